"""The fractional Riccati equation, and how the exponents follow from its solution (El Euch and Rosenbaum 2019).

With c = g (g - 1) / 2, the kernels solve f = 1 + (rho xi g - kappa) w + c xi^2 w^2 / 2, where w is the integral of f of
order alpha = hurst + 1/2. Over c, the log transform at the maturity tau is either of

    V(0) times the integral of f, plus kappa theta times that of w
    the integral over s of (f + kappa w)(tau - s) times the forward variance at s

A curve that is linear between knots is its first value plus a ramp from each knot. A ramp takes the double integral.
"""

from typing import NamedTuple

import numpy as np

from ..helpers.arrays import Floats, Ints


class Equation(NamedTuple):
    """Two integrals are kept: those of f and of w or, for a `curve`, the single and the double one of f + kappa w."""

    alpha: float
    kappa: float
    xi: float
    rho: float
    curve: bool
    # The rows of `Model.exponent_rows` over c are sums of terms, each an integral up to the maturity less a lag.
    integral: Ints  # (term,)
    lag: Floats  # (term,)
    weight: Floats  # (row, term)


def spot_equation(hurst: float, kappa: float, theta: float, xi: float, rho: float) -> Equation:
    """The state is V(0)."""
    weight = np.array([[0.0, kappa * theta], [1.0, 0.0]])
    return Equation(hurst + 0.5, kappa, xi, rho, False, np.arange(2), np.zeros(2), weight)


def curve_equation(hurst: float, kappa: float, knots: Floats, xi: float, rho: float) -> Equation:
    """The state is the forward variances at the `knots`, in years."""
    count = len(knots)
    weight = np.zeros((1 + count, 1 + count))
    weight[1, 0], weight[1:, 1:] = 1.0, ramps(knots)
    return Equation(hurst + 0.5, kappa, xi, rho, True, np.minimum(np.arange(1 + count), 1), np.append(0, knots), weight)


def ramps(knots: Floats) -> Floats:
    """(entry, knot): by how much each of a curve's entries changes its slope at each knot."""
    slopes = np.zeros((len(knots), len(knots) + 1))
    slopes[:, 1:-1] = np.diff(np.eye(len(knots))) / np.diff(knots)
    return np.diff(slopes)
