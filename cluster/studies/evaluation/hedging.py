"""The stages of the hedging test, and its table of single options."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ....analysis.comparison.hedging.scores import HEDGE_SCORES, hedge_coords, hedge_score, steps_to_score
from ....analysis.comparison.measures import Comparison
from ....calib.attempts import Lend
from ....calib.evaluation.holdout import SAME_DATE
from ....calib.evaluation.outlooks import Outlook, hedge_table, outlook
from ....calib.evaluation.steps import Steps, floats, steps_within
from ....calib.in_memory import lend_seed
from ..stages import Step, Unit, Work
from .states import States

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Hedging:
    states: States
    comparison: Comparison

    def stages(self) -> Iterator[Work]:
        plan = self.states.plan
        variables = [plan.variable(name, *described) for name, described in HEDGE_SCORES.items()]
        coords, is_floating = hedge_coords(self.comparison), floats(plan)

        def inputs(model: int, window: int) -> Any:
            # Not the window's end: no step sees a date after its own.
            return [self.states.fitting.known(model, window), plan.windows[window][:2], is_floating]

        yield plan.stage("hedges", "hedged dates", variables, coords, self._fill, inputs, steps_to_score(plan))
        yield Step("hedge_comparison", "comparing the hedges", self._compare)

    def options(self) -> Iterator["pd.DataFrame"]:
        """For each model, a row for each option that was held to a test date."""
        plan = self.states.plan
        length, lend = steps_to_score(plan), lend_seed(plan.seed)
        for model, window in np.ndindex(len(plan.candidates), len(plan.windows)):
            for start in range(0, len(plan.quotes.date), length):
                if steps := steps_within(plan, window, slice(start, start + length)):
                    rows = hedge_table(steps, self._outlook(steps, model, lend))
                    rows.insert(0, "model", np.full(len(rows), plan.labels[model], dtype=object))
                    yield rows

    def _outlook(self, steps: Steps, model: int, lend: Lend) -> Outlook:
        fit = self.states.fitting.judged_fit(model, steps.window)
        state = self.states.read(model, steps.window, steps.starts, SAME_DATE) if fit else None
        return outlook(steps, model, fit, state, lend)

    def _fill(self, unit: Unit, model: int, window: int, values: Mapping[str, NDArray[Any]]) -> None:
        block = unit.region["date"]
        if steps := steps_within(self.states.plan, window, block):
            for name, found in hedge_score(steps, self._outlook(steps, model, unit.context), self.comparison).items():
                values[name][steps.ends.start - block.start : steps.ends.stop - block.start] = found

    def _compare(self, unit: Unit) -> Mapping[str, Any]:
        from ....analysis.comparison.hedging.summary import summarise_hedges

        root, hedges, returns = map(unit.results.open, ("", "hedges", "returns"))
        return summarise_hedges(self.states.plan, root, hedges, returns, self.comparison)
