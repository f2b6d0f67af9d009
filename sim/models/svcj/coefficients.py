"""The Riccati equation of `svcj`, as the kernels take it.

With log E[(S/F)^g] = B + A variance,

    A' = g (g - 1) / 2 - (kappa - rho xi g) A + xi^2 A^2 / 2 + lambda1 J,    B' = kappa theta A + lambda0 J
    J = M - 1 - g mean_return,    M = exp(g mean + g^2 std^2 / 2) / (1 - variance_jump (jump_slope g + A))
"""

from typing import NamedTuple


class Coefficients(NamedTuple):
    kappa: float
    theta: float
    xi: float
    rho: float
    lambda0: float
    lambda1: float
    variance_jump: float
    jump_slope: float
    mean: float
    std: float
    mean_return: float  # E[e^jump] - 1
