"""The eight models of Gruber (2015), with the restrictions that identify them.

SVrq has r state variables, of which q leave the variance unchanged; SVJrq adds jumps. The defaults are the estimates
of its Table 3.3, and `PHYSICAL` has its physical parameters. The table has no one-factor models.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from ..jumps.laws import DoubleExponentialJumps, NormalJumps
from .square_root.bates import Bates
from .square_root.heston import Heston, PerFactor
from .square_root.ordered import OrderedFactors
from .wishart.triangular import Triangular

# Table 3.3's diagonal models, a row for each factor: M, Q, R, beta, M*, beta*. Ours are ordered by speed.
_DIAGONAL = {
    "sv20": [(-0.3121, 0.2370, -1.0, 1.0, -1.4051, 1.0), (-5.0719, 0.4209, -0.5348, 1.0, -1.8593, 1.0)],
    "sv30": [
        (-0.0844, 0.1957, -1.0, 1.0031, -1.2204, 1.0017),
        (-1.4410, 0.0718, 0.9633, 1.0162, -0.4869, 1.0693),
        (-5.4283, 0.4498, -1.0, 1.0007, -2.2558, 1.0046),
    ],
    "svj20": [(-0.3242, 0.0903, -1.0, 1.0006, -0.7395, 1.0006), (-4.4564, 0.4204, -0.3823, 1.0, -1.9462, 1.0)],
    "svj30": [
        (-0.1231, 0.0742, -0.9997, 1.0064, -0.8289, 1.0064),
        (-0.5517, 0.0738, -0.1178, 1.0146, -0.5539, 1.0146),
        (-4.2041, 0.2853, -0.7111, 1.0042, -1.2661, 1.0042),
    ],
}
# The table gives the mean of the proportional jump, -0.15.
_NORMAL_JUMPS = NormalJumps(mean=math.log(1 - 0.15) - 0.15**2 / 2, std=0.15)
_DOUBLE_EXPONENTIAL_JUMPS = DoubleExponentialJumps(rate_up=58.3547, rate_down=7.1518)


def heston_factors(
    m: tuple[float, ...], q: tuple[float, ...], r: tuple[float, ...], beta: tuple[float, ...]
) -> dict[str, tuple[float, ...]]:
    """The diagonals of a matrix model, with a beta for each, as independent Heston factors."""
    kappa = tuple(-2 * each for each in m)
    theta = tuple(b * s**2 / k for b, s, k in zip(beta, q, kappa, strict=True))
    return {"kappa": kappa, "theta": theta, "xi": tuple(2 * each for each in q), "rho": r}


def _as_heston(name: str, physical: bool = False) -> dict[str, tuple[float, ...]]:
    m, q, r, beta, m_star, beta_star = zip(*_DIAGONAL[name], strict=True)
    if not physical:
        return heston_factors(m, q, r, beta)
    return {key: heston_factors(m_star, q, r, beta_star)[key] for key in Heston.drift_parameters}


# By model name, for `physical`.
PHYSICAL: dict[str, dict[str, Any]] = {
    **{name: {key: list(value) for key, value in _as_heston(name, physical=True).items()} for name in _DIAGONAL},
    "sv31": {"M": [[-0.6378, 0.0], [1.92, -2.7528]], "beta": 1.0},
    "svj31": {"M": [[-0.5467, 0.0], [0.3982, -2.6808]], "beta": 1.0012, "jump_ratio": 0.323},
}


@dataclass(frozen=True)
class SV10(OrderedFactors):
    """`sv10` of Gruber (2015). One Heston factor, with typical values as defaults."""

    kappa: PerFactor = 3.0
    theta: PerFactor = 0.04
    xi: PerFactor = 0.6
    rho: PerFactor = -0.7

    name: ClassVar[str] = "sv10"
    count: ClassVar[int] = 1


@dataclass(frozen=True)
class SV20(OrderedFactors):
    """`sv20` of Gruber (2015). Two Heston factors, the slow one first."""

    kappa: PerFactor = _as_heston("sv20")["kappa"]
    theta: PerFactor = _as_heston("sv20")["theta"]
    xi: PerFactor = _as_heston("sv20")["xi"]
    rho: PerFactor = _as_heston("sv20")["rho"]

    name: ClassVar[str] = "sv20"
    count: ClassVar[int] = 2


@dataclass(frozen=True)
class SV30(OrderedFactors):
    """`sv30` of Gruber (2015). Three Heston factors, by increasing `kappa`."""

    kappa: PerFactor = _as_heston("sv30")["kappa"]
    theta: PerFactor = _as_heston("sv30")["theta"]
    xi: PerFactor = _as_heston("sv30")["xi"]
    rho: PerFactor = _as_heston("sv30")["rho"]

    name: ClassVar[str] = "sv30"
    count: ClassVar[int] = 3


@dataclass(frozen=True)
class SVJ10(OrderedFactors, Bates):
    """`svj10` of Gruber (2015). Bates's model with one factor, with typical values as defaults."""

    kappa: PerFactor = 3.0
    theta: PerFactor = 0.025
    xi: PerFactor = 0.4
    rho: PerFactor = -0.7
    lambda1: PerFactor = 15.0
    jumps: Any = _NORMAL_JUMPS

    name: ClassVar[str] = "svj10"
    count: ClassVar[int] = 1


@dataclass(frozen=True)
class SVJ20(OrderedFactors, Bates):
    """`svj20` of Gruber (2015). Bates's model with two factors, the slow one first."""

    kappa: PerFactor = _as_heston("svj20")["kappa"]
    theta: PerFactor = _as_heston("svj20")["theta"]
    xi: PerFactor = _as_heston("svj20")["xi"]
    rho: PerFactor = _as_heston("svj20")["rho"]
    lambda1: PerFactor = (43.8971, 1.0566)
    jumps: Any = _NORMAL_JUMPS

    name: ClassVar[str] = "svj20"
    count: ClassVar[int] = 2


@dataclass(frozen=True)
class SVJ30(OrderedFactors, Bates):
    """`svj30` of Gruber (2015). Bates's model with three factors, by increasing `kappa`."""

    kappa: PerFactor = _as_heston("svj30")["kappa"]
    theta: PerFactor = _as_heston("svj30")["theta"]
    xi: PerFactor = _as_heston("svj30")["xi"]
    rho: PerFactor = _as_heston("svj30")["rho"]
    lambda0: float = 0.0003
    lambda1: PerFactor = (57.3248, 0.0454, 11.9429)
    jumps: Any = _NORMAL_JUMPS

    name: ClassVar[str] = "svj30"
    count: ClassVar[int] = 3


@dataclass(frozen=True)
class SV31(Triangular):
    """`sv31` of Gruber (2015). A 2 x 2 `MAJD` without jumps. M is lower triangular, and Q and R upper."""

    M: Any = ((-1.0716, 0.0), (14.305, -4.9213))
    Q: Any = ((0.0556, -0.144), (0.0, 0.5256))
    R: Any = ((-0.0431, -0.7672), (0.0, -0.6405))
    beta: float = 1.0

    name: ClassVar[str] = "sv31"


@dataclass(frozen=True)
class SVJ31(Triangular):
    """`svj31` of Gruber (2015). `SV31` with double-exponential jumps, and an upper triangular Lambda."""

    Lambda: Any = ((25.6671, 40.4278), (0.0, 15.9795))
    jumps: Any = _DOUBLE_EXPONENTIAL_JUMPS

    name: ClassVar[str] = "svj31"
