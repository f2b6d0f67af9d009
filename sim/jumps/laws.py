"""Laws of the jump in the log price."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..helpers.arrays import Complexes
from ..helpers.errors import InputError, suggest
from ..helpers.values import Box, number, refuse_unknown
from .kernels import double_exponential_exponent, normal_exponent


class JumpMeasure(ABC):
    """How jumps are distributed over sizes, for each unit of intensity."""

    @abstractmethod
    def compensated(self, g: Complexes, envelope: bool = False) -> Complexes:
        """J(g) = E[e^(g jump) - 1 - g (e^jump - 1)], NaN where it is infinite. See `exponent_rows` for `envelope`."""

    @abstractmethod
    def moment(self, order: int) -> float:
        """E[jump^order], for an order of at least one."""

    @abstractmethod
    def divergence(self) -> float:
        """E[e^jump - 1 - jump]. Twice this is what a jump adds to a variance swap."""


class JumpLaw(JumpMeasure):
    """A probability law, as a frozen dataclass of its parameters."""

    law: ClassVar[str]
    box: ClassVar[Box]

    @abstractmethod
    def transform(self, g: Any) -> Any:
        """E[e^(g jump)], NaN where it is infinite."""

    def compensated(self, g: Complexes, envelope: bool = False) -> Complexes:
        return self.transform(g) - 1 - g * self.mean_return()

    def mean_return(self) -> float:
        """E[e^jump - 1]."""
        return float(self.transform(1.0)) - 1

    def divergence(self) -> float:
        return self.mean_return() - self.moment(1)

    def spec(self) -> dict[str, Any]:
        return {"law": self.law} | {name: getattr(self, name) for name in self.box}

    def search_box(self) -> Box:
        """By the labels that a model gives these parameters."""
        return {f"jumps.{name}": limits for name, limits in self.box.items()}


@dataclass(frozen=True)
class NormalJumps(JumpLaw):
    mean: float = -0.1
    std: float = 0.1

    law: ClassVar[str] = "normal"
    box: ClassVar[Box] = {"mean": (-0.6, 0.2), "std": (0.005, 0.6)}

    def __post_init__(self) -> None:
        vars(self).update(mean=number("jumps.mean", self.mean, -10, 10), std=number("jumps.std", self.std, 0, 10))

    def transform(self, g: Any) -> Any:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.exp(g * (self.mean + g * (self.std**2 / 2)))

    def compensated(self, g: Complexes, envelope: bool = False) -> Complexes:
        return normal_exponent(g, self.mean, self.std, envelope)

    def moment(self, order: int) -> float:
        lower, moment = 0.0, 1.0
        for n in range(order):
            lower, moment = moment, self.mean * moment + n * self.std**2 * lower
        return moment


@dataclass(frozen=True)
class DoubleExponentialJumps(JumpLaw):
    """The density is continuous at zero, so a jump is upward with probability rate_down / (rate_up + rate_down)."""

    rate_up: float = 58.3547
    rate_down: float = 7.1518

    law: ClassVar[str] = "double_exponential"
    box: ClassVar[Box] = {"rate_up": (5.0, 200.0), "rate_down": (2.0, 60.0)}

    def __post_init__(self) -> None:
        vars(self).update(
            rate_up=number("jumps.rate_up", self.rate_up, 1, above=True),
            rate_down=number("jumps.rate_down", self.rate_down, 0, above=True),
        )

    def transform(self, g: Any) -> Any:
        with np.errstate(invalid="ignore"):
            return 1 / _poles(g, self.rate_up, self.rate_down)

    def compensated(self, g: Complexes, envelope: bool = False) -> Complexes:
        return double_exponential_exponent(g, self.rate_up, self.rate_down)

    def moment(self, order: int) -> float:
        up, down = 1 / self.rate_up, 1 / self.rate_down
        return math.factorial(order) * (up ** (order + 1) - (-down) ** (order + 1)) / (up + down)


@dataclass(frozen=True)
class GammaJumps(JumpMeasure):
    """The Levy measure e^(-rate |x|) / |x| of the variance gamma process, which has infinitely many small jumps."""

    rate_up: float
    rate_down: float

    def compensated(self, g: Complexes, envelope: bool = False) -> Complexes:
        with np.errstate(invalid="ignore"):
            at_one, at_g = (np.log(_poles(z, self.rate_up, self.rate_down)) for z in (1.0, g))
            return g * at_one - at_g

    def moment(self, order: int) -> float:
        return math.factorial(order - 1) * (self.rate_up**-order + (-self.rate_down) ** -order)

    def divergence(self) -> float:
        return -math.log(_poles(1.0, self.rate_up, self.rate_down)) - self.moment(1)


def _poles(g: Any, rate_up: float, rate_down: float) -> Any:
    """(1 - g / rate_up) (1 + g / rate_down) between its roots, and NaN beyond them."""
    inside = (np.real(g) < rate_up) & (np.real(g) > -rate_down)
    return np.where(inside, (1 - g * (1 / rate_up)) * (1 + g * (1 / rate_down)), np.nan)


LAWS: dict[str, type[JumpLaw]] = {law.law: law for law in (NormalJumps, DoubleExponentialJumps)}
DEFAULT_JUMPS = NormalJumps()


def load_jumps(table: Any, default: JumpLaw | None = None) -> JumpLaw:
    """The law that a table such as {law = "normal", mean = -0.1} describes. What is missing is as in `default`."""
    if isinstance(table, JumpLaw):
        return table
    if not isinstance(table, Mapping):
        raise InputError(f"'jumps' is {table!r}, but it must be a table: {{law = \"normal\", mean = ..., std = ...}}.")
    given = dict(table)
    name = given.pop("law", default.law if default else None)
    if name is None:
        raise InputError(f"The key 'jumps.law' is missing. {suggest('', LAWS)}")
    refuse_unknown([str(name)], LAWS, "jump law")
    refuse_unknown(given, LAWS[name].box, f"parameter of {name} jumps")
    known = {key: getattr(default, key) for key in default.box} if default and default.law == name else {}
    return LAWS[name](**known | given)
