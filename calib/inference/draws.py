"""Errors, intervals and bands from a bootstrap's refits. `draws` is (replication, ...), with NaN for a failure."""

import warnings
from statistics import NormalDist
from typing import Literal

import numpy as np

from ...sim.helpers.arrays import Floats, Ints

Interval = Literal["percentile", "basic", "normal", "studentised"]
FENCE = 4.0  # In standard deviations. Normal refits pass it once in 16,000.
_TAIL = 0.1  # The share on each side that has no say in where the fences stand.


def usable(draws: Floats) -> Ints:
    """How many replications have a value."""
    return np.isfinite(draws).sum(axis=0)


def tamed(draws: Floats) -> Floats:
    """The draws, with the wild ones moved in to a fence that the others set."""
    if len(draws) < 5:
        return draws
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        tail = max(_TAIL, 1 / (len(draws) - 1))
        low, middle, high = np.nanquantile(draws, [tail, 0.5, 1 - tail], axis=0)
    # Each side has its own, since refits may be skewed. Where most are equal, as on a bound, none is wild.
    scale = FENCE / NormalDist().inv_cdf(1 - tail)
    below, above = (np.maximum(side, (high - low) / 2) * scale for side in (middle - low, high - middle))
    return np.where(high > low, np.clip(draws, middle - below, middle + above), draws)


def standard_errors(draws: Floats) -> Floats:
    """The standard deviation of the `tamed` replications that have a value: NaN unless two do."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanstd(tamed(draws), axis=0, ddof=1)


def bias(estimate: Floats, draws: Floats) -> Floats:
    """How far the mean of the `tamed` replications is from the estimate."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanmean(tamed(draws), axis=0) - estimate


def intervals(
    estimate: Floats, draws: Floats, level: float = 0.95, method: Interval = "percentile", corrected: bool = False
) -> tuple[Floats, Floats]:
    """The lower and upper ends for each entry. For a function, this is the pointwise band.

    With `corrected` they are free of the refits' bias, as a basic interval always is. That one also stands in for a
    studentised one here, which needs `studentised_intervals`.
    """
    spread, tail = standard_errors(draws), (1 - level) / 2
    shift = bias(estimate, draws) if corrected else 0.0
    if method == "normal" or not np.isfinite(spread).any():
        reach = NormalDist().inv_cdf(1 - tail) * spread
        return estimate - shift - reach, estimate - shift + reach
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        low, high = np.where(np.isfinite(spread), np.nanquantile(draws, [tail, 1 - tail], axis=0), np.nan)
    return (low - 2 * shift, high - 2 * shift) if method == "percentile" else (2 * estimate - high, 2 * estimate - low)


def studentised_intervals(
    estimate: Floats, std_error: Floats, draws: Floats, draw_errors: Floats, level: float = 0.95
) -> tuple[Floats, Floats]:
    """From the law of each refit's error over its own standard error. NaN where those are lacking."""
    ratios = (draws - estimate) / np.where(draw_errors > 0, draw_errors, np.nan)
    low, high = intervals(np.zeros_like(estimate), ratios, level)
    return estimate - high * std_error, estimate - low * std_error


def widen(ends: Floats, factor: Floats) -> Floats:
    """Intervals, (2, ...), made so many times as wide about their middles."""
    more = (factor - 1) * (ends[1] - ends[0]) / 2
    return np.array([ends[0] - more, ends[1] + more])


def uniform_band(estimate: Floats, draws: Floats, level: float = 0.95) -> tuple[Floats, Floats]:
    """The band that holds a whole function, along the last axis, with this probability (the sup-t band)."""
    spread = standard_errors(draws)
    if not np.isfinite(spread).any():
        return estimate - spread, estimate + spread
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        worst = np.nanmax(np.abs(draws - estimate) / np.where(spread == 0, np.inf, spread), axis=-1, keepdims=True)
        reach = np.nanquantile(worst, level, axis=0) * spread
    return estimate - reach, estimate + reach
