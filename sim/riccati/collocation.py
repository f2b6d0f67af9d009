"""One step of Radau collocation, which is stable however stiff the equations are.

The unknowns are the Legendre coefficients of each A's change over the step. Newton's method keeps only each A's
slope in itself, which holds all the stiffness, and so each of its iterations is a tridiagonal solve.
"""

from typing import NamedTuple

import numpy as np

from ..helpers.arrays import Complexes, Floats
from ..kernels.complexes import inverse, scale
from ..kernels.jit import inline, kernel, pasted
from ..kernels.vectors import WIDTH, load, load_one, repeat, store
from ..kernels.wide import prefer_wide_vectors
from .basis import BESIDE, DIAGONAL, LANES, PLANE, STAGES, TO_COEFFICIENTS, TO_VALUES
from .equation import FIRST_LOADING, Equation
from .slopes import fill_slopes, get, prepare, put

MOST_ITERATIONS = 24
_REFRESHED = 3  # In so many first iterations, the slope of each A follows its mean over the step.
_NUDGE = 1e-6  # Of the differences that give that slope.
_ROUNDING = 4e-15
_SETTLED = 0.25  # Newton's method ends when the next correction would be this share of the tolerance.


class Block(NamedTuple):
    """The scratch space of one block of lanes. An array with three axes is (row, 2, PLANE)."""

    registers: Floats
    constant: Floats
    slopes: Floats
    change: Floats  # The coefficients of each row's change over the step.
    spare: Floats
    pivots: Floats  # Their inverses.
    start: Complexes  # (row, lane), the exponents where the step begins
    stiffness: Complexes  # (row, lane), the slope of each row's slope in itself
    pull: Floats  # (row, 2, LANES), that times the step
    allowed: Floats  # (row, lane), the error that the step may have
    moving: Floats  # (lane,), 1 until Newton's method has converged, and then 0


@pasted
def new_block(equation: Equation, g: Complexes) -> Block:
    registers, constant = prepare(equation, g)
    rows = len(constant)
    stages, lanes = np.zeros((4, rows, 2, PLANE)), np.zeros((2, rows, LANES), np.complex128)
    pull, allowed = np.zeros((rows, 2, LANES)), np.zeros((rows, LANES))
    return Block(
        registers,
        constant,
        stages[0],
        stages[1],
        stages[2],
        stages[3],
        lanes[0],
        lanes[1],
        pull,
        allowed,
        np.ones(LANES),
    )


@inline
def size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@kernel
def linearise(equation: Equation, envelope: bool, block: Block) -> None:
    """Fill `slopes` with their values at `start`, and `stiffness`. One evaluation does both, in different stages."""
    registers, slopes, start = block.registers, block.slopes, block.start
    for row in range(1, len(start)):
        for lane in range(LANES):
            at = start[row, lane] if start[row, lane] != 0j else complex(-1e-5, 0.0)  # There an `mgf` may be 0 / 0.
            for stage in range(STAGES):
                put(registers, FIRST_LOADING + row - 1, stage * LANES + lane, at)
            put(registers, FIRST_LOADING + row - 1, row * LANES + lane, at + _NUDGE * (1 + size(start[row, lane])))
    fill_slopes(equation, envelope, registers, block.constant, slopes)
    for row in range(len(start)):
        for lane in range(LANES):
            moved = get(slopes, row, row * LANES + lane) - get(slopes, row, lane)
            block.stiffness[row, lane] = scale(1 / (_NUDGE * (1 + size(start[row, lane]))), moved)
        for stage in range(1, STAGES):
            for lane in range(LANES):
                put(slopes, row, stage * LANES + lane, get(slopes, row, lane))


@pasted
def collocate(equation: Equation, envelope: bool, tolerance: float, step: Floats, block: Block) -> None:
    """Fill `change` and `allowed`, after `linearise`. A lane that is still `moving` has not converged.

    A lane whose `step` is zero is idle. No lane's result depends on another's.
    """
    change, moving, rows = block.change, block.moving, len(block.start)
    floor = 1e-3 if envelope else 0.1  # An exponent smaller than this has an absolute tolerance.
    change[:] = 0.0
    for lane in range(LANES):
        moving[lane] = 1.0 if step[lane] > 0.0 else 0.0
    worst, earlier = np.empty(LANES), np.full(LANES, np.inf)
    for iteration in range(MOST_ITERATIONS):
        worst[:] = 0.0
        for row in range(1, rows):
            if iteration < _REFRESHED:
                _factorise(block, row, step, 2 * equation.curvature[row - 1])
                _allow(block, row, step, tolerance, floor)
            _residual(block, row, step)
            _correct(block, row, worst)
            _multiply(TO_VALUES, change[row], block.registers[FIRST_LOADING + row - 1], block.start[row])
        fill_slopes(equation, envelope, block.registers, block.constant, block.slopes)
        hopeful = False
        for lane in range(LANES):
            rate = min(3 * worst[lane] / earlier[lane], 1.0) if iteration >= _REFRESHED else 1.0
            if iteration and rate * worst[lane] < _SETTLED and moving[lane] > 0.0:
                moving[lane] = 0.0
            elif moving[lane] > 0.0 and not (iteration <= _REFRESHED or worst[lane] < 0.7 * earlier[lane]):
                moving[lane] = np.nan
            hopeful |= moving[lane] > 0.0
            earlier[lane] = worst[lane]
        if not hopeful:
            break
    _residual(block, np.int64(0), step)
    for i in range(PLANE):
        put(change, 0, i, get(block.spare, 1, i))
    for lane in range(LANES):
        allowed = tolerance * (floor + size(block.start[0, lane] + get(change, 0, lane)))
        for row in range(1, rows):
            allowed += step[lane] * abs(equation.drift[0, row - 1]) * block.allowed[row, lane]
        block.allowed[0, lane] = allowed


