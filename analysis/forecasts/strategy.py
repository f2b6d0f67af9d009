"""What a forecast of returns is worth out of sample (Gruber 2015, Tables 3.4 and B.5)."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...sim.helpers.arrays import Flags, Floats
from ...sim.helpers.errors import InputError
from ..factors.describe import described
from .windows import LEAST_TEST_WINDOWS, Windows, checked_target, on_dates

WHOLE_TEST = "out of sample"
LONG_NAMES = {
    "mean": "mean excess return, a year",
    "mean_error": "standard error of the mean",
    "sharpe": "Sharpe ratio, a year",
    "skewness": "skewness of the return over the horizon",
    "sign_agreement": "share of dates on which forecast and return have one sign",
    "sign_error": "standard error of the sign agreement",
    "test_dates": "number of test dates",
    "note": "why a result is missing",
}


def timing_strategy(
    returns: xr.DataArray, fit: xr.Dataset, periods: Mapping[str, tuple[Any, Any]] | None = None
) -> xr.Dataset:
    """The index beside a strategy that is long where a gain is forecast and short elsewhere, on the test dates.

    Parameters
    ----------
    returns : xarray.DataArray
        `excess_return(date, horizon)` of `realised` or `swap_payoffs`.
    fit : xarray.Dataset
        A regression of `returns` with a `split`.
    periods : mapping, optional
        Parts of the test by name, each a first and a last date.

    Returns
    -------
    xarray.Dataset
        Over (period, horizon, position): `mean`, `mean_error` and `sharpe`, all a year, and `skewness`. `position` is
        "index" or "strategy", and the first period is the whole test, "out of sample". Over (period, horizon):
        `sign_agreement`, a share of dates; `sign_error`, its standard error; `test_dates`; and `note`, which says why a
        result is missing.
    """
    returns = checked_target(returns)
    forecast = on_dates(fit["forecast"], returns, "The forecast").to_numpy()
    tested = on_dates(fit["tested"], returns, "The forecast").to_numpy() == 1
    within = {WHOLE_TEST: np.ones(returns.sizes["date"], bool)}
    within |= {name: _between(returns["date"], name, ends) for name, ends in (periods or {}).items()}
    shape = (len(within), returns.sizes["horizon"])
    moments, signs = np.full((4, *shape, 2), np.nan), np.full((2, *shape), np.nan)
    counts, notes = np.zeros(shape, int), np.full(shape, "", object)
    for place, horizon in enumerate(returns["horizon"].to_numpy()):
        index, position = returns.to_numpy()[:, place], np.where(forecast[:, place] > 0, 1.0, -1.0)
        usable = tested[:, place] & np.isfinite(index) & np.isfinite(forecast[:, place])
        windows = Windows(returns["time"].to_numpy(), returns["end"].to_numpy()[:, place], ~usable, usable)
        for row, dates in enumerate(within.values()):
            chosen = usable & dates
            counts[row, place] = chosen.sum()
            if not np.isfinite(forecast[:, place]).any():
                notes[row, place] = "no forecast"
            elif (count := windows.disjoint(chosen)) < LEAST_TEST_WINDOWS:
                notes[row, place] = f"too short: {count} of the {LEAST_TEST_WINDOWS} non-overlapping windows needed"
            else:
                series = np.column_stack([index, position * index, position * index > 0])
                errors = windows.errors_of_sum(series, chosen).std_error / chosen.sum()
                moments[:, row, place] = _annual_moments(series[chosen, :2], errors[:2], horizon)
                signs[:, row, place] = series[chosen, 2].mean(), errors[2]
    values = zip(LONG_NAMES, [*moments, *signs, counts, notes.astype(str)], strict=True)
    variables = {name: (("period", "horizon", "position")[: each.ndim], each) for name, each in values}
    coords = {"period": list(within), "horizon": returns["horizon"].to_numpy(), "position": ["index", "strategy"]}
    return described(xr.Dataset(variables, coords), LONG_NAMES)


def _annual_moments(returns: Floats, mean_error: Floats, horizon: float) -> list[Floats]:
    mean = returns.mean(axis=0)
    sharpe = mean / returns.std(axis=0, ddof=1) / np.sqrt(horizon)
    return [
        mean / horizon,
        mean_error / horizon,
        sharpe,
        ((returns - mean) ** 3).mean(axis=0) / returns.std(axis=0) ** 3,
    ]


def period_ends(name: str, ends: tuple[Any, Any]) -> tuple[np.datetime64, np.datetime64]:
    with suppress(TypeError, ValueError):
        first, last = (pd.Timestamp(str(end)).to_datetime64() for end in ends if not isinstance(end, int | float))
        if first <= last:
            return first, last
    raise InputError(f"The period '{name}' must be a first and a last date, such as ['2008-01-01', '2009-12-31'].")


def _between(dates: xr.DataArray, name: str, ends: tuple[Any, Any]) -> Flags:
    first, last = period_ends(name, ends)
    return (dates.to_numpy() >= first) & (dates.to_numpy() <= last)
