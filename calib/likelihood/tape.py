"""What a filter learns from the quotes, kept to first order, so that it can run again at nearby parameters."""

from typing import Any, NamedTuple, Self

import numpy as np

from ...sim.helpers.arrays import Floats
from ...sim.kernels.jit import inline, kernel
from ...sim.pricing.changes import ALONG, SUMS
from ..optimise.small_matrices import factorise, invert
from .cone import BARRIER, Cone, barrier_slopes, cone_minimum
from .errors import Targets, copy_from, linearise
from .expansion import Expansion, expand, expand_force, fill_twists, moments_after

OFF, RECORD, REPLAY = range(3)
SAME_MODEL = -1


class Tape(NamedTuple):
    """A turn is one linearisation of one date. Directions are those of an `Expansion`."""

    mode: int
    model: int  # The changed model to replay, or `SAME_MODEL`.
    shift: Floats  # (n,): a state less the recorded one
    at: Floats  # (turn, n): the state of the linearisation
    moments: Floats  # (turn, 1 + direction, 1 + n, 1 + n): those there, and their changes
    settled: Floats  # (turn, 2 + n, n): the admissible state, the force on it, and its response to more force
    rows: Floats  # (1 + n, quote): the errors and their slopes at each date's last turn
    errors: Floats  # (direction, quote): the changes of the errors after the last step

    @classmethod
    def blank(cls, mode: int, turns: int, quotes: int, n: int, models: int) -> Self:
        return cls(
            mode,
            SAME_MODEL,
            shift=np.zeros(n),
            at=np.zeros((turns, n)),
            moments=np.zeros((turns, 1 + n + models, 1 + n, 1 + n)),
            settled=np.zeros((turns, 2 + n, n)),
            rows=np.empty((1 + n, quotes)),
            errors=np.empty((n + models, quotes)),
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
    """Record a turn. A date's last also keeps the errors after its `step`, and a replay gets those in `rows`."""
    low, count, n = targets.offsets[date], targets.offsets[date + 1] - targets.offsets[date], len(step)
    if tape.mode == REPLAY:
        for v in range(1 + n):
            copy_from(tape.rows[v], low, rows[v, :count])
        errors = rows[0, :count]
        for d in range(n if tape.model == SAME_MODEL else n + 1):
            changes, size = (tape.errors[d, low:], tape.shift[d]) if d < n else (tape.errors[n + tape.model, low:], 1.0)
            for q in range(count):
                errors[q] += size * changes[q]
        return
    if count == 0:
        return
    wanted = ALONG if is_last else SUMS
    expand(series, targets, date, tape.at[turn], step, wanted, work, rows, expansion, tape.moments[turn, 1:])
    if not is_last:
        return
    for v in range(1 + n):
        copy_from(rows[v], 0, tape.rows[v, low : low + count])
    fill_twists(expansion, rows, step, count, tape.errors, low)
    by_quote = expansion.changes.by_quote
    for d in range(len(tape.errors)):
        changes = tape.errors[d, low:]
        for q in range(count):
            changes[q] += rows[1 + d, q] if d < n else by_quote[q, d - n]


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
