"""The straddle's payoff after m jumps, near the money.

With x = log(S/K) it is h(x) = exp(-x/2) E|exp(x + J) - 1|, where J is the sum of the jumps. It solves
h'' - h/4 = 2 exp(-x/2) f(-x), so two numbers and the density f of J on each side of zero give all its derivatives.
A density with a kink, like the double exponential, needs no special care.
"""

from collections.abc import Mapping
from math import comb, erf, exp, pi, sqrt
from typing import Any

import numpy as np

from ..helpers.arrays import Floats
from ..helpers.errors import InputError

# E[sign(J)], E[sign(J) exp(J)], and the derivatives of the density just above and just below zero.
_AtZero = tuple[float, float, list[float], list[float]]


def payoff_derivatives(law: Mapping[str, Any] | None, most_jumps: int, count: int) -> Floats:
    """[0, m, q] + sign(x) [1, m, q] is the qth derivative of h at zero, for q < count. `law` is a plain table."""
    table = np.zeros((2, most_jumps + 1, count + 2))
    table[1, 0, 1::2] = 0.25 ** np.arange(len(table[1, 0, 1::2]))  # 2 sinh(|x| / 2)
    for m in range(1, most_jumps + 1):
        assert law is not None
        sign, tilted_sign, above, below = _sum_at_zero(law, m, count)
        table[0, m, :2] = tilted_sign - sign, (tilted_sign + sign) / 2
        for q in range(count):
            right, left = (
                (-1) ** q * sum(comb(q, i) * 0.5 ** (q - i) * density[i] for i in range(q + 1))
                for density in (below, above)
            )
            table[:, m, q + 2] = table[:, m, q] / 4 + (right + left, right - left)
    return np.ascontiguousarray(table[:, :, :count])


def _sum_at_zero(law: Mapping[str, Any], m: int, count: int) -> _AtZero:
    if law["law"] == "normal":
        return _normal(m * law["mean"], sqrt(m) * law["std"], count)
    if law["law"] == "double_exponential":
        up, tilted_up, above = _gamma_side(m, law["rate_up"], law["rate_down"], 1, count)
        down, tilted_down, below = _gamma_side(m, law["rate_down"], law["rate_up"], -1, count)
        return up - down, tilted_up - tilted_down, above, below
    raise InputError(f"There is no expansion for '{law['law']}' jumps. Use normal or double_exponential ones.")


def _normal(mean: float, std: float, count: int) -> _AtZero:
    if std == 0:
        if mean == 0:
            raise InputError("Jumps with mean 0 and std 0 do nothing. Leave them out, or give them a size.")
        return np.sign(mean), np.sign(mean) * exp(mean), [0.0] * count, [0.0] * count
    ratio = mean / std
    density = [0.0, exp(-(ratio**2) / 2) / (std * sqrt(2 * pi))]
    for q in range(count - 1):
        density.append((mean * density[-1] - q * density[-2]) / std**2)
    return erf(ratio / sqrt(2)), exp(mean + std**2 / 2) * erf((ratio + std) / sqrt(2)), density[1:], density[1:]


def _gamma_side(m: int, rate: float, other: float, side: int, count: int) -> tuple[float, float, list[float]]:
    """One side of a difference of two gamma variables, which is a mixture of gamma laws of shapes 1 to m."""
    share = rate / (rate + other)
    mixture = {
        shape: comb(2 * m - shape - 1, m - 1) * share ** (m - shape) * (1 - share) ** m for shape in range(1, m + 1)
    }
    density = [
        side**q
        * rate ** (q + 1)
        * sum(w * comb(q, shape - 1) * (-1) ** (q - shape + 1) for shape, w in mixture.items())
        for q in range(count)
    ]
    return sum(mixture.values()), sum(w * (rate / (rate - side)) ** shape for shape, w in mixture.items()), density
