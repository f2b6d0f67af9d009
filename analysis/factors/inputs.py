"""What a notebook hands over, as the labelled arrays that the analysis works on."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError

# No index option or variance swap is this long, so a larger number is one of days.
LONGEST_QUOTED = 20.0


def years(values: Any, what: str, longest: float = np.inf) -> Floats:
    """Maturities or horizons as a checked vector."""
    vector = np.array(values, dtype=float, ndmin=1)
    if vector.ndim != 1 or not len(vector) or not np.all(np.isfinite(vector) & (vector > 0)):
        raise InputError(f"The {what} must be one or more positive numbers of years, such as [1/12, 0.25].")
    if vector.max() > longest:
        raise InputError(f"The {what} are in years, and one is {vector.max():g}. Divide days by 365.")
    return vector


def variable(values: Any, what: str, name: str | None = None) -> xr.DataArray:
    """An array as it is, a pandas series along its dates, or the variable `name` of a dataset."""
    if isinstance(values, xr.DataArray):
        return values
    if isinstance(values, pd.Series) and isinstance(values.index, pd.DatetimeIndex):
        # Without its zone a time is the exchange's own, which is the one that names the trading day.
        return xr.DataArray(values.to_numpy(float), {"date": values.index.tz_localize(None).to_numpy()}, "date")
    if not isinstance(values, xr.Dataset):
        raise InputError(f"{what} must be an xarray.DataArray, or a pandas.Series whose index holds dates.")
    if name not in values:
        raise InputError(f"{what} is a whole dataset. Pass one of its variables: {', '.join(map(str, values))}.")
    return values[name]
