"""From what a user wrote to checked floats and tuples."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from .errors import InputError, suggest

Matrix = tuple[tuple[float, ...], ...]
Box = dict[str, tuple[float, float]]


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> float:
    """A finite float from `low` (or `above` it) to `high`."""
    if not isinstance(value, float) and (isinstance(value, bool | np.timedelta64) or not isinstance(value, Real)):
        raise InputError(f"'{name}' is {value!r}, but it must be a number.")
    if not math.isfinite(value):
        raise InputError(f"'{name}' is {value}, but it must be finite.")
    if not low <= float(value) <= high or (above and value == low):
        demand = f"{'above' if above else 'at least'} {low:g}"
        if high < math.inf:
            demand = f"{demand} and at most {high:g}" if above else f"from {low:g} to {high:g}"
        raise InputError(f"'{name}' is {value}, but it must be {demand}.")
    return float(value)


def is_list(value: Any) -> bool:
    return isinstance(value, (list, tuple)) or (isinstance(value, np.ndarray) and value.ndim > 0)


def plain(value: Any) -> Any:
    """Tuples as lists, as a study file has them."""
    return [plain(entry) for entry in value] if isinstance(value, tuple) else value


def refuse_unknown(keys: Iterable[str], known: Iterable[str], what: str) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"Unknown {what} '{key}'. {suggest(str(key), known)}")
