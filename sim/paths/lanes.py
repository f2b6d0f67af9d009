"""Paths advance side by side in whole blocks, and draw their normals a few steps ahead.

Path i always takes lane i % LANES of block i // LANES, and lanes that nobody asked for are computed too. So a path
goes through the same instructions with the same neighbours in every request, and comes out the same to the bit.
"""

import numpy as np
from numpy.typing import NDArray

from ..helpers.arrays import Floats
from ..kernels.box_muller import direction, radius
from ..kernels.instructions import from_bits
from ..kernels.jit import inline, kernel
from ..kernels.random import random_words
from ..kernels.wide import prefer_wide_vectors

Words = NDArray[np.uint32]
Normals = NDArray[np.float32]

LANES = 64
ROWS = 16  # Of random numbers in one batch, with one number for each lane.
BATCH = ROWS * LANES
_QUARTER = BATCH // 4

# Streams 0 and 1 of a path are for its jumps. Then each factor has one for normals and one for uniforms.
JUMP_TIMES, JUMP_SIZES, NORMALS, UNIFORMS = range(4)


@inline
def wanted_lanes(block_start: int, first: int, paths: int) -> tuple[int, int]:
    """The range of a block's lanes that belong to the request."""
    return max(first - block_start, 0), min(first + paths - block_start, LANES)


@inline
def aligned(size: int) -> Floats:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    room = np.empty(size + 8)
    skip = (-np.int64(room.ctypes.data) & 63) // 8
    return room[skip : skip + size]


@inline
def new_batches() -> tuple[Words, Normals]:
    """Room for one batch of words and one of normals."""
    return aligned(BATCH // 2).view(np.uint32), aligned(BATCH // 2).view(np.float32)


@inline
def as_uniform(word: np.uint32) -> float:
    """Strictly between 0 and 1."""
    return from_bits((np.int64(word) << 20) | (1023 << 52)) - (1.0 - 2.0**-33)


@kernel
def fill_words(out: Words, key: int, block_start: int, batch: int, stream: int) -> None:
    """One batch of random words, row by row."""
    prefer_wide_vectors()
    for i in range(_QUARTER):
        words = random_words(key, block_start + (i & (LANES - 1)), batch * (ROWS // 4) + i // LANES, stream)
        out[i], out[_QUARTER + i], out[2 * _QUARTER + i], out[3 * _QUARTER + i] = words


@kernel
def fill_normals(out: Normals, key: int, block_start: int, batch: int, stream: int) -> None:
    """One batch of standard normals, row by row."""
    prefer_wide_vectors()
    words = out.view(np.uint32)
    fill_words(words, key, block_start, batch, stream)
    for i in range(BATCH // 2):
        out[i] = radius(words[i])
    for i in range(BATCH // 2):
        across, up = direction(words[BATCH // 2 + i])
        out[i], out[BATCH // 2 + i] = out[i] * across, out[i] * up
