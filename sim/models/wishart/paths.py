"""Paths of the matrix affine jump diffusion, by a splitting that keeps the state positive semi-definite.

    dX = (beta Q'Q + M X + X M') dt + sqrt(X) dB Q + Q' dB' sqrt(X)
    dS / S = tr(sqrt(X) dZ) + jumps,   Z = B R + W sqrt(I - R'R)

A step is half of the linear drift, the noise of each row of Q in turn, and the other half. The rows go forward and
backward in alternate steps, which cancels the first-order error of their order.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...contracts.request import PathRequest
from ...helpers.arrays import Floats, Ints
from ...jumps.base import JumpLaw
from ...kernels.jit import inline, kernel
from ...kernels.random import stream_key
from ...kernels.wide import prefer_wide_vectors
from ...paths.grid import step_grid
from ...paths.lanes import (
    LANES,
    NORMALS,
    ROWS,
    UNIFORMS,
    Normals,
    Words,
    as_uniform,
    fill_normals,
    fill_words,
    new_batches,
    wanted_lanes,
)
from ...paths.results import Results, empty_results, finish
from .steps import shake, shake_2, transform, transform_2


class _Splitting(NamedTuple):
    start: Floats  # (n, n)
    beta: float
    q: Floats  # (n,), the lengths of the rows of Q
    r: Floats  # (n, n), the rows of R, each in the basis of its row of Q
    turns: Floats  # (step length, direction, n + 1, n, n), the transforms before, between and after the rows
    length_of_gap: Ints  # (time,), positions in `turns`
    loadings: Floats  # (3, n, n), of the variance, of its part from W, and of the jump intensity


def wishart_paths(
    request: PathRequest,
    state: ArrayLike,
    M: ArrayLike,
    Q: ArrayLike,
    R: ArrayLike,
    beta: float,
    lambda0: float = 0.0,
    Lambda: ArrayLike | None = None,
    jumps: JumpLaw | None = None,
) -> tuple[Floats, Floats]:
    """log(S/F) and the upper triangle of X, with jumps at the rate lambda0 + tr(Lambda X)."""
    from scipy.linalg import expm

    steps, lengths = step_grid(request)
    drift, noise, leverage = (np.array(matrix, dtype=float, ndmin=2) for matrix in (M, Q, R))
    n = len(drift)
    start = np.zeros((n, n))
    start[np.triu_indices(n)] = start.T[np.triu_indices(n)] = state
    bases = np.array([_basis_ending_along(row) for row in noise])
    distinct, length_of_gap = np.unique(lengths, return_inverse=True)
    halves = expm(0.5 * distinct[:, None, None] * drift)
    intensity = np.zeros((n, n)) if Lambda is None else np.array(Lambda, dtype=float, ndmin=2)
    splitting = _Splitting(
        start=start,
        beta=float(beta),
        q=np.linalg.norm(noise, axis=1),
        r=np.array([basis @ row for basis, row in zip(bases, leverage, strict=True)]),
        turns=np.array([[_turns(half, bases), _turns(half, bases[::-1])] for half in halves]),
        length_of_gap=length_of_gap.astype(np.int64),
        loadings=np.array([np.eye(n), np.eye(n) - leverage.T @ leverage, intensity]),
    )
    results = empty_results(request, n * (n + 1) // 2, lambda0, jumps)
    work = None if n == 2 else np.empty((n, n, LANES))
    _advance(splitting, steps, lengths, stream_key(request.seed), request.first, work, results)
    return finish(results, request, jumps)


def _basis_ending_along(row: Floats) -> Floats:
    """An orthogonal matrix whose last row points along `row`."""
    columns, length = np.linalg.qr(row[:, None], mode="complete")
    return columns.T[::-1] * math.copysign(1.0, length[0, 0])


def _turns(half_drift: Floats, bases: Floats) -> Floats:
    return np.array([bases[0] @ half_drift, *(bases[1:] @ bases[:-1].transpose(0, 2, 1)), half_drift @ bases[-1].T])


@inline
def _draw(z: Floats, uniform: Floats, batches: tuple[Words, Normals], step: int, key: int, block: int) -> None:
    """Fill the rows of `z` and of `uniform` with the random numbers of a step."""
    words, normals = batches
    for row in range(len(z)):
        used = step * len(z) + row
        if used % ROWS == 0:
            fill_normals(normals, key, block, used // ROWS, NORMALS)
        for i in range(LANES):
            z[row, i] = normals[(used & (ROWS - 1)) * LANES + i]
    for row in range(len(uniform)):
        used = step * len(uniform) + row
        if used % ROWS == 0:
            fill_words(words, key, block, used // ROWS, UNIFORMS)
        for i in range(LANES):
            uniform[row, i] = as_uniform(words[(used & (ROWS - 1)) * LANES + i])


@inline
def _add_loadings(rates: Floats, loadings: Floats, x: Floats) -> None:
    for which in range(3):
        for a in range(len(x)):
            for b in range(len(x)):
                weight = loadings[which, a, b]
                for i in range(LANES):
                    rates[which, i] += weight * x[a, b, i]


@inline
def _keep(x: Floats, returns: Floats, intensity: Floats, results: Results, offset: int, time: int) -> None:
    log_return, state, exposure = results
    low, high = wanted_lanes(offset, 0, len(log_return))
    for i in range(low, high):
        log_return[offset + i, time] = returns[i]
        if exposure.size:
            exposure[offset + i, time] += intensity[i]
        component = 0
        for a in range(len(x)):
            for b in range(a, len(x)):
                state[offset + i, time, component] = max(x[a, a, i], 0.0) if a == b else x[a, b, i]
                component += 1


@kernel
def _advance(
    splitting: _Splitting, steps: Ints, lengths: Floats, key: int, first: int, work: Floats | None, out: Results
) -> None:
    """Order 2 has moves of its own, which need no `work`. numba then compiles those alone."""
    prefer_wide_vectors()
    start, beta, q, r, turns, length_of_gap, loadings = splitting
    n = len(q)
    x = np.empty((n, n, LANES))
    z, uniform = np.empty((n * n + 1, LANES)), np.empty((n, LANES))
    batches = new_batches()
    returns, intensity = np.empty(LANES), np.empty(LANES)
    before, after = np.empty((3, LANES)), np.empty((3, LANES))
    for block in range(first - first % LANES, first + len(out[0]), LANES):
        for a in range(n):
            for b in range(n):
                x[a, b] = start[a, b]
        returns[:], intensity[:], before[:] = 0.0, 0.0, 0.0
        _add_loadings(before, loadings, x)
        taken = 0
        for time in range(len(steps)):
            dt = lengths[time]
            for _ in range(steps[time]):
                _draw(z, uniform, batches, taken, key, block)
                backward = taken & 1
                for stage in range(n + 1):
                    turn = turns[length_of_gap[time], backward, stage]
                    transform_2(x, turn) if work is None else transform(x, turn, work)
                    if stage < n:
                        row = n - 1 - stage if backward else stage
                        if work is None:
                            shake_2(x, returns, q[row], r[row], beta, dt, z[n * row :], uniform[row])
                        else:
                            shake(x, returns, q[row], r[row], beta, dt, z[n * row :], uniform[row], work)
                after[:] = 0.0
                _add_loadings(after, loadings, x)
                for i in range(LANES):
                    unspanned = max(0.5 * dt * (before[1, i] + after[1, i]), 0.0)
                    returns[i] += math.sqrt(unspanned) * z[n * n, i] - 0.25 * dt * (before[0, i] + after[0, i])
                    intensity[i] += 0.5 * dt * (before[2, i] + after[2, i])
                before, after, taken = after, before, taken + 1
            _keep(x, returns, intensity, out, block - first, time)
