"""Affine models declared as a user would, so that exact prices can check the general machinery."""

from dataclasses import replace

import numpy as np

from smilecube.sim import (
    DeclaredAffineModel,
    DeclaredModel,
    Equations,
    ExponentialJumps,
    Factor,
    Jump,
    NormalJumps,
    Parameter,
    load_model,
)


class MyHeston(DeclaredModel):
    kappa = Parameter(3.0, low=0, box=(0.01, 100))
    theta = Parameter(0.04, low=0, box=(1e-4, 1))
    xi = Parameter(0.4, low=0, box=(0.01, 10))
    rho = Parameter(-0.7, low=-1, high=1)
    variance = Factor(theta, low=0)

    def equations(self, v):
        drift = self.kappa * (self.theta - v)
        return Equations(volatility=np.sqrt(v), drift=drift, diffusion=self.xi * np.sqrt(v), correlation=self.rho)

    def twin(self):
        return load_model(self.spec() | {"name": "heston"})


class MyBates(MyHeston, DeclaredAffineModel):
    """With the transform as textbooks print it, which takes no care of exploded moments."""

    lambda0 = Parameter(0.5, low=0, box=(0, 5))
    lambda1 = Parameter(10.0, low=0, box=(0, 200))
    jumps = {"law": "normal", "mean": -0.08, "std": 0.1}  # noqa: RUF012
    drift_parameters = ("kappa", "theta")

    def equations(self, v):
        return replace(super().equations(v), intensity=self.lambda0 + self.lambda1 * v)

    def exponents(self, g, tau):
        jump = self.jumps.compensated(g)
        b, c = self.kappa - self.rho * self.xi * g, g * (g - 1) / 2 + self.lambda1 * jump
        d = np.sqrt(b**2 - 2 * self.xi**2 * c)
        below = b + d - (b - d) * np.exp(-d * tau)
        constant = self.kappa * self.theta / self.xi**2 * ((b - d) * tau - 2 * np.log(below / (2 * d)))
        return (2 * c * (1 - np.exp(-d * tau)) / below)[:, None], constant + self.lambda0 * jump * tau

    def twin(self):
        return load_model(self.spec() | {"name": "bates"})


class MyDoubleBates(DeclaredModel):
    """In the general form, with four Brownian motions."""

    lambda0 = Parameter(0.5, low=0)
    slow = Factor(0.02, low=0)
    fast = Factor(0.03, low=0)
    jumps = {"law": "normal", "mean": -0.08, "std": 0.1}  # noqa: RUF012

    def equations(self, v, w):
        a, b = np.sqrt(v), np.sqrt(w)
        return Equations(
            volatility=[-0.8 * a, 0.6 * a, -0.6 * b, 0.8 * b],
            drift=[1.0 * (0.02 - v), 6.0 * (0.03 - w)],
            diffusion=[[0.15 * a, 0, 0, 0], [0, 0, 0.4 * b, 0]],
            intensity=self.lambda0 + 25 * v + 5 * w,
        )

    def twin(self):
        factors = {"kappa": [1, 6], "theta": [0.02, 0.03], "xi": [0.15, 0.4], "rho": [-0.8, -0.6], "lambda1": [25, 5]}
        return load_model(self.spec() | factors | {"name": "bates"})


class SolvedBates(DeclaredModel):
    """Bates's equations alone, with the built-in model's parameters and boxes."""

    kappa = Parameter(3.0, low=0, box=(0.01, 100))
    theta = Parameter(0.04, low=0, box=(1e-4, 1))
    xi = Parameter(0.4, low=0, box=(0.01, 10))
    rho = Parameter(-0.7, low=-1, high=1)
    lambda0 = Parameter(0.5, low=0, box=(0, 5))
    lambda1 = Parameter(10.0, low=0, box=(0, 200))
    jumps = NormalJumps(-0.08, 0.1)
    variance = Factor(theta, low=0)

    def equations(self, v):
        return replace(MyHeston.equations(self, v), intensity=self.lambda0 + self.lambda1 * v)

    twin = MyBates.twin


class SVCJ(DeclaredModel):
    """Duffie, Pan and Singleton's (2000) simultaneous jumps, with an intensity that rises with the variance."""

    kappa = Parameter(6.0, low=0, box=(0.1, 50))
    theta = Parameter(0.015, low=0, box=(1e-4, 0.5))
    xi = Parameter(0.6, low=0, box=(0.01, 5))
    rho = Parameter(-0.7, low=-1, high=1)
    lambda0 = Parameter(0.1, low=0, box=(0, 5))
    lambda1 = Parameter(30.0, low=0, box=(0, 200))
    variance_jump = Parameter(0.06, low=0, box=(0.001, 0.5))
    jump_slope = Parameter(-0.5, box=(-5, 1))
    jumps = NormalJumps(mean=-0.03, std=0.05)
    variance = Factor(low=0)

    def equations(self, v):
        z = ExponentialJumps(self.variance_jump).draw()
        jump = Jump(self.lambda0 + self.lambda1 * v, price=self.jumps.draw() + self.jump_slope * z, factors=z)
        return replace(MyHeston.equations(self, v), jumps=jump)
