"""The inner problem of nested least squares, (2.12) of Gruber (2015): each date's state from its own quotes."""

from typing import Any

import numpy as np

from ...sim.helpers.arrays import Floats, Ints
from ...sim.kernels.jit import inline, kernel
from ..optimise.small_matrices import factorise, invert, solve
from .cone import BARRIER, LEEWAY, Cone, barrier_slopes, cone_minimum, workspace
from .errors import Targets, copy_from, errors_after, linearise

INSIDE, ON_EDGE, UNSETTLED = 0, 1, 2
MOST_STEPS = 40
SLACK = 0.05  # In standard errors. A state that the barrier holds less far from its free optimum stays.


@kernel
def fit_states(
    series: Any, targets: Targets, cone: Cone, tolerance: float, work: Any, rows: Floats, states: Floats, errors: Floats
) -> Ints:
    """Overwrite the starting `states` with the best ones, fill `errors`, and return each date's outcome.

    Gauss-Newton steps go on until one moves the errors by less than `tolerance` of their size. Unless the targets are
    confined, the errors are those at a state that may lie a little beyond the edge, along their tangent there.
    """
    n = states.shape[1]
    outcome = np.full(len(states), UNSETTLED)
    moments, hessian, space = np.empty((n + 1, n + 1)), np.empty((n, n)), workspace(cone)
    pull, goal, step, last_step = np.empty(n), np.empty(n), np.zeros(n), np.zeros(n)
    for date in range(len(states)):
        x, out = states[date], errors[targets.offsets[date] : targets.offsets[date + 1]]
        if len(out) == 0:
            outcome[date] = INSIDE
            continue
        twin = targets.twin[date]
        if twin != date:
            outcome[date] = outcome[twin]
            copy_from(states[twin], 0, x)
            copy_from(errors, targets.offsets[twin], out)
            continue
        allowed, length = np.inf, 1.0
        for attempt in range(MOST_STEPS):
            count = linearise(series, targets, date, x, work, rows, moments)
            squares = moments[0, 0] + count * targets.least_variance
            if not squares <= allowed:
                if attempt == 0:
                    out[:] = np.nan
                    return outcome
                length /= 2
                for i in range(n):
                    x[i] -= length * last_step[i]
                continue
            barrier = BARRIER * squares / count
            allowed = squares + 4 * cone.size * barrier  # What the barrier alone may cost.
            for i in range(n):
                goal[i], pull[i] = x[i], -moments[0, 1 + i]
                for j in range(n):
                    hessian[i, j] = moments[1 + i, 1 + j]
                    pull[i] += hessian[i, j] * x[j]
            on_edge = cone_minimum(cone, hessian, pull, barrier, goal, space)
            for i in range(n):
                step[i] = goal[i] - x[i]
            settled = _inner(hessian, step, step) <= tolerance**2 * squares
            if settled:
                length = 1.0
            elif attempt > 0:
                # Where errors are large the steps zigzag, and the secant through two of them damps that.
                ratio = _inner(hessian, step, last_step) / _inner(hessian, last_step, last_step)
                length = length / (1 - ratio) if ratio < 1 - length else 1.0
            for i in range(n):
                x[i] += length * step[i]
                last_step[i] = step[i]
                step[i] *= length
            if settled and not targets.confined:
                for i in range(n):
                    pull[i] = moments[0, 1 + i]
                    for j in range(n):
                        pull[i] += hessian[i, j] * step[j]
                leave(moments, pull, noise(rows[0], targets, date), step, space[0])
            errors_after(rows, step, out)
            if settled:
                outcome[date] = ON_EDGE if on_edge else INSIDE
                break
    return outcome


