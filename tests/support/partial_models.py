"""Models that have one capability alone, written as a user would."""

import numpy as np

from smilecube.sim import Factor, Heston, Parameter, ParametricModel


class WithHestonsParameters(ParametricModel):
    kappa = Parameter(3.0, low=0.01, box=(0.1, 30))
    theta = Parameter(0.04, low=0, box=(0.001, 0.5))
    xi = Parameter(0.4, low=0, box=(0.05, 3))
    rho = Parameter(-0.7, low=-1, high=1)
    variance = Factor(theta, low=0)

    def spot_variance(self, state):
        return np.asarray(state)[..., 0]

    def twin(self):
        return Heston(**self.parameters())


class OnlyTransform(WithHestonsParameters):
    def exponents(self, g, tau):
        return self.twin().exponents(g, tau)


class OnlyPaths(WithHestonsParameters):
    def sample_paths(self, state, request):
        return self.twin().sample_paths(state, request)
