"""A random move in a model's equations: a number plus multiples of draws from laws."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NoReturn

from ..helpers.errors import InputError

_LINEAR = (
    "A jump's move is a number plus multiples of draws, and cannot depend on the factors. For a square or another"
    " function of a draw, write a JumpLaw that gives both as its sizes."
)
_ARITHMETIC: dict[str, Any] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
}


@dataclass(frozen=True, eq=False)
class Size:
    weights: Mapping[tuple[object, int], float] = field(default_factory=dict)  # By draw, and place among its sizes.
    laws: Mapping[object, Any] = field(default_factory=dict)  # By draw.
    shift: float = 0.0

    @classmethod
    def of(cls, value: Any) -> "Size":
        if isinstance(value, Size):
            return value
        if hasattr(value, "draw"):
            raise InputError(f"A jump moves by a draw from a law, not by the law. Write {value!r}.draw().")
        return cls(shift=_number(value))

    def __add__(self, other: Any) -> "Size":
        right, weights = Size.of(other), dict(self.weights)
        for key, weight in right.weights.items():
            weights[key] = weights.get(key, 0.0) + weight
        return Size(weights, {**self.laws, **right.laws}, self.shift + right.shift)

    def __mul__(self, other: Any) -> "Size":
        factor = _number(other)
        return Size({key: factor * weight for key, weight in self.weights.items()}, self.laws, factor * self.shift)

    def __truediv__(self, other: Any) -> "Size":
        return self * (1 / _number(other))

    def __neg__(self) -> "Size":
        return self * -1.0

    def __sub__(self, other: Any) -> "Size":
        return self + -Size.of(other)

    def __rsub__(self, other: Any) -> "Size":
        return -self + other

    def __repr__(self) -> str:
        return "a draw (which goes in a Jump's `price` or `factors`, where it cannot depend on the factors)"

    def __array_ufunc__(self, function: Any, method: str, *arguments: Any, **options: Any) -> "Size":
        """Arithmetic with a NumPy number comes here, and so does any other function."""
        plain = [float(each) if isinstance(each, Real) else each for each in arguments]
        if function.__name__ not in _ARITHMETIC or not all(isinstance(each, float | Size) for each in plain):
            self._refuse()
        return _ARITHMETIC[function.__name__](*plain)

    def _refuse(self, *_: Any) -> NoReturn:
        raise InputError(_LINEAR)

    __radd__, __rmul__ = __add__, __mul__
    __pow__ = __rpow__ = __rtruediv__ = __abs__ = __float__ = __lt__ = __gt__ = __le__ = __ge__ = _refuse


def _number(value: Any) -> float:
    if not isinstance(value, Real):
        raise InputError(_LINEAR)
    return float(value)
