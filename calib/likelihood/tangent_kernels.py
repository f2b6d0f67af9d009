"""The errors under many slightly changed models, from one pass over the quotes.

A small change in the parameters adds dB + dA x to the transform's exponent, just as one more component of the state
would. So the series gives the prices' slopes in the parameters as it gives those in the state.
"""

from typing import Any

import numpy as np

from ...sim.helpers.arrays import Complexes, Floats
from ...sim.kernels.jit import inline, kernel
from ...sim.kernels.vectors import WIDTH, load, repeat, store
from ...sim.pricing import series as summing
from ...sim.pricing.series import EXPONENTS, Series
from ..optimise.small_matrices import factorise, solve
from .cone import BARRIER, Cone, barrier_slopes, workspace
from .errors import Targets, linearise


@kernel
def tangent_errors(
    series: Any, exponents: Complexes, targets: Targets, cone: Cone, work: Any, states: Floats, errors: Floats
) -> Floats:
    """The `errors` at the best `states`, (model, quote), under models with these `exponents`, (model, 1 + n, column).

    The states follow by a Gauss-Newton step (Kaufman 1975). That gives the exact slope of the sum of squares, but not
    of a weighted one.
    """
    models, n = len(exponents), states.shape[1]
    known, columns = series.table.shape
    table, changes = np.empty((known + 2 * models, columns)), np.empty((models, 2, 1 + n, columns))
    for row in range(known):
        for j in range(columns):
            table[row, j] = series.table[row, j]
    for m in range(models):
        for i in range(1 + n):
            for j in range(columns):
                changes[m, 0, i, j] = exponents[m, i, j].real - table[EXPONENTS + 2 * i, j]
                changes[m, 1, i, j] = exponents[m, i, j].imag - table[EXPONENTS + 2 * i + 1, j]
    first, start, k, column, terms, period, highest, _, tolerance = series
    wider, size = Series(first, start, k, column, terms, period, highest, table, tolerance), 1 + n + models
    rows, moments, space = summing.output(wider, size + 2), np.empty((size, size)), workspace(cone)
    hessian, step, moved = np.empty((n, n)), np.empty(n), np.empty((models, len(errors)))
    for date in range(len(states)):
        x, low = states[date], targets.offsets[date]
        for s in range(first[date], first[date + 1]):
            _add_rows(changes, x, column[s], terms[s], table)
        count = linearise(wider, targets, date, x, work, rows, moments)
        if count == 0:
            continue
        for i in range(n):
            for j in range(n):
                hessian[i, j] = moments[1 + i, 1 + j]
        barrier_slopes(cone, x, BARRIER * (moments[0, 0] / count + targets.least_variance), step, hessian, space)
        follows = factorise(hessian, n)
        for m in range(models):
            for q in range(count):
                moved[m, low + q] = errors[low + q] + rows[1 + n + m, q]
            if follows:
                for i in range(n):
                    step[i] = moments[1 + n + m, 1 + i]
                solve(hessian, step, n)
                for i in range(n):
                    for q in range(count):
                        moved[m, low + q] -= step[i] * rows[1 + i, q]
    return moved


@inline
def _add_rows(changes: Floats, x: Floats, column: int, terms: int, table: Floats) -> None:
    """Write a slice's dB + dA x to the table's last rows: the real and the imaginary part for each model."""
    parts, span = 2 * len(changes), table.shape[1]
    for part in range(parts):
        for j in range(column, column + terms, WIDTH):
            at = part * (1 + len(x)) * span + j
            value = load(changes, at)
            for i in range(len(x)):
                value = value + repeat(x[i]) * load(changes, at + (1 + i) * span)
            store(table, (len(table) - parts + part) * span + j, value)
