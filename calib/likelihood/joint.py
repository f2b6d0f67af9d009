"""The likelihood of the underlying's returns and the quotes together, for any affine model.

A slight error in the shape of a calm day's law passes for a drift, which would bias the equity premium and the jump
ratio. So two parameters take it up: `DRIFT` in the return, and `REVERSION` in a state that jumps. The premium and the
state's drift are then tied to the means of the returns and the states, and do not pull the jump ratio along.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...sim.contracts.model import Model
from ...sim.contracts.parameters import PHYSICAL_PREFIX
from ...sim.helpers.arrays import Floats, Ints
from ...sim.helpers.errors import NumericalFailure
from ...sim.paths.equity_premium import equity_loadings
from ...sim.pricing.tables import Grid
from ..optimise.problem import Evaluation
from ..panel import Panel
from ..returns.underlying import Steps, daily_steps
from .day_moves import day_moves
from .filter_kernels import Filtered
from .joint_kernels import RESIDUALS_A_DATE, Days, FilteredDays, run_joint_filter
from .kalman import AUTOCORRELATION, BROKE_DOWN, STD, Carry, Kalman, Observed, Physical
from .mean_targeting import mean_penalty
from .mixture_kernels import Ratios

EQUITY_PREMIUM, JUMP_RATIO = PHYSICAL_PREFIX + "equity_premium", PHYSICAL_PREFIX + "jump_ratio"
DRIFT, REVERSION = "error.drift", "error.reversion"
RATIOS = tuple(f"series.{name}" for name in Ratios._fields)


class Calendar(NamedTuple):
    """A panel's days, and its distinct horizons of a day and of the gap to a date."""

    steps: Steps
    days: Days
    horizons: Floats
    gaps: Floats
    gap_of_date: Ints
    years: Floats  # (date,), those of the known returns that lead to it
    gain: Floats  # (date,), the sum of those returns, as proportions

    @classmethod
    def of(cls, panel: Panel, before: Carry | None) -> "Calendar":
        def build() -> Calendar:
            steps = daily_steps(panel, before.date if before else None)
            horizons, of_day = np.unique(steps.horizon.round(12), return_inverse=True)
            clock = np.append(0, np.cumsum(horizons[of_day]))
            gaps, of_date = np.unique(np.diff(clock[steps.offsets]).round(9), return_inverse=True)
            known = np.isfinite(steps.log_return)
            years, gain = (
                steps.by_date(np.where(known, each, 0)) for each in (steps.horizon, np.expm1(steps.log_return))
            )
            return cls(steps, Days(steps.offsets, of_day, steps.log_return), horizons, gaps, of_date, years, gain)

        return build() if before else panel.memo("calendar", build)


class JointRun(NamedTuple):
    out: Filtered
    grid: Grid
    by_day: FilteredDays
    surprise: Floats  # (date,): the returns that lead to it, less the premium on them. NaN without any.


@dataclass(frozen=True)
class JointKalman(Kalman):
    """Its values also have `EQUITY_PREMIUM`, `DRIFT`, any `JUMP_RATIO` and `REVERSION`, and in a test `RATIOS`."""

    finds_premium: bool = True

    def _evaluate(
        self, panel: Panel, model: Model, physical: Physical, values: Mapping[str, float], quotes: Observed
    ) -> Evaluation:
        out, grid, _, surprise = self._filter_by_day(panel, model, physical, values, quotes, None)
        found, known = self.evaluation(panel, out, grid), np.isfinite(surprise)
        if not self.finds_premium:
            return found
        terms, surprises = found.terms.copy(), surprise[known, None]
        penalty, residual = mean_penalty(surprises, np.zeros_like(surprises))
        terms[known] += penalty
        return Evaluation(terms, np.append(found.residuals, residual), grid)

    def split(self, values: Mapping[str, float]) -> tuple[Model, dict[str, Any]]:
        model, physical = super().split(values)
        own = {label.removeprefix(PHYSICAL_PREFIX): values[label] for label in self.of_returns}
        return model, {**(physical or {}), **own}

    def run_by_day(
        self, panel: Panel, values: Mapping[str, float], grid: Grid | None, alone: bool, before: Carry | None
    ) -> JointRun:
        model, physical = self.split(values)
        return self._filter_by_day(panel, model, physical, values, self.quotes(panel, model, grid, alone), before)

    def _beginnings(self, panel: Panel) -> int:
        return int(np.count_nonzero(np.diff(Calendar.of(panel, None).days.offsets) == 0))

    def _filter(self, *arguments: Any) -> Filtered:  # type: ignore[override]
        return self._filter_by_day(*arguments).out

    def _filter_by_day(
        self,
        panel: Panel,
        model: Model,
        physical: Physical,
        values: Mapping[str, float],
        quotes: Observed,
        before: Carry | None,
    ) -> JointRun:
        workspace, grid, (series, work, rows), expansion, tape, _ = quotes
        calendar, physical = Calendar.of(panel, before), dict(physical or {})
        premium = physical.pop("equity_premium")
        dynamics, days = model.dynamics(physical or None), len(calendar.steps.end)
        moves = day_moves(dynamics, premium, calendar.horizons, values[DRIFT], values.get(REVERSION, 0))
        ratios = Ratios(*(float(values.get(label, 1)) for label in RATIOS))
        out = self.unfilled(workspace, panel.quotes + RESIDUALS_A_DATE * panel.dates + days, before)
        by_day = FilteredDays(np.empty(days), np.empty(days), np.full(panel.dates, np.nan))
        options = ratios, float(values[STD]), float(values[AUTOCORRELATION]), self.iterations, self.confined
        inputs = series, workspace.targets, workspace.cone, moves, calendar.days
        if not run_joint_filter(*inputs, *options, work, rows, expansion, tape, out, by_day):
            raise NumericalFailure(BROKE_DOWN)
        # A date's prediction must not know the returns that lead to it.
        mean0, mean1 = (each[calendar.gap_of_date] for each in dynamics.transition(calendar.gaps)[:2])
        follows = np.diff(calendar.days.offsets) > 0
        out.predicted[follows] = (mean0 + (mean1 * out.state[:-1, None]).sum(axis=2))[follows]
        loadings, midway = equity_loadings(dynamics, premium), (out.state[:-1] + out.predicted) / 2
        surprise = calendar.gain - calendar.years * (loadings[0] + midway @ loadings[1:])
        return JointRun(out, grid, by_day, np.where(calendar.years > 0, surprise, np.nan))