@kernel
def state_responses(series: Any, targets: Targets, cone: Cone, work: Any, rows: Floats, states: Floats) -> Floats:
    """For each date, at its best state: n rows of the inner problem's inverse Hessian, and the slope of log det X."""
    n = states.shape[1]
    responses = np.zeros((len(states), n + 1, n))
    moments, moved, space = np.empty((n + 1, n + 1)), np.empty((n + 1, n + 1)), workspace(cone)
    exact, rough, x = np.empty((n, n)), np.empty((n, n)), np.empty(n)
    for date in range(len(states)):
        count = linearise(series, targets, date, states[date], work, rows, moments)
        if count == 0:
            continue
        shift = 1e-9
        for i in range(n):
            shift = max(shift, 1e-6 * states[date, i])
        for i in range(n):
            for j in range(n):
                x[j] = states[date, j] + (shift if i == j else 0.0)
            linearise(series, targets, date, x, work, rows, moved)
            for j in range(n):
                exact[i, j] = (moved[0, 1 + j] - moments[0, 1 + j]) / shift
                rough[i, j] = moments[1 + i, 1 + j]
        barrier = BARRIER * (moments[0, 0] / count + targets.least_variance)
        barrier_slopes(cone, states[date], barrier, responses[date, n], exact, space)
        barrier_slopes(cone, states[date], barrier, responses[date, n], rough, space)
        if factorise(exact, n):
            invert(exact, responses[date], n)
        elif factorise(rough, n):
            invert(rough, responses[date], n)
    return responses


@kernel
def respond(series: Any, targets: Targets, work: Any, rows: Floats, states: Floats, responses: Floats) -> Floats:
    """The errors at slightly changed parameters, once one Newton step has moved the states.

    That is exact to first order, takes one pass, and has none of the noise of a stopping rule.
    """
    n = states.shape[1]
    errors, moments, step = np.empty(len(targets.market)), np.empty((n + 1, n + 1)), np.empty(n)
    x, slope, factor = np.empty(n), np.empty(n), np.empty((n, n))
    for date in range(len(states)):
        count = linearise(series, targets, date, states[date], work, rows, moments)
        if count == 0:
            continue
        barrier = BARRIER * (moments[0, 0] / count + targets.least_variance)
        for i in range(n):
            step[i] = 0.0
            for j in range(n):
                step[i] += responses[date, i, j] * (barrier * responses[date, n, j] - moments[0, 1 + j])
            x[i], slope[i] = states[date, i] + step[i], moments[0, 1 + i]
        if not targets.confined and _free_step(moments, slope, noise(rows[0], targets, date), factor) > SLACK / 2:
            # The tangent beyond the edge turns with the state, so it is taken anew.
            linearise(series, targets, date, x, work, rows, moments)
            for i in range(n):
                step[i], slope[i] = 0.0, moments[0, 1 + i]
            leave(moments, slope, noise(rows[0], targets, date), step, factor)
        errors_after(rows, step, errors[targets.offsets[date] : targets.offsets[date + 1]])
    return errors


@inline
def noise(errors: Floats, targets: Targets, date: int) -> float:
    """The variance of a date's errors that are independent, from second differences along each smile.

    A misfit is smooth across strikes. Counted as noise, it would widen the leeway and then use it.
    """
    maturity = targets.maturity[targets.offsets[date] : targets.offsets[date + 1]]
    bends, count, squares = 0.0, 0, 0.0
    for q in range(len(maturity)):
        squares += errors[q] ** 2
        if q >= 2 and maturity[q] == maturity[q - 2]:
            bends, count = bends + (errors[q] - 2 * errors[q - 1] + errors[q - 2]) ** 2, count + 1
    return (bends / (6 * count) if count else squares / len(maturity)) + targets.least_variance


@inline
def leave(moments: Floats, slope: Floats, variance: float, step: Floats, factor: Floats) -> bool:
    """Add to `step` any move toward the free optimum, up to `LEEWAY`. `slope` is that of half the squared errors."""
    distance = _free_step(moments, slope, variance, factor)
    if distance > SLACK:
        for i in range(len(step)):
            step[i] -= slope[i] * min(distance - SLACK, LEEWAY) / distance
    return distance > SLACK


@inline
def _free_step(moments: Floats, slope: Floats, variance: float, factor: Floats) -> float:
    """Overwrite `slope` with minus the step to the free optimum, and return its length in standard errors."""
    n = len(slope)
    for i in range(n):
        for j in range(n):
            factor[i, j] = moments[1 + i, 1 + j]
    if not factorise(factor, n):
        return 0.0
    solve(factor, slope, n)
    return np.sqrt(max(_inner(moments[1:, 1:], slope, slope), 0.0) / variance)


@inline
def _inner(metric: Floats, left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        for j in range(len(right)):
            total += left[i] * metric[i, j] * right[j]
    return total
