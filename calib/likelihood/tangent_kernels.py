"""The errors of nested least squares under many slightly changed models, from one pass over the quotes."""

from typing import Any

import numpy as np

from ...sim.helpers.arrays import Floats
from ...sim.kernels.jit import kernel
from ...sim.pricing.changes import ALONG, PRICES, SUMS
from ..optimise.small_matrices import factorise, solve
from .cone import BARRIER, Cone, barrier_slopes, workspace
from .errors import Targets, add_rows, copy_from, linearise
from .expansion import Expansion, expand, fill_twists, moments_after
from .state_kernels import leave, noise


@kernel
def tangent_errors(
    series: Any,
    expansion: Expansion,
    targets: Targets,
    cone: Cone,
    exact: bool,
    work: Any,
    rows: Floats,
    states: Floats,
    errors: Floats,
    out: Floats,
) -> None:
    """Fill `out`, (model, quote), with what becomes of the `errors` at the best `states`, which follow by one step.

    Unless that is `exact`, it is a Gauss-Newton step (Kaufman 1975). This gives the exact slope of the sum of squares
    at admissible states, but not of a weighted one.
    """
    models, n = len(out), states.shape[1]
    base, moments, space = np.empty((n + 1, n + 1)), np.empty((n + 1, n + 1)), workspace(cone)
    slopes, hessian = np.empty((n + models, n + 1, n + 1)), np.empty((n, n))
    push, shift, beyond, step, slope = np.empty(n), np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    twists, by_quote = np.empty((n + models, rows.shape[1])), expansion.changes.by_quote
    for date in range(len(states)):
        x, low = states[date], targets.offsets[date]
        twin = targets.twin[date]
        if twin != date:
            for m in range(models):
                copy_from(out[m], targets.offsets[twin], out[m, low : targets.offsets[date + 1]])
            continue
        count = linearise(series, targets, date, x, work, rows, base)
        if count == 0:
            continue
        leaves = False
        for i in range(n):
            beyond[i], slope[i] = 0.0, base[0, 1 + i]
        if not targets.confined:
            leaves = leave(base, slope, noise(rows[0], targets, date), beyond, space[0])
        wanted = ALONG if leaves else SUMS if exact else PRICES
        expand(series, targets, date, x, beyond, wanted, work, rows, expansion, slopes)
        if leaves:
            fill_twists(expansion, rows, beyond, count, twists, 0)
        follows, barrier = False, BARRIER * (base[0, 0] / count + targets.least_variance)
        for attempt in range(2):  # Newton's matrix, or where that is not positive, Gauss's.
            for i in range(n):
                for j in range(n):
                    hessian[i, j] = base[1 + i, 1 + j] if attempt else slopes[i, 0, 1 + j]
            barrier_slopes(cone, x, barrier, push, hessian, space)
            follows = factorise(hessian, n)
            if follows:
                break
        for m in range(models):
            moved, own = out[m, low : low + count], slopes[n + m]
            for i in range(n):
                shift[i] = BARRIER * own[0, 0] / count * push[i] - own[0, 1 + i] if follows else 0.0
            if follows:
                solve(hessian, shift, n)
            for q in range(count):
                moved[q] = rows[0, q] + by_quote[q, m]
            add_rows(rows, 1, shift, moved)
            if leaves:
                moments_after(base, slopes, m, shift, moments)
                for i in range(n):
                    step[i], slope[i] = -beyond[i], moments[0, 1 + i]
                leave(moments, slope, noise(moved, targets, date), step, space[0])
                add_rows(rows, 1, step, moved)
                add_rows(twists, 0, shift, moved)
                for q in range(count):
                    moved[q] += twists[n + m, q]
            for q in range(count):
                moved[q] = errors[low + q] + (moved[q] - rows[0, q])
