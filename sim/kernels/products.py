"""Products of small matrices whose columns fill whole vectors. BLAS's calls cost more than the work at these sizes."""

from ..helpers.arrays import Floats
from .jit import inline
from .vectors import load, load_one, repeat, store

TILE = 4  # Rows whose sums advance together, so that no step waits for the one before.
Place = tuple[int, int]  # Where a block of one vector's width begins in its array, and the distance between its rows.


@inline
def multiply(
    left: Floats,
    layout: tuple[int, int, int],
    shape: tuple[int, int],
    right: Floats,
    source: Place,
    out: Floats,
    target: Place,
    adds: bool,
) -> None:
    """Write or add the product of `left` and a block of `right` to a block of `out`. It spills to a whole `TILE`.

    `layout` is where the matrix of this `shape` begins in `left`, and the distances between its rows and its columns.
    """
    start, down, across = layout
    for row in range(0, shape[0], TILE):
        to, gap = target[0] + row * target[1], target[1]
        a = b = c = d = repeat(0.0)
        if adds:
            a, b, c, d = load(out, to), load(out, to + gap), load(out, to + 2 * gap), load(out, to + 3 * gap)
        for k in range(shape[1]):
            at, column = start + row * down + k * across, load(right, source[0] + k * source[1])
            a = a + load_one(left, at) * column
            b = b + load_one(left, at + down) * column
            c = c + load_one(left, at + 2 * down) * column
            d = d + load_one(left, at + 3 * down) * column
        store(out, to, a)
        store(out, to + gap, b)
        store(out, to + 2 * gap, c)
        store(out, to + 3 * gap, d)
