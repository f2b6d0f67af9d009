"""Rough Bergomi's published smiles, the exact law of its Y, and a day of its quotes."""

import numpy as np
from scipy.integrate import quad

from smilecube.calib import Panel
from smilecube.sim import monte_carlo_prices
from smilecube.sim.panels.surfaces import Surfaces

# McCrickerd and Pakkanen (2018), Table 2: by rho, log strikes and volatilities at hurst 0.07 and eta 1.9. They are
# Monte Carlo figures of the hybrid scheme.
PUBLISHED = {
    -0.9: ([-0.1787, 0.0, 0.1041], [0.2961, 0.2061, 0.1576]),
    0.0: ([-0.1475, 0.0, 0.1656], [0.2417, 0.2173, 0.2466]),
}
PUBLISHED_VARIANCE, PUBLISHED_TAU, PUBLISHED_STEPS = 0.235**2, 0.25, 312

DAYS = (7, 30, 91, 365, 730)
TAU = np.array(DAYS) / 365
STRIKES = 0.2 * np.sqrt(TAU)[:, None] * np.linspace(-3, 1.5, 20)


def covariance(hurst, first, second):
    """Of two values, each (time, distance): the mean at that time of Y so much later."""
    end, power = min(first[0], second[0]), hurst - 0.5
    near, far = sorted(time + distance - end for time, distance in (first, second))
    if far == 0:
        return end ** (2 * hurst)
    if near == 0:
        return 2 * hurst * quad(lambda u: (far + u) ** power, 0, end, weight="alg", wvar=(power, 0), limit=200)[0]
    return 2 * hurst * quad(lambda u: ((near + u) * (far + u)) ** power, 0, end, limit=200)[0]


def model_vols(model, state, paths):
    """At TAU and STRIKES, on random numbers that no fit uses."""
    return monte_carlo_prices(model, state, TAU, STRIKES, paths).iv


def one_day(iv, noise, seed):
    quoted = iv + noise * np.random.default_rng(seed).standard_normal(iv.shape)
    return Panel.from_surfaces(Surfaces(np.zeros(1), TAU, STRIKES[None], quoted[None], np.zeros((1, 1)), np.zeros(1)))
