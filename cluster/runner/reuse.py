"""Takes a stage's finished results aside before a store grows, and hands them to the units of the grown stage."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...sim.helpers.arrays import Flags
from ..store.ledger import Layout
from ..store.regions import boxes_in, cut, overlap
from ..store.variables import Variable
from ..studies.results import Results
from ..studies.stages import Reuse, Stage

_LABELS = "labels of "


def set_aside(results: Results, stage: Stage, layout: Layout) -> None:
    reuse, written = stage.reuse, results.store.ledger.written(layout)
    assert reuse is not None
    labels = {_LABELS + dim: stage.coords[dim] for each in stage.variables for dim in _labelled(each, reuse)}
    for place in itertools.product(*(range(len(stage.coords[dim])) for dim in reuse.dims)):
        at = dict(zip(reuse.dims, place, strict=True))
        done = np.atleast_1d(written[tuple(at.get(dim, slice(None)) for dim in layout.sizes)])
        if not done.any():
            continue
        inputs, wanted = reuse.inputs(**at), np.zeros_like(done)
        wanted[reuse.rows(**at)] = True
        for run in boxes_in(done & wanted):
            for (rows,) in cut(run, [layout.blocks.get(reuse.along, 1)]):
                region = at | {reuse.along: rows}
                values = {each.name: results.store.arrays.read(each.name, region) for each in stage.variables}
                results.kept.put([stage.name, inputs], rows, labels | values)


def recall(
    results: Results, stage: Stage, region: Mapping[str, slice], values: Mapping[str, NDArray[Any]], **at: int
) -> Flags:
    """Fill a unit's `values` at one place with what was set aside. Returns which of its rows that settles."""
    reuse = stage.reuse
    assert reuse is not None
    wanted = region.get(reuse.along, slice(0, 1))
    found = np.zeros(wanted.stop - wanted.start, dtype=bool)
    if not results.kept:
        return found
    for rows, arrays in results.kept.find([stage.name, reuse.inputs(**at)], wanted):
        (common,) = overlap((rows,), (wanted,)) or ()
        own = slice(common.start - wanted.start, common.stop - wanted.start)
        place: dict[str, Any] = {dim: at[dim] - (region[dim].start if dim in region else 0) for dim in at}
        for variable in (each for each in stage.variables if each.name in arrays):
            target = values[variable.name][
                (*((place | {reuse.along: own}).get(dim, slice(None)) for dim in variable.dims), ...)
            ]
            pairs = [
                (np.arange(common.start, common.stop) - rows.start, np.arange(common.stop - common.start))
                if dim == reuse.along
                else _matched(arrays[_LABELS + dim], stage.coords[dim])
                for dim in variable.dims
                if dim not in at
            ]
            target[np.ix_(*(new for _, new in pairs))] = arrays[variable.name][np.ix_(*(old for old, _ in pairs))]
        found[own] = True
    return found


def _labelled(variable: Variable, reuse: Reuse) -> list[str]:
    return [dim for dim in variable.dims if dim not in (*reuse.dims, reuse.along)]


def _matched(old: NDArray[Any], new: Any) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The positions, among the old labels and among the new, of those that both have."""
    _, before, now = np.intersect1d(old, np.asarray(new), return_indices=True)
    return before, now
