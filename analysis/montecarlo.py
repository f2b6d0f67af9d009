"""How good estimators proved in a Monte Carlo study, and how sure that verdict is."""

from itertools import product
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..sim.helpers.arrays import Floats
from ..sim.helpers.conversion import as_float
from ..sim.helpers.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

MEASURES = ("bias", "std", "rmse", "coverage")


def montecarlo_table(results: "xr.Dataset", level: float = 0.95) -> pd.DataFrame:
    """Bias, standard deviation, RMSE and coverage of each estimator in a Monte Carlo study.

    Failed fits are counted and left out, and replications that are not computed yet are left out.

    Parameters
    ----------
    results : xarray.Dataset
        The root of a Monte Carlo store.
    level : float
        Of the intervals. A store has each fit's own at 0.95. At another level, or in a store without them, they are
        normal ones from the standard errors.

    Returns
    -------
    pandas.DataFrame
        By estimator and parameter: `truth`, `mean`, `bias`, `std`, `rmse` and `mean_std_error`, in the parameter's
        unit; `coverage`, the share of intervals that hold the truth; their median `width`; and the number `failed`.
        `bias_mc_error`, `std_mc_error`, `rmse_mc_error` and `coverage_mc_error` are Monte Carlo errors.
    """
    level = _checked_level(level)
    results = results.transpose(..., "estimator", "parameter")
    status, truth = results["status"].values, results["truth"].values
    estimate, std_error = results["estimate"].values, results["std_error"].values
    reach = NormalDist().inv_cdf((1 + level) / 2) * std_error
    ends = np.array([estimate - reach, estimate + reach])
    if level == 0.95 and "lower" in results:
        ends = np.array([results["lower"].values, results["upper"].values])
    rows = {}
    for e, estimator in enumerate(results["estimator"].values.tolist()):
        fitted = ~np.isin(status[:, e].astype(object), ["", "failed"])
        failed = int((status[:, e] == "failed").sum())
        for p, parameter in enumerate(results["parameter"].values.tolist()):
            values = estimate[fitted, e, p]
            if np.isfinite(values).any() or np.isfinite(truth[e, p]):
                found = summarise(values, std_error[fitted, e, p], truth[e, p], ends[:, fitted, e, p])
                rows[estimator, parameter] = {"truth": truth[e, p], **found, "failed": failed}
    index = pd.MultiIndex.from_tuples(rows, names=["estimator", "parameter"])
    return pd.DataFrame(list(rows.values()), index)


def summarise(values: Floats, std_error: Floats, truth: float, ends: Floats) -> dict[str, float]:
    """The errors of the standard deviation and the RMSE come from the delta method, so they hold for any tails."""
    mean, mean_error = _mean(values)
    variance, variance_error = _mean((values - mean) ** 2 * len(values) / max(len(values) - 1, 1))
    std = np.sqrt(variance) if len(values) > 1 else np.nan
    square, square_error = _mean((values - truth) ** 2)
    lower, upper = ends[:, np.isfinite(std_error)]  # A fixed parameter has no interval to judge.
    coverage = _mean(((lower <= truth) & (truth <= upper)) if np.isfinite(truth) else lower[:0])
    return {
        "mean": mean,
        "bias": mean - truth,
        "bias_mc_error": mean_error if np.isfinite(truth) else np.nan,
        "std": std,
        "std_mc_error": variance_error / (2 * std) if std else 0.0,
        "rmse": np.sqrt(square),
        "rmse_mc_error": square_error / (2 * np.sqrt(square)) if square else 0.0,
        "mean_std_error": _mean(std_error[np.isfinite(std_error)])[0],
        "coverage": coverage[0],
        "coverage_mc_error": coverage[1],
        "width": float(np.median(upper - lower)) if len(lower) else np.nan,
    }


def rejection_table(results: "xr.Dataset", level: float = 0.05) -> pd.DataFrame:
    """How often each estimator's test of each of a study's `[hypotheses]` rejected.

    Parameters
    ----------
    results : xarray.Dataset
        The root of a Monte Carlo store.
    level : float
        A test rejects if its p-value is below this.

    Returns
    -------
    pandas.DataFrame
        By estimator and hypothesis: `rejected`, a share of the fits, with its Monte Carlo error; what that `measures`,
        which is "size" if the hypothesis is true and "power" if not; and `undecided`, the share without a p-value.
    """
    level = _checked_level(level)
    if "p_value" not in results:
        raise InputError("The study tested nothing. Give it a [hypotheses] table, and run it into another --out.")
    rows = {}
    for estimator, hypothesis in product(results["estimator"].values.tolist(), results["hypothesis"].values.tolist()):
        one = results.sel(estimator=estimator, hypothesis=hypothesis)
        p_value = one["p_value"].values[~np.isin(one["status"].values.astype(object), ["", "failed"])]
        if one["wald"].notnull().any() or one["holds"].notnull():
            share, error = _mean(p_value < level)
            measures = {1.0: "size", 0.0: "power"}.get(float(one["holds"]), "unknown")
            rows[estimator, hypothesis] = measures, share, error, _mean(np.isnan(p_value))[0]
    index = pd.MultiIndex.from_tuples(rows, names=["estimator", "hypothesis"])
    return pd.DataFrame(list(rows.values()), index, ["measures", "rejected", "rejected_mc_error", "undecided"])


def covers_too_rarely(coverage: Any, replications: int) -> Any:
    """Under 90%, and also three Monte Carlo errors of honest intervals under 95%."""
    return coverage < min(0.9, 0.95 - 3 * np.sqrt(0.95 * 0.05 / replications))


def _checked_level(level: float) -> float:
    level = as_float("level", level)
    if not 0 < level < 1:
        raise InputError(f"'level' is {level}. Give a probability between 0 and 1, and not a percentage.")
    return level


def _mean(values: np.ndarray) -> tuple[float, float]:
    """With its standard error."""
    error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
    return float(values.mean()) if len(values) else np.nan, float(error)
