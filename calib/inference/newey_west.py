"""Newey and West's covariance, for users who give the lags, and where a paper's estimator is defined by it."""

import numpy as np

from ...sim.helpers.arrays import Flags, Floats


def default_lags(dates: int) -> int:
    """The cube root of the sample size: 10 lags for 1,000 dates."""
    return round(dates ** (1 / 3))


def degrees_of_freedom(dates: int, lags: int) -> float:
    """Of the chi-square that varies as much as a variance with Bartlett's weights. Without lags, dates - 1."""
    span = lags + 1
    return 3 * span * (dates - 1) / (2 * span**2 + 1)


def long_run_covariance(series: Floats, lags: int | None = None, follows: Flags | None = None) -> Floats:
    """Newey and West's estimate of n Cov(mean) for a series (date, column), centred on its mean.

    A date with any NaN is missing: it keeps its place in time and does not count in n. No product is taken across
    a date that does not follow the one before, as at the start of a resampled block.
    """
    known = np.isfinite(series).all(axis=1)
    count = int(known.sum())
    lags = min(default_lags(count) if lags is None else lags, len(series))
    place = np.arange(len(series)) + (0 if follows is None else lags * np.cumsum(~follows))
    values = series if count == len(series) else series[known]
    spaced = np.zeros((place[-1] + 2 * lags + 2, series.shape[1]))
    spaced[place[known] + lags + 1] = values - values.mean(axis=0)
    # Bartlett's weights count the windows of lags + 1 dates that hold both dates, so the result is a sum of squares.
    running = np.cumsum(spaced, axis=0)
    windows = running[lags + 1 :] - running[: -lags - 1]
    return windows.T @ windows / (count * (lags + 1))