@kernel
def _allow(block: Block, row: int, step: Floats, tolerance: float, floor: float) -> None:
    """At a correlation of 1 or -1, large terms of the slope cancel, and their rounding sets a floor."""
    for lane in range(LANES):
        exponent = size(block.start[row, lane] + get(block.change, row, lane))
        memory = step[lane] / (1 + size(get(block.pull, row, lane)))
        rounding = _ROUNDING * size(get(block.constant, row, lane)) * memory
        block.allowed[row, lane] = tolerance * (floor + exponent) + rounding


@kernel
def _factorise(block: Block, row: int, step: Floats, bend: float) -> None:
    """Of 1 - pull X, where X integrates."""
    prefer_wide_vectors()
    pull, pivots = block.pull, block.pivots
    for lane in range(LANES):
        slope = block.stiffness[row, lane] + scale(bend, get(block.change, row, lane))
        put(pull, row, lane, scale(step[lane], slope))
        put(pivots, row, lane, inverse(1 - scale(DIAGONAL[0], get(pull, row, lane))))
    for k in range(1, STAGES):
        diagonal, square = DIAGONAL[k], BESIDE[k - 1] ** 2
        for lane in range(LANES):
            mu, above = get(pull, row, lane), get(pivots, row, (k - 1) * LANES + lane)
            put(pivots, row, k * LANES + lane, inverse(1 + mu * (scale(square, mu * above) - diagonal)))


@kernel
def _residual(block: Block, row: int, step: Floats) -> None:
    """Put the integral of a row's slopes, less its `change`, in row 1 of `spare`."""
    prefer_wide_vectors()
    spare, change = block.spare, block.change[row]
    _multiply(TO_COEFFICIENTS, block.slopes[row], spare[0], block.start[0, :0])
    for k in range(STAGES):
        below, above = repeat(BESIDE[k - 1] if k else 0.0), repeat(BESIDE[k])
        before, after = max(k - 1, 0) * LANES, min(k + 1, STAGES - 1) * LANES
        for part in range(2):
            for lane in range(0, LANES, WIDTH):
                at = part * PLANE + lane
                integral = repeat(DIAGONAL[k]) * load(spare, at + k * LANES)
                integral = integral + below * load(spare, at + before) - above * load(spare, at + after)
                store(spare, 2 * PLANE + at + k * LANES, load(step, lane) * integral - load(change, at + k * LANES))


@kernel
def _correct(block: Block, row: int, worst: Floats) -> None:
    """Solve for Newton's correction, add it to `change`, and raise `worst` to its size over what is allowed."""
    prefer_wide_vectors()
    residual, pivots, pull, change = block.spare[1], block.pivots[row], block.pull[row], block.change[row]
    total = np.empty(LANES)
    for lane in range(0, LANES, WIDTH):
        mu_real, mu_imag = load(pull, lane), load(pull, LANES + lane)
        real = imag = squares = repeat(0.0)
        for k in range(STAGES):
            at, beside = k * LANES + lane, repeat(BESIDE[k - 1] if k else 0.0)
            a = load(residual, at) + beside * (mu_real * real - mu_imag * imag)
            b = load(residual, PLANE + at) + beside * (mu_real * imag + mu_imag * real)
            c, d = load(pivots, at), load(pivots, PLANE + at)
            real, imag = a * c - b * d, a * d + b * c
            store(residual, at, real)
            store(residual, PLANE + at, imag)
        for k in range(STAGES - 1, -1, -1):
            at, beside = k * LANES + lane, repeat(BESIDE[k])
            a, b = beside * (mu_real * real - mu_imag * imag), beside * (mu_real * imag + mu_imag * real)
            c, d = load(pivots, at), load(pivots, PLANE + at)
            real, imag = load(residual, at) - (a * c - b * d), load(residual, PLANE + at) - (a * d + b * c)
            squares = squares + real * real + imag * imag
            store(change, at, load(change, at) + load(block.moving, lane) * real)
            store(change, PLANE + at, load(change, PLANE + at) + load(block.moving, lane) * imag)
        store(total, lane, squares)
    for lane in range(LANES):
        worst[lane] += np.sqrt(total[lane]) / block.allowed[row, lane]


@kernel
def _multiply(matrix: Floats, stages: Floats, out: Floats, offset: Complexes) -> None:
    """A real matrix times each lane's stages, plus the lane's `offset`, unless that is empty."""
    prefer_wide_vectors()
    base = np.zeros(2 * LANES)
    for lane in range(len(offset)):
        base[lane], base[LANES + lane] = offset[lane].real, offset[lane].imag
    for i in range(STAGES):
        a, b, c, d = load(base, 0), load(base, WIDTH), load(base, LANES), load(base, LANES + WIDTH)
        for j in range(STAGES):
            entry, at = load_one(matrix, i * STAGES + j), j * LANES
            a, b = a + entry * load(stages, at), b + entry * load(stages, at + WIDTH)
            c, d = c + entry * load(stages, PLANE + at), d + entry * load(stages, PLANE + at + WIDTH)
        store(out, i * LANES, a)
        store(out, i * LANES + WIDTH, b)
        store(out, PLANE + i * LANES, c)
        store(out, PLANE + i * LANES + WIDTH, d)
