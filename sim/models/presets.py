"""The models of Aït-Sahalia, Li and Li (2021) that are Heston's or Bates's with other defaults."""

from dataclasses import dataclass
from typing import Any, ClassVar

from ..jumps.laws import NormalJumps
from .square_root.bates import Bates
from .square_root.heston import PerFactor
from .square_root.ordered import OrderedFactors

# The paper's benchmark, in Figure 7.
JUMPS = NormalJumps(mean=-0.08, std=0.1)


@dataclass(frozen=True)
class DoubleSqr(OrderedFactors):
    """`double_sqr`: two Heston factors, a slow one and a fast one, with different leverage."""

    kappa: PerFactor = (1.0, 8.0)
    theta: PerFactor = (0.02, 0.02)
    xi: PerFactor = (0.15, 0.5)
    rho: PerFactor = (-0.9, -0.5)

    name: ClassVar[str] = "double_sqr"
    count: ClassVar[int] = 2


@dataclass(frozen=True)
class AffineJumps(Bates):
    """`affine_jumps`: Bates's model, with the benchmark of Figure 7 in Aït-Sahalia, Li and Li (2021) as defaults."""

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
    """`double_affine_jumps`: `DoubleSqr`, with jumps at the rate lambda0 + lambda1 . state."""

    kappa: PerFactor = DoubleSqr.kappa
    theta: PerFactor = DoubleSqr.theta
    xi: PerFactor = DoubleSqr.xi
    rho: PerFactor = DoubleSqr.rho
    lambda0: float = 0.5
    lambda1: PerFactor = (25.0, 5.0)
    jumps: Any = JUMPS

    name: ClassVar[str] = "double_affine_jumps"
    count: ClassVar[int] = 2
