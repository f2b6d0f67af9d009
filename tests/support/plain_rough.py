"""Rough Heston's log transform by one dense Chebyshev collocation, which shares nothing with the solver."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import expit, gamma

_T = np.arange(-4.5, 4.5, 1 / 20)
# A tanh-sinh rule on (0, 1): the points, one less them, and the weights.
S, REST = expit(np.pi * np.sinh(_T)), expit(-np.pi * np.sinh(_T))
WEIGHTS = np.pi * np.cosh(_T) * S * REST / 20


def plain_log_transform(model, state, g, tau, nodes=100):
    """log E[(S/F)^g], by polynomials in log(1 + rate t^alpha)."""
    alpha, c, b, a = model.hurst + 0.5, g * (g - 1) / 2, model.rho * model.xi * g - model.kappa, model.xi**2 / 2
    rate = 1 + abs(b) + 2 * np.sqrt(abs(a * c))
    span, places = np.log1p(rate * tau**alpha), chebyshev.chebpts1(nodes)
    times = (np.expm1(span * (places + 1) / 2) / rate) ** (1 / alpha)
    to_series = np.linalg.inv(chebyshev.chebvander(places, nodes - 1))

    def polynomials(t):
        return chebyshev.chebvander(2 * np.log1p(rate * t**alpha) / span - 1, nodes - 1)

    weights = WEIGHTS * REST ** (alpha - 1) / gamma(alpha)
    integral = times[:, None] ** alpha * (weights @ polynomials(np.outer(times, S))) @ to_series
    root = np.sqrt(b * b - 4 * a * c + 0j)
    h = 2 * c * times**alpha / (2 + (root - b) * times**alpha)
    slope = np.linalg.solve(integral, h)
    for _ in range(40):
        step = np.linalg.solve(np.eye(nodes) - (b + 2 * a * h)[:, None] * integral, c + h * (b + a * h) - slope)
        slope = slope + step
        h = integral @ slope
        if np.abs(step).max() < 1e-14 * abs(c):
            break
    if model.curve_days is None:
        return tau * WEIGHTS @ polynomials(tau * S) @ to_series @ (state[0] * slope + model.kappa * model.theta * h)
    knots, total = np.array(model.curve_days) / 365, 0
    edges = np.unique(np.clip([0, *(tau - knots), tau], 0, tau))
    for low, high in pairwise(edges):
        t = low + (high - low) * S
        curve = np.interp(tau - t, knots, state)
        total += (high - low) * (WEIGHTS * curve) @ polynomials(t) @ to_series @ (slope + model.kappa * h)
    return total


def expected_variance(model, start, t):
    """E[V(t)], by the Mittag-Leffler series."""
    alpha, n = model.hurst + 0.5, np.arange(80)
    decay = ((-model.kappa * np.asarray(t)[..., None] ** alpha) ** n / gamma(1 + alpha * n)).sum(axis=-1)
    return model.theta + (start - model.theta) * decay
