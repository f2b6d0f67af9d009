"""From what a user wrote to checked floats and tuples, and between those and parameter labels."""

import math
from collections.abc import Iterable, Mapping
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from .errors import InputError, suggest

Matrix = tuple[tuple[float, ...], ...]
Box = dict[str, tuple[float, float]]


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> float:
    """A finite float from `low` (or `above` it) to `high`."""
    if not isinstance(value, float) and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputError(f"'{name}' is {value!r}, but it must be a number.")
    if not math.isfinite(value):
        raise InputError(f"'{name}' is {value}, but it must be finite.")
    if not low <= float(value) <= high or (above and value == low):
        demand = f"from {low:g} to {high:g}" if high < math.inf else f"{'above' if above else 'at least'} {low:g}"
        raise InputError(f"'{name}' is {value}, but it must be {demand}.")
    return float(value)


def is_list(value: Any) -> bool:
    return isinstance(value, (list, tuple)) or (isinstance(value, np.ndarray) and value.ndim > 0)


def per_factor(
    name: str, value: Any, factors: int, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float | tuple[float, ...]:
    """A float for one factor, and a tuple for several."""
    if factors == 1 and type(value) is float and low < value < high:
        return value  # A search builds thousands of models.
    entries = value if is_list(value) else (value,)
    if len(entries) != factors:
        given = f"{len(entries)} value{'' if len(entries) == 1 else 's'}"
        raise InputError(f"'{name}' has {given}, but 'rho' has {factors}. Give one value for each factor.")
    if factors == 1:
        return number(name, entries[0], low, high, above=above)
    return tuple([number(f"{name}[{i}]", entry, low, high, above=above) for i, entry in enumerate(entries)])


def square(name: str, value: Any, order: int) -> Matrix:
    if not (is_list(value) and len(value) == order and all(is_list(row) and len(row) == order for row in value)):
        raise InputError(f"'{name}' must be a {order} x {order} matrix. Give it as a list of rows.")
    return tuple([tuple([number(name, entry) for entry in row]) for row in value])


def plain(value: Any) -> Any:
    """Tuples as lists, as a study file has them."""
    return [plain(entry) for entry in value] if isinstance(value, tuple) else value


def refuse_unknown(keys: Iterable[str], known: Iterable[str], what: str) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"Unknown {what} '{key}'. {suggest(str(key), known)}")


@cache
def _address(label: str) -> tuple[str, tuple[int, ...]]:
    name, _, index = label.partition("[")
    return name, tuple(map(int, index[:-1].split(","))) if index else ()


def labelled(owner: Any, label: str) -> float:
    """The entry of `owner`'s attributes that a label such as `M[1,0]` or `jumps.mean` names."""
    name, index = _address(label)
    for part in name.split("."):
        owner = getattr(owner, part)
    for position in index:
        owner = owner[position]
    return owner


def changed_fields(owner: Any, values: Mapping[str, float]) -> dict[str, Any]:
    """The attributes of `owner` that the labelled values touch, with those values put in."""
    fields: dict[str, Any] = {}
    for label, value in values.items():
        name, index = _address(label)
        if not index:
            fields[name] = value
            continue
        if name not in fields:
            fields[name] = plain(getattr(owner, name))
        row = fields[name][index[0]] if len(index) == 2 else fields[name]
        row[index[-1]] = value
    return fields
