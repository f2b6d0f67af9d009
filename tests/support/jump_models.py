"""Jump laws and models with them, declared as a user would."""

from dataclasses import replace

import numpy as np
from scipy.special import gammaincinv

from smilecube.sim import (
    DeclaredModel,
    Equations,
    ExponentialJumps,
    Factor,
    Jump,
    JumpLaw,
    LogOU,
    NormalJumps,
    Parameter,
)


class Gamma(JumpLaw):
    shape = Parameter(2.5, low=0.1, box=(0.5, 10))
    scale = Parameter(0.02, low=0, box=(0.001, 0.2))

    def mgf(self, s):
        return (1 - self.scale * s) ** -self.shape

    def is_finite(self, s):
        return self.scale * s < 1

    def sample(self, u):
        return self.scale * gammaincinv(self.shape, u)


class Uniform(JumpLaw):
    """Its formula is 0 / 0 at zero."""

    width = Parameter(0.1, low=0)

    def mgf(self, s):
        return (np.exp(self.width * s) - 1) / (self.width * s)

    def sample(self, u):
        return self.width * u


class SizeAndSquare(JumpLaw):
    """A normal size and its square."""

    std = Parameter(0.1, low=0)

    def mgf(self, s, c):
        room = 1 - 2 * c * self.std**2
        return np.exp((s * self.std) ** 2 / (2 * room)) / np.sqrt(room)

    def is_finite(self, s, c):
        return 2 * c * self.std**2 < 1

    def sample(self, radial, angular):
        size = NormalJumps(0.0, self.std).sample(radial, angular)
        return size, size**2


class ThreeFactors(DeclaredModel):
    """A variance that reverts to a level, and an intensity that does not diffuse, under three kinds of jump."""

    kappa = Parameter([8.0, 0.7, 12.0], low=0, box=(0.1, 50))
    theta = Parameter(0.03, low=0, box=(0.001, 0.5))
    xi = Parameter([1.0, 0.15], low=0, box=(0.01, 3))
    feedback = Parameter(1.5, low=0, box=(0, 3))
    jumps = Gamma()
    variance = Factor(theta, low=0)
    level = Factor(theta, low=0)
    fear = Factor(0.5, low=0)

    def equations(self, v, level, fear):
        size, square = SizeAndSquare(std=0.08).draw()
        fall = self.jumps.draw()
        return Equations(
            volatility=np.sqrt(v),
            drift=[self.kappa[0] * (level - v), self.kappa[1] * (self.theta - level), -self.kappa[2] * fear],
            diffusion=[self.xi[0] * np.sqrt(v), self.xi[1] * np.sqrt(level), 0],
            correlation=[-0.8, 0, 0],
            jumps=[
                Jump(0.5 + 20 * v, price=size - 0.02, factors=[self.feedback * square, 0, 0]),
                Jump(0.3 + fear, price=-fall, factors=[0, 0, 30 * fall + ExponentialJumps(1.0).draw()]),
                Jump(3.0, price=0.5 * ExponentialJumps(0.02).draw()),
            ],
        )


class LogJumps(LogOU):
    """Not affine: the logarithm of volatility jumps either way."""

    def equations(self, u):
        move = NormalJumps(0.1, 0.3).draw()
        return replace(super().equations(u), jumps=Jump(4.0, price=-0.1 * move, factors=move))
