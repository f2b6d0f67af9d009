"""Prices of a ragged panel under many parameters and states: the fast scheme of Gruber (2015, section 4.3).

The quotes are laid out once. The transform's exponents are tabulated once for each model and distinct maturity.
Each date then costs one call of `price_date`, which a filter's own kernel can make.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..contracts.model import Model
from ..helpers.arrays import Floats, Ints
from ..helpers.errors import InputError, NumericalFailure
from . import series as summing
from .arguments import check_limits
from .ranges import PROBES, choose_ranges
from .series import Series
from .tables import Grid, lay_out, strike_limits, tabulate

# Of a price over the forward. It keeps volatilities within 0.1 basis point on Gruber's (2015) Table C.1.
CALIBRATION_TOLERANCE = 1e-7
# A search meets absurd parameters, and must not spend long on them.
CALIBRATION_TERMS = 2048
_TYPICAL_VARIANCE = 0.04


def rows_tolerance(grid: Grid, rough: bool) -> float:
    """Slopes in the parameters come from differences, which magnify the error of exponents that are solved for."""
    return grid.tolerance if rough else 1e-4 * grid.tolerance


class Slices:
    """Quotes in runs of one date and maturity. Date i has the slices first[i]:first[i + 1]."""

    def __init__(self, first: Ints, start: Ints, k: Floats, maturities: Floats, maturity: Ints) -> None:
        """Slice s has the quotes start[s]:start[s + 1], at maturities[maturity[s]]."""
        self.first, self.start, self.k, self.maturity, self.tau = first, start, k, maturity, maturities[maturity]
        self.lowest, self.highest = strike_limits(start, k)
        check_limits(maturities, self.lowest.min(initial=0), self.highest.max(initial=0))
        self._probes = np.tile(PROBES, len(maturities)), np.repeat(maturities, len(PROBES))

    def ranges(self, model: Model, states: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """Each slice's period and highest frequency, for its date's states in (date, n) or (cases, date, n)."""
        states = self._checked(model, states)
        probed = model.rows_for_prices(*self._probes, tolerance, envelope=True)
        cases = states if states.ndim == 3 else states[None]
        try:
            typical = np.array(model.long_run_state(), dtype=float)
        except InputError:  # A state that does not revert still has prices.
            typical = np.full(states.shape[-1], _TYPICAL_VARIANCE)
        return choose_ranges(probed, typical, cases, self.first, self.maturity, self.lowest, self.highest, tolerance)

    def series(self, model: Model, grid: Grid, rough: bool = False) -> Series:
        """With `rough`, prices still keep the grid's tolerance, but their differences between nearby models may not."""
        rows = model.rows_for_prices(grid.g, grid.tau, rows_tolerance(grid, rough))
        table, finite = tabulate(rows, grid.g, grid.step, grid.tolerance)
        if not finite:
            raise NumericalFailure("The model's transform is not finite at these parameters.")
        return Series(self.first, self.start, self.k, *grid[:3], self.highest, table, grid.tolerance)

    def _checked(self, model: Model | Series, states: Floats) -> Floats:
        """The kernels check no bounds."""
        n = (len(model.table) - summing.EXPONENTS) // 2 - 1 if isinstance(model, Series) else len(model.components)
        if np.shape(states)[-2:] != (len(self.first) - 1, n):
            raise InputError(f"The states must have the shape ({len(self.first) - 1}, {n}), not {np.shape(states)}.")
        return np.require(states, float, ["C", "W"])


class PanelPricer(Slices):
    def __init__(self, day: ArrayLike, tau: ArrayLike, k: ArrayLike, dates: int) -> None:
        """For each quote: the position of its date, in increasing order, its maturity, and log(K/F)."""
        day, tau, k = np.asarray(day, dtype=np.int64), np.asarray(tau, dtype=float), np.array(k, dtype=float)
        if not (day.ndim == 1 and day.shape == tau.shape == k.shape):
            raise InputError("'day', 'tau' and 'k' must each hold one value for every quote.")
        if len(day) and (day[0] < 0 or day[-1] >= dates or (day[1:] < day[:-1]).any()):
            raise InputError(
                f"'day' must not decrease, and must lie from 0 to {dates - 1}, as there are {dates} states."
            )
        opens = np.ones(len(day), dtype=bool)
        opens[1:] = (day[1:] != day[:-1]) | (tau[1:] != tau[:-1])
        start = np.flatnonzero(opens)
        first = np.searchsorted(day[start], np.arange(dates + 1))
        super().__init__(first, np.append(start, len(k)), k, *np.unique(tau[start], return_inverse=True))

    def grid(
        self,
        model: Model,
        states: Floats,
        tolerance: float = CALIBRATION_TOLERANCE,
        most_terms: int = CALIBRATION_TERMS,
    ) -> Grid:
        """A grid for the states, (date, n) or (cases, date, n), and those between. It serves nearby models too."""
        return lay_out(self.maturity, self.tau, *self.ranges(model, states, tolerance), most_terms, tolerance)

    def prices(self, series: Series, states: Floats, derivatives: bool = False) -> Floats:
        """Each quote's price, or with `derivatives` the prices and then their slopes in the state, (1 + n, quote)."""
        states = self._checked(series, states)
        prices = np.empty((1 + derivatives * states.shape[1], len(self.k)))
        summing.price_dates(series, states, prices)
        return prices if derivatives else prices[0]
