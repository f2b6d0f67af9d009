"""The stages of a comparison's estimates: one for each round of fits, and a step that gathers them."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....calib.evaluation.candidates import Outcome
from ....calib.evaluation.fits import ORDER, Fits
from ...store.ledger import RUN
from ..stages import Step, Unit, Work
from .candidates import record_of
from .plan import Plan


class Fitting(Fits):
    """Fits that are kept in the store."""

    race: Plan

    def stages(self) -> Iterator[Work]:
        for level in self.rounds():
            noun, meaning = _described(level)
            variable = self.race.variable(_variable(level), (), meaning, "str")
            coords = {"model": [each.label for each in self.members(level)]}
            fill, inputs = partial(self._fill, level), partial(self._inputs, level)
            yield self.race.stage(_stage(level), noun, [variable], coords, fill, inputs)
        yield Step("estimates", "storing the estimates", self._gather, on_driver=True)

    def kept(self, level: int, member: int, window: int) -> Outcome:
        return Outcome.loads(self.race.read(_variable(level), member, window).item())

    @property
    def keeps_order(self) -> bool:
        return super().keeps_order and self.race.results.store.revision >= 2

    def known(self, model: int, window: int) -> Any:
        """All that a model's predictions follow from, but the quotes. The naive benchmark has nothing."""
        if model == len(self.race.candidates):
            return None
        candidate = self.race.candidates[model]
        return [candidate.table, _text(self.outcome(candidate, window))]

    def _inputs(self, level: int, model: int, window: int) -> Any:
        candidate = self.members(level)[model]
        if level == ORDER:
            return [candidate.table, window, _text(self.best(candidate, 0)), _text(self.best(candidate, window))]
        smaller = self.nested_in(candidate) if level else []
        nested = [[each.label, each.table, _text(self.best(each, window))] for each in smaller]
        return [candidate.table, window, np.flatnonzero(self.race.in_sample(window)).tolist(), nested]

    def _fill(self, level: int, unit: Unit, model: int, window: int, values: Mapping[str, NDArray[Any]]) -> None:
        values[_variable(level)][()] = self.compute(level, model, window, unit.context).dumps()

    def _gather(self, unit: Unit) -> Mapping[str, Any]:
        from ....analysis.comparison.estimates import as_designed, estimates_of

        root, candidates = estimates_of(self), self.race.candidates
        record = np.full(root["status"].shape, "", dtype=object)
        for model, window in np.ndindex(len(candidates), len(self.race.windows)):
            if outcome := self.outcome(candidates[model], window):
                record[model, window] = record_of(candidates[model], outcome)
        root["record"] = (root["status"].dims, record, {"long_name": "the fit and its options, as JSON"})
        return {"": as_designed(root, self.race)}


def _described(level: int) -> tuple[str, str]:
    """What progress counts in a round, and what its variable holds."""
    if level == ORDER:
        return "fits in one order of factors", "the fit in the first window's order of factors"
    return f"fits from nested models, round {level}" if level else "fits", "the best fit so far"


def _stage(level: int) -> str:
    return "order" if level == ORDER else f"fits{level}"


def _variable(level: int) -> str:
    return f"{RUN}/{_stage(level)}/outcome"


def _text(outcome: Outcome | None) -> str | None:
    return outcome.dumps() if outcome else None
