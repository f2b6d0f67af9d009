"""J(g) = E[e^(g jump) - 1 - g (e^jump - 1)] of the built-in laws. In NumPy it would cost more than the diffusion."""

import math

import numpy as np

from ..helpers.arrays import Complexes
from ..kernels.complexes import cexp, choose, inverse, scale
from ..kernels.elementary import exp
from ..kernels.jit import kernel
from ..kernels.wide import prefer_wide_vectors


@kernel
def normal_exponent(g: Complexes, mean: float, std: float, envelope: bool) -> Complexes:
    """Jumps of nearly one size make the real part swing. The `envelope` runs along its crests."""
    prefer_wide_vectors()
    out, mean_return = np.empty_like(g), math.expm1(mean + std * std / 2)
    for j in range(np.uint64(len(g))):
        power = g[j] * (mean + scale(std * std / 2, g[j]))
        value = cexp(power)
        out[j] = choose(envelope, complex(exp(power.real), value.imag), value) - 1 - scale(mean_return, g[j])
    return out


@kernel
def double_exponential_exponent(g: Complexes, rate_up: float, rate_down: float) -> Complexes:
    """NaN beyond the poles."""
    prefer_wide_vectors()
    out, mean_return = np.empty_like(g), rate_up * rate_down / ((rate_up - 1) * (rate_down + 1)) - 1
    for j in range(np.uint64(len(g))):
        z = g[j]
        value = scale(rate_up * rate_down, inverse((rate_up - z) * (rate_down + z))) - 1 - scale(mean_return, z)
        out[j] = choose((z.real < rate_up) & (z.real > -rate_down), value, complex(math.nan, 0.0))
    return out
