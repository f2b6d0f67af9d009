"""The admissible state nearest to a wish, in the metric of the data.

A state is the entries of a block-diagonal, positive semi-definite matrix X: variances are blocks of size one.
A plain projection would put a kink into the likelihood wherever a date's state meets the edge, and kinks ruin both
the polish and the standard errors. A weak logarithmic barrier rounds them off.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...sim.helpers.arrays import Floats, Ints
from ...sim.kernels.jit import inline, kernel
from ...sim.kernels.short import prefer_short_code
from ..optimise.small_matrices import factorise, invert, solve

# The barrier's weight in units of log-likelihood. It holds a state a tenth of a standard error inside the edge.
BARRIER = 0.01
# How far a likelihood's state may leave the admissible ones, in standard errors. Noise carries it that far, and
# forbidding it would bias the estimates. Any further, and a model that misfits would be fitted for negative variances.
LEEWAY = 2.0


class Cone(NamedTuple):
    """Entry i of a state is X[row[i], column[i]], and X is size x size."""

    row: Ints
    column: Ints
    size: int

    @classmethod
    @cache
    def of(cls, blocks: tuple[int, ...]) -> "Cone":
        corners = np.cumsum([0, *blocks])
        pairs = [
            (i, j) for b in range(len(blocks)) for i in range(*corners[b : b + 2]) for j in range(i, corners[b + 1])
        ]
        row, column = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        return cls(row.copy(), column.copy(), int(corners[-1]))

    def centre(self) -> Floats:
        """The state with unit trace that is furthest from the edge."""
        return (self.row == self.column) / max(self.size, 1)


@inline
def workspace(cone: Cone) -> Floats:
    return np.empty((7, max(len(cone.row), 1), max(len(cone.row), 1)))


@kernel
def cone_minimum(cone: Cone, hessian: Floats, pull: Floats, barrier: float, x: Floats, work: Floats) -> bool:
    """Overwrite x with the minimum of x'Hx/2 - pull'x - barrier log det X. True if the edge is what holds it there.

    The given x is admissible and not zero. This is the primal-dual method of Helmberg and others (1996).
    """
    prefer_short_code()
    n, m = len(x), cone.size
    if n == 0:
        return False
    factor, inverse, dual, dual_step, system, step = work[0], work[1], work[2], work[3], work[4], work[5, 0]
    for i in range(n):
        step[i] = pull[i]
        for j in range(n):
            system[i, j] = hessian[i, j]
    inside = factorise(system, n)
    if inside:
        solve(system, step, n)
        inside = _admits(cone, step, step, 0.0, factor)
    if inside:
        for i in range(n):
            x[i] = step[i]
        invert(factor, inverse, m)
        for a in range(m):
            for b in range(m):
                dual[a, b] = barrier * inverse[a, b]
    else:
        _start_inside(cone, hessian, pull, barrier, x, dual)
    shrink = 0.1
    for _ in range(60):
        if not _admits(cone, x, x, 0.0, factor):
            break
        invert(factor, inverse, m)
        gap = 0.0
        for i in range(n):
            gap += _weight(cone, i) * x[i] * dual[cone.row[i], cone.column[i]]
        target = max(barrier, shrink * gap / m)
        for i in range(n):
            a, b = cone.row[i], cone.column[i]
            step[i] = pull[i] + target * _weight(cone, i) * inverse[a, b]
            for j in range(n):
                step[i] -= hessian[i, j] * x[j]
            for j in range(i + 1):
                system[i, j] = hessian[i, j] + _coupling(cone, inverse, dual, i, j)
            work[6, 0, i] = step[i]
        if not factorise(system, n):
            break
        solve(system, step, n)
        decrement = 0.0
        for i in range(n):
            decrement += step[i] * work[6, 0, i]
        _dual_step(cone, inverse, dual, step, target, dual_step)
        length = 1.0
        while length > 1e-6 and not (
            _admits(cone, x, step, 1.02 * length, factor) and _stays_positive(dual, dual_step, 1.02 * length, factor, m)
        ):
            length *= 0.7
        if length <= 1e-6:
            break
        for i in range(n):
            x[i] += length * step[i]
        for a in range(m):
            for b in range(m):
                dual[a, b] += length * dual_step[a, b]
        if target == barrier and decrement < 1e-11 * barrier:
            break
        shrink = 0.03 if length == 1 else 0.1 if length > 0.4 else 0.5
    return not inside


@inline
def barrier_slopes(cone: Cone, x: Floats, barrier: float, push: Floats, hessian: Floats, work: Floats) -> None:
    """Write the gradient of log det X to `push`, and add the barrier's curvature to `hessian`. x is inside."""
    _admits(cone, x, x, 0.0, work[0])
    inverse = work[1]
    invert(work[0], inverse, cone.size)
    for i in range(len(x)):
        push[i] = _weight(cone, i) * inverse[cone.row[i], cone.column[i]]
        for j in range(len(x)):
            hessian[i, j] += barrier * _coupling(cone, inverse, inverse, i, j)


