"""Boxes in the dimensions along which a stage is split, and the keys that name them in the ledger."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...sim.helpers.arrays import Flags

Box = tuple[slice, ...]  # A range along each split dimension. A stage that is not split has the one box ().

WHOLE = "all"
_KEY = re.compile(r"\d+-\d+(_\d+-\d+)*")


def key_of(box: Box) -> str:
    return "_".join(f"{span.start}-{span.stop}" for span in box) or WHOLE


def box_of(key: str) -> Box:
    return () if key == WHOLE else tuple(slice(*map(int, span.split("-"))) for span in key.split("_"))


def fits(key: str, shape: Sequence[int]) -> bool:
    """Whether the name is that of a box in this shape. Other programs leave files of their own in folders."""
    if not (key == WHOLE or _KEY.fullmatch(key)) or len(box := box_of(key)) != len(shape):
        return False
    return all(span.start < span.stop <= size for span, size in zip(box, shape, strict=True))


def volume(box: Box) -> int:
    return math.prod(span.stop - span.start for span in box)


def overlap(one: Box, other: Box) -> Box | None:
    common = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one, other, strict=True))
    return common if all(span.start < span.stop for span in common) else None


def within(box: Box, outer: Box) -> Box:
    """The box, counted from the corner of one that holds it."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def cut(box: Box, steps: Sequence[int]) -> Iterator[Box]:
    """The pieces into which a grid of these steps, from zero, divides the box."""
    spans = [
        [
            slice(max(at, span.start), min(at + step, span.stop))
            for at in range(span.start - span.start % step, span.stop, step)
        ]
        for span, step in zip(box, steps, strict=True)
    ]
    return itertools.product(*spans)


def covered(keys: Iterable[str], shape: Sequence[int]) -> Flags:
    """Which entries lie in any of the boxes."""
    flags = np.zeros(shape, dtype=bool)
    for key in keys:
        if fits(key, shape):
            flags[box_of(key)] = True
    return flags


def boxes_in(flags: Flags) -> Iterator[Box]:
    """A few boxes that hold exactly the true entries."""
    if not flags.ndim:
        if flags:
            yield ()
        return
    if not flags.size:
        return
    changes = (flags[1:] != flags[:-1]).any(axis=tuple(range(1, flags.ndim)))
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(flags)]
    for start, stop in itertools.pairwise(edges):
        for rest in boxes_in(flags[start]):
            yield (slice(start, stop), *rest)
