"""One stage of one store while it runs: the units that are left, and the parts that wait to be packed."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from ...sim.helpers.arrays import Flags
from ..store.chunks import chunk_files
from ..store.ledger import Layout
from ..store.regions import Box, box_of, boxes_in, covered, cut, key_of, overlap, volume, within
from ..studies.stages import Stage, Work
from .job import Job
from .pace import Pace


class Filling:
    def __init__(self, job: Job, work: Work, layout: Layout) -> None:
        self.job, self.work, self.layout, self.pace = job, work, layout, Pace()
        self._ledger = job.store.ledger
        self._waiting: dict[str, Box] = {}
        self.written = self._ledger.written(layout)
        self.look_for_parts()

    def left(self) -> Flags:
        return ~(self.written | covered(self._waiting, self.layout.shape))

    def units(self, wanted: Flags, entries: Callable[[], int]) -> Iterator[Box]:
        """The wanted entries in boxes, each within a block. `entries` says how many the next one should have."""
        split = self.work.split if isinstance(self.work, Stage) else {}
        steps = [split[dim] or self.layout.blocks[dim] for dim in self.layout.sizes]
        free = next((axis for axis, dim in enumerate(self.layout.sizes) if split[dim] is None), None)
        for cell in (cell for box in boxes_in(wanted) for piece in self.layout.cut(box) for cell in cut(piece, steps)):
            if free is None:
                yield cell
                continue
            start, end = cell[free].start, cell[free].stop
            across = volume(cell) // (end - start)
            while start < end:
                stop = min(start + max(entries() // across, 1), end)
                yield (*cell[:free], slice(start, stop), *cell[free + 1 :])
                start = stop

    def finished(self, box: Box) -> None:
        if box == self.layout.block_of(box):
            self.written[box] = True
        else:
            self._waiting[key_of(box)] = box

    def look_for_parts(self) -> None:
        self._waiting |= {key_of(box): box for box in self._ledger.parts(self.layout)}

    def pack(self) -> None:
        """Move the parts into their blocks. A part that is lost or damaged leaves its entries to do."""
        by_block: dict[str, list[Box]] = defaultdict(list)
        for box in self._waiting.values():
            for piece in self.layout.cut(box):
                by_block[key_of(self.layout.block_of(piece))].append(box)
        for key, boxes in by_block.items():
            self._pack_block(box_of(key), boxes)
        if by_block:
            self._ledger.mark_begun(self.layout.name, self.written)
        for box in self._waiting.values():
            self._ledger.remove_part(self.layout.name, box)
        self._waiting = {}

    def _pack_block(self, block: Box, boxes: list[Box]) -> None:
        assert isinstance(self.work, Stage)
        store, layout, region = self.job.store, self.layout, self.layout.region(block)
        values, written = self.work.blank(region), self.written[block].copy()
        if not written.all():
            for name in values if written.any() else ():
                values[name][...] = store.arrays.read(name, region)
            for box in boxes:
                if part := self._ledger.read_part(layout.name, box):
                    common = overlap(box, block) or ()
                    for variable in self.work.variables:
                        target, source = (_index(variable.dims, layout, within(common, each)) for each in (block, box))
                        values[variable.name][target] = part[variable.name][source]
                    written[within(common, block)] = True
        if not np.array_equal(written, self.written[block]):
            for name, each in values.items():
                store.arrays.write(name, region, each)
                store.files.flush(chunk_files(name, layout.metadata[name], region))
            self.written[block] = written
        if written.all():
            self._ledger.mark_done(layout.name, block)


def _index(dims: tuple[str, ...], layout: Layout, box: Box) -> tuple[slice, ...]:
    return tuple(layout.region(box).get(dim, slice(None)) for dim in dims)
