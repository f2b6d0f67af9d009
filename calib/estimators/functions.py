"""What estimators of functions of the spot volatility share: the daily regression, the smoother and the grid."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator

from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError
from ..panel import Panel
from ..ranges import VolatilityRange, middle_range
from ..regression.local_linear import FEWEST_VALUES, Bandwidth
from ..regression.surface import SurfaceRegression
from .base import Estimator, Fit
from .inputs import Quotes, as_panel


class FunctionEstimator(Estimator):
    """Estimates functions of the spot volatility. The model serves only to simulate data, where a study does that.

    Parameters
    ----------
    regression
        The daily surface regression: a `SurfaceRegression`, or a dict of its keys.
    bandwidth
        Of the local linear regressions on the spot volatility v. "rule_of_thumb", the default, is 2.34 std(v) n^(-1/5)
        on n dates. "cross_validation" takes for each function the multiple of that with the least leave-one-out error.
        Or a volatility, such as 0.03.
    grid
        The lowest and the highest spot volatility, as decimals, at which the functions are given. By default they hold
        the middle 90% of the dates.
    points
        The number of evenly spaced points of the grid, at least 2. Default 21.
    """

    function_names: ClassVar[tuple[str, ...]]

    regression: SurfaceRegression = SurfaceRegression()
    bandwidth: Bandwidth = "rule_of_thumb"
    grid: VolatilityRange | None = None
    points: int = Field(default=21, ge=2)

    @field_validator("bandwidth", mode="before")
    @classmethod
    def _bandwidth(cls, bandwidth: Any) -> Any:
        number = isinstance(bandwidth, int | float) and 0 < bandwidth < np.inf
        if not number and bandwidth not in ("rule_of_thumb", "cross_validation"):
            raise InputError('Give "rule_of_thumb", "cross_validation" or a positive volatility, such as 0.03.')
        return bandwidth

    def labels(self) -> tuple[str, ...]:
        """Empty, as there are no parameters."""
        return ()

    def function_grid(self) -> tuple[tuple[str, ...], Floats] | None:
        return None if self.grid is None else (self.function_names, np.linspace(*self.grid, self.points))

    def pinned(self, panel: Quotes) -> Self:
        """A copy with a `grid`: the given one, or else the middle 90% of the spot volatilities of `panel`."""
        panel = as_panel(panel)
        if self.grid is not None:
            return self
        volatilities = self.volatilities(panel)
        return self.replace(grid=(float(volatilities[0]), float(volatilities[-1])))

    def volatilities(self, panel: Panel) -> Floats:
        """The spot volatilities, (point,), at which a fit of `panel` gives the functions.

        :meta private:
        """
        if self.grid is not None:
            return np.linspace(*self.grid, self.points)
        daily = self.regression.fit(panel)
        daily.require_dates(FEWEST_VALUES)
        return np.linspace(*middle_range(daily.volatility), self.points)

    def model_iv(self, fit: Fit, panel: Panel) -> Floats:
        """The daily regression's volatility at each quote, (quote,). NaN outside its window."""
        return self.regression.fit(panel).fitted_iv(panel)

    def coverage_notes(self, functions: Mapping[str, Floats], volatility: Floats) -> tuple[str, ...]:
        """A sentence on the points of the grid that the dates' spot volatilities do not reach, if there are any.

        :meta private:
        """
        if not (missing := int(np.isnan(list(functions.values())).all(axis=0).sum())):
            return ()
        seen = f"the spot volatility stays between {np.nanmin(volatility):.3f} and {np.nanmax(volatility):.3f}"
        return (f"The functions have no value at {missing} of the grid's {self.points} points: {seen}.",)
