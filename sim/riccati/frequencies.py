"""The exponents on the pricing line g = 1/2 + iu, by interpolation in u.

Each maturity has frequencies of its own, so a real panel asks for a hundred thousand. But the exponents are smooth in
u. They are solved for at the Chebyshev nodes of each octave, once for all maturities, and a range is halved at a
maturity where its last coefficients are not negligible.
"""

import math

import numpy as np

from ..helpers.arrays import Complexes, Flags, Floats
from ..kernels.jit import inline, kernel
from ..kernels.vectors import WIDTH, load, load_one, repeat, store
from ..kernels.wide import prefer_wide_vectors
from .basis import FREQUENCY_NODES, LANES, PLANE, STAGES, TO_CHEBYSHEV
from .equation import Equation
from .stepping import Solution, locate, solve

_SLACK = 10.0  # The last two coefficients may be so many tolerances. The error is about a tenth of them.
_LOOSE = 1e-8  # From this tolerance up, a range begins as two octaves.
_OCTAVES = 40  # The first is from 0 to 1.
_MOST_HALVINGS = 10
_MOST_RANGES = 2048  # Then all are forgotten, which bounds the memory.
_LOW, _HIGH, _HALVES, _SOLVED = range(4)  # Of a range: its ends, its lower half and its solution, each -1 if none.


@kernel
def interpolate(equation: Equation, g: Complexes, tau: Floats, rows: Complexes) -> Flags:
    """Fill `rows` wherever g is on the line and interpolation is accurate. Returns the places that are left."""
    left = np.zeros(len(g), np.bool_)
    span = 2 if equation.tolerance >= _LOOSE else 1
    ranges, count, horizons = _octaves(span), _OCTAVES, _horizons(g, tau, span)
    solutions = [(np.empty((0, 0)), np.empty((0, 0, 0, 0)))]
    series, scratch = np.empty((len(rows), 2, LANES)), np.empty(3 * LANES + STAGES)
    j = np.int64(0)  # Not a literal, for which numba would compile each callee a second time.
    while j < len(g):
        u = g[j].imag
        if not (g[j].real == 0.5 and 0.0 <= u < 2.0 ** (_OCTAVES - 1) and tau[j] > 0.0):
            left[j] = True
            j += 1
            continue
        if count + 2 * _MOST_HALVINGS > _MOST_RANGES:
            ranges, count, solutions = _octaves(span), _OCTAVES, solutions[:1]
        at, good = _octave(u, span), False
        horizon = horizons[at]
        for halvings in range(_MOST_HALVINGS + 1):
            low, high = ranges[at, _LOW], ranges[at, _HIGH]
            if ranges[at, _SOLVED] < 0:
                ranges[at, _SOLVED] = len(solutions)
                nodes = 0.5 + 1j * (low + (high - low) / 2 * (FREQUENCY_NODES + 1))
                solutions.append(solve(equation, nodes, horizon, np.bool_(True), np.bool_(False)))
            error = _chebyshev(solutions[int(ranges[at, _SOLVED])], tau[j], series, scratch)
            good = error <= _SLACK * equation.tolerance
            if good or halvings == _MOST_HALVINGS or math.isnan(error):
                break
            middle = (low + high) / 2
            if ranges[at, _HALVES] < 0:
                ranges[at, _HALVES] = count
                ranges[count, _LOW], ranges[count, _HIGH] = low, middle
                ranges[count + 1, _LOW], ranges[count + 1, _HIGH] = middle, high
                count += 2
            at = int(ranges[at, _HALVES]) + (u >= middle)
        end = j + 1
        while end < len(g) and tau[end] == tau[j] and g[end].real == 0.5 and low <= g[end].imag < high:
            end += 1
        if good:
            _evaluate(series, low, high, g, j, end, rows, scratch)
        else:
            left[j:end] = True
        j = end
    return left


