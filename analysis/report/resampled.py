"""The bootstrap's columns of a table, and the ways in which they can mislead."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...calib.inference.draws import bias, intervals, standard_errors, studentised_intervals, tamed, usable, widen
from ...calib.resampling import Bootstrap
from ...sim.helpers.arrays import Floats
from ..montecarlo import covers_too_rarely
from .fit_view import FitView

_SCHEMES = {
    "within_day": "quotes resampled within each date, which measures their noise only",
    "block": "blocks of {length} dates resampled",
    "parametric": "quotes simulated from the fit",
}
_FEWEST = 20  # Replications, for a median that means something.


def resampled_columns(view: FitView, name: str = "estimate") -> dict[str, Any]:
    """For the variable `estimate` or `functions`, flattened."""
    options, results = view.bootstrap, view.results
    assert options is not None
    estimate, draws = results[name].values, results["bootstrap" if name == "estimate" else f"bootstrap_{name}"].values
    ends = np.array(intervals(estimate, draws, options.level, options.interval, options.bias_correction))
    if name == "estimate" and options.interval == "studentised" and _has_errors(view):
        errors = results["std_error"].values, results["bootstrap_std_error"].values
        own = np.array(studentised_intervals(estimate, errors[0], draws, errors[1], options.level))
        ends = np.where(np.isnan(own), ends, own)
    ends = widened(view, name, ends)
    if name == "estimate" and view.fit and view.fit.precision:
        ends = np.clip(ends, *view.fit.precision.limits(view.fit.estimate))
    found = {"bootstrap s.e.": standard_errors(draws), "lower": ends[0], "upper": ends[1]}
    if options.bias_correction:
        found = {"corrected": estimate - bias(estimate, draws)} | found
    return {key: values.ravel() for key, values in (found | {"replications": usable(draws)}).items()}


def widened(view: FitView, name: str, ends: Floats) -> Floats:
    """The `ends`, (2, ...), of intervals for the variable `name`, with what blocks lose made up."""
    if not (view.bootstrap and view.fit):
        return ends
    labels = view.results[view.results[name].dims[0]].values.tolist()
    factor = view.bootstrap.widening(view.fitted.sizes["date"], view.fit.precision, labels)
    return widen(ends, factor.reshape(-1, *[1] * (ends.ndim - 2)))


def own_coverage(view: FitView) -> Floats | None:
    """How often the refits' own 95% intervals held the values from which their quotes were simulated."""
    options, truth, results = view.bootstrap, view.facts.simulated_truth, view.results
    if not options or truth is None or "bootstrap_lower" not in results:
        return None
    # Along the fitted path, every replication has the same evidence on the physical drift.
    same_path = [options.states == "fitted" and label.startswith("physical.") for label in truth]
    lower, upper = results["bootstrap_lower"].values, results["bootstrap_upper"].values
    values, judged = np.array(list(truth.values())), usable(lower)
    held = ((lower <= values) & (values <= upper)).sum(axis=0)
    return np.where((judged > 0) & ~np.array(same_path), held / np.maximum(judged, 1), np.nan)


def bootstrap_caption(view: FitView, functions: bool = False) -> str:
    if (options := view.bootstrap) is None:
        return ""
    length = options.length(view.fitted.sizes["date"], view.fit.precision if view.fit else None)
    kind = "basic" if options.interval == "studentised" and (functions or not _has_errors(view)) else options.interval
    caption = f"Bootstrap: {_SCHEMES[options.scheme].format(length=length)}. Lower and upper are the ends of its"
    caption += f" {100 * options.level:g}% {kind} interval{', without its bias' * options.bias_correction}."
    if view.fit and (options.widening(view.fitted.sizes["date"], view.fit.precision, [""]) > 1).all():
        caption += " It is widened for the dependence that the blocks cut, and for their small number."
    if kind != options.interval:
        caption += " A studentised one needs standard errors of the refits, and there are none."
    if kind != "normal" and options.replications < (fewest := round(2 / (1 - options.level))):
        caption += f" With fewer than {fewest:,} replications, it is too narrow."
    return caption


def bootstrap_warnings(
    labels: Sequence[str], columns: Mapping[str, Any], draws: Floats, options: Bootstrap
) -> list[str]:
    """`draws` is (replication, parameter), with NaN for a failure, and `columns` those of the table of estimates."""
    draws = draws[np.isfinite(draws).all(axis=1)]
    warnings, spread = [], columns["bootstrap s.e."]

    def listed(flagged: Any, values: Floats, style: str = ".3g") -> str:
        return ", ".join(f"{labels[p]} {values[p]:{style}}" for p in np.flatnonzero(flagged).tolist())

    if len(draws) > 1 and (
        found := listed(draws.std(axis=0, ddof=1) > 1.5 * spread, (tamed(draws) != draws).sum(0), "d")
    ):
        warnings.append(
            f"So many refits are far from the rest: {found}. The bootstrap s.e. counts them as four deviations away."
        )
    if len(draws) < _FEWEST:
        return warnings
    middle = np.median(draws, axis=0)
    varies = spread > 1e-9 * np.abs(middle)
    repeats_bias = options.interval in ("percentile", "normal") and not options.bias_correction
    if repeats_bias and (found := listed(varies & (np.abs(middle - columns["estimate"]) > spread), middle)):
        warnings.append(
            f"The replications do not centre on the estimate. Their medians are: {found}. This shows a bias, which "
            "bootstrap.bias_correction = true takes out."
        )
    multiple = columns["s.e."] / np.maximum(spread, 1e-300)
    if options.scheme == "within_day" and (found := listed(varies & (multiple > 2), multiple)):
        warnings.append(
            f"The estimator's own standard errors are these multiples of the bootstrap's: {found}. Resampling within "
            "a day leaves out the misfit from day to day. Use bootstrap.scheme = 'block'."
        )
    coverage = columns.get("own coverage", np.empty(0))
    if found := listed(covers_too_rarely(coverage, len(draws)), coverage, ".0%"):
        warnings.append(
            f"On quotes simulated from this fit, the estimator's own 95% intervals held the truth too rarely: {found}."
        )
    return warnings


def _has_errors(view: FitView) -> bool:
    return "bootstrap_std_error" in view.results and bool(view.results["bootstrap_std_error"].notnull().any())
