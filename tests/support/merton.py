"""Merton's model as a Poisson mixture of normal log returns."""

import numpy as np
from scipy import stats


def mixture(model, tau):
    """The chances, means and standard deviations of log(S/F), each (jump count, ...) for maturities (...)."""
    count = np.arange(200).reshape(-1, *[1] * np.ndim(tau))
    rate, mean, std = model.lambda0 * tau, model.jumps.mean, model.jumps.std
    drift = -(model.sigma**2) / 2 * tau - rate * np.expm1(mean + std**2 / 2)
    return stats.poisson.pmf(count, rate), drift + count * mean, np.sqrt(model.sigma**2 * tau + count * std**2)
