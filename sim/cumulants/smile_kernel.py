"""Jacquier and Lorig's (n, m) expansion of one smile, with its derivatives.

With D = d/dx and P = sum a_q (D^q - D), the volatility s(e) solves Black(s(e)) = exp(e P) Black(sigma0), which is their
(10). The expansion is the series of s in e, cut after e^n and read at e = 1. We get it from the derivative in e,

    s'(e) = G(e) L[p exp(e P)] / (tau sigma0),    G = vega(sigma0) / vega(s),    p = P / (D^2 - D),

which is their recursion (14) without its partitions. L turns each power of D into a Hermite polynomial (Lemma 1).
"""

import numpy as np

from ..helpers.arrays import Floats
from ..kernels.jit import inline, kernel


@kernel
def expanded_smile(parameters: Floats, tau: float, k: Floats, order: int) -> Floats:
    """For the parameters (sigma0, a_2, ..., a_m): the volatilities, then their derivatives by each, (1 + m, len(k))."""
    sigma0, m = parameters[0], len(parameters)
    p = np.zeros(m)
    for r in range(m - 2, -1, -1):
        p[r] = p[r + 1] + parameters[r + 1]
    powers = _powers(p, order)
    out, hermite, applied = np.zeros((1 + m, len(k))), np.empty(order * m + 2), np.empty((order, m - 1))
    vol, square, inverse, exponent, ratio, source = np.empty((6, order + 1))
    for i in range(len(k)):
        _hermite(sigma0 * sigma0 * tau, k[i], hermite)
        vol[0], square[0], inverse[0], ratio[0] = sigma0, sigma0 * sigma0, 1 / (sigma0 * sigma0), 1.0
        for j in range(1, order + 1):
            source[j - 1] = 0.0
            for r in range(m - 1):
                applied[j - 1, r] = _apply(powers[j - 1], (j - 1) * m, hermite, r) / (tau * sigma0)
                source[j - 1] += p[r] * applied[j - 1, r]
            vol[j] = _coefficient(source, ratio, 0, j - 1) / j
            square[j] = _coefficient(vol, vol, 0, j)
            inverse[j] = -inverse[0] * _coefficient(square, inverse, 1, j)
            exponent[j] = j * (k[i] * k[i] / (2 * tau) * inverse[j] + tau / 8 * square[j])  # e d(log G) / de
            ratio[j] = _coefficient(exponent, ratio, 1, j) / j
        # Term j of exp(e P) meets the first 1 + order - j terms of G, or one fewer in a derivative by a_q.
        terms_of_g = 0.0
        for j in range(order, -1, -1):
            by_coefficient = 0.0
            for r in range(m - 1 if j < order else 0):
                by_coefficient += applied[j, r]
                out[2 + r, i] += terms_of_g * by_coefficient
            terms_of_g += ratio[order - j]
            out[0, i] += vol[j]
            out[1, i] += terms_of_g * _apply(powers[j], j * m, hermite, 0)
    return out


@inline
def _powers(p: Floats, order: int) -> Floats:
    """P^j / j!, as the coefficients of the powers of D."""
    powers = np.zeros((order + 1, order * len(p) + 1))
    powers[0, 0] = 1.0
    for j in range(order):
        for degree in range(j * len(p) + 1):
            for r in range(len(p) - 1):
                term = powers[j, degree] * p[r] / (j + 1)
                powers[j + 1, degree + r + 2] += term
                powers[j + 1, degree + r + 1] -= term
    return powers


@inline
def _hermite(variance: float, k: float, out: Floats) -> None:
    """The derivatives in x of Black's (D^2 - D) price, over that function itself."""
    out[0], out[1] = 1.0, k / variance + 0.5
    for j in range(1, len(out) - 1):
        out[j + 1] = out[1] * out[j] - j / variance * out[j - 1]


@inline
def _apply(polynomial: Floats, degree: int, hermite: Floats, shift: int) -> float:
    total = 0.0
    for j in range(np.uint64(degree + 1)):
        total += polynomial[j] * hermite[j + np.uint64(shift)]
    return total


@inline
def _coefficient(a: Floats, b: Floats, first: int, j: int) -> float:
    """Of e^j in the product of two series, with a's terms taken from `first` on."""
    total = 0.0
    for i in range(first, j + 1):
        total += a[i] * b[j - i]
    return total
