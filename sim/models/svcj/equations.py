"""The same model by its equations, which give it Euler steps and conditional Monte Carlo prices."""

import numpy as np

from ...contracts.parameters import Parameter
from ...contracts.parametric import Factor
from ...declared.equations import Equations, Jump
from ...declared.model import DeclaredModel
from ...jumps.laws import DEFAULT_JUMPS, ExponentialJumps


class DeclaredSVCJ(DeclaredModel):
    """`SVCJ` checks the parameters, and gives them all."""

    kappa = theta = xi = rho = lambda0 = lambda1 = variance_jump = jump_slope = Parameter(0.0)
    jumps = DEFAULT_JUMPS
    variance = Factor(low=0)

    def equations(self, v: float) -> Equations:
        z = ExponentialJumps(self.variance_jump).draw()
        jump = Jump(self.lambda0 + self.lambda1 * v, price=self.jumps.draw() + self.jump_slope * z, factors=z)
        drift, root = self.kappa * (self.theta - v), np.sqrt(v)
        return Equations(volatility=root, drift=drift, diffusion=self.xi * root, correlation=self.rho, jumps=jump)
