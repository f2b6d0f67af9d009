"""Paths by Andersen's (2008) quadratic-exponential steps, between two half steps of the jumps alone.

Without the diffusion the variance is constant from one jump to the next, so a half step is exact, also where a jump
excites the next. Both parts keep the forward a martingale, and their symmetric order has an error of second order.
"""

import numpy as np

from ...contracts.request import PathRequest
from ...helpers.arrays import Floats, Ints
from ...kernels.elementary import log
from ...kernels.jit import inline, kernel
from ...kernels.random import normal_pair, stream_key, uniform_pair
from ...kernels.wide import prefer_wide_vectors
from ...paths.grid import step_grid
from ...paths.jumps import JUMPS_AT_ONCE, waiting_time
from ...paths.lanes import (
    JUMP_SIZES,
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
from ...paths.results import refuse_broken
from ..square_root.path_kernels import CORRECTION, RETURN, VARIANCE, qe_lane, qe_reach, restart
from .coefficients import Coefficients

# After the rows of a square-root factor: the integrated intensity left until the next jump, and the jumps so far.
_WAIT, _JUMPS = 4 * LANES, 5 * LANES


def qe_paths(model: Coefficients, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
    log_return, variance = np.empty((2, request.paths, len(request.times)))
    key = stream_key(request.seed)
    _advance(model, float(state[0]), *step_grid(request), key, request.first, log_return, variance)
    refuse_broken(log_return, request)
    return log_return, variance[..., None]


@kernel
def _advance(
    model: Coefficients,
    start: float,
    steps: Ints,
    lengths: Floats,
    key: int,
    first: int,
    log_return: Floats,
    variance: Floats,
) -> None:
    prefer_wide_vectors()
    factor = start, model.kappa, model.theta, model.xi, model.rho, 0.0
    now, (words, normals) = aligned(6 * LANES), new_batches()
    for block in range(first - first % LANES, first + len(log_return), LANES):
        restart(now, start)
        for i in range(LANES):
            now[_WAIT + i], now[_JUMPS + i] = waiting_time(key, block + i, 0, 0), 0.0
        taken = 0
        for time in range(len(steps)):
            dt = lengths[time]
            reach = qe_reach(model.kappa, dt)
            for _ in range(steps[time]):
                if taken % (ROWS // 2) == 0:
                    fill_normals(normals, key, block, taken // (ROWS // 2), NORMALS)
                    for i in range(LANES):
                        now[RETURN + i] += 0.5 * log(now[CORRECTION + i])
                        now[CORRECTION + i] = 1.0
                if taken % ROWS == 0:
                    fill_words(words, key, block, taken // ROWS, UNIFORMS)
                row, uniform_row = (taken & (ROWS // 2 - 1)) * 2 * LANES, (taken & (ROWS - 1)) * LANES
                _jump(model, now, dt / 2, key, block)
                for i in range(LANES):
                    draws = normals[row + i], normals[row + LANES + i], as_uniform(words[uniform_row + i])
                    qe_lane(now, i, factor, dt, reach, draws, True)
                _jump(model, now, dt / 2, key, block)
                taken += 1
            low, high = wanted_lanes(block, first, len(log_return))
            for i in range(low, high):
                log_return[block - first + i, time] = now[RETURN + i] + 0.5 * log(now[CORRECTION + i])
                variance[block - first + i, time] = now[VARIANCE + i]


@kernel
def _jump(model: Coefficients, now: Floats, dt: float, key: int, block: int) -> None:
    """The jumps and their compensator over a time `dt`."""
    prefer_wide_vectors()
    due = 0
    for i in range(LANES):
        exposure = (model.lambda0 + model.lambda1 * now[VARIANCE + i]) * dt
        now[RETURN + i] -= model.mean_return * exposure
        now[_WAIT + i] -= exposure
        due += now[_WAIT + i] < 0.0
    if due:
        for i in range(LANES):
            while now[_WAIT + i] < 0.0:
                _jump_once(model, now, i, key, block + i)


@inline
def _jump_once(model: Coefficients, now: Floats, i: int, key: int, path: int) -> None:
    """The jump raises the intensity for the rest of the time. A path with too many jumps ends in NaN."""
    number, rest = int(now[_JUMPS + i]), -now[_WAIT + i] / (model.lambda0 + model.lambda1 * now[VARIANCE + i])
    z = -model.variance_jump * log(uniform_pair(key, path, 2 * number, JUMP_SIZES)[0])
    normal = model.mean + model.std * normal_pair(key, path, 2 * number + 1, JUMP_SIZES)[0]
    added = model.lambda1 * z * rest
    now[RETURN + i] += normal + model.jump_slope * z - model.mean_return * added
    now[VARIANCE + i] += z
    now[_WAIT + i] += waiting_time(key, path, number + 1, 0) - added
    now[_JUMPS + i] += 1.0
    if number >= JUMPS_AT_ONCE:
        now[RETURN + i] = now[_WAIT + i] = np.nan
