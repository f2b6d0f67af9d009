"""A parameter: its default, its limits, its shape, and the labels of its entries."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cache
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..helpers.errors import InputError
from ..helpers.values import is_list, number

PHYSICAL_PREFIX = "physical."
Range = tuple[float, float]


class Entry(NamedTuple):
    """One number of a parameter, as a label such as `M[1,0]` names it."""

    name: str
    position: tuple[int, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.name}[{','.join(map(str, self.position))}]" if self.position else self.name


@cache
def entry_of(label: str) -> Entry:
    """The entry that a label names under either measure. This is the only place where a label is taken apart."""
    name, _, position = label.removeprefix(PHYSICAL_PREFIX).partition("[")
    return Entry(name, tuple(map(int, position[:-1].split(","))) if position else ())


@dataclass(frozen=True, eq=False)
class Parameter:
    """A parameter of a model or of a jump law, as an attribute of its class.

    An instance holds a float under the same name, or nested tuples if the parameter has a shape. Estimators know each
    entry by a label that counts from zero: `kappa`, `kappa[0]`, `M[1,0]`.

    Parameters
    ----------
    default
        A number, a list, or a matrix as a list of rows.
    low, high
        The limits of every entry. A value outside them is refused.
    box
        (lower, upper), where estimators search. By default the limits, or ten times the default's size to each side.
    above
        Whether `low` itself is refused too.
    shape
        By default that of `default`. A size may be the name of a parameter, whose length it then follows, and such a
        list of one entry is a number.
    off_diagonal_box
        In place of `box` for a matrix's entries off the diagonal.
    """

    default: Any
    _: KW_ONLY
    low: float = -math.inf
    high: float = math.inf
    box: Range | None = None
    above: bool = False
    shape: tuple[int | str, ...] = ()
    off_diagonal_box: Range | None = None

    def __post_init__(self) -> None:
        if not self.shape and is_list(self.default):
            vars(self)["shape"] = np.shape(np.array(self.default, dtype=object))
        if len(self.shape) > 2:
            raise InputError(f"A Parameter is a number, a list or a matrix, and cannot have the shape {self.shape}.")
        if self.default is not None and not any(isinstance(size, str) for size in self.shape):
            self.read("the default of a Parameter", self.default, {})
        for box in (self.box, self.off_diagonal_box):
            if box is None:
                continue
            if not (len(box) == 2 and self.low <= box[0] < box[1] <= self.high and np.isfinite(box).all()):
                raise InputError(f"The box {box} of a Parameter must be (lower, upper), finite and within its limits.")

    def read(self, name: str, value: Any, others: Mapping[Any, Any]) -> Any:
        """A checked float, or tuples of them. `others` are the values of the parameters that `shape` may name.

        :meta private:
        """
        is_number = not self.shape or (len(self.shape) == 1 and type(others.get(self.shape[0])) is float)
        if is_number and type(value) is float and self.low < value < self.high:
            return value  # A search builds thousands of models.
        if value is None and self.default is None:
            return None
        if not self.shape:
            return self._number(name, value)
        sizes = [size if isinstance(size, int) else _length(others[size]) for size in self.shape]
        if len(sizes) == 2:
            return self._matrix(name, value, *sizes)
        return self._list(name, value, sizes[0])

    def ranges(self, name: str, shape: tuple[int, ...]) -> Iterator[tuple[str, Range]]:
        """Each entry's label and search range. A matrix's diagonal comes first, as it may limit the other entries.

        :meta private:
        """
        positions = sorted(product(*map(range, shape)), key=lambda position: len(set(position)) > 1)
        for position in positions:
            off_diagonal = self.off_diagonal_box if len(set(position)) > 1 else None
            yield Entry(name, position).label, off_diagonal or self.search_range(position)

    def search_range(self, position: tuple[int, ...] = ()) -> Range:
        """Where estimators search for the entry at this position.

        :meta private:
        """
        if self.box:
            return self.box
        defaults = np.asarray(0.0 if self.default is None else self.default, dtype=float)
        default = float(defaults[position] if defaults.shape == self.shape else defaults.mean())
        reach = 10 * (abs(default) or 1.0)
        low = self.low if self.low > -math.inf else default - reach
        high = self.high if self.high < math.inf else default + reach
        return low, high

    def _number(self, name: str, value: Any) -> float:
        if type(value) is float and self.low < value < self.high:
            return value
        return number(name, value, self.low, self.high, above=self.above)

    def _list(self, name: str, value: Any, size: int) -> float | tuple[float, ...]:
        entries, sized_by = value if is_list(value) else (value,), self.shape[0]
        if len(entries) != size:
            given = f"'{name}' has {len(entries)} value{'' if len(entries) == 1 else 's'}"
            if isinstance(sized_by, str):
                raise InputError(f"{given}, but '{sized_by}' has {size}. Give one value for each factor.")
            raise InputError(f"{given}. Give a list of {size}.")
        if size == 1 and isinstance(sized_by, str):
            return self._number(name, entries[0])
        return tuple([self._number(f"{name}[{i}]", entry) for i, entry in enumerate(entries)])

    def _matrix(self, name: str, value: Any, rows: int, columns: int) -> tuple[tuple[float, ...], ...]:
        if (rows, columns) == (2, 2):  # A search builds thousands of these.
            match value:
                case [[float(a), float(b)], [float(c), float(d)]] if (
                    self.low < min(a, b, c, d) and max(a, b, c, d) < self.high and math.isfinite(a + b + c + d)
                ):
                    return (float(a), float(b)), (float(c), float(d))
        if not (is_list(value) and len(value) == rows and all(is_list(row) and len(row) == columns for row in value)):
            raise InputError(f"'{name}' must be a {rows} x {columns} matrix. Give it as a list of rows.")
        return tuple([tuple([self._number(name, entry) for entry in row]) for row in value])

    if TYPE_CHECKING:

        def __get__(self, model: Any, owner: Any) -> Any: ...


def parameter_field(default: Any, **options: Any) -> Any:
    """A `Parameter` as the field of a dataclass, which gives a built-in class its typed, positional arguments."""
    return field(default=default, metadata={Parameter: Parameter(default, **options)})


def _length(value: Any) -> int:
    return max(len(value), 1) if is_list(value) else 1
