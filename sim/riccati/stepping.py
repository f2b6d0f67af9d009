"""The exponents of a block of powers as piecewise polynomials in the maturity.

Steps follow from the equation alone and never stop at a maturity, so no value depends on what else is asked for.
"""

import math

import numpy as np

from ..helpers.arrays import Complexes, Floats
from ..kernels.jit import inline, kernel
from .basis import LANES, NORMS, PLANE, STAGES
from .collocation import Block, collocate, linearise, new_block, size
from .equation import TOLERANCE, Equation
from .slopes import get, put

ROUGH_TOLERANCE = 1e-5
_MOST_TRIES = 600
# A step that is so small a share of the time has met a singularity. For a real g the moment explodes there, and a
# bound may say so a little early.
_STALLED, _ROUGHLY_STALLED = 1e-9, 0.05
_LEAST_FIRST_STEP = 1e-40
_ABOVE_ROUNDING = 1e-3  # As a share of the tolerance.

# The times, (1 + step, lane), at which steps end, and the coefficients of each row on them, (step, row, 2, PLANE).
# After a lane's last step its times are infinite and its coefficients NaN.
Solution = tuple[Floats, Floats]


@kernel
def solve(equation: Equation, g: Complexes, horizon: float, together: bool, envelope: bool) -> Solution:
    """Up to the `horizon` at least. Lanes take their own steps, or if `together` the shortest that any needs."""
    block, tolerance = new_block(equation, g), max(equation.tolerance, ROUGH_TOLERANCE if envelope else 0.0)
    times, coefficients = _room(np.int64(12), len(block.start))
    taken, step, growth, passed = np.zeros(LANES, np.int64), np.empty(LANES), np.empty(LANES), np.empty(LANES)
    # Above the finest tolerance a step's error would show in differences between models, so rounding must not steer it.
    loose = equation.tolerance > TOLERANCE
    floor = _ABOVE_ROUNDING if loose else 1e-300
    linearise(equation, envelope, block)
    for lane in range(LANES):
        # A real g may explode soon, and a step that ends near that would lose the digits of short maturities.
        step[lane] = _first_step(equation, block, lane) * (0.4 if g[lane].imag == 0.0 else 1.0)
    if together:
        step[:] = step.min()
    for _ in range(_MOST_TRIES):
        if not step.max() > 0.0:
            break
        if loose:
            _round(step)
        collocate(equation, envelope, tolerance, step, block)
        for lane in range(LANES):
            passed[lane], growth[lane] = _judge(block, lane, floor) if step[lane] > 0.0 else (0.0, 0.0)
        if together:
            passed[:], growth[:] = passed.min(), growth.min()
        if taken.max() + 2 > len(coefficients):
            longer = _room(2 * len(coefficients), len(block.start))
            longer[0].ravel()[: times.size] = times.ravel()
            longer[1].ravel()[: coefficients.size] = coefficients.ravel()
            times, coefficients = longer
        for lane in range(LANES):
            if passed[lane]:
                _keep(block, lane, coefficients[taken[lane]])
                taken[lane] += 1
                times[taken[lane], lane] = times[taken[lane] - 1, lane] + step[lane]
        linearise(equation, envelope, block)
        for lane in range(LANES):
            now, least = times[taken[lane], lane], _STALLED
            step[lane] *= growth[lane]
            if envelope and g[lane].imag == 0.0:
                least, step[lane] = _ROUGHLY_STALLED, min(step[lane], _before_explosion(equation, block, lane))
            if now >= horizon or not step[lane] > max(least * now, _LEAST_FIRST_STEP):
                step[lane] = 0.0
    return times, coefficients


@inline
def locate(times: Floats, lane: int, tau: float, weights: Floats) -> int:
    """The step of a lane that holds a maturity. `weights` takes the values of its polynomials there."""
    step = 0
    while times[step + 1, lane] < tau:
        step += 1
    x = 2 * (tau - times[step, lane]) / (times[step + 1, lane] - times[step, lane]) - 1
    before, now = 0.0, 1.0
    for k in range(STAGES):
        weights[k] = NORMS[k] * now
        before, now = now, ((2 * k + 1) * x * now - k * before) * (1 / (k + 1))
    return step


@inline
def _round(step: Floats) -> None:
    """To a few lengths in each octave. Nearby models then take the same steps, and their errors cancel in a slope."""
    for lane in range(LANES):
        share, octave = math.frexp(step[lane])
        step[lane] = math.ldexp(np.rint(8 * share) / 8, octave)


@kernel
def _room(steps: int, rows: int) -> Solution:
    times = np.full((1 + steps, LANES), np.inf)
    times[0] = 0.0
    return times, np.full((steps, rows, 2, PLANE), np.nan)


@inline
def _first_step(equation: Equation, block: Block, lane: int) -> float:
    """About the time in which the fastest A turns towards its limit. Zero if a slope is not finite."""
    rate = 1.0 + 0.0 * size(get(block.slopes, 0, lane))
    for row in range(1, len(block.start)):
        swing = math.sqrt(equation.curvature[row - 1] * size(get(block.slopes, row, lane)))
        rate += size(block.stiffness[row, lane]) + swing
    return 2.5 / rate if rate < 1 / _LEAST_FIRST_STEP else 0.0


@inline
def _before_explosion(equation: Equation, block: Block, lane: int) -> float:
    """A step that stops well short of it. An A that will explode in a time T has a stiffness of about 2 / T."""
    rate = 0.0
    for row in range(1, len(block.start)):
        if equation.curvature[row - 1] > 0.0:
            rate = max(rate, block.stiffness[row, lane].real)
    return 1.3 / rate if rate > 0.0 else math.inf


@kernel
def _judge(block: Block, lane: int, floor: float) -> tuple[float, float]:
    """1 if the step is good and otherwise 0, and by what to multiply it for the next try."""
    if block.moving[lane] != 0.0:
        return 0.0, 0.3
    last, middle, early = floor, 1e-300, 1e-300
    for row in range(len(block.start)):
        weight = 1 / block.allowed[row, lane]
        last += weight * _pair(block.change, row, STAGES - 2, lane)
        middle += weight * _pair(block.change, row, 9, lane)
        early += weight * _pair(block.change, row, 4, lane)
    if not last < math.inf:
        return 0.0, 0.3
    # The coefficient of order k grows as the step to that power. Where the last ones are rounding, earlier ones tell.
    growth = max(last ** (-1 / (STAGES - 2)), middle ** (-1 / 9), early ** (-1 / 4))
    if last > 1.0:
        return 0.0, min(max(0.75 * growth, 0.1), 0.7)
    # As a rule the exponents settle down, so that a later step may be longer than this one could have been.
    return 1.0, min((1.3 if last < 0.3 else 1.1) * growth, 8.0)


@inline
def _pair(change: Floats, row: int, order: int, lane: int) -> float:
    return size(get(change, row, order * LANES + lane)) + size(get(change, row, (order + 1) * LANES + lane))


@kernel
def _keep(block: Block, lane: int, coefficients: Floats) -> None:
    """Save a lane's step, and move its start to the step's end."""
    for row in range(len(block.start)):
        total = 0j
        for k in range(STAGES - 1, -1, -1):
            value = get(block.change, row, k * LANES + lane)
            put(coefficients, row, k * LANES + lane, value)
            total += NORMS[k] * value
        put(coefficients, row, lane, get(coefficients, row, lane) + block.start[row, lane])
        block.start[row, lane] += total
