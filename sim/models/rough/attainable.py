"""Whether some past could have led rough Heston to a forward variance curve.

The curve is the response to an input, which is its fractional derivative plus kappa times itself. The variance stays
above zero only if that input is nowhere negative, so a curve cannot fall faster than the last shock would fade.
"""

import math

import numpy as np

from ...fractional.equation import ramps
from ...helpers.arrays import Floats


def taken_back(hurst: float, kappa: float, knots: Floats, state: Floats) -> Floats:
    """The largest fall of the input's integral, as a share of its peak, (...). It is zero for an attainable curve."""
    power, times = 0.5 - hurst, np.interp(np.arange(8 * len(knots) + 1) / 8, range(len(knots) + 1), [0, *knots])
    since = np.maximum(times - knots[:, None], 0)
    loadings = ramps(knots) @ (since ** (1 + power) / math.gamma(2 + power) + kappa * since**2 / 2)
    loadings[0] += times**power / math.gamma(1 + power) + kappa * times
    integral = state @ loadings
    peak = np.maximum.accumulate(integral, axis=-1)
    return (peak - integral).max(axis=-1) / np.maximum(peak[..., -1], 1e-300)
