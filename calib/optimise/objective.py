"""A likelihood of a panel as a problem on the unit cube, with its evaluations spread over the workers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError, NumericalFailure
from ..context import Context
from ..panel import Panel
from .problem import Evaluation, Problem, value_of
from .space import Space


class Likelihood(ABC):
    """Small and picklable. What it derives from a panel it keeps in the panel's memo."""

    @abstractmethod
    def evaluate(self, panel: Panel, values: Mapping[str, float]) -> Evaluation:
        """The negative log-likelihood. It depends on the arguments alone, not on any earlier call."""

    @abstractmethod
    def refined(self) -> "Likelihood":
        """The same with more precise prices, at more cost."""

    @abstractmethod
    def anchor(self, panel: Panel, at: Evaluation) -> tuple[Any, Evaluation]:
        """What `evaluate_near` needs to be smooth about `at`, which travels to the workers, and its result there."""

    @abstractmethod
    def evaluate_near(self, panel: Panel, values: Mapping[str, float], anchor: Any) -> Evaluation:
        """Right to first order, with every discrete choice as at the anchor."""

    def around(self, values: Mapping[str, float]) -> "Likelihood":
        """The same, but maybe quicker within a few standard errors of these values."""
        return self

    def tangents(
        self, panel: Panel, values: Mapping[str, float], at: Evaluation, near: Sequence[Mapping[str, float]]
    ) -> Iterable[Evaluation | None] | None:
        """The likelihood at all points `near` the `values` of `at`, if it has a quicker way than one by one."""
        return None


def finite(evaluate: Callable[[], Evaluation]) -> Evaluation | None:
    """None where the parameters are inadmissible, or the likelihood has no finite value."""
    try:
        evaluation = evaluate()
    except (InputError, NumericalFailure):
        return None
    return evaluation if math.isfinite(evaluation.value) else None


@dataclass(frozen=True)
class Objective:
    likelihood: Likelihood
    space: Space
    select: Callable[[Panel], Panel] | None = None  # The part of the panel that counts. Hashable.

    def part(self, panel: Panel) -> Panel:
        select = self.select
        return panel.memo(select, lambda: select(panel)) if select else panel

    def evaluate(self, panel: Panel, point: Floats, anchor: Any = None) -> Evaluation | None:
        def evaluate() -> Evaluation:
            values = self.space.values(point)
            if anchor is None:
                return self.likelihood.evaluate(self.part(panel), values)
            return self.likelihood.evaluate_near(self.part(panel), values, anchor)

        return finite(evaluate)

    def value(self, panel: Panel, point: Floats) -> float:
        return value_of(self.evaluate(panel, point))


class PanelProblem(Problem):
    def __init__(self, objective: Objective, panel: Panel, context: Context | None = None) -> None:
        self.objective, self.panel, self.context = objective, panel, context or Context()
        self.dimension = len(objective.space.box)

    def evaluate(self, point: Floats) -> Evaluation | None:
        return self.objective.evaluate(self.panel, point)

    def values(self, points: Floats) -> Floats:
        return np.array(self.context.evaluate(self.objective.value, self.panel, list(points)))

    def nearby(self, point: Floats, at: Evaluation, points: Floats) -> Iterable[Evaluation | None]:
        likelihood, part = self.objective.likelihood, self.objective.part(self.panel)
        with suppress(InputError, NumericalFailure):  # Then one by one, which tells the points that fail.
            values, *near = map(self.objective.space.values, [point, *points])
            if tangents := likelihood.tangents(part, values, at, near):
                return chain([at], tangents)
        anchor, base = likelihood.anchor(part, at)
        return [base, *self.context.evaluate(partial(self.objective.evaluate, anchor=anchor), self.panel, list(points))]

    def as_finished(self, task: Callable[[Problem, Any], Any], items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        return self.context.as_finished(partial(_on_one_worker, task, self.objective), self.panel, items)


def _on_one_worker(task: Callable[[Problem, Any], Any], objective: Objective, panel: Panel, item: Any) -> Any:
    return task(PanelProblem(objective, panel), item)
