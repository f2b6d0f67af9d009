"""Steps of equal length in the logarithm of time, and the fractional integral on them.

With s = t e^-v, the integral of order alpha is t^alpha / Gamma(alpha) times that of (1 - e^-v)^(alpha - 1) e^-v f over
v > 0. That is a convolution in log time, so every step has the same matrices. They take f at the step's own nodes, at
those of the step before, and for all earlier times its moments, in which the kernel is a quickly converging series.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..helpers.arrays import Floats

_ORDERS = 16  # The matrices are entire in alpha, and so many Chebyshev terms give them to rounding.
_POINTS = 96  # Of the quadratures that make them.


class Accuracy(NamedTuple):
    nodes: int  # In one step.
    length: float  # Of a step, in log time.
    terms: int  # Of the power series that comes before the first step.
    tolerance: float  # Of the last Legendre coefficients of a step, relative to the solution.


class Mesh(NamedTuple):
    """The matrices of a step that begins at time one. Moment n of f at time t is the integral of s^n f / t^(n + 1)."""

    length: float
    terms: int
    tolerance: float
    nodes: Floats  # (node,), in log time. The last is the step's end.
    own: Floats  # (node, node), the step's own part of the fractional integral
    past: Floats  # (node, node + moment), that of the step before, and of the moments where that one began
    ageing: Floats  # (moment, node + 1), the moments a step later, from f on it and from the moment before
    means: Floats  # (2, node, node + 1), the Legendre coefficients of moments 0 and 1 on the step, likewise
    last: Floats  # (2, node), the last two Legendre coefficients from values


def mesh_of(alpha: float, accuracy: Accuracy) -> Mesh:
    """For alpha from 1/2 to 1."""
    mesh, series = _for_every_order(accuracy)
    both = series @ np.cos(np.arange(_ORDERS) * math.acos(4 * alpha - 3))
    return mesh._replace(own=both[:, : accuracy.nodes].copy(), past=both[:, accuracy.nodes :].copy())


@cache
def _for_every_order(accuracy: Accuracy) -> tuple[Mesh, Floats]:
    """A mesh without `own` and `past`, and those side by side as Chebyshev series in alpha."""
    step = _Step(accuracy.nodes, accuracy.length)
    moments = np.arange(math.ceil((8 - math.log(accuracy.tolerance)) / accuracy.length))
    ageing = np.array([step.moment(n, step.nodes[-1:])[0] for n in moments.tolist()])
    means = np.array([step.to_legendre @ step.moment(n, step.nodes) for n in range(2)])
    places = chebyshev.chebpts1(_ORDERS)
    values = np.stack([step.fractional((place + 3) / 4, moments) for place in places], axis=-1)
    series = values @ np.linalg.inv(chebyshev.chebvander(places, _ORDERS - 1)).T
    empty = np.empty((0, 0))
    return Mesh(*accuracy[1:], step.nodes, empty, empty, ageing, means, step.to_legendre[-2:].copy()), series


class _Step:
    """Polynomials through Radau's nodes, with which collocation is stable however stiff the equation is."""

    def __init__(self, count: int, length: float) -> None:
        roots = np.sort(legendre.legroots(np.append(np.zeros(count - 1), [-1.0, 1.0])).real)
        self.length, self.nodes = length, length * (roots + 1) / 2
        self.to_legendre = np.linalg.inv(legendre.legvander(roots, count - 1))
        points, weights = legendre.leggauss(_POINTS)
        self._points, self._weights = (points + 1) / 2, weights / 2

    def moment(self, n: int, ends: Floats) -> Floats:
        """Moment n at these log times, from f at the nodes and the moment at the start, (end, node + 1)."""
        back = ends[:, None] * self._points
        weights = ends[:, None] * self._weights * np.exp(-(n + 1) * back)
        return np.column_stack([self._integral(weights, ends[:, None] - back), np.exp(-(n + 1) * ends)])

    def fractional(self, alpha: float, moments: np.ndarray) -> Floats:
        """`own` and `past` side by side."""
        ends = self.nodes[:, None]

        def kernel(back: Floats) -> Floats:
            return (-np.expm1(-back)) ** (alpha - 1) * np.exp(-back)

        # A high power of the variable of integration makes the singularity at zero smooth.
        back = ends * self._points**8
        own = self._integral(8 * back / self._points * self._weights * kernel(back), ends - back)
        spread = np.log1p(self.length / ends)
        back = ends * np.exp(spread * self._points)
        before = self._integral(spread * back * self._weights * kernel(back), ends + self.length - back)
        binomial = np.cumprod(np.append(1.0, 1 - alpha / moments[1:]))
        earlier = binomial * np.exp(-(moments + 1) * (ends + self.length))
        return np.hstack([own, before, earlier]) * np.exp(alpha * ends) / math.gamma(alpha)

    def _integral(self, weights: Floats, times: Floats) -> Floats:
        polynomials = legendre.legvander(2 * times / self.length - 1, len(self.nodes) - 1)
        return np.einsum("iq,iqk->ik", weights, polynomials) @ self.to_legendre