@inline
def _octave(u: float, span: int) -> int:
    return min((max(math.frexp(u)[1], 0) + span - 1) // span, _OCTAVES - 1)


@kernel
def _horizons(g: Complexes, tau: Floats, span: int) -> Floats:
    """The longest maturity that is asked for in each octave or above it. High frequencies serve only short ones."""
    horizons, highest = np.zeros(_OCTAVES), 0.0
    for j in range(len(g)):
        highest = g[j].imag if g[j].imag > highest else highest
        if j + 1 == len(g) or tau[j + 1] != tau[j]:
            for octave in range(_OCTAVES if highest == math.inf else _octave(highest, span) + 1):
                horizons[octave] = tau[j] if tau[j] > horizons[octave] else horizons[octave]
            highest = 0.0
    return horizons


@kernel
def _octaves(span: int) -> Floats:
    ranges = np.full((_MOST_RANGES, 4), -1.0)
    for octave in range(_OCTAVES):
        ranges[octave, _LOW] = 2.0 ** (span * (octave - 1)) if octave else 0.0
        ranges[octave, _HIGH] = 2.0 ** (span * octave)
    return ranges


@kernel
def _chebyshev(solution: Solution, tau: float, series: Floats, scratch: Floats) -> float:
    """Fill `series` with each row's coefficients in u at one maturity. Returns the last ones' relative size."""
    prefer_wide_vectors()
    weights = scratch[3 * LANES :]
    coefficients, error = solution[1][locate(solution[0], 0, tau, weights)], 0.0
    for row in range(len(series)):
        _combine(weights, coefficients, 2 * row * PLANE, scratch)
        a = b = c = d = repeat(0.0)
        for node in range(LANES):
            real, imag = load_one(scratch, node), load_one(scratch, LANES + node)
            first, second = load(TO_CHEBYSHEV, node * LANES), load(TO_CHEBYSHEV, node * LANES + WIDTH)
            a, b, c, d = a + real * first, b + real * second, c + imag * first, d + imag * second
        for place, value in enumerate((a, b, c, d)):
            store(series, 2 * row * LANES + place * WIDTH, value)
        last = level = 0.0
        for part in range(2):
            last += abs(series[row, part, LANES - 1]) + abs(series[row, part, LANES - 2])
            level += abs(series[row, part, 0])
        error += last / (0.1 + level)
    return error


@kernel
def _combine(weights: Floats, stages: Floats, at: int, out: Floats) -> None:
    """The weighted sum over stages, for all lanes: the real parts, and then the imaginary."""
    prefer_wide_vectors()
    a = b = c = d = repeat(0.0)
    for k in range(STAGES - 1, -1, -1):
        weight, start = load_one(weights, k), at + k * LANES
        a, b = a + weight * load(stages, start), b + weight * load(stages, start + WIDTH)
        c, d = c + weight * load(stages, PLANE + start), d + weight * load(stages, PLANE + start + WIDTH)
    for place, value in enumerate((a, b, c, d)):
        store(out, place * WIDTH, value)


@kernel
def _evaluate(
    series: Floats, low: float, high: float, g: Complexes, begin: int, end: int, rows: Complexes, scratch: Floats
) -> None:
    """Clenshaw's recurrence, for a vector of frequencies at a time."""
    prefer_wide_vectors()
    per_width = 2 / (high - low)
    for first in range(begin, end, WIDTH):
        count = min(WIDTH, end - first)
        for i in range(WIDTH):
            scratch[i] = (g[first + min(i, count - 1)].imag - low) * per_width - 1
        x = load(scratch, 0)
        twice = x + x
        for row in range(len(rows)):
            at = 2 * row * LANES
            real = imag = real_before = imag_before = repeat(0.0)
            for k in range(LANES - 1, 0, -1):
                real, real_before = load_one(series, at + k) - real_before + twice * real, real
                imag, imag_before = load_one(series, at + LANES + k) - imag_before + twice * imag, imag
            store(scratch, LANES, load_one(series, at) - real_before + x * real)
            store(scratch, 2 * LANES, load_one(series, at + LANES) - imag_before + x * imag)
            for i in range(count):
                rows[row, first + i] = complex(scratch[LANES + i], scratch[2 * LANES + i])
