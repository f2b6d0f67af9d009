"""Predictive regressions over several horizons, in and out of sample (Gruber 2015, 3.2.7)."""

from typing import Any

import numpy as np
import xarray as xr

from ...calib.inference.long_run import too_short
from ...sim.helpers.arrays import Floats
from ..factors.describe import described
from .windows import LEAST_TEST_WINDOWS, Windows, checked_target, designs, split_windows

BY_TERM = ("coefficient", "std_error", "p_value")
LONG_NAMES = {
    "coefficient": "least-squares coefficient on the training sample",
    "std_error": "standard error, which allows for the overlap and for persistence",
    "p_value": "two-sided p-value of a zero coefficient",
    "forecast": "prediction from the training coefficients",
    "tested": "whether the date is in the test sample",
    "r2_in": "R squared on the training sample",
    "r2_out": "one less the test sample's squared error over that of the training mean",
    "training_dates": "number of training dates",
    "test_dates": "number of test dates",
    "note": "why a result is missing or doubtful",
}


def predictive_regression(target: xr.DataArray, predictors: xr.Dataset | xr.DataArray, split: Any = None) -> xr.Dataset:
    """Regress what happened over each horizon on a constant and what was known at its start.

    Parameters
    ----------
    target : xarray.DataArray
        A variable of `realised` or `swap_payoffs`, over (date, horizon), with its coordinates.
    predictors : xarray or pandas object
        Series by date, and perhaps by `horizon` or `maturity`, which are matched with the target's by label. A state's
        components are each a predictor, and a boolean series is a dummy. Dates that lack a value are left out.
    split : date or float, optional
        The first test date, or the share of dates before it. The coefficients are fixed on the windows that close by
        then. Without it, nothing is tested out of sample.

    Returns
    -------
    xarray.Dataset
        `coefficient`, `std_error` and `p_value` over (horizon, term), which allow for the windows' overlap; `forecast`
        and `tested` over (date, horizon); and by horizon `r2_in`, `r2_out`, `training_dates`, `test_dates` and `note`,
        which says why a result is missing or doubtful.
    """
    target = checked_target(target)
    terms, matrices = designs(target, predictors)
    results = []
    for place, design in enumerate(matrices):
        outcome = target.isel(horizon=place)
        windows = split_windows(outcome, np.isfinite(outcome.to_numpy()) & np.isfinite(design).all(axis=1), split)
        results.append(fit_horizon(outcome.to_numpy(), design, windows, tested=split is not None))
    return gathered(results, target).assign_coords(term=terms)


def fit_horizon(outcome: Floats, design: Floats, windows: Windows, tested: bool, fault: str = "") -> dict[str, Any]:
    """The entries of `LONG_NAMES` for one horizon. Without a fit, as with a `fault`, the numbers are NaN."""
    train, test, terms = windows.train, windows.test, design.shape[1]
    result: dict[str, Any] = {
        "coefficient": np.full(terms, np.nan),
        "std_error": np.full(terms, np.nan),
        "p_value": np.full(terms, np.nan),
        "forecast": np.full(len(outcome), np.nan),
        "tested": test,
        "r2_in": np.nan,
        "r2_out": np.nan,
        "training_dates": train.sum(),
        "test_dates": test.sum(),
        "note": windows.too_short(terms) or fault,
    }
    if result["note"]:
        return result
    scale = np.linalg.norm(design[train], axis=0).clip(min=1e-150)
    if np.linalg.cond(design[train] / scale) > 1e8:
        return result | {"note": "the predictors are collinear or constant"}
    if np.ptp(outcome[train]) == 0:
        return result | {"note": "the target is constant"}
    influence = np.zeros_like(design)
    influence[train] = np.linalg.pinv(design[train] / scale).T / scale
    coefficient = outcome[train] @ influence[train]
    forecast = design @ coefficient
    error, benchmark = outcome - forecast, outcome - outcome[train].mean()
    errors = windows.errors_of_sum(influence * error[:, None], train)
    notes = [too_short(errors.needs.max()) if np.isnan(errors.p_value(coefficient)).any() else windows.caution()]
    if (count := windows.disjoint(test)) >= LEAST_TEST_WINDOWS:
        result["r2_out"] = 1 - np.sum(error[test] ** 2) / np.sum(benchmark[test] ** 2)
    elif tested:
        notes.append(f"test period too short: {count} of the {LEAST_TEST_WINDOWS} non-overlapping windows needed")
    return result | {
        "coefficient": coefficient,
        "std_error": errors.std_error,
        "p_value": errors.p_value(coefficient),
        "forecast": forecast,
        "r2_in": 1 - np.sum(error[train] ** 2) / np.sum(benchmark[train] ** 2),
        "note": "; ".join(filter(None, notes)),
    }


def gathered(results: list[dict[str, Any]], target: xr.DataArray) -> xr.Dataset:
    inner = dict.fromkeys(BY_TERM, ("term",)) | {"forecast": ("date",), "tested": ("date",)}
    variables = {name: (("horizon", *inner.get(name, ())), [each[name] for each in results]) for name in LONG_NAMES}
    return described(xr.Dataset(variables, target.coords).transpose("date", "horizon", "term"), LONG_NAMES)
