"""The steps of rough Heston paths. `heston_paths.py` describes the scheme."""

import math
from typing import NamedTuple

import numpy as np

from ...helpers.arrays import Floats, Ints
from ...kernels.jit import inline, kernel
from ...kernels.random import normal_pair
from ...kernels.wide import prefer_wide_vectors
from ...paths.lanes import (
    LANES,
    NORMALS,
    ROWS,
    UNIFORMS,
    as_uniform,
    fill_normals,
    fill_words,
    new_batches,
    wanted_lanes,
)

_PRICE_NORMALS = UNIFORMS + 1
_TINY = 1e-300


class Scheme(NamedTuple):
    """A gap ends at a kept time. A step's shock is xi Z plus its `push`."""

    steps: Ints  # (gap,)
    expected: Floats  # (step,), the integrated variance without shocks
    push: Floats  # (gap,)
    own: Floats  # (gap,), what a step's shock adds to its own integrated variance
    carried: Floats  # (gap, factor), what a factor adds to that
    decay: Floats  # (gap, factor), of a factor over a step
    uptake: Floats  # (gap, factor), of a shock by a factor
    forward: Floats  # (gap, component, factor), what a factor adds to the state
    curve: Floats  # (gap, component), the state without shocks


@inline
def _passage(mean: float, spread: float, normal: float, uniform: float) -> float:
    """Z, such that mean + spread Z is inverse Gaussian with the variance mean spread^2 (Michael et al. 1976)."""
    half = spread * abs(normal) / 2
    up = abs(normal) * (half + math.sqrt(half * half + mean))
    share = mean / (mean + spread * up + _TINY)
    return up if uniform * (1 + share) < share else -share * up


@kernel
def advance(scheme: Scheme, xi: float, rho: float, key: int, first: int, log_return: Floats, states: Floats) -> None:
    """Fill `log_return`, (path, gap), and `states`, (path, gap, component), for the paths from `first` on."""
    prefer_wide_vectors()
    words, normals = new_batches()
    factors, work = np.empty((scheme.decay.shape[1], LANES)), np.empty((6, LANES))
    mean, shock, integrated, martingale, price, forward = work[0], work[1], work[2], work[3], work[4], work[5]
    for block_start in range(first // LANES * LANES, first + len(log_return), LANES):
        factors[:], work[:], step = 0.0, 0.0, 0
        for gap in range(len(scheme.steps)):
            own, push = scheme.own[gap], scheme.push[gap]
            for _ in range(scheme.steps[gap]):
                if step % ROWS == 0:
                    fill_normals(normals, key, block_start, step // ROWS, NORMALS)
                    fill_words(words, key, block_start, step // ROWS, UNIFORMS)
                _add_weighted(scheme.expected[step] + own * push, scheme.carried[gap], factors, mean)
                row = np.uint64(step % ROWS * LANES)
                for lane in range(np.uint64(LANES)):
                    positive = max(mean[lane], 0.0)
                    z = _passage(positive, xi * own, normals[row + lane], as_uniform(words[row + lane]))
                    mean[lane] -= positive  # What is left is owed by the next step.
                    integrated[lane] += positive + xi * own * z
                    martingale[lane] += z
                    shock[lane] = xi * z + push
                for k in range(len(factors)):
                    decay, uptake = scheme.decay[gap, k], scheme.uptake[gap, k]
                    for lane in range(LANES):
                        factors[k, lane] = decay * factors[k, lane] + uptake * shock[lane]
                step += 1
            low, high = wanted_lanes(block_start, first, len(log_return))
            for lane in range(low, high):
                normal = normal_pair(key, block_start + lane, gap, _PRICE_NORMALS)[0]
                unspanned = math.sqrt(abs((1 - rho * rho) * integrated[lane])) * normal
                price[lane] += rho * martingale[lane] + unspanned - integrated[lane] / 2
                log_return[block_start + lane - first, gap] = price[lane]
            integrated[:], martingale[:] = 0.0, 0.0
            for component in range(states.shape[2]):
                forward[:] = 0.0
                _add_weighted(scheme.curve[gap, component], scheme.forward[gap, component], factors, forward)
                for lane in range(low, high):
                    states[block_start + lane - first, gap, component] = max(forward[lane], 0.0)


@inline
def _add_weighted(constant: float, weights: Floats, factors: Floats, total: Floats) -> None:
    for lane in range(LANES):
        total[lane] += constant
    for k in range(len(factors)):
        weight = weights[k]
        for lane in range(LANES):
            total[lane] += weight * factors[k, lane]
