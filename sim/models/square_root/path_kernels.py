"""One square-root factor of variance, and its part of the return.

Both kernels add that part to `log_return`, which factor 0 overwrites, write the variance to `state[:, :, factor]`, and
add `loading` times the integrated variance to `exposure`, unless that is empty.
"""

import math

import numpy as np

from ...helpers.arrays import Floats, Ints
from ...kernels.elementary import log
from ...kernels.jit import inline, kernel
from ...kernels.vectors import WIDTH, larger, load, load_spaced, prefetch, repeat, store
from ...kernels.wide import prefer_wide_vectors
from ...paths.lanes import (
    LANES,
    NORMALS,
    ROWS,
    UNIFORMS,
    aligned,
    as_uniform,
    fill_normals,
    fill_words,
    new_batches,
    wanted_lanes,
)
from ...paths.moment_matching import exponential_draw, needs_exponential, quadratic_shock
from ...paths.results import Results

Factor = tuple[float, float, float, float, float, float]  # starting variance, kappa, theta, xi, rho, loading

# Where each quantity's lanes begin in a block's working array.
RETURN, VARIANCE, INTEGRAL, CORRECTION = (LANES * row for row in range(4))
_STEPS_A_BATCH = ROWS // 2
# Kept times wait in rows, each an odd number of cache lines long so that they do not evict each other.
_HELD_TIMES, _HELD_ROW = 64, 3 * LANES + 8


@inline
def restart(now: Floats, variance: float) -> None:
    for i in range(LANES):
        now[RETURN + i], now[VARIANCE + i], now[INTEGRAL + i], now[CORRECTION + i] = 0.0, variance, 0.0, 1.0


@inline
def _hold(now: Floats, returns: Floats, held: Floats, results: Results, offset: int, time: int) -> None:
    at = (time & (_HELD_TIMES - 1)) * _HELD_ROW
    for i in range(0, LANES, WIDTH):
        store(held, at + RETURN + i, load(returns, i))
        store(held, at + VARIANCE + i, larger(repeat(0.0), load(now, VARIANCE + i)))
    # A line holds WIDTH times, so the paths take turns to fetch theirs while the steps go on.
    for i in range(time & (WIDTH - 1), LANES, WIDTH):
        position = (offset + i) * results[0].shape[1] + time
        prefetch(results[0], position)
        prefetch(results[1], position * results[1].shape[2])
    if results[2].size:
        for i in range(0, LANES, WIDTH):
            store(held, at + INTEGRAL + i, load(now, INTEGRAL + i))


@kernel
def _write(held: Floats, results: Results, offset: int, last: int, factor: int, loading: float) -> None:
    """The held times up to `last`, a path at a time, as that is the order of the results in memory."""
    prefer_wide_vectors()
    log_return, state, exposure = results
    low, high = wanted_lanes(offset, 0, len(log_return))
    start, count, times = last & -_HELD_TIMES, last % _HELD_TIMES + 1, log_return.shape[1]
    whole = count - count % WIDTH if state.shape[2] == 1 else 0
    for i in range(low, high):
        path = offset + i
        for j in range(0, whole, WIDTH):
            store(log_return, path * times + start + j, load_spaced(held, RETURN + i + j * _HELD_ROW, _HELD_ROW))
            store(state, path * times + start + j, load_spaced(held, VARIANCE + i + j * _HELD_ROW, _HELD_ROW))
        for j in range(whole, count):
            earlier = log_return[path, start + j] if factor else 0.0
            log_return[path, start + j] = earlier + held[RETURN + i + j * _HELD_ROW]
            state[path, start + j, factor] = held[VARIANCE + i + j * _HELD_ROW]
        if exposure.size:
            for j in range(count):
                exposure[path, start + j] += loading * held[INTEGRAL + i + j * _HELD_ROW]


@inline
def _due(time: int, times: int) -> bool:
    return (time + 1) % _HELD_TIMES == 0 or time + 1 == times


