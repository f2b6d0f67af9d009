"""What a notebook hands over, as the labelled arrays that the analysis works on."""

from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ...sim.helpers.arrays import Floats
from ...sim.helpers.conversion import as_array, as_years, check_dtype
from ...sim.helpers.errors import InputError

# No index option or variance swap is this long, so a larger number is one of days.
LONGEST_QUOTED = 20.0
_IN_YEARS = ("maturity", "horizon", "time", "end")

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def years(values: Any, what: str, longest: float = np.inf) -> Floats:
    """Maturities or horizons as a checked vector."""
    vector = as_years(what, values).copy()
    if vector.ndim != 1 or not len(vector) or not np.all(np.isfinite(vector) & (vector > 0)):
        raise InputError(f"The {what} must be one or more positive numbers of years, such as [1/12, 0.25].")
    if vector.max() > longest:
        raise InputError(f"The {what} are in years, and one is {vector.max():g}. Divide days by 365.")
    return vector


def in_years(values: Labelled) -> Labelled:
    """With years in place of durations in the coordinates that are times."""
    for name in _IN_YEARS:
        if name in values.coords and values[name].dtype.kind == "m":
            values = values.assign_coords({name: (values[name].dims, as_array(name, values[name], years=True))})
    return values


def variable(values: Any, what: str, name: str | None = None, *, indicator: bool = False) -> xr.DataArray:
    """An array as it is, a pandas series along its dates, or the variable `name` of a dataset.

    It must hold numbers. Only an `indicator`, such as a dummy in a regression, may hold booleans.
    """
    if isinstance(values, pd.Series) and isinstance(values.index, pd.DatetimeIndex):
        is_dummy = indicator and values.dtype.kind == "b"
        numbers = values.to_numpy(float) if is_dummy else as_array(what.strip("'"), values)
        # Without its zone a time is the exchange's own, which is the one that names the trading day.
        return xr.DataArray(numbers, {"date": values.index.tz_localize(None).to_numpy()}, "date")
    if isinstance(values, xr.Dataset):
        if name not in values:
            raise InputError(f"{what} is a whole dataset. Pass one of its variables: {', '.join(map(str, values))}.")
        values = values[name]
    if not isinstance(values, xr.DataArray):
        raise InputError(f"{what} must be an xarray.DataArray, or a pandas.Series whose index holds dates.")
    if not (indicator and values.dtype.kind == "b"):
        check_dtype(what.strip("'"), values.dtype)
    return in_years(values)
