"""A pilot model, whose exact prices show what an estimator's expansion leaves out on these very quotes.

An estimator then works on the pilot's expansion plus the quotes' departures from the pilot's prices. That is exact if
the pilot is true. Otherwise only the expansion's error in the departures remains.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...sim.contracts.model import Model
from ...sim.expansions.terms import unchecked_terms
from ...sim.helpers.arrays import Floats, Ints
from ...sim.helpers.errors import InputError, NumericalFailure
from ...sim.models.square_root.bates import Bates
from ...sim.models.square_root.heston import Heston
from ..likelihood.least_squares import LeastSquares
from ..likelihood.screen import Screen
from ..optimise.objective import Objective
from ..optimise.search import Outcome, Search, as_given
from ..optimise.space import Space
from ..optimise.uncertainty import FLAT_CURVATURE
from ..panel import Panel
from ..regression.surface import LEVEL, DailyTerms, SurfaceRegression
from .base import Context
from .indirect import Regressed

_SEARCH = Search(generations=5, heats=4, semifinals=0, finals=1, steps=40, tolerance=0.01)
_STEP = 1e-4  # Of finite differences in the unit cube.
# The elasticity of Heston's xi in volatility up to which all of the correction applies, and from which none does.
# Simulated models with a lognormal volatility are beyond that, and there the correction does harm.
_ALIKE, _UNLIKE = 0.15, 0.6
REMEDY = "Set estimator.pilot = false for the paper's uncorrected method."
BOTH_WAYS = {
    "uncorrected": "the estimate without the pilot's correction",
    "corrected": "the estimate with all of the pilot's correction",
}
SHRINKAGE = (
    "Where the truth departs from the pilot, the estimate understates that, and its interval leaves this out. Quote the"
    " uncorrected estimate too, or use shorter maturities."
)


class Priced(NamedTuple):
    model: Model
    volatility: Floats  # (date,), the spot volatility
    departures: Floats  # (quote,), the market's volatility less the model's


@dataclass(frozen=True)
class Pilot:
    """Heston's model, or Bates's with an intensity in proportion to the variance, by least squares."""

    outcome: Outcome

    @classmethod
    def of(cls, quotes: Panel, jumps: bool = False, start: Mapping[str, float] | None = None) -> Self:
        model, fixed = (Bates(), {"lambda0": 0.0}) if jumps else (Heston(), {})
        space = Space(model, {label: ends for label, ends in model.search_box().items() if label not in fixed}, fixed)
        objective = Objective(LeastSquares(model, confined=False), space)
        screen = Objective(LeastSquares(model, settled=0.02), space, Screen(_SEARCH.screen_dates))
        try:
            return cls(_SEARCH.minimise(objective, screen, as_given, quotes, Context(start=start)))
        except NumericalFailure:
            raise NumericalFailure(f"No pilot model could be fitted to the quotes. {REMEDY}") from None

    @cached_property
    def priced(self) -> Priced:
        return self._priced_at(self.outcome.point)

    def influence(self, effect: Callable[[Priced], Floats]) -> Floats:
        """(date, entry): each date's part in the error that the pilot's own error puts into `effect`, as a sum."""
        free, slopes, base = self._free, self.outcome.slopes, effect(self.priced)
        assert slopes is not None
        changes = np.array([(effect(each) - base) / _STEP for each in self._nudged]).reshape(len(free), len(base))
        hessian = slopes.hessian[np.ix_(free, free)] + FLAT_CURVATURE * np.eye(len(free))
        return -slopes.scores[free].T @ np.linalg.solve(hessian, changes)

    @property
    def _free(self) -> Ints:
        return np.flatnonzero(np.minimum(self.outcome.point, 1 - self.outcome.point) > _STEP)

    @cached_property
    def _nudged(self) -> list[Priced]:
        point = self.outcome.point
        return [self._priced_at(point + _STEP * unit) for unit in np.eye(len(point))[self._free]]

    def _priced_at(self, point: Floats) -> Priced:
        space, quotes = self.outcome.problem.objective.space, self.outcome.problem.panel
        model = space.model.with_parameters(space.values(point))
        assert model is not None
        solved = LeastSquares(model, confined=False).refined().solve(quotes, model)
        if not np.isfinite(solved.errors).all():
            raise NumericalFailure(f"The pilot model's prices have no implied volatility. {REMEDY}")
        return Priced(model, np.sqrt(model.spot_variance(solved.states)), -solved.errors)


@dataclass(frozen=True)
class RegressionPilot:
    """For estimators that read the daily regression's coefficients as the terms of an expansion."""

    regression: SurfaceRegression
    panel: Panel

    @cached_property
    def pilot(self) -> Pilot:
        return Pilot.of(self._quotes)

    @cached_property
    def share(self) -> float:
        """How much of the correction applies: all if one xi suits calm and lively dates, as in Heston's model."""
        daily, start = self.regression.fit(self.panel), self.pilot.priced.model.parameters()
        dates = np.flatnonzero(daily.fitted)[np.argsort(daily.volatility[daily.fitted], kind="stable")]
        halves = [np.sort(half) for half in np.array_split(dates, 2)]
        xi = [Pilot.of(self._quotes.take_dates(half), start=start).priced.model.parameters()["xi"] for half in halves]
        spread = np.diff([np.log(daily.volatility[half]).mean() for half in halves]).item()
        elasticity = abs(np.log(xi[1] / xi[0])) / max(spread, 1e-9)
        return float(np.clip((_UNLIKE - elasticity) / (_UNLIKE - _ALIKE), 0, 1))

    def notes(self) -> list[str]:
        if self.share == 1:
            return []
        return [
            f"Calm and lively dates ask for different values of the pilot's xi, so {self.share:.0%} of its correction"
            " is made. The expansion's error is then not known: the table 'correction' has its size under the pilot."
        ]

    def corrected(self, priced: Priced | None = None, share: float | None = None) -> DailyTerms:
        """The pilot's own terms plus the regression of the quotes' departures from its prices, for this `share`."""
        priced, daily = priced or self.pilot.priced, self.regression.fit(self.panel)
        # The terms divide by the volatility, so one that the pilot puts near zero is read higher up.
        volatility = np.maximum(priced.volatility, daily.volatility / 2)[daily.fitted]
        try:
            terms = unchecked_terms(priced.model, volatility[:, None] ** 2, daily.terms)
        except InputError as error:
            raise NumericalFailure(f"{error} {REMEDY}") from None
        # A level of one keeps the regression from taking the departures for a surface without volatility.
        departures = self.regression.everywhere().fit(replace(self._quotes, iv=1 + priced.departures))
        coefficients = daily.on_all_dates(terms) + departures.coefficients
        coefficients[daily.fitted, daily.terms.index(LEVEL)] = volatility
        share = self.share if share is None else share
        return replace(daily, coefficients=share * coefficients + (1 - share) * daily.coefficients)

    @cached_property
    def _quotes(self) -> Panel:
        return Regressed(self.regression)(self.panel)


def pilot_note(model: Model) -> str:
    values = ", ".join(f"{label} = {value:.3g}" for label, value in model.parameters().items() if label != "lambda0")
    return f"{type(model).__name__}'s model with {values}"
