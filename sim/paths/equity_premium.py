"""The equity premium: the expected return above the forward's carry, which moves in step with the variance.

A constant one would be an arbitrage wherever the variance reaches zero.
"""

from dataclasses import replace

import numpy as np

from ..contracts.dynamics import Dynamics
from ..contracts.model import Model
from ..contracts.request import PathRequest
from ..helpers.arrays import Floats
from .grid import step_grid

_DAY = 1 / 252 * (1 + 1e-9)  # The trapezoidal rule sums the premium over steps no longer than this, or than dt.
_ENTRIES = 2**22  # Of the paths that are held day by day.


def equity_loadings(dynamics: Dynamics, premium: float) -> Floats:
    """The expected excess return a year, as loadings on (1, *state). `premium` is its mean in the long run."""
    variance = np.append(dynamics.variance0, dynamics.variance1)
    if not premium:
        return np.zeros_like(variance)
    for jump in dynamics.all_jumps:
        variance = variance + jump.intensity * jump.sizes.moment(2)
    usual = variance @ np.append(1, dynamics.stationary_mean())
    return premium * (variance / usual if usual > 0 else np.eye(len(variance))[0])


def paths_with_premium(model: Model, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
    """`Model.sample_paths`, with any `equity_premium` among the request's physical parameters."""
    physical, premium = model.without_premium(request.physical)
    request = replace(request, physical=physical)
    if not premium:
        return model.sample_paths(state, request)
    loadings = equity_loadings(model.dynamics(physical), premium)
    times = _daily(request)
    kept, batch = np.searchsorted(times, request.times), max(_ENTRIES // len(times), 1)
    log_returns, states = [], []
    for first in range(0, request.paths, batch):
        paths = min(batch, request.paths - first)
        log_return, path = model.sample_paths(
            state, replace(request, times=times, paths=paths, first=request.first + first)
        )
        rate = loadings[0] + (path * loadings[1:]).sum(axis=-1)
        log_return[:, 1:] += np.cumsum((rate[:, 1:] + rate[:, :-1]) / 2 * np.diff(times), axis=1)
        log_returns.append(log_return[:, kept])
        states.append(path[:, kept])
    return np.concatenate(log_returns), np.concatenate(states)


def _daily(request: PathRequest) -> Floats:
    """Zero, the request's times, and enough of its steps between them."""
    times, (steps, lengths) = np.asarray(request.times, dtype=float), step_grid(request)
    parts = [np.zeros(1), times]
    for gap in np.flatnonzero(steps * lengths > _DAY):
        stride = max(int(_DAY / lengths[gap]), 1)
        parts.append(times[gap] - lengths[gap] * np.arange(stride, steps[gap], stride))
    return np.unique(np.concatenate(parts))
