"""The two-factor models of Aït-Sahalia, Li and Li (2021) that are declared by their equations."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..contracts.parameters import Parameter
from ..contracts.parametric import Factor
from ..declared.equations import Equations
from ..declared.model import DeclaredModel
from .presets import JUMPS


class DmrSqr(DeclaredModel):
    """`dmr_sqr`: a square-root variance that reverts to a level, which is a square-root process itself.

    Parameters
    ----------
    kappa, xi, rho
        The variance's speed of reversion a year, its volatility, and its correlation with the return.
    kappa0, theta0, xi0
        The level's speed of reversion, its long-run value and its volatility.
    """

    name = "dmr_sqr"
    kappa = Parameter(5.0, low=0, box=(0.01, 100))
    xi = Parameter(0.4, low=0, box=(0.01, 10))
    rho = Parameter(-0.7, low=-1, high=1)
    kappa0 = Parameter(0.5, low=0, box=(0.01, 20))
    theta0 = Parameter(0.04, low=0, box=(1e-4, 1))
    xi0 = Parameter(0.1, low=0, box=(0.01, 5))
    variance = Factor(theta0, low=0)
    level = Factor(theta0, low=0)

    def equations(self, v: Any, level: Any) -> Equations:
        return Equations(
            volatility=np.sqrt(v),
            drift=[self.kappa * (level - v), self.kappa0 * (self.theta0 - level)],
            diffusion=[self.xi * np.sqrt(v), self.xi0 * np.sqrt(level)],
            correlation=[self.rho, 0.0],
        )


class DmrSqrJumps(DmrSqr):
    """`dmr_sqr_jumps`: `DmrSqr`, with jumps at the rate lambda0 + lambda1 v.

    Parameters
    ----------
    lambda0
        Jumps a year at zero variance.
    lambda1
        The jumps a year that a unit of variance adds.
    jumps
        The law of the jump in the log price, or its table.
    """

    name = "dmr_sqr_jumps"
    lambda0 = Parameter(1.0, low=0, box=(0, 20))
    lambda1 = Parameter(5.0, low=0, box=(0, 200))
    jumps = JUMPS

    def equations(self, v: Any, level: Any) -> Equations:
        return replace(super().equations(v, level), intensity=self.lambda0 + self.lambda1 * v)


class DoubleLogLinear(DeclaredModel):
    """`double_log_linear`: volatility is eta exp(u1 + u2), with du = -b u dt + (xi0 + xi1 u) dB for each factor.

    Parameters
    ----------
    eta
        The volatility when both factors are zero.
    b1, b2
        Each factor's speed of reversion, a year.
    xi10, xi11, xi20, xi21
        The constant and the slope of the first factor's diffusion, and of the second's.
    rho1, rho2
        Each factor's correlation with the return.
    """

    name = "double_log_linear"
    eta = Parameter(0.2, low=0, box=(0.01, 1))
    b1 = Parameter(0.8, low=0, box=(0.01, 20))
    xi10 = Parameter(0.3, low=0, box=(0.01, 10))
    xi11 = Parameter(0.05, box=(-5, 5))
    rho1 = Parameter(-0.5, low=-1, high=1)
    b2 = Parameter(10.0, low=0, box=(0.01, 200))
    xi20 = Parameter(0.8, low=0, box=(0.01, 10))
    xi21 = Parameter(0.3, box=(-5, 5))
    rho2 = Parameter(-0.6, low=-1, high=1)
    u1 = Factor(0.0)
    u2 = Factor(0.0)

    def equations(self, u1: Any, u2: Any) -> Equations:
        return Equations(
            volatility=self.eta * np.exp(u1 + u2),
            drift=[-self.b1 * u1, -self.b2 * u2],
            diffusion=[self.xi10 + self.xi11 * u1, self.xi20 + self.xi21 * u2],
            correlation=[self.rho1, self.rho2],
        )
