"""The laws of jump sizes that are on offer."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..contracts.jumps import JumpMeasure
from ..contracts.normal_mixture import STANDARD_EXPONENTIAL, NormalMixture
from ..contracts.parameters import parameter_field
from ..helpers.arrays import Complexes, Floats, Ints
from ..helpers.errors import InputError, suggest
from ..helpers.lookup import look_up
from ..helpers.values import refuse_unknown
from .base import JumpLaw, law_name
from .joint import check_mean_return
from .kernels import double_exponential_exponent, normal_exponent


@dataclass(frozen=True)
class NormalJumps(JumpLaw):
    """Normal sizes: the law "normal" of a study file.

    Parameters
    ----------
    mean, std
        The mean and the standard deviation. Of a price's jump, they are those of its logarithm.
    """

    mean: float = parameter_field(-0.1, low=-10, high=10, box=(-0.6, 0.2))
    std: float = parameter_field(0.1, low=0, high=10, box=(0.005, 0.6))

    law: ClassVar[str] = "normal"
    _message_prefix: ClassVar[str] = "jumps."

    def mgf(self, s: Any) -> Any:
        return np.exp(s * (self.mean + s * (self.std**2 / 2)))

    def sample(self, radial: Floats, angular: Floats) -> Floats:
        return self.mean + self.std * np.sqrt(-2 * np.log(radial)) * np.cos(2 * np.pi * angular)

    def mean_return(self) -> float:
        return math.exp(self.mean + self.std**2 / 2) - 1

    def compensated(self, g: Complexes, envelope: bool = False) -> Complexes:
        return normal_exponent(g, self.mean, self.std, envelope)

    def moment(self, order: int) -> float:
        lower, moment = 0.0, 1.0
        for n in range(order):
            lower, moment = moment, self.mean * moment + n * self.std**2 * lower
        return moment

    def totals(self, count: Ints, random: np.random.Generator) -> tuple[Any, Any]:
        return count * (self.mean + self.std**2 / 2), count * self.std**2

    def why_no_expansion(self) -> str | None:
        return None


@dataclass(frozen=True)
class DoubleExponentialJumps(JumpLaw):
    """The difference of two exponential sizes: the law "double_exponential" of a study file.

    The density is continuous at zero, so a jump is upward with probability rate_down / (rate_up + rate_down).

    Parameters
    ----------
    rate_up, rate_down
        One over the mean size of an upward jump, which must be above 1, and of a downward one.
    """

    rate_up: float = parameter_field(58.3547, low=1, above=True, box=(5.0, 200.0))
    rate_down: float = parameter_field(7.1518, low=0, above=True, box=(2.0, 60.0))

    law: ClassVar[str] = "double_exponential"
    _message_prefix: ClassVar[str] = "jumps."

    def mgf(self, s: Any) -> Any:
        return 1 / _poles(s, self.rate_up, self.rate_down)

    def is_finite(self, *real_parts: Floats) -> Any:
        return (real_parts[0] < self.rate_up) & (real_parts[0] > -self.rate_down)

    def sample(self, up: Floats, down: Floats) -> Floats:
        return np.log(down) / self.rate_down - np.log(up) / self.rate_up

    def mean_return(self) -> float:
        return self.mgf(1.0) - 1

    def compensated(self, g: Complexes, envelope: bool = False) -> Complexes:
        return double_exponential_exponent(g, self.rate_up, self.rate_down)

    def moment(self, order: int) -> float:
        up, down = 1 / self.rate_up, 1 / self.rate_down
        return math.factorial(order) * (up ** (order + 1) - (-down) ** (order + 1)) / (up + down)

    def mixture(self) -> NormalMixture:
        upward = self.rate_down / (self.rate_up + self.rate_down)
        up, down = (STANDARD_EXPONENTIAL.mapped(np.array([[1 / rate]])) for rate in (self.rate_up, -self.rate_down))
        up, down = up._replace(weights=upward * up.weights), down._replace(weights=(1 - upward) * down.weights)
        return NormalMixture(*map(np.concatenate, zip(up, down, strict=True)))

    def totals(self, count: Ints, random: np.random.Generator) -> tuple[Floats, Any]:
        # The general way would draw other numbers than those of stores that may still be extended.
        up, down = np.moveaxis(random.standard_exponential((count.max(), 2, len(count))), 1, 0)
        totals = np.cumsum(up / self.rate_up - down / self.rate_down, axis=0).T
        return np.take_along_axis(totals, count - 1, axis=1), 0.0

    def why_no_expansion(self) -> str | None:
        return None


@dataclass(frozen=True)
class ExponentialJumps(JumpLaw):
    """Positive, exponential sizes, as of a jump in variance: the law "exponential" of a study file.

    Parameters
    ----------
    mean
        The mean size.
    """

    mean: float = parameter_field(0.05, low=0, box=(0.001, 0.5))

    law: ClassVar[str] = "exponential"

    def mgf(self, s: Any) -> Any:
        return 1 / (1 - self.mean * s)

    def is_finite(self, *real_parts: Floats) -> Any:
        return self.mean * real_parts[0] < 1

    def sample(self, uniform: Floats) -> Floats:
        return -self.mean * np.log(uniform)

    def moment(self, order: int) -> float:
        return math.factorial(order) * self.mean**order

    def mixture(self) -> NormalMixture:
        return STANDARD_EXPONENTIAL.mapped(np.array([[self.mean]]))

    def signs(self) -> tuple[Any, Any]:
        return False, True


@dataclass(frozen=True)
class GammaJumps(JumpMeasure):
    """The Levy measure e^(-rate |x|) / |x| of the variance gamma process, which has infinitely many small jumps."""

    rate_up: float
    rate_down: float

    def compensated(self, g: Complexes, envelope: bool = False) -> Complexes:
        inside = (np.real(g) < self.rate_up) & (np.real(g) > -self.rate_down)
        with np.errstate(invalid="ignore"):
            at_g = np.log(np.where(inside, _poles(g, self.rate_up, self.rate_down), np.nan))
            return g * np.log(_poles(1.0, self.rate_up, self.rate_down)) - at_g

    def moment(self, order: int) -> float:
        return math.factorial(order - 1) * (self.rate_up**-order + (-self.rate_down) ** -order)

    def divergence(self) -> float:
        return -math.log(_poles(1.0, self.rate_up, self.rate_down)) - self.moment(1)

    def why_no_expansion(self) -> str | None:
        return "it has infinitely many small jumps, and so no powers of sqrt(tau) and k."


def _poles(s: Any, rate_up: float, rate_down: float) -> Any:
    return (1 - s * (1 / rate_up)) * (1 + s * (1 / rate_down))


LAWS: dict[str, type[JumpLaw]] = {law.law: law for law in (NormalJumps, DoubleExponentialJumps, ExponentialJumps)}
DEFAULT_JUMPS = NormalJumps()


def load_jumps(table: Any, default: JumpLaw | None = None) -> JumpLaw:
    """The law that a table such as {law = "normal", mean = -0.1} describes. What is missing is as in `default`."""
    if isinstance(table, JumpLaw):
        return table
    if isinstance(table, type):
        raise InputError(f"'jumps' is the class {table.__name__}. Give a law, as in {table.__name__}().")
    if not isinstance(table, Mapping):
        raise InputError(f"'jumps' is {table!r}, but it must be a table: {{law = \"normal\", mean = ..., std = ...}}.")
    given = dict(table)
    name = given.pop("law", law_name(type(default)) if default else None)
    if name is None:
        raise InputError(f"The key 'jumps.law' is missing. {suggest('', LAWS)}")
    if default and name == law_name(type(default)):
        kind, given = type(default), default._fields() | given
    else:
        kind = _law_called(str(name))
    refuse_unknown(given, kind._field_names(), f"parameter of {name} jumps")
    return kind(**given)


def load_price_jumps(table: Any, default: JumpLaw | None = None) -> JumpLaw:
    """The same, for a law of the price's jump alone."""
    law = load_jumps(table, default)
    if law.dimension != 1:
        raise InputError(f"{type(law).__name__} has {law.dimension} sizes, and these jumps move only the price.")
    check_mean_return(law)
    return law


def _law_called(name: str) -> type[JumpLaw]:
    if ":" not in name:
        refuse_unknown([name], LAWS, "jump law")
        return LAWS[name]
    found = look_up(name, {}, "jump law", None)
    if not (isinstance(found, type) and issubclass(found, JumpLaw)):
        raise InputError(f"'{name}' is not a jump law. Derive it from smilecube.sim.JumpLaw.")
    return found
