"""A model's equations as a list of instructions, recorded by running them once on placeholders for the factors."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple, NoReturn

from ..helpers.errors import InputError

# With x = p * (register a) and y = q * (register b), the result is: x + y, max(x, y), a * b, a / b, sqrt(x), exp(x),
# log(x), x ** q, a clipped to [p, q], and, for ACCUMULATE, the result so far plus p * a * b. FADDEEVA, the
# integral of exp(-x t - y t^2) over t > 0, serves only the `mgf` of a built-in jump law.
SUM, MAXIMUM, PRODUCT, QUOTIENT, SQRT, EXP, LOG, POWER, CLIP, ACCUMULATE, FADDEEVA = range(11)
ONE = 0  # The register that holds 1. The factors follow it.


class Instruction(NamedTuple):
    operation: int
    a: int
    b: int = ONE
    p: float = 1.0
    q: float = 1.0


class Recording:
    """Instructions by the register that takes their result. A repeated one is recorded once."""

    def __init__(self, factors: int) -> None:
        self.factors = [Formula(self, 1 + factor) for factor in range(factors)]
        self.instructions: dict[int, Instruction] = {}
        self._registers: dict[Instruction, int] = {}

    def record(self, instruction: Instruction, scale: float = 1.0) -> "Formula":
        register = self._registers.setdefault(instruction, 1 + len(self.factors) + len(self._registers))
        self.instructions[register] = instruction
        return Formula(self, register, scale)

    def formula(self, value: Any) -> "Formula":
        if isinstance(value, Formula):
            return value
        if not isinstance(value, Real):
            raise InputError(f"The equations hold {value!r} where a number or a function of the factors belongs.")
        return Formula(self, ONE, float(value))

    def needed_for(self, results: list["Formula"]) -> dict[int, Instruction]:
        """The instructions that lead to these results, in order."""
        wanted = {result.register for result in results}
        for register, instruction in reversed(self.instructions.items()):
            if register in wanted:
                wanted |= {instruction.a, instruction.b}
        return {register: each for register, each in self.instructions.items() if register in wanted}


class Formula:
    """A function of the factors: a number times a register. It takes arithmetic and some of NumPy's functions."""

    __slots__ = ("recording", "register", "scale")

    def __init__(self, recording: Recording, register: int, scale: float = 1.0) -> None:
        self.recording, self.register, self.scale = recording, register if scale else ONE, scale

    def __add__(self, other: Any) -> "Formula":
        right = self.recording.formula(other)
        if self.register == right.register:
            return Formula(self.recording, self.register, self.scale + right.scale)
        if not (self.scale and right.scale):
            return self if self.scale else right
        return self.recording.record(Instruction(SUM, self.register, right.register, self.scale, right.scale))

    def __mul__(self, other: Any) -> "Formula":
        right = self.recording.formula(other)
        (a, b), scale = sorted((self.register, right.register)), self.scale * right.scale
        if a == ONE:
            return Formula(self.recording, b, scale)
        # The square of a root is smooth at zero, where the root is not.
        if a == b and (made := self.recording.instructions.get(a)) and made.operation == SQRT:
            return Formula(self.recording, made.a, scale * made.p)
        return self.recording.record(Instruction(PRODUCT, a, b), scale)

    def __truediv__(self, other: Any) -> "Formula":
        right = self.recording.formula(other)
        if right.register == ONE:
            return Formula(self.recording, self.register, self.scale / right.scale)
        return self.recording.record(Instruction(QUOTIENT, self.register, right.register), self.scale / right.scale)

    def __pow__(self, other: Any) -> "Formula":
        exponent = self.recording.formula(other)
        if exponent.register != ONE:
            return (exponent * self.log()).exp()
        power = exponent.scale
        if power == 0:
            return self.recording.formula(1.0)
        if not (abs(power) <= 8 and (2 * power).is_integer()):
            return self._apply(POWER, lambda value: math.pow(value, power), power)
        if power < 0:
            return 1.0 / self**-power
        return self.sqrt() if power == 0.5 else self * self ** (power - 1)

    def __neg__(self) -> "Formula":
        return self * -1.0

    def __pos__(self) -> "Formula":
        return self

    def __sub__(self, other: Any) -> "Formula":
        return self + -self.recording.formula(other)

    def __rsub__(self, other: Any) -> "Formula":
        return -self + other

    def __rtruediv__(self, other: Any) -> "Formula":
        return self.recording.formula(other) / self

    def __rpow__(self, other: Any) -> "Formula":
        return self.recording.formula(other) ** self

    def __abs__(self) -> "Formula":
        return self.maximum(-self)

    __radd__, __rmul__ = __add__, __mul__

    def maximum(self, other: Any) -> "Formula":
        right = self.recording.formula(other)
        return self.recording.record(Instruction(MAXIMUM, self.register, right.register, self.scale, right.scale))

    def gaussian_integral(self, other: Any) -> "Formula":
        """The integral of exp(-self t - other t^2) over t > 0."""
        right = self.recording.formula(other)
        if not right.scale:
            return 1.0 / self
        return self.recording.record(Instruction(FADDEEVA, self.register, right.register, self.scale, right.scale))

    def sqrt(self) -> "Formula":
        return self._apply(SQRT, math.sqrt)

    def exp(self) -> "Formula":
        return self._apply(EXP, math.exp)

    def log(self) -> "Formula":
        return self._apply(LOG, math.log)

    def _apply(self, operation: int, to_number: Callable[[float], float], q: float = 1.0) -> "Formula":
        if self.register == ONE:
            return self.recording.formula(to_number(self.scale))
        return self.recording.record(Instruction(operation, self.register, p=self.scale, q=q))

    def __array_ufunc__(self, function: Any, method: str, *arguments: Any, **options: Any) -> "Formula":
        if method != "__call__" or options or function.__name__ not in _NUMPY:
            raise InputError(f"The equations cannot use numpy.{function.__name__} on a factor. {_ALLOWED}")
        return _NUMPY[function.__name__](*map(self.recording.formula, arguments))

    def _refuse(self, *_: Any) -> NoReturn:
        raise InputError(f"A factor has no single value, so `if`, comparisons and `math` cannot take it. {_ALLOWED}")

    __bool__ = __float__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = _refuse


_NUMPY: dict[str, Callable[..., Formula]] = {
    "add": Formula.__add__,
    "subtract": Formula.__sub__,
    "multiply": Formula.__mul__,
    "divide": Formula.__truediv__,
    "power": Formula.__pow__,
    "negative": Formula.__neg__,
    "absolute": Formula.__abs__,
    "maximum": Formula.maximum,
    "minimum": lambda x, y: -(-x).maximum(-y),
    "square": lambda x: x * x,
    "sqrt": Formula.sqrt,
    "exp": Formula.exp,
    "log": Formula.log,
    "tanh": lambda x: 1 - 2 / ((2 * x).exp() + 1),
}
_ALLOWED = "Use + - * / ** and NumPy's sqrt, exp, log, tanh, abs, maximum and minimum."