@inline
def _coupling(cone: Cone, left: Floats, right: Floats, i: int, j: int) -> float:
    """The trace of E_i left E_j right, where E_i is the slope of X in entry i."""
    a, b, c, d = cone.row[i], cone.column[i], cone.row[j], cone.column[j]
    total = left[a, c] * right[b, d] + left[a, d] * right[b, c] + left[b, c] * right[a, d] + left[b, d] * right[a, c]
    return total * _weight(cone, i) * _weight(cone, j) / 4


@inline
def _weight(cone: Cone, i: int) -> float:
    return 1.0 if cone.row[i] == cone.column[i] else 2.0


@inline
def _start_inside(cone: Cone, hessian: Floats, pull: Floats, barrier: float, x: Floats, dual: Floats) -> None:
    level, force = 0.0, 0.0
    for i in range(len(x)):
        if cone.row[i] == cone.column[i]:
            level += x[i] / cone.size
    for i in range(len(x)):
        x[i] = 0.8 * x[i] + (0.2 * level if cone.row[i] == cone.column[i] else 0.0)
    for i in range(len(x)):
        slope = -pull[i]
        for j in range(len(x)):
            slope += hessian[i, j] * x[j]
        force = max(force, abs(slope))
    for a in range(cone.size):
        for b in range(cone.size):
            dual[a, b] = force + barrier / level if a == b else 0.0


@inline
def _admits(cone: Cone, x: Floats, step: Floats, length: float, factor: Floats) -> bool:
    """Whether x + length * step is inside, and if so its matrix's Cholesky factor."""
    for a in range(cone.size):
        for b in range(a):
            factor[a, b] = 0.0
    for i in range(len(cone.row)):
        factor[cone.column[i], cone.row[i]] = x[i] + length * step[i]
    return factorise(factor, cone.size)


@inline
def _stays_positive(matrix: Floats, step: Floats, length: float, factor: Floats, size: int) -> bool:
    for a in range(size):
        for b in range(a + 1):
            factor[a, b] = matrix[a, b] + length * step[a, b]
    return factorise(factor, size)


@inline
def _dual_step(cone: Cone, inverse: Floats, dual: Floats, step: Floats, target: float, out: Floats) -> None:
    """target X^-1 - Z, less the symmetric part of X^-1 dX Z."""
    for a in range(cone.size):
        for b in range(a + 1):
            change = target * inverse[a, b] - dual[a, b]
            for i in range(len(cone.row)):
                c, d = cone.row[i], cone.column[i]
                both = inverse[a, c] * dual[d, b] + inverse[a, d] * dual[c, b]
                both += inverse[b, c] * dual[d, a] + inverse[b, d] * dual[c, a]
                change -= step[i] * both * _weight(cone, i) / 4
            out[a, b] = out[b, a] = change
