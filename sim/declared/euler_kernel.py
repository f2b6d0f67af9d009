"""One compiled kernel that takes the Euler steps of every declared model.

It runs each instruction of a step on a whole block of paths, in vector form. So choosing the instruction costs little,
and a new model, or new parameters, need no compilation.
"""

import math

import numpy as np

from ..formulas.recording import ACCUMULATE, CLIP, EXP, LOG, MAXIMUM, ONE, PRODUCT, QUOTIENT, SQRT, SUM
from ..helpers.arrays import Floats, Ints
from ..kernels.elementary import exp, log
from ..kernels.jit import inline, kernel
from ..kernels.wide import prefer_wide_vectors
from ..paths.jumps import waiting_time
from ..paths.lanes import BATCH, LANES, NORMALS, ROWS, UNIFORMS, aligned, fill_normals, wanted_lanes
from ..paths.results import Results

# The running sums, counted from a program's first free register. The factors before clipping and then the Brownian
# increments follow them, and last the integrated intensity of each kind of jump. The return is that of the motions that
# drive the factors; the rest has the variance UNSPANNED.
STEP, RETURN, UNSPANNED, FACTORS = range(4)

# Rows of (operation, result, a, b), their numbers (p, q), the first free register, and the count of Brownian motions.
Program = tuple[Ints, Floats, int, int]
# The kinds of jump that move the factors, their first moves (kind, path, jump, factor), and the intensities' multiple.
Moves = tuple[Ints, Floats, float]


@inline
def _run(code: Ints, numbers: Floats, count: int, at: Floats) -> None:
    for line in range(count):
        operation, p, q = code[line, 0], numbers[line, 0], numbers[line, 1]
        to, a, b = np.uint64(code[line, 1]), np.uint64(code[line, 2]), np.uint64(code[line, 3])
        if operation == ACCUMULATE:
            for i in range(LANES):
                at[to, i] += p * at[a, i] * at[b, i]
        elif operation == SUM:
            for i in range(LANES):
                at[to, i] = p * at[a, i] + q * at[b, i]
        elif operation == PRODUCT:
            for i in range(LANES):
                at[to, i] = at[a, i] * at[b, i]
        elif operation == CLIP:
            for i in range(LANES):
                value = p if at[a, i] < p else at[a, i]  # Written so that NaN passes through.
                at[to, i] = q if value > q else value
        elif operation == SQRT:
            for i in range(LANES):
                at[to, i] = math.sqrt(p * at[a, i])
        elif operation == EXP:
            for i in range(LANES):
                at[to, i] = exp(p * at[a, i])
        elif operation == QUOTIENT:
            for i in range(LANES):
                at[to, i] = at[a, i] / at[b, i]
        elif operation == MAXIMUM:
            for i in range(LANES):
                x, y = p * at[a, i], q * at[b, i]
                at[to, i] = y if (x < y) | (y != y) else x
        else:
            for i in range(LANES):
                at[to, i] = log(p * at[a, i])
            if operation != LOG:
                for i in range(LANES):
                    at[to, i] = exp(q * at[to, i])


@kernel
def _jump(
    at: Floats,
    factors: int,
    exposures: int,
    moves: Moves,
    arrival: Floats,
    count: Ints,
    key: int,
    block: int,
    first: int,
) -> bool:
    """Move the factors by the jumps that the last step has passed. `factors` and `exposures` are registers."""
    kinds, sizes, ratio = moves
    for moving in range(len(kinds)):
        exposure = at[exposures + kinds[moving]]
        for i in range(LANES):
            while arrival[moving, i] < ratio * exposure[i] < np.inf:
                if count[moving, i] == sizes.shape[2]:
                    return False
                for factor in range(sizes.shape[3]):
                    at[factors + factor, i] += sizes[moving, block - first + i, count[moving, i], factor]
                count[moving, i] += 1
                arrival[moving, i] += waiting_time(key, block + i, count[moving, i], kinds[moving])
    return True


@kernel
def euler(
    program: Program,
    start: Floats,
    steps: Ints,
    lengths: Floats,
    draws: tuple[int, int, int, float],
    moves: Moves,
    out: Results,
    unspanned: Floats,
) -> bool:
    """Full truncation: a factor carries on beyond its bounds, and acts as if it were at them.

    `draws` is the key, the first path, how many normals make one increment, and their sign. So one seed gives the
    same Brownian motion at two step lengths, and its mirror image. If `unspanned` is not empty it takes the variance
    of the price's own noise, which is then left out of the return. The exposures are (kind, path, time), and the
    price's jumps are left to the caller. False if a path has more jumps than `moves`.
    """
    prefer_wide_vectors()
    code, numbers, base, motions = program
    key, first, merged, sign = draws
    log_return, state, exposure = out
    factors = len(start)
    increments = base + FACTORS + factors
    exposures = increments + motions
    at = aligned((exposures + len(exposure)) * LANES).reshape((exposures + len(exposure), LANES))
    kinds, ratio = moves[0], moves[2]
    arrival, count = np.empty((len(kinds), LANES)), np.empty((len(kinds), LANES), np.int64)
    normals = aligned((motions + 1) * BATCH // 2).view(np.float32).reshape((motions + 1, BATCH))
    for block in range(first - first % LANES, first + len(log_return), LANES):
        at[:] = 0.0
        at[ONE] = 1.0
        for factor in range(factors):
            at[base + FACTORS + factor] = start[factor]
        low, high = wanted_lanes(block, first, len(log_return))
        for moving in range(len(kinds)):
            arrival[moving], count[moving] = np.inf, 0
            for i in range(low, high):
                arrival[moving, i] = waiting_time(key, block + i, 0, kinds[moving])
        taken = 0
        for time in range(len(steps)):
            at[base + STEP] = lengths[time]
            scale = sign * math.sqrt(lengths[time] / merged)
            for _ in range(steps[time]):
                for part in range(merged):
                    row = np.uint64((taken & (ROWS - 1)) * LANES)
                    for motion in range(motions):
                        if row == 0:
                            fill_normals(normals[motion], key, block, taken // ROWS, NORMALS + 2 * motion)
                        to, source = np.uint64(increments + motion), np.uint64(motion)
                        for i in range(LANES):
                            at[to, i] = scale * normals[source, row + np.uint64(i)] + (at[to, i] if part else 0.0)
                    taken += 1
                _run(code, numbers, len(code), at)
                if len(kinds) and not _jump(at, base + FACTORS, exposures, moves, arrival, count, key, block, first):
                    return False
            _run(code, numbers, factors, at)  # A program begins by clipping the factors.
            if not unspanned.size:
                if time % ROWS == 0:
                    fill_normals(normals[motions], key, block, time // ROWS, UNIFORMS)
                own = normals[motions, time % ROWS * LANES :]
                moved, variance = at[base + RETURN], at[base + UNSPANNED]
                for i in range(LANES):
                    moved[i] += sign * math.sqrt(variance[i]) * own[i] - 0.5 * variance[i]
                    variance[i] = 0.0
            for i in range(low, high):
                path = block - first + i
                log_return[path, time] = at[base + RETURN, i]
                for factor in range(factors):
                    state[path, time, factor] = at[1 + factor, i]
                for kind in range(len(exposure)):
                    exposure[kind, path, time] = ratio * at[exposures + kind, i]
                if unspanned.size:
                    unspanned[path, time] = at[base + UNSPANNED, i]
    return True
