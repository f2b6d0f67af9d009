"""Level, skew and term structure of the surface (Gruber 2015, A.2.1 and B.3)."""

from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from ...sim.helpers.arrays import Floats
from ...sim.helpers.conversion import as_numbers
from ...sim.helpers.errors import InputError, suggest
from .describe import described
from .inputs import LONGEST_QUOTED, years
from .smile_kernels import add_moments, fill_delta_variances
from .smiles import Smiles, Source, by_date

FACTOR_MATURITIES = np.array([1 / 12, 3 / 12])
FACTOR_DELTAS = np.array([0.4, 0.5, 0.6])
GRID_MATURITIES = np.array([1, 2, 3, 4, 6, 9, 12]) / 12
GRID_DELTAS = np.array([0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8])
# The shortest and longest maturity, and the lowest and highest log(K/F), of the two regressions.
SHORT_BOX = np.array([0.0, 73 / 365 - 1e-9, np.log(0.85), np.log(1.15)])
LONG_BOX = np.array([122 / 365 - 1e-9, np.inf, np.log(0.7), np.log(1.3)])

DELTA_NAMES = {
    "level": "implied volatility at one month and delta 0.5",
    "skew": "slope of implied volatility in put delta, at one month",
    "term_structure": "slope of implied volatility in maturity from one to three months, a year",
    "long_skew": "slope of implied volatility in put delta, at three months",
    "skew_term_structure": "slope of the skew in maturity from one to three months, a year",
}
REGRESSION_NAMES = {
    "level": "intercept of implied volatility, below 73 days",
    "skew": "slope of implied volatility in K/F, below 73 days",
    "term_structure": "slope of implied volatility in maturity, a year, below 73 days",
    "convexity": "second derivative of implied volatility in K/F, below 73 days",
    "long_skew": "slope of implied volatility in K/F, from 122 days on",
    "long_term_structure": "slope of implied volatility in maturity, a year, from 122 days on",
}


def delta_scores(deltas: Any) -> Floats:
    """-d1 at these sizes of the put's forward delta, which rise with the strike."""
    sizes = as_numbers("deltas", deltas)
    if sizes.ndim != 1 or not np.all((sizes > 0) & (sizes < 1)):
        raise InputError("Deltas are sizes of the put's delta, between 0 and 1, such as [0.25, 0.5, 0.75].")
    return ndtri(sizes)


def delta_surface(quotes: Source, maturities: Any = GRID_MATURITIES, deltas: Any = GRID_DELTAS) -> xr.DataArray:
    """Implied volatility at fixed maturities and deltas.

    A smile is passed over at a delta that is far from both its neighbours, as between a far put and a far call.

    Parameters
    ----------
    quotes : Panel, pandas.DataFrame or xarray object
        A panel, a table from `read_quotes`, or a cube of implied volatilities over `maturity` and `moneyness`.
    maturities : array_like, (M,)
        In years or as durations.
    deltas : array_like, (D,)
        Sizes of the put's forward delta, between 0 and 1. They rise with the strike.

    Returns
    -------
    xarray.DataArray
        `iv(date, maturity, delta)`, with a cube's other dimensions first. NaN outside the quoted range.
    """
    wanted, scores = years(maturities, "maturities", LONGEST_QUOTED), delta_scores(deltas)
    coords = {"maturity": wanted, "delta": as_numbers("deltas", deltas).copy()}
    return by_date(quotes, lambda smiles: _delta_vols(smiles, wanted, scores), coords).rename("iv")


