"""SVCJ by plain numerical integration that shares no code with ours, and the design on which it is recovered."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from smilecube.sim import SVCJ, option_prices, simulate

# 2 kappa theta is 0.15 of xi^2, so the variance is often near zero.
ROUGH = SVCJ(kappa=5.0, xi=1.0, lambda0=0.5, jump_slope=-1.0)

# Near the estimates on index options, with Feller's condition broken.
INDEX = {
    "name": "svcj",
    "kappa": 5.0,
    "theta": 0.015,
    "xi": 0.6,
    "rho": -0.7,
    "lambda0": 0.3,
    "lambda1": 25.0,
    "variance_jump": 0.06,
    "jump_slope": -1.0,
    "jumps": {"mean": -0.03, "std": 0.05},
}
STUDY = {
    "seed": 1,
    "model": INDEX,
    "synthetic": {
        "dates": 260,
        "step": 1 / 52,
        "days": [14, 45, 120, 365],
        "z": {"start": -4, "stop": 1.5, "count": 12},
        "noise": 0.002,
        "scheme": "qe",
        "physical": {"kappa": 7.5, "theta": 0.01},
    },
}


def integrated_exponents(model, g, tau):
    """B and A, (2, g, maturity), from the Riccati equation as Duffie, Pan and Singleton (2000) state it."""

    def mgf(g, a):
        normal = np.exp(model.jumps.mean * g + (model.jumps.std * g) ** 2 / 2)
        return normal / (1 - model.variance_jump * (model.jump_slope * g + a))

    def slopes(_, y):
        a = y[len(g) :]
        jump = mgf(g, a) - 1 - g * (mgf(1.0, 0.0) - 1)
        diffusive = g * (g - 1) / 2 - (model.kappa - model.rho * model.xi * g) * a + (model.xi * a) ** 2 / 2
        return np.append(model.kappa * model.theta * a + model.lambda0 * jump, diffusive + model.lambda1 * jump)

    # Each maturity ends a step: between steps the solver interpolates, which loses digits where the equation is stiff.
    ends = [np.zeros(2 * len(g), complex)]
    for span in pairwise([0, *tau]):
        found = solve_ivp(slopes, span, ends[-1], "DOP853", rtol=3e-14, atol=1e-14)
        assert found.success
        ends.append(found.y[:, -1])
    return np.transpose(ends[1:]).reshape(2, len(g), len(tau))


def integrated_prices(model, variance, tau, k, most_frequency=2.0**12):
    """Lewis's (2001) integral at one maturity, on Gauss-Legendre panels. None if the transform fades too slowly."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    total, low, high = np.zeros(len(k)), 0.0, 0.5
    while high <= most_frequency:
        # A panel holds at most a wave or so of the strikes, of the drift and of several jumps.
        jumps = (model.lambda0 + model.lambda1 * max(variance, model.theta)) * tau
        speed = np.abs(k).max() + 1 + 2 * jumps + (variance + model.kappa * model.theta * tau) * min(tau, 1)
        edges = np.linspace(low, high, 2 + int((high - low) * min(speed, 10) / 5))
        half = (edges[1] - edges[0]) / 2
        u = (edges[:-1, None] + half * (1 + nodes)).ravel()
        constant, loading = integrated_exponents(model, 0.5 + 1j * u, [tau])[..., 0]
        values = np.exp(constant + loading * variance) / (u**2 + 0.25)
        total += (np.exp(-1j * np.outer(k, u)) @ (values * half * np.resize(weights, len(u)))).real
        if np.abs(values).max() * high < 1e-11:
            return np.minimum(1, np.exp(k)) - np.exp(k / 2) / np.pi * total
        low, high = high, 2 * high
    return None


def payoff_errors(model, tau, k, paths, dt, scheme, variance=0.02):
    """The mean payoffs less the Fourier prices, and their standard errors, (maturity, strike)."""
    forward = np.exp(simulate(model, [variance], tau, paths, dt, scheme=scheme).log_return.values)[..., None]
    payoff = np.maximum(np.where(k < 0, -1, 1) * (forward - np.exp(k)), 0)
    return payoff.mean(axis=0) - option_prices(model, [variance], tau, k), payoff.std(axis=0) / np.sqrt(paths)
