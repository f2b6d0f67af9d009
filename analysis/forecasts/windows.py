"""Samples of overlapping windows: which train, which test, and how much they are worth."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ...calib.inference.long_run import LongRun, long_run
from ...sim.helpers.arrays import Flags, Floats
from ...sim.helpers.conversion import check_dtype
from ...sim.helpers.errors import InputError
from ..factors.inputs import variable

# Below this many windows that do not overlap, a standard error is itself very uncertain.
FEW_WINDOWS = 30
LEAST_TEST_WINDOWS = 3
ROUNDING = 1e-9


@dataclass(frozen=True)
class Windows:
    """The windows of one horizon, one for each date."""

    time: Floats
    end: Floats
    train: Flags
    test: Flags

    def disjoint(self, chosen: Flags) -> int:
        """How many of the chosen windows can be laid end to end."""
        count, free = 0, -np.inf
        for start, end in zip(self.time[chosen].tolist(), self.end[chosen].tolist(), strict=True):
            if start >= free - ROUNDING:
                count, free = count + 1, end
        return count

    def overlap(self, chosen: Flags) -> int:
        """The most dates that one of the chosen windows spans."""
        return max(int((np.searchsorted(self.time, self.end[chosen] - ROUNDING) - np.flatnonzero(chosen)).max()), 1)

    def errors_of_sum(self, values: Floats, chosen: Flags) -> LongRun:
        """Of the sum of `values` (date, column) over the chosen dates."""
        return long_run(chosen.sum() * values[chosen], overlap=self.overlap(chosen))

    def too_short(self, terms: int) -> str:
        """Why `terms` coefficients cannot be estimated on the training windows, or nothing if they can."""
        if (count := self.disjoint(self.train)) > terms:
            return ""
        return f"sample too short: {count} of the {terms + 1} non-overlapping windows needed"

    def caution(self) -> str:
        count = self.disjoint(self.train)
        return f"only {count} non-overlapping windows: errors are rough" if count < FEW_WINDOWS else ""


def share_or_date(split: Any) -> float | np.datetime64:
    if not isinstance(split, int | float):
        with suppress(TypeError, ValueError):
            if not pd.isna(date := pd.Timestamp(split)):
                return date.to_datetime64()
    elif 0 < split < 1:
        return split
    raise InputError(f"'split' is {split}, but must be a share between 0 and 1, or a date such as 2003-01-01.")


def first_test_position(dates: NDArray[np.datetime64], split: Any) -> int:
    """Where the test period begins. `split` is its first date, the share of dates before it, or None for no test."""
    if split is None:
        return len(dates)
    split = share_or_date(split)
    position = round(split * len(dates)) if isinstance(split, float) else int(np.searchsorted(dates, split))
    if not 0 < position < len(dates):
        first, last = dates[[0, -1]].astype("datetime64[D]")
        raise InputError(
            f"'split' leaves no dates on one side. They run from {first} to {last}, so split between those."
        )
    return position


def split_windows(target: xr.DataArray, usable: Flags, split: Any) -> Windows:
    """A training window must close by the first test date, so that no training target reaches into the test."""
    time, end = target["time"].to_numpy(), target["end"].to_numpy()
    position = first_test_position(target["date"].to_numpy(), split)
    opens = time[position] if position < len(time) else np.inf
    before = np.arange(len(time)) < position
    return Windows(time, end, usable & before & (end <= opens + ROUNDING), usable & ~before)


def checked_target(target: xr.DataArray) -> xr.DataArray:
    target = variable(target, "The target")
    if "horizon" not in target.dims and {"horizon", "end"} <= set(target.coords):
        target = target.expand_dims("horizon").assign_coords(end=target["end"].variable.set_dims(("date", "horizon")))
    if set(target.dims) != {"date", "horizon"} or not {"time", "end"} <= set(target.coords):
        raise InputError("The target must be a variable of `realised` or `swap_payoffs`, with its coordinates.")
    for name in ("horizon", "time", "end"):
        check_dtype(name, target[name].dtype, years=True)
    return target.transpose("date", "horizon").compute()


def on_dates(values: xr.DataArray, target: xr.DataArray, what: str) -> xr.DataArray:
    """`values` at the dates, and if they depend on it the horizons, of `target`."""
    values = variable(values, what, indicator=True)
    if "maturity" in values.dims:
        values = values.rename(maturity="horizon")
    if "date" not in values.dims or not set(values.dims) <= {"date", "horizon"}:
        raise InputError(f"{what} has the dimensions {values.dims}, but may have only 'date' and 'horizon'.")
    for dim in values.dims:
        if dim in values.indexes and not np.isin(target[dim], values[dim]).any():
            raise InputError(f"{what} shares no {dim} with the target. Compute both on the same {dim}s.")
        if dim not in values.indexes and values.sizes[dim] != target.sizes[dim]:
            raise InputError(f"{what} has no labels along '{dim}', and not the target's length.")
    bare = values.reset_coords(drop=True).compute()
    return bare.reindex({dim: target[dim] for dim in bare.indexes}).broadcast_like(target).transpose(*target.dims)


def designs(target: xr.DataArray, predictors: xr.Dataset | xr.DataArray) -> tuple[list[str], Iterator[Floats]]:
    """The names of the terms, and for each horizon the matrix (date, term). A state's components are its terms."""
    if not isinstance(predictors, xr.Dataset | pd.DataFrame):
        predictors = variable(predictors, "The predictors", indicator=True)
        by_component = "component" in predictors.dims
        predictors = predictors.to_dataset("component") if by_component else predictors.to_dataset(name="predictor")
    columns = [on_dates(values, target, f"The predictor '{name}'") for name, values in predictors.items()]
    stacked = np.stack([np.ones(target.shape), *columns], axis=-1)
    return ["constant", *map(str, predictors)], iter(stacked.transpose(1, 0, 2))
