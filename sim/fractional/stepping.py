"""The solution for a vector of powers: a power series in t^alpha, and then steps of equal length in log time.

Steps follow from the equation alone and never stop at a maturity, so no value depends on the others asked for.
"""

import math
from typing import NamedTuple

import numpy as np

from ..helpers.arrays import Complexes, Floats
from ..kernels.jit import kernel
from ..kernels.vectors import WIDTH, any_above, load, repeat, square_root, store
from ..kernels.wide import prefer_wide_vectors
from .equation import Equation
from .lanes import get, minus, multiply, plus, put, real, scaled, squared_size, times, weighted
from .mesh import Mesh
from .newton import LINEAR, QUADRATIC, SCRATCH, collocate

_SERIES_SHARE, _NEWTON_SHARE = 1e-4, 0.1  # Of the mesh's tolerance.
_ROUNDING = 1e-12
_MOST_STEPS = 2000


class Solution(NamedTuple):
    """The two integrals, each over t or, if it is a double one, over t^2. A lane is NaN from where it failed."""

    begin: float  # The time at which the first step does.
    series: Floats  # (integral, term, 2, WIDTH), in (t / begin)^alpha
    steps: Floats  # (step, integral, node, 2, WIDTH), Legendre coefficients in log time


@kernel
def series_end(equation: Equation, mesh: Mesh, g: Complexes) -> float:
    """A time up to which the series serves all these powers."""
    rate = 1e-3
    for z in g:
        rate = max(rate, abs(equation.rho * equation.xi * z - equation.kappa))
        rate = max(rate, equation.xi * math.sqrt(abs(z * (z - 1))))
    # The series of f = (1 + rate w / 2)^2 is a majorant. This is its radius, at alpha 1/2 and 1 and nearly between.
    radius = 0.84 * (2 / 0.84) ** (2 * equation.alpha - 1) / rate
    return (radius * (_SERIES_SHARE * mesh.tolerance) ** (1 / mesh.terms)) ** (1 / equation.alpha)


@kernel
def solve(equation: Equation, mesh: Mesh, g: Complexes, begin: float, horizon: float) -> Solution:
    """For WIDTH powers, up to the `horizon`."""
    prefer_wide_vectors()
    rates, nodes = np.empty((2, 2, WIDTH)), len(mesh.nodes)
    for lane in range(WIDTH):
        b, q = equation.rho * equation.xi * g[lane] - equation.kappa, equation.xi**2 * g[lane] * (g[lane] - 1) / 4
        rates[LINEAR, 0, lane], rates[LINEAR, 1, lane] = b.real, b.imag
        rates[QUADRATIC, 0, lane], rates[QUADRATIC, 1, lane] = q.real, q.imag
    size = begin**equation.alpha
    terms = _power_series(equation.alpha, size, rates, mesh.terms)
    # The integrands at the nodes, and then their moments at the step's start.
    integrands = np.zeros((2, nodes + 1, 2, WIDTH))
    series = _integrate_series(equation, terms, integrands)
    count = min(int(math.log(horizon / begin) / mesh.length) + 1, _MOST_STEPS) if horizon > begin else 0
    steps = np.empty((count, 2, nodes, 2, WIDTH))
    if not count:
        return Solution(begin, series, steps)
    memory = _first_memory(equation.alpha, mesh, terms[0])
    work, allowed = np.empty((3 + SCRATCH + nodes, nodes, 2, WIDTH)), np.empty((2, WIDTH))
    past, f, w = work[0], work[1], work[2]
    w[:] = 0.0
    for step in range(count):
        # At a correlation of 1 or -1, large terms of f cancel, and their rounding sets a floor.
        slope = plus(get(rates, LINEAR), scaled(2.0, times(get(rates, QUADRATIC), get(w, nodes - 1))))
        stiffness = repeat(size) * square_root(squared_size(slope))
        level = square_root(squared_size(get(integrands, nodes)))
        store(allowed, WIDTH, repeat(mesh.tolerance) * level + repeat(_ROUNDING) / (repeat(1.0) + stiffness))
        store(allowed, 0, repeat(_NEWTON_SHARE) * load(allowed, WIDTH))
        multiply(mesh.past, memory, size, past)
        collocate(mesh.own, size, rates, past, allowed, f, w, work[3:])
        if not _judge(mesh, allowed[1], f, past):
            return Solution(begin, series, steps[:step])
        _integrate_step(equation, mesh, f, w, integrands, steps[step])
        _age(mesh, f, memory)
        size *= math.exp(equation.alpha * mesh.length)
    return Solution(begin, series, steps)


