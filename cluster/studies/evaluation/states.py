"""The stage of a comparison's states, and the predictions from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....calib.attempts import Lend
from ....calib.evaluation.holdout import NEXT_DATE, SAME_DATE
from ....calib.evaluation.predictors import Predictor, predictor
from ....calib.evaluation.states import MEANINGS, track_window
from ....sim.helpers.arrays import Floats
from ...store.ledger import RUN
from ..stages import Stage, Unit
from .fitting import Fitting
from .plan import Plan

_HIDDEN = f"{RUN}/hidden/state"
_STATE_OF = {SAME_DATE: "state", NEXT_DATE: "predicted_state"}  # The other tests' states are hidden.


@dataclass(frozen=True)
class States:
    plan: Plan
    fitting: Fitting

    def stage(self) -> Stage:
        plan, by_date = self.plan, ("date", "component")
        coords = {"component": plan.components, "test": plan.hiding_tests}
        variables = [
            *(plan.variable(name, by_date, MEANINGS[name]) for name in _STATE_OF.values()),
            plan.variable("log_likelihood", ("date",), MEANINGS["log_likelihood"]),
            plan.variable(_HIDDEN, ("test", *by_date), "state without the quotes that the test hides"),
        ]
        filled = [each for each in variables if all(coords.get(dim, True) for dim in each.dims)]
        return plan.stage("states", "series of states", filled, coords, self._fill, self._inputs)

    def predictor(self, model: int, window: int, dates: slice, lend: Lend) -> Predictor:
        fit = self.fitting.judged_fit(model, window)
        return predictor(self.plan, model, dates, fit, partial(self.read, model, window, dates), lend)

    def read(self, model: int, window: int, dates: slice, test: str) -> Floats:
        """The model's own components of the state from which a test predicts."""
        plan = self.plan
        if not (columns := plan.columns(model)):
            return np.empty((dates.stop - dates.start, 0))
        if test in _STATE_OF:
            return plan.read(_STATE_OF[test], model, window, date=dates)[:, columns]
        return plan.read(_HIDDEN, model, window, date=dates, test=plan.hiding_tests.index(test))[:, columns]

    def _inputs(self, model: int, window: int) -> Any:
        return [self.fitting.known(model, window), self.plan.windows[window], self.plan.hiding_tests]

    def _fill(self, unit: Unit, model: int, window: int, values: Mapping[str, NDArray[Any]]) -> None:
        fit = self.fitting.judged_fit(model, window)
        if fit is None:
            return
        found = track_window(self.plan, model, window, fit)
        values["log_likelihood"][:] = found.log_likelihood
        if columns := self.plan.columns(model):
            for test, name in _STATE_OF.items():
                values[name][:, columns] = found.by_test[test]
            for row, test in enumerate(self.plan.hiding_tests):
                values[_HIDDEN][row][:, columns] = found.by_test[test]
