"""What a filter learns from the quotes, kept to first order, so that it can run again at nearby parameters."""

from typing import Any, NamedTuple, Self

import numpy as np

from ...sim.helpers.arrays import Floats
from ...sim.kernels.jit import inline, kernel
from ...sim.pricing.changes import SUMS
from ..optimise.small_matrices import factorise, invert, solve
from .cone import BARRIER, Cone, barrier_slopes, cone_minimum
from .errors import Targets, add_rows, copy_from, linearise
from .expansion import Expansion, expand, expand_force, moments_after

OFF, RECORD, REPLAY = range(3)
SAME_MODEL = -1
_RIDGE = 1e-12  # A date may have fewer quotes than rows.


class Tape(NamedTuple):
    """A turn is one linearisation of one date. Directions are those of an `Expansion`."""

    mode: int
    model: int  # The changed model to replay, or `SAME_MODEL`.
    shift: Floats  # (n,): a state less the recorded one
    at: Floats  # (turn, n): the state of the linearisation
    moments: Floats  # (turn, 1 + direction, 1 + n, 1 + n): those there, and their changes
    settled: Floats  # (turn, 2 + n, n): the admissible state, the force on it, and its response to more force
    rows: Floats  # For each date in turn, (1 + n, quote): the errors and their slopes at its last turn
    errors: Floats  # (model, quote): the changes of those errors
    mixes: Floats  # (date, direction, 1 + n): how much of each row the errors after the last step gain besides
    mix: Floats  # (1 + n,): in a replay, how much of each they hold

    @classmethod
    def blank(cls, mode: int, turns: int, dates: int, quotes: int, n: int, models: int) -> Self:
        return cls(
            mode,
            SAME_MODEL,
            shift=np.zeros(n),
            at=np.zeros((turns, n)),
            moments=np.zeros((turns, 1 + n + models, 1 + n, 1 + n)),
            settled=np.zeros((turns, 2 + n, n)),
            rows=np.empty((1 + n) * quotes),
            errors=np.empty((max(models, 1), quotes)),
            mixes=np.zeros((dates, n + models, 1 + n)),
            mix=np.zeros(1 + n),
        )


@inline
def observe(
    series: Any, targets: Targets, date: int, turn: int, x: Floats, work: Any, rows: Floats, moments: Floats, tape: Tape
) -> int:
    """`linearise`, or in a replay only its moments. `after_turn` must follow, before `rows` are read."""
    n = len(x)
    if tape.mode == REPLAY:
        for i in range(n):
            tape.shift[i] = x[i] - tape.at[turn, i]
        moments_after(tape.moments[turn, 0], tape.moments[turn, 1:], tape.model, tape.shift, moments)
        return targets.offsets[date + 1] - targets.offsets[date]
    count = linearise(series, targets, date, x, work, rows, moments)
    if tape.mode == RECORD:
        for i in range(1 + n):
            if i:
                tape.at[turn, i - 1] = x[i - 1]
            for j in range(1 + n):
                tape.moments[turn, 0, i, j] = moments[i, j]
    return count


@kernel
def after_turn(
    series: Any,
    targets: Targets,
    date: int,
    turn: int,
    step: Floats,
    is_last: bool,
    work: Any,
    rows: Floats,
    expansion: Expansion,
    tape: Tape,
) -> None:
    """Record a turn. A date's last also keeps the errors after its `step`, and a replay gets those in `rows`.

    The errors' slopes in the state change too. A likelihood sees of that only what lies along the rows themselves, so
    the tape keeps that mix of the rows.
    """
    low, count, n = targets.offsets[date], targets.offsets[date + 1] - targets.offsets[date], len(step)
    start, mixes, mix = low * (1 + n), tape.mixes, tape.mix
    kept = tape.rows[start : start + count * (1 + n)].reshape(1 + n, count)
    if tape.mode == REPLAY:
        for v in range(1 + n):
            mix[v] = (1.0 if v == 0 else 0.0) + (mixes[date, n + tape.model, v] if tape.model >= 0 else 0.0)
            for i in range(n):
                mix[v] += mixes[date, i, v] * tape.shift[i]
        errors, changes = rows[0, :count], tape.errors[max(tape.model, 0), low:]
        for q in range(count):
            errors[q] = changes[q] if tape.model >= 0 else 0.0
        add_rows(kept, 0, mix, errors)
        for i in range(1, 1 + n):
            copy_from(kept[i], 0, rows[i, :count])
        return
    if count == 0:
        return
    expand(series, targets, date, tape.at[turn], step, SUMS, work, rows, expansion, tape.moments[turn, 1:])
    if not is_last:
        return
    for m in range(expansion.changes.models):
        changes = tape.errors[m, low:]
        for q in range(count):
            changes[q] = expansion.changes.by_quote[q, m]
    factor = np.empty((1 + n, 1 + n))
    for v in range(1 + n):
        copy_from(rows[v], 0, kept[v])
        for i in range(v + 1):
            factor[v, i] = tape.moments[turn, 0, v, i]
        factor[v, v] += _RIDGE * factor[v, v] + 1e-200
    solvable = factorise(factor, 1 + n)
    for d in range(mixes.shape[1]):
        if solvable:
            solve(factor, expansion.along[d], 1 + n)
        for v in range(1 + n):
            mixes[date, d, v] = (expansion.along[d, v] if solvable else 0.0) + (1.0 if d < n and v == 1 + d else 0.0)


@inline
def after_early_turn(
    series: Any,
    targets: Targets,
    date: int,
    turn: int,
    x: Floats,
    work: Any,
    rows: Floats,
    expansion: Expansion,
    tape: Tape,
) -> None:
    """A cheaper `after_turn`, for a turn that only leads to x, the minimum of one quadratic."""
    for i in range(len(x)):
        tape.shift[i] = x[i] - tape.at[turn, i]
    if targets.offsets[date + 1] > targets.offsets[date]:
        expand_force(series, targets, date, tape.at[turn], tape.shift, work, rows, expansion, tape.moments[turn, 1:])


@inline
def admit(cone: Cone, turn: int, hessian: Floats, pull: Floats, x: Floats, space: Floats, tape: Tape) -> bool:
    """`cone_minimum`, or in a replay one Newton step from the recorded minimum."""
    n, kept = len(x), tape.settled
    if tape.mode == REPLAY:
        for i in range(n):
            x[i] = kept[turn, 0, i]
        for i in range(n):
            force = pull[i] - kept[turn, 1, i]
            for j in range(n):
                force -= hessian[i, j] * kept[turn, 0, j]
            for j in range(n):
                x[j] += kept[turn, 2 + j, i] * force
        return False
    on_edge = cone_minimum(cone, hessian, pull, BARRIER, x, space)
    if tape.mode == RECORD and n:
        system = space[4]
        for i in range(n):
            kept[turn, 0, i], kept[turn, 1, i] = x[i], pull[i]
            for j in range(n):
                kept[turn, 1, i] -= hessian[i, j] * x[j]
                system[i, j] = hessian[i, j]
        barrier_slopes(cone, x, BARRIER, space[5, 0], system, space)
        if factorise(system, n):
            invert(system, kept[turn, 2:], n)
    return on_edge
