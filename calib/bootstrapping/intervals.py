"""What the options of a bootstrap make of its refits. `draws` is (replication, ...), with NaN for a failure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...sim.helpers.arrays import Floats
from ..estimators.base import Estimator, Fit
from ..inference.draws import bias, intervals, standard_errors, studentised_intervals, uniform_band, usable, widen
from ..resampling import Bootstrap


def bootstrap_columns(
    options: Bootstrap,
    estimate: Floats,
    draws: Floats,
    widening: Floats,
    own_errors: tuple[Floats, Floats] | None = None,
    limits: Floats | None = None,
) -> dict[str, Any]:
    """`corrected` if asked for, `std_error`, `lower`, `upper` and `replications`, each shaped like `estimate`.

    `own_errors` are the estimator's standard errors of the estimate and of the draws. `limits` is (2, ...).
    """
    ends = np.array(intervals(estimate, draws, options.level, options.interval, options.bias_correction))
    if options.interval == "studentised" and own_errors is not None:
        own = np.array(studentised_intervals(estimate, own_errors[0], draws, own_errors[1], options.level))
        ends = np.where(np.isnan(own), ends, own)
    ends = widened_by_row(ends, widening)
    if limits is not None:
        ends = np.clip(ends, *limits)
    found = {"std_error": standard_errors(draws), "lower": ends[0], "upper": ends[1], "replications": usable(draws)}
    if options.bias_correction:
        return {"corrected": estimate - bias(estimate, draws)} | found
    return found


def uniform_ends(options: Bootstrap, estimate: Floats, draws: Floats, widening: Floats) -> Floats:
    """The bands that each hold a whole function, (2, function, spot_vol)."""
    shift = bias(estimate, draws) if options.bias_correction else 0.0
    return widened_by_row(np.array(uniform_band(estimate - shift, draws - 2 * shift, options.level)), widening)


def widening_of(options: Bootstrap, fit: Fit | None, dates: int, labels: Sequence[str]) -> Floats:
    """`Bootstrap.widening`. Fits by date, which have no one `fit`, need none."""
    return options.widening(dates, fit.precision, labels) if fit else np.ones(1)


def widened_by_row(ends: Floats, widening: Floats) -> Floats:
    """Intervals, (2, label, ...), each made as many times as wide as its label's factor says."""
    return widen(ends, np.expand_dims(widening, tuple(range(1, ends.ndim - 1))))


def limits_of(fit: Fit | None) -> Floats | None:
    """Where the intervals of the parameters must end, (2, label)."""
    return fit.precision.limits(fit.estimate) if fit and fit.precision else None


def simulated_truth(estimator: Estimator, fit: Fit, physical: Mapping[str, Any] | None) -> dict[str, float]:
    """The values behind the quotes of a parametric bootstrap."""
    known = estimator.truth(fit.model, physical)[0] if fit.model else {}
    return dict(fit.estimate) | known


def coverage(options: Bootstrap, truth: Mapping[str, float], lower: Floats, upper: Floats) -> Floats:
    """By label, how often the refits' own intervals, (replication, label), held the `simulated_truth`."""
    # Along the fitted path, every replication has the same evidence on the physical drift.
    same_path = [options.states == "fitted" and label.startswith("physical.") for label in truth]
    values, judged = np.array(list(truth.values())), usable(lower)
    held = ((lower <= values) & (values <= upper)).sum(axis=0)
    return np.where((judged > 0) & ~np.array(same_path), held / np.maximum(judged, 1), np.nan)