def surface_factors(quotes: Source, method: Literal["delta", "regression"] = "delta") -> xr.Dataset:
    """Level, skew and term structure of each date's surface.

    Parameters
    ----------
    quotes : Panel, pandas.DataFrame or xarray object
        A panel, a table from `read_quotes`, or a cube of implied volatilities over `maturity` and `moneyness`.
    method : {"delta", "regression"}
        "delta" takes differences between the put deltas 0.4, 0.5 and 0.6 at one and three months (Gruber 2015, B.3.1).
        "regression" fits its (A.5) in K/F and maturity to each day, below 73 days and from 122 days on.

    Returns
    -------
    xarray.Dataset
        Over `date` and a cube's other dimensions: `level`, a volatility; `skew` and `long_skew`, its slopes in delta or
        K/F; and `term_structure`, its slope a year of maturity. "delta" adds `skew_term_structure`, and "regression"
        `convexity` and `long_term_structure`. Those that the quotes do not reach are NaN.
    """
    methods = {"delta": (_delta_factors, DELTA_NAMES), "regression": (_regression_factors, REGRESSION_NAMES)}
    if method not in methods:
        raise InputError(f"Unknown method '{method}'. {suggest(method, methods)}")
    measure, names = methods[method]
    return described(by_date(quotes, measure, {"name": list(names)}).to_dataset("name"), names)


def factor_frame(quotes: Source) -> pd.DataFrame:
    """`surface_factors` by delta, with a row for each date."""
    return surface_factors(quotes).reset_coords(drop=True).to_pandas()


def differences(vols: Floats) -> Floats:
    """The factors of `DELTA_NAMES`, along a last axis, from volatilities at `FACTOR_MATURITIES` and `FACTOR_DELTAS`."""
    gap = FACTOR_MATURITIES[1] - FACTOR_MATURITIES[0]
    level, long_level = np.moveaxis(vols[..., 1], -1, 0)
    skew, long_skew = np.moveaxis((vols[..., 2] - vols[..., 0]) / (FACTOR_DELTAS[2] - FACTOR_DELTAS[0]), -1, 0)
    return np.stack([level, skew, (long_level - level) / gap, long_skew, (long_skew - skew) / gap], axis=-1)


def level_residuals(factors: xr.Dataset) -> xr.Dataset:
    """What a regression over dates on the level leaves of each other factor (Gruber 2015, B.3.2).

    Parameters
    ----------
    factors : xarray.Dataset
        With `level` and the dimension `date`, as `surface_factors` gives.

    Returns
    -------
    xarray.Dataset
        The other variables' residuals, in their units and dimensions. Two dates leave NaN.
    """
    if "level" not in factors or "date" not in factors.dims:
        raise InputError("Residuals need the factors of several dates, with their level, as `surface_factors` gives.")
    others = factors.drop_vars("level")
    level = factors["level"].where(others.notnull())
    others = others.where(level.notnull())
    dates = level.count("date").where(lambda count: count > 2)
    level, others = level - level.sum("date") / dates, others - others.sum("date") / dates
    residuals = others - level * (level * others).sum("date") / (level**2).sum("date").where(lambda total: total > 0)
    return described(residuals, {str(name): f"residual of {name} on the level" for name in residuals})


def _delta_vols(smiles: Smiles, maturities: Floats, scores: Floats) -> Floats:
    variance = np.full((len(smiles.maturity), len(scores)), np.nan)
    fill_delta_variances(smiles.starts, smiles.maturity, smiles.moneyness, smiles.iv, scores, variance)
    return np.sqrt(smiles.at_maturities(variance, maturities))


def _delta_factors(smiles: Smiles) -> Floats:
    return differences(_delta_vols(smiles, FACTOR_MATURITIES, ndtri(FACTOR_DELTAS)))


def _regression_factors(smiles: Smiles) -> Floats:
    return np.hstack([_regress(smiles, SHORT_BOX), _regress(smiles, LONG_BOX)[:, 1:3]])


def _regress(smiles: Smiles, box: Floats) -> Floats:
    moments = np.zeros((smiles.dates, 5, 5))
    add_moments(smiles.starts, smiles.day, smiles.maturity, smiles.moneyness, smiles.iv, box, moments)
    scale = np.sqrt(np.einsum("dii->di", moments)[:, :4]).clip(min=1e-150)
    gram = moments[:, :4, :4] / scale[:, :, None] / scale[:, None, :]
    # A day with one maturity, or two strikes, does not determine the plane.
    solvable = np.linalg.det(gram) > 1e-11
    coefficients = np.full((smiles.dates, 4), np.nan)
    coefficients[solvable] = np.linalg.solve(gram[solvable], (moments[:, :4, 4] / scale)[solvable, :, None])[..., 0]
    return coefficients / scale
