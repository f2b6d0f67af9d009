"""Least squares on one date for a model that has only paths.

Every evaluation draws the same random numbers, so the objective is a fixed function that an optimiser can descend on.
The state is searched for together with the parameters.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError, NumericalFailure
from ...sim.helpers.seeds import derived_seed
from ...sim.helpers.values import Box
from ...sim.pricing.black import black_price, black_vega, black_vol
from ...sim.pricing.choice import MonteCarloPricer
from ..optimise.objective import Likelihood
from ..optimise.problem import Evaluation
from ..panel import Panel
from .group_kernels import group_likelihood
from .groups import UNWEIGHTED
from .workspace import LEAST_STD, Errors

# Slopes are secants over so many times the optimiser's own tiny step. Within that step no path gains a jump, and a
# few that pass near zero variance would decide everything.
_SECANT = 2000.0
_STATE_REACH = 4.0
_LEAST_SHARE = 0.5  # Of the market's price. Below it a volatility is extrapolated, as a noisy price may have none.


class _At(NamedTuple):
    values: Mapping[str, float]
    errors: Floats


@dataclass(frozen=True)
class SimulatedLeastSquares(Likelihood):
    """Its values are the model's parameters, and those of `state_box`."""

    model: Model
    errors: Errors
    paths: int
    seed: int
    steps: int | None = None

    def refined(self) -> Self:
        return self

    def split(self, values: Mapping[str, float]) -> tuple[Model, Floats]:
        model = self.model.with_parameters({label: values[label] for label in self.model.search_box()})
        return model, np.array([values[label] for label in state_labels(self.model)])

    def evaluate(self, panel: Panel, values: Mapping[str, float]) -> Evaluation:
        errors = self.pricing_errors(panel, values)
        return self._evaluation(panel, errors, _At(values, errors))

    def anchor(self, panel: Panel, at: Evaluation) -> tuple[_At, Evaluation]:
        return at.extra, at

    def evaluate_near(self, panel: Panel, values: Mapping[str, float], anchor: _At) -> Evaluation:
        for stretch in (_SECANT, -_SECANT, 1.0):  # The first may leave the admissible values.
            far = {label: at + stretch * (values[label] - at) for label, at in anchor.values.items()}
            try:
                errors = self.pricing_errors(panel, far)
            except (InputError, NumericalFailure):
                continue
            return self._evaluation(panel, anchor.errors + (errors - anchor.errors) / stretch, None)
        raise NumericalFailure("The model has no prices near these parameters.")

    def pricing_errors(self, panel: Panel, values: Mapping[str, float]) -> Floats:
        """Model less market, (quote,)."""
        (model, state), tau, k = self.split(values), panel.maturity, panel.moneyness
        prices = MonteCarloPricer(model, self.paths, self.steps).one_date(state, tau, k, self.seed)[0]
        market = black_price(panel.iv, tau, k)
        if self.errors == "price":
            return prices - market
        raised = np.maximum(prices, _LEAST_SHARE * market)
        vols = black_vol(raised, tau, k)
        errors = vols - (raised - prices) / black_vega(vols, tau, k) - panel.iv
        if not np.isfinite(errors).all():
            raise NumericalFailure("The model's prices have no implied volatility.")
        return errors

    def redrawn(self, panel: Panel, values: Mapping[str, float], count: int) -> Floats:
        """The errors under other random numbers, (count, quote), whose spread is that of the Monte Carlo prices."""
        others = (replace(self, seed=derived_seed(self.seed, "redrawn", number)) for number in range(count))
        return np.array([other.pricing_errors(panel, values) for other in others])

    def _evaluation(self, panel: Panel, errors: Floats, extra: _At | None) -> Evaluation:
        cells = panel.memo(UNWEIGHTED, lambda: UNWEIGHTED.cells(panel))
        terms, residuals = group_likelihood(errors, cells, LEAST_STD[self.errors] ** 2)[:2]
        return Evaluation(terms, residuals, extra)


def state_labels(model: Model) -> list[str]:
    return [f"state.{name}" for name in model.components]


def state_box(model: Model) -> Box:
    """Where to search for each component: far to both sides of its long-run value, as far as the model admits."""
    typical, box = model.long_run_state(), {}
    for place, label in enumerate(state_labels(model)):
        reach = max(_STATE_REACH, 2 * abs(typical[place]))
        box[label] = _furthest(model, typical, place, -reach), _furthest(model, typical, place, reach)
    return box


def _furthest(model: Model, typical: Floats, place: int, reach: float) -> float:
    def admits(value: float) -> bool:
        try:
            model.check_state(np.where(np.arange(len(typical)) == place, value, typical))
        except InputError:
            return False
        return True

    inside, outside = float(typical[place]), float(typical[place] + reach)
    if admits(outside):
        return outside
    for _ in range(60):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if admits(middle) else (inside, middle)
    return round(inside, 12) + 0.0 if admits(round(inside, 12)) else inside