@kernel
def _power_series(alpha: float, size: float, rates: Floats, count: int) -> Floats:
    """Those of f and w, in t^alpha over `size`."""
    prefer_wide_vectors()
    terms = np.zeros((2, count, 2, WIDTH))
    f, w = terms[0], terms[1]
    put(f, 0, real(1.0))
    before = 0.0
    for k in range(1, count):
        gamma = math.lgamma(1 + k * alpha)
        put(w, k, scaled(size * math.exp(before - gamma), get(f, k - 1)))
        square, before = real(0.0), gamma
        for j in range(1, k):
            square = plus(square, times(get(w, j), get(w, k - j)))
        put(f, k, plus(times(get(rates, LINEAR), get(w, k)), times(get(rates, QUADRATIC), square)))
    return terms


@kernel
def _integrate_series(equation: Equation, terms: Floats, integrands: Floats) -> Floats:
    """The `series` of a solution. The last entries of `integrands` take their moments at its end."""
    count, nodes = terms.shape[1], integrands.shape[1] - 1
    series = np.empty_like(terms)
    for k in range(count):
        f, w, power = get(terms, k), get(terms, count + k), k * equation.alpha
        first = plus(f, scaled(equation.kappa, w)) if equation.curve else f
        second = scaled(1 / (2 + power), first) if equation.curve else scaled(1 / (1 + power), w)
        first = scaled(1 / (1 + power), first)
        put(integrands, nodes, plus(get(integrands, nodes), first))
        put(integrands, 2 * nodes + 1, plus(get(integrands, 2 * nodes + 1), second))
        put(series, k, first)
        put(series, count + k, minus(first, second) if equation.curve else second)
    return series


@kernel
def _first_memory(alpha: float, mesh: Mesh, f: Floats) -> Floats:
    """What `mesh.past` multiplies, for the first step, from the series of f."""
    nodes = len(mesh.nodes)
    memory, weights = np.empty((mesh.past.shape[1], 2, WIDTH)), np.empty(len(f))
    for i in range(len(memory)):
        ratio, power = math.exp(alpha * ((mesh.nodes[i] if i < nodes else 0.0) - mesh.length)), 1.0
        for k in range(len(f)):
            weights[k] = power if i < nodes else power / (i - nodes + 1 + k * alpha)
            power *= ratio
        put(memory, i, weighted(weights, 0, f, 0, len(f)))
    return memory


@kernel
def _judge(mesh: Mesh, allowed: Floats, f: Floats, scratch: Floats) -> bool:
    """Make f NaN in the lanes where the step has not resolved it. Returns whether any lane is left."""
    multiply(mesh.last, f, 1.0, scratch)
    error = square_root(squared_size(get(scratch, 0)) + squared_size(get(scratch, 1)))
    store(scratch, 0, error)
    for lane in range(WIDTH):
        if not scratch[0, 0, lane] < allowed[lane]:
            f[:, 0, lane] = np.nan
            f[:, 1, lane] = np.nan
    return any_above(load(allowed, 0), error)


@kernel
def _integrate_step(equation: Equation, mesh: Mesh, f: Floats, w: Floats, integrands: Floats, out: Floats) -> None:
    prefer_wide_vectors()
    nodes = len(f)
    for i in range(nodes):
        first = plus(get(f, i), scaled(equation.kappa, get(w, i))) if equation.curve else get(f, i)
        put(integrands, i, first)
        put(integrands, nodes + 1 + i, first if equation.curve else get(w, i))
    for integral in range(2):
        multiply(mesh.means[integral if equation.curve else 0], integrands[integral], 1.0, out[integral])
        end = real(0.0)
        for k in range(nodes):
            end = plus(end, get(out, integral * nodes + k))
        put(integrands, integral * (nodes + 1) + nodes, end)
    if equation.curve:  # A double integral over t^2 is moment 0 less moment 1.
        for k in range(nodes):
            put(out, nodes + k, minus(get(out, k), get(out, nodes + k)))


@kernel
def _age(mesh: Mesh, f: Floats, memory: Floats) -> None:
    """The step before joins the moments, and this one takes its place."""
    prefer_wide_vectors()
    nodes = len(f)
    for n in range(len(mesh.ageing)):
        added = weighted(mesh.ageing, n * (nodes + 1), memory, 0, nodes)
        put(memory, nodes + n, plus(added, scaled(mesh.ageing[n, nodes], get(memory, nodes + n))))
    for i in range(nodes):
        put(memory, i, get(f, i))
