"""What work without a store needs in place of the runner: checked arguments, contexts, and a map."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import Any

from threadpoolctl import threadpool_limits

from ..sim.helpers.errors import InputError
from .attempts import Lend
from .estimators.base import Context, Estimator
from .panel import Panel

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def checked_panel(panel: Any) -> Panel:
    import pandas as pd

    if isinstance(panel, pd.DataFrame):
        return Panel.from_quotes(panel)
    if not isinstance(panel, Panel):
        raise InputError(f"'panel' is a {type(panel).__name__}. Give a Panel, or the table that read_quotes returns.")
    if not panel.quotes:
        raise InputError("The panel has no quotes. Loosen the choice that made it.")
    return panel


def check_estimator(estimator: Any, name: str) -> None:
    if not isinstance(estimator, Estimator):
        what = f"the class {estimator.__name__}" if isinstance(estimator, type) else f"a {type(estimator).__name__}"
        raise InputError(f"{name} is {what}. Give an estimator, such as NestedLeastSquares(model=Heston()).")


def checked_seed(seed: Any) -> int:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise InputError(f"'seed' is {seed!r}. Give a whole number, from 0 to 2**63 - 1.")
    return int(seed)


def checked_map(given: Any) -> Map:
    if given is None:
        return map
    if not callable(given):
        raise InputError(f"'map' is a {type(given).__name__}. Give a function like the built-in map, such as pool.map.")
    return given


def lend_seed(seed: int) -> Lend:
    """Contexts with no checkpoint and no workers, whose seed is this one unless another is asked for."""

    def lend(_: object = None, **options: Any) -> Context:
        options.setdefault("seed", seed)
        return Context(**options)

    return lend


@contextmanager
def one_thread() -> Iterator[None]:
    """As on a study's workers. Threads of BLAS would fight other processes, and change the order of sums."""
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own, which must be loaded to be limited.

    with threadpool_limits(1):
        yield


def mapped(map: Map, task: Callable[..., Any], items: Sequence[tuple[Any, ...]]) -> list[Any]:
    """[task(*item) for item in items]. Both must pickle. Each result is numbered, so any order of arrival will do."""
    with one_thread():
        arrived = list(map(partial(_numbered, task), list(enumerate(items))))
    results: dict[int, Any] = dict(each for each in arrived if isinstance(each, tuple))
    if len(results) != len(items):
        raise InputError(
            f"'map' gave {len(results)} results for {len(items)} tasks. Give one that returns results and not futures,"
            " such as pool.map, or client.get_executor().map of Dask."
        )
    return [results[number] for number in range(len(items))]


def _numbered(task: Callable[..., Any], numbered: tuple[int, tuple[Any, ...]]) -> tuple[int, Any]:
    number, item = numbered
    with one_thread():
        return number, task(*item)
