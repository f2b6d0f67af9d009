"""The filter of returns and quotes together. A mixture takes each return, and the quotes update each of its parts."""

from typing import Any, NamedTuple

import numpy as np

from ...sim.helpers.arrays import Floats, Ints
from ...sim.kernels.jit import inline, kernel
from ..optimise.small_matrices import factorise, invert, solve
from .cone import BARRIER, Cone, cone_minimum, workspace
from .day_moves import DayMoves
from .errors import Targets
from .expansion import Expansion
from .filter_kernels import FIRST_ITERATIONS, JITTER, Filtered, draw_near, scaled_errors, vague
from .mixture_kernels import (
    AFTER_A_JUMP,
    CALM,
    Mixture,
    Ratios,
    collapse,
    jump_probabilities,
    new_mixture,
    normalise,
    observe_return,
    predict,
    predict_after_jump,
)
from .tape import OFF, RECORD, Tape, after_turn, observe

RESIDUALS_A_DATE = 3


class Days(NamedTuple):
    """Date i ends the days offsets[i]:offsets[i + 1], and none if it begins a series."""

    offsets: Ints
    horizon: Ints  # For each day its g among the `DayMoves`.
    log_return: Floats  # NaN if it is unknown.


class FilteredDays(NamedTuple):
    log_likelihood: Floats  # Of the return, given all returns and quotes before it.
    jump_probability: Floats  # Given also the return, and any quotes of that day.
    any_jump: Floats  # (date,): the probability of one since the date before, given the date's quotes.


@kernel
def run_joint_filter(
    series: Any,
    targets: Targets,
    cone: Cone,
    moves: DayMoves,
    days: Days,
    ratios: Ratios,
    std: float,
    autocorrelation: float,
    iterations: int,
    confined: bool,
    work: Any,
    rows: Floats,
    expansion: Expansion,
    tape: Tape,
    out: Filtered,
    by_day: FilteredDays,
) -> bool:
    """Fill `out` but for `predicted`, and `by_day`. False if the filter broke down.

    The residuals are one for each quote, `RESIDUALS_A_DATE`, and one for each day. A mixture is no sum of squares, so
    its residual is its negative log-likelihood, and their curvature is the outer product of the scores.
    """
    n, quotes, dates = out.state.shape[1], len(targets.market), len(out.terms)
    (prior, scratch), (posterior, _) = new_mixture(moves), new_mixture(moves)
    precisions, weights = np.empty((len(prior.log_weight), n, n)), np.empty(len(prior.log_weight))
    moments, space = np.empty((n + 1, n + 1)), workspace(cone)
    precision, factor, pull, free, start = np.empty((n, n)), np.empty((n, n)), np.empty(n), np.empty(n), np.empty(n)
    weight, ones, turn = 1 / (std * std), np.ones(rows.shape[1]), -1
    of_days = out.residuals[quotes + RESIDUALS_A_DATE * dates :]
    jumped, jumped_cov, all_parts = np.empty(n), np.empty((n, n)), len(weights)
    own_parts = all_parts - AFTER_A_JUMP if all_parts > CALM else CALM
    for date in range(dates):
        x, cov, first, stop = out.state[date + 1], out.covariance[date + 1], days.offsets[date], days.offsets[date + 1]
        begins, parts, of_returns, log_calm, log_jumped = first == stop, 1, 0.0, 0.0, 0.0
        for i in range(n):
            x[i] = jumped[i] = prior.mean[0, i] = out.predicted[date, i] if begins else out.state[date, i]
            for j in range(n):
                cov[i, j] = out.covariance[date, i, j]
        if begins:
            vague(cone, x, prior.cov[0])
            prior.log_weight[0] = 0.0
        for day in range(first, stop):
            parts, is_last = own_parts if day == first else all_parts, day == stop - 1
            predict(moves, days.horizon[day], ratios, x, cov, prior, scratch)
            if parts > own_parts:
                predict_after_jump(moves, days.horizon[day], ratios, jumped, jumped_cov, prior, scratch)
                for part in range(parts):
                    prior.log_weight[part] += log_calm if part < own_parts else log_jumped
            if not np.isnan(days.log_return[day]):
                observe_return(prior, parts, days.log_return[day])
            by_day.log_likelihood[day] = normalise(prior, parts, weights)
            by_day.jump_probability[day] = jump_probabilities(weights)[0]
            # The last day's weight stays in the mixture, for the quotes to add to.
            of_days[day] = 0.0 if is_last else -by_day.log_likelihood[day]
            of_returns += of_days[day]
            log_calm = np.log(collapse(prior, weights, 0, parts if is_last else CALM, free, cov))
            if not _precision_of(cov, JITTER, factor, precision, n) < np.inf:
                return False
            _admit(cone, precision, free, x, pull, space)
            if parts > CALM and not is_last:
                log_jumped = np.log(collapse(prior, weights, CALM, parts, free, jumped_cov))
                if not _precision_of(jumped_cov, JITTER, factor, precision, n) < np.inf:
                    return False
                _admit(cone, precision, free, jumped, pull, space)
        for part in range(parts):
            prior.log_weight[part] -= _precision_of(prior.cov[part], JITTER, factor, precisions[part], n)

        count, log_weight = 0, 0.0
        for again in range(max(iterations, FIRST_ITERATIONS) if begins else iterations):
            if again and tape.mode == RECORD:
                after_turn(series, targets, date, turn, start, False, work, rows, expansion, tape)
            turn += 1
            count = observe(series, targets, date, turn, x, work, rows, moments, tape)
            for i in range(n + 1):
                for j in range(n + 1):
                    moments[i, j] *= weight
            for i in range(n):
                start[i] = x[i]
            if not (moments[0, 0] < np.inf and _update(prior, precisions, parts, moments, start, posterior, factor)):
                return False
            log_weight = normalise(posterior, parts, weights)
            collapse(posterior, weights, 0, parts, free, cov)
            if not _precision_of(cov, 0.0, factor, precision, n) < np.inf:
                return False
            out.on_edge[date] = _admit(cone, precision, free, x, pull, space) and count > 0
        if not begins:
            by_day.jump_probability[stop - 1], by_day.any_jump[date] = jump_probabilities(weights)

        # As in `run_filter`, the errors are those at an admissible state or one near it, and the way there costs.
        best, step = pull, start
        for i in range(n):
            best[i] = x[i] if confined else free[i]
        draw_near(best, x, precision)
        for i in range(n):
            step[i] = best[i] - start[i]
            free[i] -= best[i]
        if tape.mode != OFF:
            after_turn(series, targets, date, turn, step, True, work, rows, expansion, tape)
        of_state = _half_square(precision, free, 0) - log_weight - _gain(moments, step)
        expected_error = 0.0 if begins else autocorrelation * out.mean_error[date]
        residuals = out.residuals[targets.offsets[date] : targets.offsets[date + 1]]
        out.mean_error[date + 1], squares = scaled_errors(rows, step, ones, std, expected_error, residuals)
        extra = out.residuals[quotes + RESIDUALS_A_DATE * date :]
        extra[0], extra[1] = of_state, np.sqrt(max(count - n, 0)) * np.log(std)
        extra[2] = (out.mean_error[date + 1] - expected_error) / std
        of_quotes = (squares + extra[2] ** 2) / 2 + count * np.log(std * np.sqrt(2 * np.pi))
        out.terms[date] = of_returns + of_state + of_quotes
    return True


