"""Local linear regression on one variable, with its bandwidth."""

from typing import Literal

import numpy as np

from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import NumericalFailure
from .local_kernel import smooth

Bandwidth = Literal["rule_of_thumb", "cross_validation"] | float

NEIGHBOURS = 6  # Where data are sparse, the window grows until it reaches so many distinct values.
FEWEST_VALUES = NEIGHBOURS + 1
# A slope is far noisier than a level. With an automatic bandwidth, its window holds at least this share of the values.
SLOPE_SHARE = 1 / 3
_CANDIDATES = 2.0 ** np.arange(-1.5, 4.1, 0.5)  # For cross-validation, in rules of thumb.


class LocalLinear:
    """The regression of y on x. Call it for the level and the slope at some points."""

    def __init__(self, x: Floats, y: Floats, bandwidth: Bandwidth = "rule_of_thumb"):
        # Ties are pooled and left out together, or the repeated dates of a bootstrap would predict each other.
        self.x, group, count = np.unique(x, return_inverse=True, return_counts=True)
        if len(self.x) < FEWEST_VALUES or self.x[-1] - self.x[0] < 1e-8 * np.abs(self.x).max():
            raise NumericalFailure(f"A local regression needs {FEWEST_VALUES} different spot volatilities.")
        self.count = count.astype(float)
        self.y = np.bincount(group, y) / count
        self.slope_neighbours = NEIGHBOURS
        if isinstance(bandwidth, str):
            self.slope_neighbours = max(NEIGHBOURS, int(SLOPE_SHARE * len(self.x)))
            # Silverman's rule, for Epanechnikov's kernel.
            self.bandwidth = float(2.34 * np.std(x, ddof=1) * len(x) ** -0.2)
            if bandwidth == "cross_validation":
                self.bandwidth = float(min(self.bandwidth * _CANDIDATES, key=self.prediction_error))
        else:
            self.bandwidth = float(bandwidth)

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """Both are NaN more than half a bandwidth outside the data."""
        order = np.argsort(points)
        level, slope = np.empty((2, len(points)))
        level[order], slope[order] = self._smooth(points[order].astype(float), self.bandwidth, False)
        outside = (points < self.x[0] - self.bandwidth / 2) | (points > self.x[-1] + self.bandwidth / 2)
        level[outside] = slope[outside] = np.nan
        return level, slope

    def slope(self, points: Floats) -> Floats:
        """The derivative, for use as an estimate in its own right: its window is wider where the data are sparse."""
        order, slope = np.argsort(points), np.empty(len(points))
        slope[order] = self._smooth(points[order].astype(float), self.bandwidth, False, self.slope_neighbours)[1]
        return slope

    def prediction_error(self, bandwidth: float) -> float:
        """The sum of squared leave-one-out errors."""
        return float(self.count @ (self.y - self._smooth(self.x, bandwidth, True)[0]) ** 2)

    def _smooth(
        self, points: Floats, bandwidth: float, leave_out: bool, neighbours: int = NEIGHBOURS
    ) -> tuple[Floats, Floats]:
        # The nearest values are a run of neighbours in x: take the run whose farther end is nearest.
        run = neighbours + leave_out
        ends = self.x[: len(self.x) - run + 1], self.x[run - 1 :]
        after = np.searchsorted((ends[0] + ends[1]) / 2, points)
        starts = np.clip([after - 1, after], 0, len(ends[0]) - 1)
        needed = np.maximum(points - ends[0][starts], ends[1][starts] - points).min(axis=0)
        level, slope = np.empty((2, len(points)))
        smooth(self.x, self.count, self.y, points, np.maximum(needed, bandwidth), leave_out, level, slope)
        return level, slope
