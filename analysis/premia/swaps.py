"""Variance swap rates from quotes alone."""

from typing import Any

import numpy as np
import xarray as xr

from ...sim.helpers.arrays import Floats
from ..factors.describe import described
from ..factors.inputs import LONGEST_QUOTED, years
from ..factors.smile_kernels import fill_swap_rates
from ..factors.smiles import Smiles, Source, by_date

LONG_NAMES = {
    "swap_rate": "model-free variance swap rate, a year",
    "tail_share": "share of the swap rate that comes from beyond the quoted strikes",
}


def swap_rates(quotes: Source, maturities: Any) -> xr.Dataset:
    """The model-free variance swap rate -2 E[log(S/F)] / tau, whose root at 30 days is the VIX.

    A smile counts if it has three quotes, on both sides of the forward. Beyond them volatility is held flat.

    Parameters
    ----------
    quotes : Panel, pandas.DataFrame or xarray object
        A panel, a table from `read_quotes`, or a cube of implied volatilities over `maturity` and `moneyness`.
    maturities : array_like, (M,)
        In years or as durations.

    Returns
    -------
    xarray.Dataset
        Over (date, maturity) and a cube's other dimensions: `swap_rate`, a variance a year, and `tail_share`, its share
        from beyond the quoted strikes. NaN where no two smiles that count enclose the maturity.
    """
    wanted = years(maturities, "maturities", LONGEST_QUOTED)

    def measure(smiles: Smiles) -> Floats:
        rates = np.full((len(smiles.maturity), 2), np.nan)
        fill_swap_rates(smiles.starts, smiles.maturity, smiles.moneyness, smiles.iv, rates)
        rates = smiles.at_maturities(rates, wanted)
        rates[..., 1] /= rates[..., 0]
        return rates

    found = by_date(quotes, measure, {"maturity": wanted, "name": list(LONG_NAMES)})
    return described(found.to_dataset("name"), LONG_NAMES)
