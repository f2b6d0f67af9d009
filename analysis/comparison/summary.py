"""From each date's errors to the verdict. The models are always compared on the dates that all of them price."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...sim.helpers.arrays import Flags, Floats
from .inference import FEWEST_DATES, compares_ratio, diebold_mariano, lags_for, model_confidence_set
from .measures import MEASURES, STRIKE_AXES, Comparison, measures_of

PERIODS = {"in_sample": "in_sample", "out_of_sample": "tested"}  # With the variable that marks their dates.
ALL = "all"
_DATES_A_READ = 500

_EACH, _PAIRS = ("period", "test", "model"), ("test", "model", "rival")
Described = Mapping[str, tuple[tuple[str, ...], str]]  # By name, the dimensions and the meaning.
VERDICTS: Described = {
    "lags": (("test",), "Newey-West lags, if they were given; the bootstrap's blocks are one date longer"),
    "dm_statistic": (_PAIRS, "Diebold-Mariano statistic, negative where the model's loss is below the rival's"),
    "dm_p_value": (_PAIRS, "two-sided p-value of the Diebold-Mariano test"),
    "mcs_p_value": (("test", "model"), "p-value in the model confidence set"),
}
_VARIABLES: Described = {
    "mean": ((*_EACH, "measure"), "mean of the daily measure"),
    "spread": ((*_EACH, "measure"), "standard deviation of the daily measure"),
    "gain": ((*_EACH, "measure"), "1 - mean / the benchmark's mean; for within_spread, the difference"),
    "dates": (("period", "test"), "dates that all models price, counted once for each window"),
    "unpriced": (_EACH, "dates on which the model has no price for some quote"),
    "too_cheap": (_EACH, "quotes whose model price counts as the least that is resolved"),
    "log_likelihood": (("period", "model"), "log-likelihood of a quote, on average"),
    **{
        f"by_{axis}": (("period", "model", "measure", "days_bin", f"{axis}_bin"), "measure over all the bin's quotes")
        for axis in STRIKE_AXES
    },
    "loss": (("test", "model", "date"), "the daily measure that ranks the models, on the test dates"),
    **VERDICTS,
}


def summarise(root: xr.Dataset, tests: xr.Dataset, bins: xr.Dataset, options: Comparison, seed: int) -> xr.Dataset:
    """The group `comparison`, from the groups that hold the errors. They are read a piece at a time."""
    models = root["model"].values.tolist()
    tested = np.atleast_2d(root["tested"].values).any(axis=0)
    coords = {"period": list(PERIODS), "test": tests["test"].values.tolist(), "model": models, "rival": models}
    coords |= {"measure": list(MEASURES), "date": root["date"].values[tested]}
    coords |= {f"{axis}_bin": [*options.bin_names(axis), ALL] for axis in ("days", *STRIKE_AXES)}
    out = blank(_VARIABLES, coords)
    for period, marker in enumerate(PERIODS.values()):
        pieces = list(_pieces(np.atleast_2d(root[marker].values)))
        if not pieces:
            continue
        daily = {str(name): _joined(tests[name], pieces) for name in tests.data_vars}
        shared = [_add_test(out, period, test, daily, options) for test in range(len(coords["test"]))]
        with np.errstate(invalid="ignore"):
            likelihood = _joined(root["log_likelihood"], pieces)[:, shared[0]]
            out["log_likelihood"][period] = likelihood.sum(axis=1) / daily["quotes"][:, 0, shared[0]].sum(axis=1)
        for axis in STRIKE_AXES:
            out[f"by_{axis}"][period] = _by_bins(bins[f"by_{axis}"], pieces, shared[0])
        if marker == "tested":
            out["loss"] = daily[options.measure].swapaxes(0, 1)
            for test, dates in enumerate(shared):
                found = verdicts(out["loss"][test][:, dates], options, seed, compares_ratio(options.lags))
                for name, values in found.items():
                    out[name][test] = values
    benchmark = options.benchmark or models[0]
    out["gain"] = gains(out["mean"], out["mean"][:, :, [models.index(benchmark)]], np.array(coords["measure"]))
    return described(_VARIABLES, out, coords).assign_attrs(benchmark=benchmark)


def blank(variables: Described, coords: Mapping[str, Any]) -> dict[str, Floats]:
    return {name: np.full([len(coords[dim]) for dim in dims], np.nan) for name, (dims, _) in variables.items()}


def described(variables: Described, values: Mapping[str, Floats], coords: Mapping[str, Any]) -> xr.Dataset:
    named = {name: (dims, values[name], {"long_name": meaning}) for name, (dims, meaning) in variables.items()}
    return xr.Dataset(named, coords)


def shared_dates(known: Flags) -> Flags:
    """Those on which every model has a loss, from (model, date). One with none at all stands aside."""
    return np.asarray(known[known.any(axis=1)].all(axis=0) & known.any())


def verdicts(losses: Floats, options: Comparison, seed: int, ratio: bool) -> dict[str, Any]:
    """One test's part of each of `VERDICTS`, from (model, shared date). Nothing if the dates are too few."""
    if (dates := losses.shape[1]) < FEWEST_DATES:
        return {}
    models, lags = np.flatnonzero(np.isfinite(losses).all(axis=1)), options.lags
    pairs, table = np.ix_(models, models), losses[models].T
    statistic, p_value = np.full((2, len(losses), len(losses)), np.nan)
    statistic[pairs], p_value[pairs] = diebold_mariano(table, lags, ratio=ratio)
    in_set = np.full(len(losses), np.nan)
    in_set[models] = model_confidence_set(table, lags, options.replications, seed, ratio=ratio)
    used = np.nan if lags is None else lags_for(dates, lags)
    return {"lags": used, "dm_statistic": statistic, "dm_p_value": p_value, "mcs_p_value": in_set}