@kernel
def _precision_of(cov: Floats, jitter: float, factor: Floats, precision: Floats, n: int) -> float:
    """Invert the leading block. Returns half its log determinant, which is infinite unless it is positive definite."""
    for i in range(n):
        for j in range(i + 1):
            factor[i, j] = cov[i, j] + (jitter if i == j else 0.0)
    if not factorise(factor, n):
        return np.inf
    invert(factor, precision, n)
    return _log_diagonal(factor, n)


@inline
def _log_diagonal(factor: Floats, n: int) -> float:
    product = 1.0
    for i in range(n):
        product *= factor[i, i]
    return np.log(product)


@inline
def _admit(cone: Cone, precision: Floats, free: Floats, x: Floats, pull: Floats, space: Floats) -> bool:
    """Overwrite the admissible x with the admissible state nearest to `free`. True if that is on the edge."""
    for i in range(len(x)):
        pull[i] = 0.0
        for j in range(len(x)):
            pull[i] += precision[i, j] * free[j]
    return cone_minimum(cone, precision, pull, BARRIER, x, space)


@kernel
def _update(
    prior: Mixture, precisions: Floats, parts: int, moments: Floats, start: Floats, out: Mixture, factor: Floats
) -> bool:
    """Each part after the quotes, which are linear about `start`. Weights leave out the quotes' errors at `start`."""
    n = len(start)
    for part in range(parts):
        precision, x = precisions[part], out.mean[part, :n]
        for i in range(n):
            x[i] = -moments[0, 1 + i]
            for j in range(n):
                factor[i, j] = precision[i, j] + moments[1 + i, 1 + j]
                x[i] += precision[i, j] * (prior.mean[part, j] - start[j])
        if not (prior.log_weight[part] > -np.inf and factorise(factor, n)):
            return False
        solve(factor, x, n)
        invert(factor, out.cov[part], n)
        cost = _gain(moments, x) + _log_diagonal(factor, n)
        for i in range(n):
            x[i] += start[i] - prior.mean[part, i]
        out.log_weight[part] = prior.log_weight[part] - cost - _half_square(precision, x, 0)
        for i in range(n):
            x[i] += prior.mean[part, i]
    return True


@inline
def _gain(moments: Floats, step: Floats) -> float:
    """What a step of the state adds to half the quotes' squared errors."""
    total = _half_square(moments, step, 1)
    for i in range(len(step)):
        total += moments[0, 1 + i] * step[i]
    return total


@inline
def _half_square(matrix: Floats, vector: Floats, corner: int) -> float:
    total = 0.0
    for i in range(len(vector)):
        for j in range(len(vector)):
            total += vector[i] * matrix[corner + i, corner + j] * vector[j]
    return total / 2
