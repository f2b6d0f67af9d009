"""The models of Aït-Sahalia, Li and Li (2021) that are Heston's or Bates's with other defaults."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ..jumps.laws import NormalJumps
from .gruber import OrderedFactors
from .square_root.bates import Bates
from .square_root.heston import PerFactor

# The paper's benchmark, in Figure 7.
JUMPS = NormalJumps(mean=-0.08, std=0.1)


@dataclass(frozen=True)
class DoubleSqr(OrderedFactors):
    """A slow factor and a fast one, with different leverage."""

    kappa: PerFactor = (1.0, 8.0)
    theta: PerFactor = (0.02, 0.02)
    xi: PerFactor = (0.15, 0.5)
    rho: PerFactor = (-0.9, -0.5)

    name: ClassVar[str] = "double_sqr"
    count: ClassVar[int] = 2


@dataclass(frozen=True)
class AffineJumps(Bates):
    """The defaults are the benchmark of the paper's Figure 7."""

    kappa: PerFactor = 5.0
    theta: PerFactor = 0.05
    xi: PerFactor = 0.4
    rho: PerFactor = -0.7
    lambda0: float = 1.0
    lambda1: PerFactor = 5.0
    jumps: Any = JUMPS

    name: ClassVar[str] = "affine_jumps"


@dataclass(frozen=True)
class DoubleAffineJumps(OrderedFactors, Bates):
    """`DoubleSqr`, with jumps at the rate lambda0 + lambda1 . state."""

    kappa: PerFactor = DoubleSqr.kappa
    theta: PerFactor = DoubleSqr.theta
    xi: PerFactor = DoubleSqr.xi
    rho: PerFactor = DoubleSqr.rho
    lambda0: float = 0.5
    lambda1: PerFactor = (25.0, 5.0)
    jumps: Any = JUMPS

    name: ClassVar[str] = "double_affine_jumps"
    count: ClassVar[int] = 2
