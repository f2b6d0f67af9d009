"""What the optimisers know of an objective: a function on the unit cube, near to a sum of squares."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...sim.helpers.arrays import Floats


@dataclass(frozen=True)
class Evaluation:
    """The objective at one point."""

    terms: Floats  # Their sum is the objective: one for each date, so that their slopes are the scores.
    residuals: Floats  # With Jacobian J, J'J approximates the objective's Hessian.
    extra: Any = None  # Whatever helps the problem to evaluate points nearby.

    @property  # Not cached: before Python 3.12 that takes one lock for all threads.
    def value(self) -> float:
        return float(self.terms.sum())


class Problem(ABC):
    """A negative log-likelihood, so that a change well under one is negligible whatever the data."""

    dimension: int
    last_slopes: tuple[Floats, Any] | None = None  # Kept by `slopes_at`, with their point.

    @abstractmethod
    def evaluate(self, point: Floats) -> Evaluation | None:
        """None where the point is inadmissible or has no finite value."""

    def values(self, points: Floats) -> Floats:
        """The objective at each row. This is where a problem may use many workers."""
        return np.array([value_of(self.evaluate(point)) for point in points])

    def nearby(self, point: Floats, at: Evaluation, points: Floats) -> Iterable[Evaluation | None]:
        """Evaluations at `point` and then at `points`, which are so close that noise must not tell them apart."""
        return [at, *(self.evaluate(other) for other in points)]

    def as_finished(self, task: Callable[["Problem", Any], Any], items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each item's position and `task(problem, item)`, in any order. A problem may give each to a worker."""
        return enumerate(task(self, item) for item in items)


def value_of(evaluation: Evaluation | None) -> float:
    return np.inf if evaluation is None else evaluation.value
