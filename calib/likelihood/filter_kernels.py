"""The extended Kalman filter of Gruber (2015), appendix B.2, updated in information form."""

from typing import Any, NamedTuple

import numpy as np

from ...sim.helpers.arrays import Flags, Floats, Ints
from ...sim.kernels.jit import inline, kernel
from ..optimise.small_matrices import factorise, invert, solve
from .cone import LEEWAY, Cone, workspace
from .errors import Targets, dot, errors_after
from .expansion import Expansion
from .tape import OFF, RECORD, Tape, admit, after_early_turn, after_turn, observe

FIRST_ITERATIONS = 8  # Where a series begins the prior is vague, and one linearisation about it would be poor.
JITTER = 1e-14  # Added to the state's variances, which vanish for an idle factor.


class Moves(NamedTuple):
    """Over gap g a state x has mean mean0[g] + mean1[g] x and covariance cov0[g] + cov1[g] x."""

    gap: Ints  # For each date the g that leads to it, or -1 if a series begins.
    mean0: Floats
    mean1: Floats
    cov0: Floats
    cov1: Floats


class Filtered(NamedTuple):
    """Row 0 of `state`, `covariance` and `mean_error` belongs to the date before the first."""

    state: Floats
    covariance: Floats
    mean_error: Floats
    predicted: Floats  # Comes in with a rough state for each date, which is the prior where a series begins.
    on_edge: Flags
    terms: Floats  # Each date's negative log-likelihood.
    residuals: Floats  # For Gauss-Newton: one for each quote, then 2 n + 2 for each date.


@kernel
def run_filter(
    series: Any,
    targets: Targets,
    cone: Cone,
    moves: Moves,
    std: float,
    autocorrelation: float,
    iterations: int,
    confined: bool,
    work: Any,
    rows: Floats,
    expansion: Expansion,
    tape: Tape,
    out: Filtered,
) -> bool:
    """Fill `out`. False if the filter broke down."""
    n, quotes = out.state.shape[1], len(targets.market)
    moments, space = np.empty((n + 1, n + 1)), workspace(cone)
    prior, precision, hessian, factor = np.empty((n, n)), np.empty((n, n)), np.empty((n, n)), np.empty((n, n))
    pull, step = np.empty(n), np.empty(n)
    weight, ones, turn = 1 / (std * std), np.ones(rows.shape[1]), -1
    for date in range(len(out.terms)):
        x, mean, gap = out.state[date + 1], out.predicted[date], moves.gap[date]
        if gap < 0:
            vague(cone, mean, prior)
        else:
            _predict(moves, gap, out.state[date], out.covariance[date], mean, prior, factor)
        if not factorise(prior, n):
            return False
        invert(prior, precision, n)
        for i in range(n):
            x[i] = mean[i]
        count = 0
        for again in range(max(iterations, FIRST_ITERATIONS) if gap < 0 else iterations):
            if again and tape.mode == RECORD:
                after_early_turn(series, targets, date, turn, x, work, rows, expansion, tape)
            turn += 1
            count = observe(series, targets, date, turn, x, work, rows, moments, tape)
            if not moments[0, 0] < np.inf:
                return False
            for i in range(n):
                pull[i] = -weight * moments[0, 1 + i]
                for j in range(n):
                    hessian[i, j] = factor[i, j] = precision[i, j] + weight * moments[1 + i, 1 + j]
                    pull[i] += precision[i, j] * mean[j] + weight * moments[1 + i, 1 + j] * x[j]
                step[i] = x[i]
            out.on_edge[date] = count > 0 and admit(cone, turn, hessian, pull, x, space, tape)
        if not factorise(factor, n):
            return False
        invert(factor, out.covariance[date + 1], n)
        # e' S^-1 e is the least sum of squares of the quotes' errors and the state's move. `best` attains it, among
        # the admissible states or among those near them.
        solve(factor, pull, n)
        draw_near(pull, x, hessian)
        best = x if confined else pull
        for i in range(n):
            step[i] = best[i] - step[i]
        if tape.mode != OFF:
            after_turn(series, targets, date, turn, step, True, work, rows, expansion, tape)
        expected_error = 0.0 if gap < 0 else autocorrelation * out.mean_error[date]
        residuals = out.residuals[targets.offsets[date] : targets.offsets[date + 1]]
        out.mean_error[date + 1], squares = scaled_errors(rows, step, ones, std, expected_error, residuals)
        log_scale = count * np.log(std * np.sqrt(2 * np.pi))
        extra = out.residuals[quotes + date * (2 * n + 2) :]
        for i in range(n):
            move = best[i] - mean[i]
            for j in range(i):
                move -= prior[i, j] * extra[j]
            extra[i], extra[n + i] = move / prior[i, i], np.log(prior[i, i] * factor[i, i])
            squares, log_scale = squares + extra[i] ** 2, log_scale + extra[n + i]
        extra[2 * n] = np.sqrt(max(count - n, 0)) * np.log(std)
        extra[2 * n + 1] = (out.mean_error[date + 1] - expected_error) / std
        out.terms[date] = (squares + extra[2 * n + 1] ** 2) / 2 + log_scale
    return True


