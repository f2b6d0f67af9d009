"""Paths of the rough Heston model, by inverse Gaussian steps of the integrated variance.

V(t) is its expected value plus xi times the integral of R(t - s) dZ, where dZ = sqrt(V) dB and R is the kernel with the
mean reversion folded in. As a sum of exponentials, R makes V Markov in some twenty factors.

A step's integrated variance U is its expectation plus a multiple of its own Z, which is a Brownian motion at time U.
So U is a first passage time (Abi Jaber and Attal 2025). They put each step's Z at its start. Here it is spread over the
step, which leaves far less bias, but can make an expectation negative. The next step then makes up for it.
"""

from typing import Any

import numpy as np
from scipy.special import exprel, gamma

from ...contracts.request import PathRequest
from ...helpers.arrays import Floats
from ...helpers.errors import InputError
from ...kernels.random import stream_key
from ...paths.grid import step_grid
from ...paths.results import refuse_broken
from .exponential_sum import exponential_sum
from .heston_kernel import Scheme, advance

_HORIZON = 100.0  # At least, in years, so that a path's beginning does not depend on its end.
_SHORTEST = 1e-7
_DIED_OUT = 9.0  # A rate times a step, beyond which terms act as one.


def rough_heston_paths(model: Any, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
    """log(S/F), and the variance that is expected over one step at each of the state's maturities."""
    steps, lengths = step_grid(request)
    if request.scheme != "euler":
        raise InputError(f"rough_heston has no scheme '{request.scheme}'. The default, \"euler\", stands for its own.")
    times, knots = np.asarray(request.times, dtype=float), model.curve_knots()
    shortest = max(lengths[steps > 0].min(initial=request.dt), _SHORTEST)
    weights, rates = _resolvent(model.hurst, model.kappa, shortest, max(times[-1] + knots[-1], _HORIZON))
    decay = np.outer(lengths, rates)
    mean_decay = exprel(-decay)
    own = lengths * (_mean_rise(decay) @ weights)
    if model.rho * model.xi * own.max() > 1:
        raise InputError(f"At steps of {lengths.max():g} years the price would not be a martingale. Shorten them.")
    each_length = np.repeat(lengths, steps)
    drift = 0.0 if model.curve_days else model.kappa * (model.theta - state[0])
    scheme = Scheme(
        steps=steps,
        expected=each_length * np.interp(np.cumsum(each_length) - each_length / 2, knots, state),
        push=lengths * drift,
        own=own,
        carried=lengths[:, None] * weights * mean_decay,
        decay=np.exp(-decay),
        uptake=mean_decay,
        forward=weights * mean_decay[:, None] * np.exp(-np.outer(knots, rates)),
        curve=np.interp(times[:, None] + knots, knots, state) + drift * own[:, None],
    )
    log_return, states = np.empty((request.paths, len(times))), np.empty((request.paths, len(times), len(knots)))
    advance(scheme, model.xi, model.rho, stream_key(request.seed), request.first, log_return, states)
    refuse_broken(log_return, request)
    return log_return, states


def _resolvent(hurst: float, kappa: float, step: float, horizon: float) -> tuple[Floats, Floats]:
    """The weights and rates of R, which solves R = K - kappa K * R for the kernel K."""
    weights, rates = exponential_sum(hurst, 1e-12 * step, horizon)
    weights, fast = weights / gamma(hurst + 0.5), rates * step > _DIED_OUT
    mass, lag = (weights / np.where(fast, rates, np.inf)).sum(), (weights / np.where(fast, rates, np.inf) ** 2).sum()
    weights, rates = weights[~fast], rates[~fast]
    if mass > 0:
        weights, rates = np.append(weights, mass**2 / lag), np.append(rates, mass / lag)
    roots = np.sqrt(weights)
    rates, turn = np.linalg.eigh(np.diag(rates) + kappa * np.outer(roots, roots))
    return (roots @ turn) ** 2, np.maximum(rates, 0.0)


def _mean_rise(z: Floats) -> Floats:
    """(z - 1 + e^-z) / z^2."""
    return np.where(z < 1e-4, 0.5 - z / 6, (1 - exprel(-z)) / np.maximum(z, 1e-4))
