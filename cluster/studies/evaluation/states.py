"""The states at fixed parameters. A filter needs its dates in order, so each model and window streams through all."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....calib.evaluation.holdout import left_out
from ....calib.evaluation.tracking import Tracker
from ...store.ledger import RUN
from ..stages import Stage, Unit
from .fitting import Fitting
from .plan import Plan

HIDDEN = f"{RUN}/hidden/state"
_QUOTES_A_PIECE = 100_000


@dataclass(frozen=True)
class States:
    plan: Plan
    fitting: Fitting

    @property
    def components(self) -> list[str]:
        """Those of all the models together."""
        return list(dict.fromkeys(name for each in self.plan.candidates for name in each.estimator.model.components))

    def columns(self, model: int) -> list[int]:
        return [self.components.index(name) for name in self.plan.candidates[model].estimator.model.components]

    def stage(self) -> Stage:
        plan, by_date = self.plan, ("date", "component")
        coords = {"component": self.components, "test": plan.hiding_tests}
        variables = [
            plan.variable("state", by_date, "state, fitted or filtered with the parameters fixed"),
            plan.variable("predicted_state", by_date, "state predicted from the dates before"),
            plan.variable("log_likelihood", ("date",), "log-likelihood of the date's quotes"),
            plan.variable(HIDDEN, ("test", *by_date), "state without the quotes that the test hides"),
        ]
        filled = [each for each in variables if all(coords.get(dim, True) for dim in each.dims)]
        return plan.stage("states", "series of states", filled, coords, self._fill, self._inputs)

    def read(self, name: str, model: int, window: int, dates: slice, **region: int) -> NDArray[Any]:
        """The model's own components of a variable."""
        if not (columns := self.columns(model)):
            return np.empty((dates.stop - dates.start, 0))
        return self.plan.read(name, model, window, date=dates, **region)[:, columns]

    def _inputs(self, model: int, window: int) -> Any:
        return [self.fitting.known(model, window), self.plan.windows[window]]

    def _fill(self, unit: Unit, model: int, window: int, values: Mapping[str, NDArray[Any]]) -> None:
        plan, table = self.plan, self.plan.results.table
        outcome = self.fitting.outcome(plan.candidates[model], window) if model < len(plan.candidates) else None
        if outcome is None or outcome.fit is None:
            return
        tracker, columns = Tracker(plan.candidates[model].estimator, outcome.fit), self.columns(model)
        start, split, stop = plan.windows[window]
        length = max(_QUOTES_A_PIECE // int(np.diff(table.offsets).max()), 1)
        partly_blind: dict[str, Tracker] = {}
        for begin in (*range(start, split, length), *range(split, stop, length)):
            if begin == split and columns:
                partly_blind = {test: copy.copy(tracker) for test in plan.hiding_tests}
            dates = slice(begin, min(begin + length, split if begin < split else stop))
            panel = table.panel(dates)
            track = tracker.advance(panel)
            values["log_likelihood"][dates] = track.log_likelihood
            if columns:
                values["state"][dates, columns], values["predicted_state"][dates, columns] = track[:2]
            for row, (test, own) in enumerate(partly_blind.items()):
                values[HIDDEN][row][dates, columns] = own.advance(panel.where(~left_out(panel, test))).state