@kernel
def euler(parameters: Factor, factor: int, steps: Ints, lengths: Floats, key: int, first: int, out: Results) -> None:
    """Full truncation (Lord et al. 2010): the variance carries on below zero, and only its positive part acts."""
    prefer_wide_vectors()
    variance, kappa, theta, xi, rho, loading = parameters
    apart = math.sqrt(1.0 - rho * rho)
    now, held, normals = aligned(4 * LANES), aligned(_HELD_TIMES * _HELD_ROW), new_batches()[1]
    for block in range(first - first % LANES, first + len(out[0]), LANES):
        restart(now, variance)
        taken = 0
        for time in range(len(steps)):
            dt = lengths[time]
            for _ in range(steps[time]):
                if taken % _STEPS_A_BATCH == 0:
                    fill_normals(normals, key, block, taken // _STEPS_A_BATCH, NORMALS + 2 * factor)
                row = (taken & (_STEPS_A_BATCH - 1)) * 2 * LANES
                for i in range(LANES):
                    z, other = normals[row + i], normals[row + LANES + i]
                    area = max(now[VARIANCE + i], 0.0) * dt
                    root = math.sqrt(area)
                    now[RETURN + i] += root * (rho * z + apart * other) - 0.5 * area
                    now[VARIANCE + i] += kappa * (theta * dt - area) + xi * z * root
                    now[INTEGRAL + i] += area
                taken += 1
            _hold(now, now, held, out, block - first, time)
            if _due(time, len(steps)):
                _write(held, out, block - first, time, factor, loading)


@inline
def qe_reach(kappa: float, dt: float) -> float:
    return dt if kappa == 0.0 else -math.expm1(-kappa * dt) / kappa


@inline
def _moments(variance: float, kappa: float, theta: float, reach: float) -> tuple[float, float]:
    """The next variance's mean, and its variance over xi^2. `reach` is the integral of exp(-kappa t) over the step."""
    left, gained = variance * (1.0 - kappa * reach), kappa * theta * reach
    return left + gained, reach * (left + 0.5 * gained)


@inline
def qe_lane(now: Floats, i: int, parameters: Factor, dt: float, reach: float, draws: tuple, mixed: bool) -> None:
    _, kappa, theta, xi, rho, _ = parameters
    z, other, uniform = np.float64(draws[0]), np.float64(draws[1]), draws[2]
    mean, spread = _moments(now[VARIANCE + i], kappa, theta, reach)
    lever = rho * (1.0 + 0.5 * kappa * dt) - 0.25 * rho * rho * xi * dt
    shock, a2, b2 = quadratic_shock(mean, spread, xi, z)
    # The martingale correction is -log E[exp(lever shock)]. Its logarithmic part, half the log of `factor`, gathers
    # in a product, which saves a logarithm a step.
    factor = 1.0 - 2.0 * lever * xi * b2
    drift = lever * b2 * (xi - 2.0 * lever * a2 / factor)
    exists = factor > 0.0
    variance = max(mean + xi * shock, 0.0)
    if mixed:
        wide = needs_exponential(mean, spread, xi)
        draw, chance, scale = exponential_draw(mean, spread, xi, uniform)
        room = 1.0 - lever / xi * scale
        variance = draw if wide else variance
        shock, drift = draw * (1.0 / xi) if wide else shock, 0.0 if wide else drift
        factor = (room / (chance + (1.0 - chance) * room)) ** 2 if wide else factor
        exists = room > 0.0 if wide else exists
    area = 0.5 * dt * (now[VARIANCE + i] + variance)
    unspanned = (1.0 - rho * rho) * area
    now[RETURN + i] += lever * shock + drift + math.sqrt(unspanned) * other - 0.5 * unspanned
    now[CORRECTION + i] *= factor if exists else math.nan
    now[VARIANCE + i] = variance
    now[INTEGRAL + i] += area


@kernel
def quadratic_exponential(
    parameters: Factor, factor: int, steps: Ints, lengths: Floats, key: int, first: int, out: Results
) -> None:
    """Andersen's (2008) scheme, with central weights and the martingale correction."""
    prefer_wide_vectors()
    variance, kappa, theta, xi, _, loading = parameters
    now, returns, (words, normals) = aligned(4 * LANES), aligned(LANES), new_batches()
    held = aligned(_HELD_TIMES * _HELD_ROW)
    for block in range(first - first % LANES, first + len(out[0]), LANES):
        restart(now, variance)
        taken, uniform_batch = 0, -1
        for time in range(len(steps)):
            dt = lengths[time]
            reach = qe_reach(kappa, dt)
            for _ in range(steps[time]):
                if taken % _STEPS_A_BATCH == 0:
                    fill_normals(normals, key, block, taken // _STEPS_A_BATCH, NORMALS + 2 * factor)
                    for i in range(LANES):
                        now[RETURN + i] += 0.5 * log(now[CORRECTION + i])
                        now[CORRECTION + i] = 1.0
                row = (taken & (_STEPS_A_BATCH - 1)) * 2 * LANES
                near_zero = 0
                for i in range(LANES):
                    mean, spread = _moments(now[VARIANCE + i], kappa, theta, reach)
                    near_zero += needs_exponential(mean, spread, xi)
                if near_zero:
                    if uniform_batch != taken // ROWS:
                        uniform_batch = taken // ROWS
                        fill_words(words, key, block, uniform_batch, UNIFORMS + 2 * factor)
                    for i in range(LANES):
                        uniform = as_uniform(words[(taken & (ROWS - 1)) * LANES + i])
                        draws = normals[row + i], normals[row + LANES + i], uniform
                        qe_lane(now, i, parameters, dt, reach, draws, True)
                else:
                    for i in range(LANES):
                        draws = normals[row + i], normals[row + LANES + i], 0.5
                        qe_lane(now, i, parameters, dt, reach, draws, False)
                taken += 1
            for i in range(LANES):
                returns[i] = now[RETURN + i] + 0.5 * log(now[CORRECTION + i])
            _hold(now, returns, held, out, block - first, time)
            if _due(time, len(steps)):
                _write(held, out, block - first, time, factor, loading)