def lags_used(summary: xr.Dataset) -> int | None:
    """The most of any test in the summary. A store of an earlier revision has lags even if its study gave none."""
    lags = summary["lags"].values
    return None if np.isnan(lags).all() else int(np.nanmax(lags))


def gains(values: Any, benchmark: Any, measure: Any) -> Floats:
    """The share of the benchmark's error that is saved, or the rise in the share within the spread."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(measure == "within_spread", values - benchmark, 1 - values / benchmark)


def _pieces(marks: Flags) -> Iterator[dict[str, Any]]:
    """The marked dates of each window, in short runs."""
    for window, dates in enumerate(map(np.flatnonzero, marks)):
        for start in range(0, len(dates), _DATES_A_READ):
            run = dates[start : start + _DATES_A_READ]
            unbroken = run[-1] - run[0] == len(run) - 1
            yield {"window": window, "date": slice(run[0], run[-1] + 1) if unbroken else run}


def _joined(variable: xr.DataArray, pieces: list[dict[str, Any]]) -> Floats:
    return np.concatenate([variable.isel(piece, missing_dims="ignore").values for piece in pieces], axis=-1)


def _add_test(out: dict[str, Floats], period: int, test: int, daily: dict[str, Floats], options: Comparison) -> Flags:
    """Returns the shared dates."""
    at, priced = (period, test), np.isfinite(daily[options.measure][:, test])
    shared = shared_dates(priced)
    out["dates"][at] = shared.sum()
    out["unpriced"][at] = (~priced & (daily["quotes"][:, test] > 0)).sum(axis=1)
    out["too_cheap"][at] = daily["too_cheap"][:, test].sum(axis=1)
    for column, name in enumerate(MEASURES):
        values = daily[name][:, test, shared]
        values = values[:, np.isfinite(values).any(axis=0)]  # Some dates may have no bids and asks.
        if values.size:
            out["mean"][*at, :, column] = values.mean(axis=1)
        if values.shape[1] > 1:
            out["spread"][*at, :, column] = values.std(axis=1, ddof=1)
    return shared


def _by_bins(sums: xr.DataArray, pieces: list[dict[str, Any]], shared: Flags) -> Floats:
    """(model, measure, bin of days, bin of strikes), each axis of bins with its margin last."""
    total, done = np.zeros((sums.shape[0], *sums.shape[-3:])), 0
    for piece in pieces:
        values = sums.isel(piece, missing_dims="ignore").values
        total += values[:, shared[done : done + values.shape[1]]].sum(axis=1)
        done += values.shape[1]
    for axis in (1, 2):
        total = np.concatenate([total, total.sum(axis=axis, keepdims=True)], axis=axis)
    return np.stack(list(measures_of(total).values()), axis=1)