@inline
def scaled_errors(
    rows: Floats, step: Floats, ones: Floats, std: float, expected_error: float, residuals: Floats
) -> tuple[float, float]:
    """Fill a date's `residuals` after the state's `step`. Returns its mean error, and their sum of squares.

    The errors' persistence is measured, but must not excuse them. In the update it would feed a misfit back into the
    state, and in every quote's likelihood it would let the parameters miss the level. So it applies to one quote's
    share of the mean error, which the residuals leave out.
    """
    count = len(residuals)
    total_error = dot(rows[0], ones, count)
    for i in range(len(step)):
        total_error += dot(rows[1 + i], ones, count) * step[i]
    mean_error = total_error / count if count else expected_error
    errors_after(rows, step, residuals)
    share = mean_error * (1 - np.sqrt(1 - 1 / max(count, 1)))
    for q in range(count):
        residuals[q] = (residuals[q] - share) * (1 / std)
    return mean_error, dot(residuals, residuals, count)


@inline
def draw_near(free: Floats, admissible: Floats, precision: Floats) -> None:
    """Move the `free` state to within `LEEWAY` standard deviations of the `admissible` one."""
    n, squares = len(free), 0.0
    for i in range(n):
        for j in range(n):
            squares += (free[i] - admissible[i]) * precision[i, j] * (free[j] - admissible[j])
    if squares > LEEWAY**2:
        for i in range(n):
            free[i] = admissible[i] + (free[i] - admissible[i]) * LEEWAY / np.sqrt(squares)


@inline
def vague(cone: Cone, mean: Floats, covariance: Floats) -> None:
    """Each entry as uncertain as the whole variance is large."""
    trace = 0.0
    for i in range(len(mean)):
        trace += mean[i] if cone.row[i] == cone.column[i] else 0.0
    for i in range(len(mean)):
        for j in range(len(mean)):
            covariance[i, j] = trace * trace if i == j else 0.0


@inline
def _predict(moves: Moves, g: int, x: Floats, cov: Floats, mean: Floats, prior: Floats, scratch: Floats) -> None:
    n = len(x)
    for i in range(n):
        mean[i] = moves.mean0[g, i]
        for j in range(n):
            mean[i] += moves.mean1[g, i, j] * x[j]
            scratch[i, j] = 0.0
            for k in range(n):
                scratch[i, j] += moves.mean1[g, i, k] * cov[k, j]
    for i in range(n):
        for j in range(i + 1):
            prior[i, j] = moves.cov0[g, i, j] + (JITTER if i == j else 0.0)
            for k in range(n):
                prior[i, j] += moves.cov1[g, i, j, k] * x[k] + scratch[i, k] * moves.mean1[g, j, k]
