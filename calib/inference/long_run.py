"""The error of a mean over dates that depend on each other. Every fit and every test takes it from here."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...sim.helpers.arrays import Flags, Floats
from .newey_west import degrees_of_freedom, long_run_covariance
from .persistence import swings

FEWEST_DATES = 10
# A series that is worth fewer independent dates shows no return to its mean, and one worth the second would do.
LEAST_WORTH, ENOUGH_WORTH = 2.5, 10
DECISIVE = 0.001  # A test that rejects at this level decides, however persistent the series is.


@dataclass(frozen=True)
class LongRun:
    """The errors of the means of a series' columns."""

    covariance: Floats  # (column, column)
    freedom: Floats  # (column,), of Student's law for a mean over its standard error
    needs: Floats  # (column,), 0 or, if the sample is too short to decide, the least number of dates that would do
    memory: Floats  # (column,), the mean absolute lag of the autocovariances, in dates
    dates: int = 0

    @property
    def std_error(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())

    def reach(self, level: float = 0.95) -> Floats:
        """Half the width of each mean's interval."""
        return critical_value(self.freedom, level) * self.std_error

    def p_value(self, gap: ArrayLike) -> Floats:
        """Two-sided, for means that are `gap` from their hypothesis. NaN where the sample is too short to decide."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return decided(two_sided(np.asarray(gap) / self.std_error, self.freedom), self.needs)


def long_run(series: Floats, lags: int | None = None, follows: Flags | None = None, overlap: int = 1) -> LongRun:
    """The errors of the means of `series`, (date, column). Dates with any NaN are left out, and two must remain.

    They adapt to each column's persistence. With `lags` they are Newey and West's, and respect `follows`. `overlap` is
    the number of dates over which each value is a sum, as a return over a horizon is.
    """
    values = series[np.isfinite(series).all(axis=1)]
    dates, columns = values.shape
    found = swings(values, overlap)
    if lags is not None:
        freedom = np.full(columns, max(degrees_of_freedom(dates, lags), 1.0))
        covariance = long_run_covariance(series, lags, follows) / dates
        return LongRun(covariance, freedom, np.zeros(columns), found.memory, dates)

    # Correlations come from as many of the slowest swings as there are degrees of freedom.
    tapered = found.transforms * np.exp(-np.arange(len(found.transforms))[:, None] / found.freedom)
    length = np.linalg.norm(tapered, axis=0)
    scaled = tapered * np.sqrt(found.variance) / np.where(length > 0, length, 1)
    variance = values.var(axis=0, ddof=1)
    short = variance < LEAST_WORTH * found.variance
    needs = np.where(short, np.ceil(dates * ENOUGH_WORTH * found.variance / np.where(short, variance, 1)), 0)
    return LongRun(scaled.T @ scaled, found.freedom, needs, found.memory, dates)


def critical_value(freedom: ArrayLike, level: float = 0.95) -> Floats:
    """Of a two-sided interval. With infinite `freedom` it is the normal law's."""
    from scipy.special import stdtrit

    return stdtrit(np.minimum(freedom, 1e12), (1 + level) / 2)


def two_sided(statistic: ArrayLike, freedom: ArrayLike) -> Floats:
    from scipy.special import stdtr

    return 2 * stdtr(np.minimum(freedom, 1e12), -np.abs(statistic))


def joint_p_value(statistic: float, restrictions: int, freedom: float) -> float:
    """Of a Wald statistic whose covariance is itself estimated, by Hotelling's law. NaN if that is too uncertain."""
    from scipy.special import fdtrc

    freedom = min(freedom, 1e9)
    left = freedom - restrictions + 1
    if left < min(freedom, 1):
        return math.nan
    return float(fdtrc(restrictions, left, statistic / restrictions * left / freedom))


def decided(p_value: ArrayLike, needs: ArrayLike) -> Floats:
    return np.where((np.asarray(needs) > 0) & ~(np.asarray(p_value) < DECISIVE), np.nan, p_value)


def too_short(needs: float) -> str:
    """The words for a test that gives no p-value."""
    return f"too persistent for so short a sample: {float(f'{needs:.2g}'):,.0f} dates or more would do"


def error_notes(dates: int, lags: int | None) -> list[str]:
    """What the reader of errors from so many dates must know."""
    if dates < FEWEST_DATES:
        return [f"There are no standard errors: they need {FEWEST_DATES} dates."]
    if lags is not None and 4 * lags > dates:
        return [f"With {lags} lags on {dates} dates, Newey-West errors are too small. Use {dates // 4} lags or fewer."]
    return []
