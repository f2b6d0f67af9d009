"""Lays a stage's arrays out in the store: once, and again only to extend or repair them."""

import math
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...sim.helpers.errors import InputError
from ..store import nodes
from ..store.files import Files
from ..store.ledger import Layout
from ..store.regions import boxes_in
from ..store.store import Store
from ..store.variables import coordinate_attrs, inside
from ..studies.stages import Stage, Work

# A block is a chunk of each of a stage's arrays. Large ones make few files, and a damaged one is computed again whole.
BLOCK_BYTES = 16e6
BLOCK_UNITS = 4096  # Of the smallest size.
MOST_ENTRIES = 10**9  # Of a stage. The driver holds a few bytes for each.
_FEW_BLOCKS = 32


def lay_out(store: Store, work: Work, order: int) -> Layout:
    layout = store.ledger.layout(work.name)
    if layout is None:
        store.ledger.forget(work.name)  # Marks mean nothing without the arrays that they were made for.
    if not isinstance(work, Stage):
        if layout is None or layout.stale or layout.order != order:
            layout = replace(layout or Layout(work.name, work.noun, order), order=order, stale=False)
            store.ledger.plan(layout)
        return layout

    sizes = {dim: len(work.coords[dim]) for dim in work.split}
    if layout and (layout.sizes, layout.order) == (sizes, order) and layout.fixed and not layout.stale:
        return layout
    if layout is None or layout.sizes != sizes:
        new_share = 1 - layout.items / math.prod(sizes.values()) if layout else 1
        refuse_if_too_large(store.files, work, new_share)
    store.ledger.set_complete(False)
    wanted = Layout(work.name, work.noun, order, sizes, choose_blocks(work), [each.name for each in work.variables])
    if layout and _block_count(sizes, layout.blocks) > max(_FEW_BLOCKS, 2 * _block_count(sizes, wanted.blocks)):
        _unpack(store, layout, wanted)  # Format 1 made a block of each unit, however small.
        layout = None
    return _create_arrays(store, work, replace(wanted, blocks=layout.blocks) if layout else wanted, layout)


def choose_blocks(stage: Stage) -> dict[str, int]:
    """As many units as fit, along the last split dimension first."""
    blocks, units = {dim: size or 1 for dim, size in stage.split.items()}, 1
    for dim in reversed(list(blocks)):
        # Numbered entries, such as replications, may be extended, and then keep their blocks.
        extends = dim == next(iter(stage.split)) and isinstance(stage.coords[dim], range)
        size = BLOCK_UNITS * blocks[dim] if extends else max(len(stage.coords[dim]), 1)
        factor = max(min(int(BLOCK_BYTES / unit_bytes(stage, blocks)), BLOCK_UNITS // units), 1)
        units *= min(factor, -(-size // blocks[dim]))
        blocks[dim] = min(factor * blocks[dim], size)
    return blocks


def _block_count(sizes: Mapping[str, int], blocks: Mapping[str, int]) -> int:
    return math.prod(-(-size // blocks[dim]) for dim, size in sizes.items())


def _unpack(store: Store, layout: Layout, wanted: Layout) -> None:
    """Turn what is written into parts of the wanted blocks, and remove the stage."""
    for box in (piece for run in boxes_in(store.ledger.written(layout)) for piece in wanted.cut(run)):
        values = {name: store.arrays.read(name, layout.region(box)) for name in layout.variables}
        store.ledger.write_part(layout.name, box, values)
    store.discard([layout.name])


def _create_arrays(store: Store, stage: Stage, layout: Layout, before: Layout | None) -> Layout:
    if before:
        store.ledger.plan(replace(before, stale=True))
    for variable in stage.variables:
        assert set(stage.split) <= set(variable.dims), f"several units would write one chunk of {variable.name}"
        if before and (document := before.metadata.get(variable.name)):
            nodes.write_document(store.files, variable.name, document)
            store.arrays.forget_opened()
        if before and store.arrays.opens(variable.name):
            store.arrays.resize(variable.name, layout.sizes)
        else:
            timed = {"coordinates": "time"} if "date" in variable.dims and "time" in stage.coords else {}
            attrs = variable.attrs | timed
            store.arrays.create(variable.name, stage.sizes(variable), variable.dtype, attrs, layout.blocks)
    layout = store.with_copies(replace(layout, fixed=_write_fixed(store, stage)))
    store.ledger.plan(layout)
    store.arrays.consolidate()
    return layout


def unit_bytes(stage: Stage, blocks: dict[str, int] | None = None) -> float:
    """The bytes of one unit's results or, without `blocks`, of the whole stage's."""
    region = {dim: slice(0, block) for dim, block in (blocks or {}).items()}
    return max(
        sum(
            np.dtype(each.numpy_type).itemsize * math.prod(stage.sizes(each, region).values())
            for each in stage.variables
        ),
        1,
    )


def refuse_if_too_large(place: Files, stage: Stage, new_share: float = 1.0) -> None:
    refuse_if_disk_is_small(place, new_share * unit_bytes(stage), stage.noun)
    if (entries := math.prod(len(stage.coords[dim]) for dim in stage.split)) > MOST_ENTRIES:
        raise InputError(f"The study has {entries:,} {stage.noun}, and the limit is {MOST_ENTRIES:,}. Make it smaller.")


def refuse_if_disk_is_small(place: Files, needed: float, noun: str) -> None:
    if not place.local:
        return
    free = shutil.disk_usage(next(filter(Path.is_dir, [Path(place.url), *Path(place.url).parents]))).free
    if needed > free:
        raise InputError(
            f"The {noun} need about {needed / 1e9:,.1f} GB, and the disk has {free / 1e9:,.1f} GB free. "
            "Make the study smaller, or put --out elsewhere."
        )


def refuse_if_memory_is_small(stage: Stage, memory: float) -> None:
    needed = 3 * unit_bytes(stage, {dim: block or 1 for dim, block in stage.split.items()})  # With working copies.
    if needed > memory:
        raise InputError(
            f"One of the {stage.noun} needs about {needed / 1e9:,.1f} GB of memory, and a worker has "
            f"{memory / 1e9:,.1f} GB. Make the study smaller, or use fewer and larger workers."
        )


def _write_fixed(store: Store, stage: Stage) -> list[str]:
    wanted = {(each.group, dim) for each in (*stage.variables, *stage.constants) for dim in each.dims}
    if "time" in stage.coords:
        wanted |= {(group, "time") for group, dim in wanted if dim == "date"}
    for group, dim in sorted(wanted):
        along = "date" if dim == "time" else dim
        store.arrays.put(inside(group, dim), [along], stage.coords[dim], coordinate_attrs(dim))
    for variable, values in stage.constants.items():
        store.arrays.put(variable.name, variable.dims, values, variable.attrs)
    return [inside(group, dim) for group, dim in sorted(wanted)] + [variable.name for variable in stage.constants]
