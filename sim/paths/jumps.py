"""Compensated return jumps, added to paths whose integrated intensity is known.

A path jumps whenever its integrated intensity passes an arrival of a unit Poisson process. Arrivals and sizes depend on
the path's and the jump's numbers alone, so a kernel that moves the factors at the same jumps finds the same ones. The
cost is by the jump, not by the step.
"""

import math

import numpy as np

from ..helpers.arrays import Floats, Ints
from ..helpers.errors import NumericalFailure
from ..jumps.joint import Sizes
from ..kernels.jit import inline, kernel
from ..kernels.random import uniform_pair
from .lanes import JUMP_SIZES, JUMP_TIMES

_MOST_JUMPS = 1e8
JUMPS_AT_ONCE = 2**20
# Beyond the first kind's first two uniforms, each kind of jump has a run of streams far from those of the factors.
_FAR_STREAMS, _STREAMS_A_KIND = 2**14, 64


def add_jumps(log_return: Floats, exposure: Floats, sizes: Sizes, key: int, first: int, kind: int = 0) -> None:
    """Add jumps and their compensator, in place. `exposure`, (path, time), is the intensity integrated from zero."""
    if not exposure[:, -1].max(initial=0.0) < _MOST_JUMPS:
        raise NumericalFailure(f"A path would have over {_MOST_JUMPS:g} jumps. Check the intensity and the drift.")
    counts = _counts(exposure, key, first, kind)
    ends = np.cumsum(counts[:, -1])
    totals, latest = np.zeros(exposure.shape), np.zeros(len(exposure))
    for start in range(0, ends[-1], JUMPS_AT_ONCE):
        jump = np.arange(start, min(start + JUMPS_AT_ONCE, ends[-1]))
        row = np.searchsorted(ends, jump, side="right")
        number = jump - ends[row] + counts[row, -1]
        _collect(totals, latest, counts, row, number, jump_moves(sizes, key, first + row, number, kind)[0])
    _add_totals(log_return, totals, counts, exposure, sizes.mean_return())


def jump_moves(sizes: Sizes, key: int, path: Ints, number: Ints, kind: int) -> Floats:
    """The moves of these jumps of these paths, (move, jump). Row 0 is the log price's."""
    return sizes.moves(_uniforms(key, path, number, kind, (sizes.uniforms + 1) // 2))


@inline
def waiting_time(key: int, path: int, number: int, kind: int) -> float:
    """The integrated intensity between a jump and the one before."""
    stream = _FAR_STREAMS + kind * _STREAMS_A_KIND if kind else JUMP_TIMES
    return -math.log(uniform_pair(key, path, number, stream)[0])


@kernel
def _counts(exposure: Floats, key: int, first: int, kind: int) -> Ints:
    """The number of jumps up to each time."""
    counts = np.empty(exposure.shape, np.int64)
    for row in range(len(exposure)):
        count, arrival = 0, waiting_time(key, first + row, 0, kind)
        for time in range(exposure.shape[1]):
            while arrival < exposure[row, time]:
                count += 1
                arrival += waiting_time(key, first + row, count, kind)
            counts[row, time] = count
    return counts


@kernel
def _uniforms(key: int, path: Ints, number: Ints, kind: int, pairs: int) -> Floats:
    uniforms = np.empty((2 * pairs, len(path)))
    for pair in range(pairs):
        stream = _FAR_STREAMS + kind * _STREAMS_A_KIND + 1 + pair if kind or pair else JUMP_SIZES
        for jump in range(len(path)):
            uniforms[2 * pair, jump], uniforms[2 * pair + 1, jump] = uniform_pair(key, path[jump], number[jump], stream)
    return uniforms


@kernel
def _collect(totals: Floats, latest: Floats, counts: Ints, row: Ints, number: Ints, sizes: Floats) -> None:
    """Put each path's sum of sizes at the times at which its count rises. Summing jump by jump fixes the rounding."""
    time = 0
    for jump in range(len(row)):
        path = row[jump]
        if number[jump] == 0:
            time = 0
        while counts[path, time] <= number[jump]:
            time += 1
        latest[path] += sizes[jump]
        totals[path, time] = latest[path]


@kernel
def _add_totals(log_return: Floats, totals: Floats, counts: Ints, exposure: Floats, mean_return: float) -> None:
    for row in range(len(totals)):
        count, total = 0, 0.0
        for time in range(totals.shape[1]):
            if counts[row, time] > count:
                count, total = counts[row, time], totals[row, time]
            log_return[row, time] += total - mean_return * exposure[row, time]
