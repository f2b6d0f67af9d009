"""What a study lends to a fit, so that estimators and optimisers know nothing of clusters and stores."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from .panel import Panel

Task = Callable[[Panel, Any], Any]


class Checkpoint(Protocol):
    """Where a long fit keeps its progress, as named arrays, so that it can go on in another process."""

    def load(self) -> Mapping[str, Any] | None: ...

    def save(self, arrays: Mapping[str, Any]) -> None:
        """Call after every step. The keeper decides how often to write."""


@dataclass(frozen=True)
class Context:
    """What a study lends to a fit. Only `seed`, `start` and `refit` may affect the estimate.

    Parameters
    ----------
    seed
        The source of all the fit's random numbers. Default 0.
    start
        Values by label to refine, in place of a global search. They come before the estimator's own `start`.
    map
        Called as ``map(task, items)``, it gives ``[task(panel, item) for item in items]``, with the panel that `fit`
        was given. Tasks and items travel to the workers, so they are small and importable. The panel does not: each
        worker reads its own, once. By default tasks run in this process.
    checkpoint
        Where a long fit keeps its progress: ``save(arrays)`` takes arrays by name, and ``load()`` gives the last that
        were written, or None. By default nothing is kept.
    progress
        Called with a few words on how far the fit is. By default nothing is shown.
    details
        Whether `Fit.details` is wanted. True by default, and false in replications, which would throw them away.
    profiles
        Whether the intervals of weak parameters follow their profile likelihood, which takes further descents. True by
        default, and false where no interval is wanted.
    each
        Like `map`, but each item is a task of its own, and (position, result) is yielded as soon as it has finished.
    workers
        Gives the number of tasks that can run at once. For advice only.
    advise
        Called with a sentence that tells the user once how to use the run better. It is not stored.
    refit
        Whether `start` is the estimate of the panel from which this one was drawn, and only the estimate, its errors
        and its status are wanted. False by default.
    """

    seed: int = 0
    start: Mapping[str, float] | None = None
    map: Callable[[Task, Sequence[Any]], list[Any]] | None = None
    checkpoint: Checkpoint | None = None
    progress: Callable[[str], None] | None = None
    details: bool = True
    profiles: bool = True
    each: Callable[[Task, Sequence[Any]], Iterator[tuple[int, Any]]] | None = None
    workers: Callable[[], int] | None = None
    advise: Callable[[str], None] | None = None
    refit: bool = False

    def evaluate(self, task: Task, panel: Panel, items: Sequence[Any]) -> list[Any]:
        """Run a task on each item, on the workers if there are any.

        Parameters
        ----------
        task
            An importable function of the panel and one item.
        panel
            The panel that `fit` was given. With `map` or `each`, the workers use their own copy of it.
        items
            Small values that can be pickled.

        Returns
        -------
        list
            The results, in the items' order.
        """
        return self.map(task, items) if self.map else [task(panel, item) for item in items]

    def as_finished(self, task: Task, panel: Panel, items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Like `evaluate`, for long tasks whose results are to be kept as they arrive.

        Parameters
        ----------
        task
            An importable function of the panel and one item.
        panel
            The panel that `fit` was given. With `map` or `each`, the workers use their own copy of it.
        items
            Small values that can be pickled.

        Returns
        -------
        Iterator
            Each item's position and result, in any order.
        """
        if self.each:
            return self.each(task, items)
        if self.map:
            return enumerate(self.map(task, items))
        return enumerate(task(panel, item) for item in items)
