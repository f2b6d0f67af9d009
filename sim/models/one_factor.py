"""The one-factor models of Aït-Sahalia, Li and Li (2021) that are not affine.

The paper gives no parameters for them. The defaults put volatility near 20%, with an index-like skew.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..contracts.parameters import Parameter
from ..contracts.parametric import Factor
from ..declared.equations import Equations
from ..declared.model import DeclaredModel
from .presets import JUMPS


class HullWhite(DeclaredModel):
    """`hull_white`: dv = mu v dt + xi v dB. It has no long-run level, and starts at a volatility of 20%.

    Parameters
    ----------
    mu
        The growth rate of variance, a year.
    xi
        The scale of the factor's diffusion.
    rho
        The correlation of dB with the return's shock.
    """

    name = "hull_white"
    mu = Parameter(0.0, box=(-50, 50))
    xi = Parameter(1.0, low=0, box=(0.01, 30))
    rho = Parameter(-0.7, low=-1, high=1)
    variance = Factor(0.04, low=0)

    def equations(self, v: Any) -> Equations:
        return Equations(volatility=np.sqrt(v), drift=self.mu * v, diffusion=self.xi * v, correlation=self.rho)


class GarchSV(DeclaredModel):
    """`garch_sv`: dv = kappa (theta - v) dt + xi v dB.

    Parameters
    ----------
    kappa
        The speed of mean reversion, a year.
    theta
        The level to which the factor reverts.
    xi
        The scale of the factor's diffusion.
    rho
        The correlation of dB with the return's shock.
    """

    name = "garch_sv"
    kappa = Parameter(3.0, low=0, box=(0.01, 100))
    theta = Parameter(0.04, low=0, box=(1e-4, 1))
    xi = Parameter(1.5, low=0, box=(0.01, 30))
    rho = Parameter(-0.7, low=-1, high=1)
    variance = Factor(theta, low=0)

    def equations(self, v: Any) -> Equations:
        drift = self.kappa * (self.theta - v)
        return Equations(volatility=np.sqrt(v), drift=drift, diffusion=self.xi * v, correlation=self.rho)


class SteinStein(DeclaredModel):
    """`stein_stein`: d sigma = kappa (theta - sigma) dt + xi dB.

    The factor can turn negative, and the leverage then changes sign.

    Parameters
    ----------
    kappa
        The speed of mean reversion, a year.
    theta
        The level to which the factor reverts.
    xi
        The scale of the factor's diffusion.
    rho
        The correlation of dB with the return's shock.
    """

    name = "stein_stein"
    kappa = Parameter(3.0, low=0, box=(0.01, 100))
    theta = Parameter(0.2, low=0, box=(0.001, 1))
    xi = Parameter(0.12, low=0, box=(0.005, 5))
    rho = Parameter(-0.7, low=-1, high=1)
    volatility = Factor(theta)

    def equations(self, sigma: Any) -> Equations:
        drift = self.kappa * (self.theta - sigma)
        return Equations(volatility=sigma, drift=drift, diffusion=self.xi, correlation=self.rho)


class ThreeHalves(DeclaredModel):
    """`three_halves`: dv = kappa (theta - v) v dt + xi v^(3/2) dB.

    Parameters
    ----------
    kappa
        The speed of mean reversion for each unit of variance, a year.
    theta
        The level to which the factor reverts.
    xi
        The scale of the factor's diffusion.
    rho
        The correlation of dB with the return's shock.
    """

    name = "three_halves"
    kappa = Parameter(96.0, low=0, box=(0.1, 5000))
    theta = Parameter(0.05, low=0, box=(1e-4, 2))
    xi = Parameter(7.0, low=0, box=(0.05, 200))
    rho = Parameter(-0.7, low=-1, high=1)
    variance = Factor(lambda model: model.kappa * model.theta / (model.kappa + model.xi**2 / 2), low=0)

    def equations(self, v: Any) -> Equations:
        drift = self.kappa * (self.theta - v) * v
        return Equations(volatility=np.sqrt(v), drift=drift, diffusion=self.xi * v**1.5, correlation=self.rho)


class CevSV(DeclaredModel):
    """`cev_sv`: dv = kappa (theta - v) dt + xi v^beta dB.

    Parameters
    ----------
    kappa
        The speed of mean reversion, a year.
    theta
        The level to which the factor reverts.
    xi
        The scale of the factor's diffusion.
    rho
        The correlation of dB with the return's shock.
    beta
        The elasticity of the diffusion.
    """

    name = "cev_sv"
    kappa = Parameter(3.0, low=0, box=(0.01, 100))
    theta = Parameter(0.04, low=0, box=(1e-4, 1))
    xi = Parameter(0.7, low=0, box=(0.01, 200))
    rho = Parameter(-0.7, low=-1, high=1)
    beta = Parameter(0.75, low=0, box=(0.1, 2))
    variance = Factor(theta, low=0)

    def equations(self, v: Any) -> Equations:
        drift = self.kappa * (self.theta - v)
        return Equations(volatility=np.sqrt(v), drift=drift, diffusion=self.xi * v**self.beta, correlation=self.rho)


class LogOU(DeclaredModel):
    """`log_ou`: du = (a - b u) dt + xi dB, where u is the logarithm of volatility.

    Parameters
    ----------
    a, b
        The drift's constant and its speed of reversion, a year.
    xi
        The scale of the factor's diffusion.
    rho
        The correlation of dB with the return's shock.
    """

    name = "log_ou"
    a = Parameter(-4.8, box=(-300, 50))
    b = Parameter(3.0, low=0, box=(0.01, 100))
    xi = Parameter(0.75, low=0, box=(0.01, 15))
    rho = Parameter(-0.7, low=-1, high=1)
    log_volatility = Factor(lambda model: model.a / model.b)

    def equations(self, u: Any) -> Equations:
        return Equations(volatility=np.exp(u), drift=self.a - self.b * u, diffusion=self.xi, correlation=self.rho)


class LogLinear(DeclaredModel):
    """`log_linear`: du = (a - b u) dt + (xi0 + xi1 u) dB, where u is the logarithm of volatility.

    Parameters
    ----------
    a, b
        The drift's constant and its speed of reversion, a year.
    xi0, xi1
        The diffusion's constant and its slope.
    rho
        The correlation of dB with the return's shock.
    """

    name = "log_linear"
    a = Parameter(-4.8, box=(-300, 50))
    b = Parameter(3.0, low=0, box=(0.01, 100))
    xi0 = Parameter(1.2, box=(-15, 30))
    xi1 = Parameter(0.3, box=(-10, 10))
    rho = Parameter(-0.7, low=-1, high=1)
    log_volatility = Factor(lambda model: model.a / model.b)

    def equations(self, u: Any) -> Equations:
        diffusion = self.xi0 + self.xi1 * u
        return Equations(volatility=np.exp(u), drift=self.a - self.b * u, diffusion=diffusion, correlation=self.rho)


class LogOUJumps(LogOU):
    """`log_ou_jumps`: `LogOU`, with jumps at the rate lambda0 + lambda1 exp(2 u).

    Parameters
    ----------
    lambda0
        Jumps a year at zero variance.
    lambda1
        The jumps a year that a unit of variance adds.
    jumps
        The law of the jump in the log price, or its table.
    """

    name = "log_ou_jumps"
    lambda0 = Parameter(1.0, low=0, box=(0, 20))
    lambda1 = Parameter(5.0, low=0, box=(0, 200))
    jumps = JUMPS

    def equations(self, u: Any) -> Equations:
        return replace(super().equations(u), intensity=self.lambda0 + self.lambda1 * np.exp(u) ** 2)
