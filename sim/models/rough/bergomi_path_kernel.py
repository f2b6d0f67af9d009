"""The steps of rough Bergomi's hybrid scheme. The factors and the shock carry eta, so the shock is eta Y."""

import math

import numpy as np

from ...helpers.arrays import Flags, Floats, Ints
from ...kernels.elementary import exp
from ...kernels.jit import inline, kernel
from ...kernels.wide import prefer_wide_vectors
from ...paths.lanes import LANES, NORMALS, ROWS, aligned, fill_normals, new_batches, wanted_lanes

GROUP = 4  # Factors that advance in one pass over the lanes.
SPARE_NORMALS = ROWS

# Where each quantity's lanes begin in a block's working array.
_RETURN, _AREA, _SHOCK, _FIRST, _SECOND, _FORWARD = (LANES * row for row in range(6))
_FIRST_STREAM, _SECOND_STREAM, _PRICE_STREAM, _SPARE_STREAM = (NORMALS + 2 * number for number in range(4))


@inline
def _move(moves: Floats, factor: int) -> tuple[float, float, float]:
    return moves[0, factor], moves[1, factor], moves[2, factor]


@inline
def _advance(factors: Floats, at: int, move: tuple[float, float, float], first: float, second: float) -> float:
    """Take one lane of a factor a step on. Returns what is left of its past."""
    past = move[0] * factors[at]
    factors[at] = past + move[1] * first + move[2] * second
    return past


@inline
def _advance_factors(now: Floats, factors: Floats, moves: Floats) -> None:
    for j in range(0, moves.shape[1], GROUP):
        group = factors[j * LANES :]
        a, b, c, d = _move(moves, j), _move(moves, j + 1), _move(moves, j + 2), _move(moves, j + 3)
        for i in range(LANES):
            first, second = now[_FIRST + i], now[_SECOND + i]
            past = _advance(group, i, a, first, second) + _advance(group, LANES + i, b, first, second)
            past += _advance(group, 2 * LANES + i, c, first, second) + _advance(group, 3 * LANES + i, d, first, second)
            now[_SHOCK + i] += past


@inline
def _add_rows(total: Floats, weights: Floats, rows: Floats) -> None:
    for j in range(len(weights)):
        weight, row = weights[j], rows[j * LANES :]
        for i in range(LANES):
            total[i] += weight * row[i]


@kernel
def hybrid(
    gaps: tuple[Ints, Ints, Flags],
    kinds: tuple[Floats, Floats, Floats],
    by_step: tuple[Floats, Floats],
    curve: tuple[Floats, Floats],
    draws: tuple[float, int, int],
    out: tuple[Floats, Floats],
) -> None:
    """Fill log(S/F), (path, time), and the shock to the log forward variance, (path, time, distance).

    `gaps` has for each kept time the steps to it, their kind, and whether the last draws spare normals. A kind is a
    step length, with the loadings of the exact part, the factors' decay and loadings, and those on the spare normals.
    `by_step` has the return's standard deviation on the initial curve, and the log variance's drift. `curve` has the
    distances, and the factors' decay over each.
    """
    prefer_wide_vectors()
    (steps, kind, draws_spare), (exact, moves, spare), (step_vol, drift) = gaps, kinds, by_step
    (distances, decays), (rho, key, first_path), (log_return, shocks) = curve, draws, out
    apart = math.sqrt(1.0 - rho * rho)
    now, factors = aligned(6 * LANES), aligned(moves.shape[2] * LANES)
    firsts, seconds, others, spares = new_batches()[1], new_batches()[1], new_batches()[1], new_batches()[1]
    for block in range(first_path - first_path % LANES, first_path + len(log_return), LANES):
        now[:] = 0.0
        factors[:] = 0.0
        low, high = wanted_lanes(block, first_path, len(log_return))
        taken = 0
        for time in range(len(steps)):
            on_first, on_second, move = exact[kind[time], 0], exact[kind[time], 1], moves[kind[time]]
            for _ in range(steps[time]):
                if taken % ROWS == 0:
                    fill_normals(firsts, key, block, taken // ROWS, _FIRST_STREAM)
                    fill_normals(seconds, key, block, taken // ROWS, _SECOND_STREAM)
                row, level, shift = (taken & (ROWS - 1)) * LANES, step_vol[taken], drift[taken]
                for i in range(LANES):
                    first, second = np.float64(firsts[row + i]), np.float64(seconds[row + i])
                    root = level * exp(0.5 * (now[_SHOCK + i] + shift))
                    now[_RETURN + i] += rho * root * first
                    now[_AREA + i] += root * root
                    now[_SHOCK + i] = on_first * first + on_second * second
                    now[_FIRST + i], now[_SECOND + i] = first, second
                _advance_factors(now, factors, move)
                taken += 1
            # Given the variance, the price's own noise since the last kept time is one normal.
            if time % ROWS == 0:
                fill_normals(others, key, block, time // ROWS, _PRICE_STREAM)
            row = (time & (ROWS - 1)) * LANES
            for i in range(LANES):
                now[_RETURN + i] += apart * math.sqrt(now[_AREA + i]) * others[row + i] - 0.5 * now[_AREA + i]
                now[_AREA + i] = 0.0
            if draws_spare[time] and steps[time]:
                fill_normals(spares, key, block, taken, _SPARE_STREAM)
                for j in range(moves.shape[2]):
                    _add_rows(factors[j * LANES :], spare[kind[time], :, j], spares)
            for i in range(low, high):
                log_return[block - first_path + i, time] = now[_RETURN + i]
            for place in range(len(distances)):
                source = _SHOCK
                if distances[place] > 0.0:
                    source = _FORWARD
                    now[_FORWARD:] = 0.0
                    _add_rows(now[_FORWARD:], decays[place], factors)
                for i in range(low, high):
                    shocks[block - first_path + i, time, place] = now[source + i]
