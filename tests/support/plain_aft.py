"""The transform and the prices of `aft` in plain SciPy, from its parameters alone."""

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.integrate import solve_ivp
from scipy.special import wofz
from support.model_samples import random_model

from smilecube.sim import AFT, option_prices

# Near the estimate on index options: many small jumps, and correlations of -1.
MARKET = AFT(
    kappa=(34, 0.64, 2.3),
    theta=(0.0004, 0.018),
    xi=(0.44, 0.11),
    rho=(-1, -1),
    eta=0,
    rate_up=12,
    rate_down=150,
    intensity_up=(0, 1.7, 15, 0),
    intensity_down=(0, 15700, 0, 100),
    feedback=(18.6, 45),
    independent_share=0,
)
# Both variances break Feller's condition.
WILD = AFT(kappa=(8, 1, 3), theta=(0.01, 0.02), xi=(1.0, 0.9), rho=(-0.8, -0.6), feedback=(4, 2), eta=0.5)


def gaussian_integral(b, a):
    """Of exp(-b x - a x^2) over x > 0."""
    root = np.sqrt(np.where(a == 0, 1, a))
    return np.where(a == 0, 1 / b, np.sqrt(np.pi) / (2 * root) * wofz(0.5j * b / root))


def plain_rows(model, g, tau):
    """B and the three loadings at powers with a real part from 0 to 1, (4, len(g))."""
    m, (kappa, theta, xi, rho) = (
        model,
        (np.array(each)[:2, None] for each in (model.kappa, model.theta, model.xi, model.rho)),
    )

    def slopes(_, y):
        a = y.reshape(4, -1)[1:]
        # A trial step may leave the half plane in which the expectations exist.
        on_variance, on_tail = (
            m.feedback[i] * (np.minimum(a[j].real, 0) + 1j * a[j].imag) for i, j in ((0, 0), (1, 2))
        )
        fall = gaussian_integral(m.rate_down + g, -on_variance - (1 - m.independent_share) * on_tail)
        own = gaussian_integral(m.rate_down + 0 * g, -m.independent_share * on_tail)
        down = m.rate_down * (fall + own) - 2 + g / (m.rate_down + 1)
        up = g / (m.rate_up - g) - g / (m.rate_up - 1)
        found = np.outer(m.intensity_up, up) + np.outer(m.intensity_down, down)
        found += np.outer([0, 1, 1, m.eta**2], g * (g - 1) / 2)
        found[0] += (kappa * theta * a[:2]).sum(axis=0)
        found[1:3] += (rho * xi * g - kappa) * a[:2] + xi**2 / 2 * a[:2] ** 2
        found[3] -= m.kappa[2] * a[2]
        return found.ravel()

    start = np.zeros(4 * len(g), complex)
    return solve_ivp(slopes, (0, tau), start, "DOP853", [tau], rtol=1e-11, atol=1e-12).y.reshape(4, -1)


def plain_prices(model, state, tau, k, highest=2.0**14):
    """Lewis's integral, which needs no moment. None if the transform has not faded by the frequency `highest`."""
    k, nodes, (points, weights) = np.asarray(k), chebyshev.chebpts1(32), legendre.leggauss(24)
    low, high, integral = 0.0, 0.5, 0.0
    while high <= highest:
        half = (high - low) / 2
        exponent = np.append(1, state) @ plain_rows(model, 0.5 + 1j * (low + half * (nodes + 1)), tau)
        series = chebyshev.chebfit(nodes, exponent, len(nodes) - 1)
        pieces = 1 + int((2 * half * np.abs(k).max() + np.abs(np.diff(exponent)).sum()) / 8)
        x = (np.add.outer(2 * np.arange(pieces) + 1, points) / pieces - 1).ravel()
        u = low + half * (x + 1)
        terms = np.exp(chebyshev.chebval(x, series) - 1j * np.outer(k, u)).real / (u**2 + 0.25)
        integral += half / pieces * terms @ np.tile(weights, pieces)
        if np.exp(exponent[-4:].real).max() < 1e-12 * high:
            return np.minimum(1, np.exp(k)) - np.exp(k / 2) / np.pi * integral
        low, high = high, 2 * high
    return None


def box_errors(seed, count, work=3000):
    """Of `option_prices` at its own tolerance and at the estimators', for random models from a day to two years.

    NaN where the plain integral would need more than `work` times the variances' speed, as its equations are stiff.
    """
    rng, errors = np.random.default_rng(seed), []
    for tau in np.resize([1 / 365, 7 / 365, 0.25, 2.0], count):
        model, state = random_model("aft", rng), rng.exponential(size=3) * [1, *rng.integers(2, size=2)]
        state *= 10 ** rng.uniform(-2.6, 0) / state.sum()
        k = np.array([-4, -1, 0, 2]) * np.sqrt(state.sum() * tau)
        prices = np.array([option_prices(model, state, [tau], k, tolerance=each)[0] for each in (1e-12, 1e-7)])
        assert np.isfinite(prices).all(), model
        plain = plain_prices(model, state, tau, k, min(2.0**16, work / tau / max(model.xi)))
        errors.append([np.nan, np.nan] if plain is None else np.abs(prices - plain).max(axis=1))
    return np.array(errors)
