"""Paths with independent increments. These are drawn exactly, from one kept time to the next, whatever the scheme."""

import math

import numpy as np

from ...contracts.request import PathRequest
from ...helpers.arrays import Floats
from ...jumps.base import JumpLaw
from ...kernels.jit import inline, kernel
from ...kernels.random import normal_pair, stream_key, uniform_pair
from ...paths.grid import step_grid
from ...paths.lanes import NORMALS, UNIFORMS
from ...paths.results import empty_results, finish


def merton_paths(request: PathRequest, sigma: float, lambda0: float, jumps: JumpLaw | None) -> tuple[Floats, Floats]:
    """log(S/F) of a Brownian motion with compound Poisson jumps, and an empty state."""
    gaps = np.multiply(*step_grid(request))
    results = empty_results(request, 0, lambda0, jumps)
    _brownian(results[0], sigma**2 * gaps, stream_key(request.seed), request.first)
    return finish(results, request, jumps)


def variance_gamma_paths(
    request: PathRequest, activity: float, rate_up: float, rate_down: float
) -> tuple[Floats, Floats]:
    """log(S/F) of a difference of two gamma processes, and an empty state."""
    gaps = np.multiply(*step_grid(request))
    results = empty_results(request, 0, 0.0, None)
    key = stream_key(request.seed)
    _gamma_difference(results[0], activity * gaps, float(rate_up), float(rate_down), key, request.first)
    return finish(results, request, None)


@kernel
def _brownian(log_return: Floats, variances: Floats, key: int, first: int) -> None:
    for row in range(len(log_return)):
        total = 0.0
        for time, variance in enumerate(variances):
            total += math.sqrt(variance) * normal_pair(key, first + row, time, NORMALS)[0] - 0.5 * variance
            log_return[row, time] = total


@inline
def _gamma(shape: float, key: int, path: int, draw: int) -> tuple[float, int]:
    """A gamma variate and the next unused draw: Marsaglia and Tsang (2000), at shape + 1 and scaled back."""
    d = shape + 2 / 3
    while True:
        z = normal_pair(key, path, draw, NORMALS)[0]
        test, scale = uniform_pair(key, path, draw, UNIFORMS)
        draw += 1
        cube = (1.0 + z / math.sqrt(9.0 * d)) ** 3
        if cube > 0.0 and not math.log(test) >= 0.5 * z * z + d * (1.0 - cube + math.log(cube)):
            return d * cube * scale ** (1.0 / shape), draw


@kernel
def _gamma_difference(log_return: Floats, shapes: Floats, up: float, down: float, key: int, first: int) -> None:
    drift = math.log1p(-1.0 / up) + math.log1p(1.0 / down)
    for row in range(len(log_return)):
        total, draw = 0.0, 0
        for time, shape in enumerate(shapes):
            if shape > 0.0:
                for rate in (up, -down):
                    size, draw = _gamma(shape, key, first + row, draw)
                    total += size / rate
            total += drift * shape
            log_return[row, time] = total
