"""The names and labels of an argument's axes, and its values put in the order of other arguments' axes.

pandas and xarray are never imported here: a caller who holds one of their objects has done so.
"""

import sys
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .errors import InputError

PLAIN_TYPES = frozenset({float, int, bool, list, tuple, np.ndarray, np.float64})


class Axis(NamedTuple):
    argument: str
    name: Hashable | None
    size: int
    labels: Any = None  # A pandas Index.

    @property
    def stretches(self) -> bool:
        """Whether it was only put in so that the argument broadcasts."""
        return self.size == 1 and self.labels is None

    @property
    def only_counts(self) -> bool:
        """Whether it has no labels but the 0, 1, 2, ... that pandas gives by itself."""
        if self.labels is None:
            return True
        return self.labels.dtype.kind == "i" and np.array_equal(self.labels, np.arange(self.size))


def is_xarray(values: Any) -> bool:
    return is_instance(values, "xarray", "DataArray") or is_instance(values, "xarray", "Variable")


def is_pandas(values: Any) -> bool:
    return is_instance(values, "pandas", "Series") or is_instance(values, "pandas", "DataFrame")


def is_instance(values: Any, module: str, name: str) -> bool:
    return isinstance(values, getattr(sys.modules.get(module), name, ()))


def axes_of(argument: str, values: Any) -> list[Axis]:
    """Those of an xarray or pandas object. Anything else has none."""
    if is_xarray(values):
        indexes = getattr(values, "indexes", {})
        return [Axis(argument, dim, size, indexes.get(dim)) for dim, size in values.sizes.items()]
    if is_pandas(values):
        return [Axis(argument, index.name, len(index), index) for index in values.axes]
    return []


def label_order(own: Axis, wanted: Axis) -> np.ndarray | None:
    """The positions in `own` of the labels of `wanted`, or None if they need no reordering."""
    if own.labels is None or wanted.labels is None:
        if own.size != wanted.size and not (own.stretches or wanted.stretches):
            raise InputError(
                f"'{own.argument}' has {own.size} values along '{own.name}', and '{wanted.argument}' has "
                f"{wanted.size}. Give them the same length, or call the dimensions differently."
            )
        return None
    if own.labels.equals(wanted.labels):
        return None
    if not have_same_labels(own, wanted):
        raise disagreement(own, wanted)
    return own.labels.get_indexer(wanted.labels)


def have_same_labels(first: Axis, second: Axis) -> bool:
    """In whatever order, and each once."""
    if first.labels is None or second.labels is None or first.size != second.size:
        return False
    return first.labels.is_unique and set(first.labels) == set(second.labels)


def disagreement(own: Axis, other: Axis) -> InputError:
    where = "" if own.name is None else f" along '{own.name}'"
    return InputError(
        f"The labels of '{own.argument}' and '{other.argument}' differ{where}. Select the same ones in both, "
        "or pass `.to_numpy()` to pair their values by position."
    )


def placed(array: np.ndarray, own: Sequence[Axis], wanted: Sequence[Axis]) -> np.ndarray:
    """`array` on the `wanted` axes, which include its `own`, by name and label. It has length one on the others."""
    places = {axis.name: place for place, axis in enumerate(wanted)}
    for position, axis in enumerate(own):
        order = label_order(axis, wanted[places[axis.name]])
        if order is not None:
            array = array.take(order, axis=position)
    widened = array.reshape(array.shape + (1,) * (len(wanted) - len(own)))
    return np.moveaxis(widened, list(range(len(own))), [places[axis.name] for axis in own])
