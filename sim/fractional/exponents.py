"""The exponents from the solution: power by power, or on the pricing line g = 1/2 + iu by interpolation.

A real panel asks for a hundred thousand frequencies. But the exponents are singular only where u is imaginary, and
beyond i/2, so they are smooth in asinh(2u). They are solved for at the Chebyshev nodes of equal ranges of that.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from ..helpers.arrays import Complexes, Floats, Ints
from ..kernels.elementary import log_of_normal
from ..kernels.jit import inline, kernel
from ..kernels.vectors import WIDTH, load, load_one, repeat, store
from ..kernels.wide import prefer_wide_vectors
from .equation import Equation
from .lanes import get, plus, put, real, scaled, weighted
from .mesh import Mesh
from .stepping import Solution, series_end, solve

DONE, SHORTER_STEPS, NARROWER_RANGE = range(3)  # What an entry needs after `on_the_line`.

_NODES = 2 * WIDTH
_PLACES = chebyshev.chebpts1(_NODES)
_TO_CHEBYSHEV = np.ascontiguousarray(np.linalg.inv(chebyshev.chebvander(_PLACES, _NODES - 1)).T)
_TOLERANCE = 3e-10  # Of the last two coefficients. The error is about a twentieth of that.
_ROOM = 64  # For the weights of a series or a step.


@kernel
def each_power(equation: Equation, mesh: Mesh, g: Complexes, tau: Floats, chosen: Ints, rows: Complexes) -> Ints:
    """Replace the NaN in `rows`, (row, maturity, power), of the chosen powers. Returns those that still have some."""
    values, weights = np.empty((len(rows), 2, WIDTH)), np.empty(_ROOM)
    powers, left = np.empty(WIDTH, np.complex128), np.zeros(len(chosen), np.bool_)
    for first in range(0, len(chosen), WIDTH):
        count = min(WIDTH, len(chosen) - first)
        for lane in range(WIDTH):
            powers[lane] = g[chosen[first + min(lane, count - 1)]]
        solution = solve(equation, mesh, powers, series_end(equation, mesh, powers), tau.max())
        for m in range(len(tau)):
            _at_maturity(equation, mesh, solution, tau[m], weights, values)
            for lane in range(count):
                z, at = powers[lane], chosen[first + lane]
                if not math.isnan(rows[1, m, at].real):
                    continue
                half = z * (z - 1) * 0.5
                for row in range(len(rows)):
                    value = complex(values[row, 0, lane], values[row, 1, lane] if z.imag != 0.0 else 0.0)
                    rows[row, m, at] = half * value if half != 0j else 0j
                left[first + lane] |= math.isnan(rows[1, m, at].real)
    return chosen[left]


@kernel
def on_the_line(equation: Equation, mesh: Mesh, width: float, u: Floats, tau: Floats, rows: Complexes) -> Ints:
    """Fill `rows`, (row, entry), from ranges of this `width`. Returns what each entry still needs."""
    prefer_wide_vectors()
    place, needs = np.zeros(len(u) + WIDTH), np.full(len(u), DONE)
    for j in range(len(u)):
        place[j] = log_of_normal(2 * u[j] + math.sqrt(4 * u[j] * u[j] + 1)) / width
    owner = place[: len(u)].astype(np.int64)
    horizon = np.full(owner.max() + 1, -1.0)
    for j in range(len(u)):
        horizon[owner[j]] = max(horizon[owner[j]], tau[j])
        place[j] = 2 * (place[j] - owner[j]) - 1
    solutions = [Solution(0.0, np.empty((0, 0, 0, 0)), np.empty((0, 0, 0, 0, 0)))]
    position = np.zeros(len(horizon), np.int64)
    for number in range(len(horizon)):
        if horizon[number] < 0.0:
            continue
        position[number] = len(solutions)
        g = 0.5 + 0.5j * np.sinh(width * (number + (_PLACES + 1) / 2))
        begin = series_end(equation, mesh, g)
        for half in (g[:WIDTH], g[WIDTH:]):
            solutions.append(solve(equation, mesh, half, begin, horizon[number]))
    values, series = np.empty((2, len(rows), 2, WIDTH)), np.empty((len(rows), 2, _NODES))
    weights, j = np.empty(_ROOM), 0
    while j < len(u):
        end = j + 1
        while end < len(u) and tau[end] == tau[j] and owner[end] == owner[j]:
            end += 1
        for part in range(2):
            _at_maturity(equation, mesh, solutions[position[owner[j]] + part], tau[j], weights, values[part])
        error = _chebyshev(values, series)
        if error <= _TOLERANCE:
            _interpolate(series, place, u, j, end, rows, weights)
        else:
            needs[j:end] = SHORTER_STEPS if math.isnan(error) else NARROWER_RANGE
        j = end
    return needs


@kernel
def _at_maturity(equation: Equation, mesh: Mesh, solution: Solution, tau: float, weights: Floats, out: Floats) -> None:
    """The rows over g (g - 1) / 2."""
    prefer_wide_vectors()
    for row in range(len(out)):
        put(out, row, real(0.0))
    nodes, step = len(mesh.nodes), -1
    for term in range(len(equation.lag)):
        t, integral = tau - equation.lag[term], equation.integral[term]
        if t <= 0.0:
            break
        if term == 0 or equation.lag[term] != equation.lag[term - 1]:
            step = _locate(equation.alpha, mesh, solution.begin, t, weights)
        if step < 0:
            value = weighted(weights, 0, solution.series, integral * mesh.terms, mesh.terms)
        elif step < len(solution.steps):
            value = weighted(weights, 0, solution.steps, (2 * step + integral) * nodes, nodes)
        else:
            value = real(math.nan)
        value = scaled(t * t if integral and equation.curve else t, value)
        for row in range(len(out)):
            put(out, row, plus(get(out, row), scaled(equation.weight[row, term], value)))


@inline
def _locate(alpha: float, mesh: Mesh, begin: float, t: float, weights: Floats) -> int:
    """The step that holds a time, or -1 for the series. `weights` takes the values of its polynomials there."""
    place = math.log(t / begin)
    if t <= begin:
        ratio, power = math.exp(alpha * place), 1.0
        for k in range(mesh.terms):
            weights[k] = power
            power *= ratio
        return -1
    step = int(place / mesh.length)
    x, before, now = 2 * (place / mesh.length - step) - 1, 0.0, 1.0
    for k in range(len(mesh.nodes)):
        weights[k], share = now, 1 / (k + 1)
        before, now = now, (2 - share) * x * now - (1 - share) * before
    return step


@kernel
def _chebyshev(values: Floats, series: Floats) -> float:
    """Fill `series` with each row's coefficients over a range. Returns the last ones' relative size."""
    prefer_wide_vectors()
    last, level = 0.0, 1e-300
    for row in range(len(series)):
        for part in range(2):
            low = high = repeat(0.0)
            for node in range(_NODES):
                value = repeat(values[node // WIDTH, row, part, node % WIDTH])
                low = low + value * load(_TO_CHEBYSHEV, node * _NODES)
                high = high + value * load(_TO_CHEBYSHEV, node * _NODES + WIDTH)
            store(series, (2 * row + part) * _NODES, low)
            store(series, (2 * row + part) * _NODES + WIDTH, high)
            last += abs(series[row, part, _NODES - 1]) + abs(series[row, part, _NODES - 2])
            level += abs(series[row, part, 0])
    return last / level


@kernel
def _interpolate(series: Floats, place: Floats, u: Floats, begin: int, end: int, rows: Complexes, out: Floats) -> None:
    """Each polynomial's values serve all the rows, for a vector of frequencies at a time."""
    prefer_wide_vectors()
    for first in range(begin, end, WIDTH):
        x = load(place, first)
        for row in range(len(rows)):
            at, before, now = 2 * row * _NODES, x, repeat(1.0)
            a = b = repeat(0.0)
            for k in range(_NODES):
                a, b = a + now * load_one(series, at + k), b + now * load_one(series, at + _NODES + k)
                before, now = now, (x + x) * now - before
            put(out, 0, (a, b))
            for i in range(min(WIDTH, end - first)):
                half = -(u[first + i] ** 2 + 0.25) / 2
                rows[row, first + i] = complex(half * out[i], half * out[WIDTH + i])
