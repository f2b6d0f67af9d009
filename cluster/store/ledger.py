"""What a store plans, and what is done. An entry is marked only after it is written.

A stage's arrays are chunked in blocks, whose size follows from their bytes alone. A worker whose unit is a whole block
writes the chunks and a mark. Any other unit becomes one file, a part, which the driver later packs into its block.
"""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from numpy.typing import NDArray

from ...sim.helpers.arrays import Flags
from .files import Files
from .regions import Box, box_of, boxes_in, covered, cut, fits, key_of
from .sealed import seal_arrays, seal_json, unseal_arrays, unseal_json

RUN = "_run"
PLANS = (f"{RUN}/stages", f"{RUN}/copies")  # Marks mean nothing without the layout, so it is kept twice.
_DONE, _BEGUN, _PARTS, _FAILED = (f"{RUN}/{name}" for name in ("done", "begun", "parts", "failed"))
CHECKPOINTS = f"{RUN}/checkpoints"


@dataclass(frozen=True)
class Layout:
    """A stage as the store fixed it. Without `sizes` it is a single unit."""

    name: str
    noun: str  # What progress counts.
    order: int
    sizes: dict[str, int] = field(default_factory=dict)  # Of the dimensions that are split.
    blocks: dict[str, int] = field(default_factory=dict)
    variables: list[str] = field(default_factory=list)  # Written by the units.
    fixed: list[str] = field(default_factory=list)  # Coordinates and constants, written by the driver.
    # Zarr's metadata has no checksum. These copies find its damage, and mend it with nothing computed again.
    metadata: dict[str, Any] = field(default_factory=dict)  # By array.
    attributes: dict[str, dict[str, Any]] = field(default_factory=dict)  # Those that the stage gave to each group.
    stale: bool = False  # Its arrays are to be laid out again, around the results that they hold.

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def items(self) -> int:
        return math.prod(self.shape)

    @property
    def whole(self) -> Box:
        return tuple(slice(0, size) for size in self.shape)

    def cut(self, box: Box) -> Iterator[Box]:
        """The pieces of a box that each lie in one block."""
        return cut(box, [self.blocks[dim] for dim in self.sizes])

    def block_of(self, box: Box) -> Box:
        """The block that holds the box's first entry."""
        starts = {dim: span.start - span.start % self.blocks[dim] for dim, span in self.region(box).items()}
        return tuple(slice(start, min(start + self.blocks[dim], self.sizes[dim])) for dim, start in starts.items())

    def region(self, box: Box) -> dict[str, slice]:
        return dict(zip(self.sizes, box, strict=True))

    def describe(self, box: Box) -> str:
        spans = (f"{dim} {span.start} to {span.stop - 1}" for dim, span in self.region(box).items())
        return ", ".join(spans) or self.noun


class Ledger:
    def __init__(self, files: Files) -> None:
        self._files = files

    def layout(self, stage: str) -> Layout | None:
        return next(filter(None, (self.layout_in(folder, stage) for folder in PLANS)), None)

    def layout_in(self, folder: str, stage: str) -> Layout | None:
        content = self._files.read(f"{folder}/{stage}") or b""
        try:
            # Format 1 wrote plain JSON.
            return Layout(**json.loads(content) if content.startswith(b"{") else unseal_json(content))
        except (TypeError, ValueError):
            return None

    def layouts(self) -> list[Layout]:
        found = map(self.layout, sorted({stage for folder in PLANS for stage in self._files.names(folder)}))
        return sorted(filter(None, found), key=lambda layout: layout.order)

    def plan(self, layout: Layout) -> None:
        # NFS remembers for a minute that a folder was not there, so each exists before anyone looks for it.
        self._files.make_folder(f"{_DONE}/{layout.name}")
        for folder in PLANS:
            self._files.write(f"{folder}/{layout.name}", seal_json(asdict(layout)))

    def forget(self, stage: str) -> None:
        """Drop the layout and the marks. Parts stay, as they hold under any layout."""
        self.clear_marks(stage)
        for folder in reversed(PLANS):
            self._files.remove(f"{folder}/{stage}")

    def clear_marks(self, stage: str) -> None:
        for folder in (_DONE, _BEGUN):
            self._files.remove(f"{folder}/{stage}")

    def written(self, layout: Layout) -> Flags:
        """For each entry, whether it is in the arrays."""
        begun = unseal_json(self._files.read(f"{_BEGUN}/{layout.name}")) if layout.sizes else None
        return covered([*(begun or ()), *self._files.names(f"{_DONE}/{layout.name}")], layout.shape)

    def done(self, layout: Layout) -> Flags:
        """For each entry, whether it is in the arrays or waits in a part."""
        waiting = covered(map(key_of, self.parts(layout)), layout.shape)  # First, as packing moves them on.
        return waiting | self.written(layout)

    def has_unit(self, stage: str, box: Box) -> bool:
        """Whether this very unit left a mark, or a part that is not packed yet."""
        is_marked = self._files.read(f"{_DONE}/{stage}/{key_of(box)}") is not None
        return is_marked or (bool(box) and self.read_part(stage, box) is not None)

    def mark_done(self, stage: str, box: Box, seconds: float = 0.0) -> None:
        self._files.write_json(f"{_DONE}/{stage}/{key_of(box)}", {"seconds": seconds})

    def mark_begun(self, stage: str, written: Flags) -> None:
        """Record what is written, since blocks that are written in part have no mark. For the driver alone."""
        self._files.write(f"{_BEGUN}/{stage}", seal_json([key_of(box) for box in boxes_in(written)]))

    def settle(self, layout: Layout) -> None:
        """Leave a finished stage with a mark for each block. NFS may not show the driver a worker's mark yet."""
        marked = covered(self._files.names(f"{_DONE}/{layout.name}"), layout.shape)
        for block in () if marked.all() else layout.cut(layout.whole):
            if not marked[block].all():
                self.mark_done(layout.name, block)
        for folder in (_BEGUN, _PARTS, CHECKPOINTS):
            self._files.remove(f"{folder}/{layout.name}")

    def unmark(self, layout: Layout, blocks: list[Box]) -> None:
        if layout.sizes:
            self.mark_begun(layout.name, self.written(layout) & ~covered(map(key_of, blocks), layout.shape))
        lost = set(map(key_of, blocks))
        for box in self._boxes(_DONE, layout):
            if key_of(layout.block_of(box)) in lost:
                self._files.remove(f"{_DONE}/{layout.name}/{key_of(box)}")

    def seconds(self, stage: str, box: Box) -> float | None:
        """How long a finished unit took, if its mark or its part is still there."""
        if (part := self.read_part(stage, box)) is not None:
            return float(part[""])
        mark = self._files.read_json(f"{_DONE}/{stage}/{key_of(box)}")
        return mark.get("seconds") if isinstance(mark, dict) else None

    def parts(self, layout: Layout) -> list[Box]:
        return self._boxes(_PARTS, layout) if layout.sizes else []

    def expect_parts(self, stage: str) -> None:
        self._files.make_folder(f"{_PARTS}/{stage}")

    def write_part(self, stage: str, box: Box, values: Mapping[str, Any], seconds: float = 0.0) -> None:
        self._files.write(f"{_PARTS}/{stage}/{key_of(box)}", seal_arrays({**values, "": seconds}))

    def read_part(self, stage: str, box: Box) -> dict[str, NDArray[Any]] | None:
        return unseal_arrays(self._files.read(f"{_PARTS}/{stage}/{key_of(box)}"))

    def remove_part(self, stage: str, box: Box) -> None:
        self._files.remove(f"{_PARTS}/{stage}/{key_of(box)}")

    def clear_scratch(self, stage: str) -> None:
        """Remove what a stage needs only while it runs."""
        for folder in (_PARTS, CHECKPOINTS):
            self._files.remove(f"{folder}/{stage}")

    def failures(self, layout: Layout) -> list[tuple[Box, str]]:
        """The units that the last run gave up, with the reasons."""
        folder = f"{_FAILED}/{layout.name}"
        return [(box, self._files.read_json(f"{folder}/{key_of(box)}")) for box in self._boxes(_FAILED, layout)]

    def mark_failed(self, stage: str, box: Box, reason: str) -> None:
        self._files.write_json(f"{_FAILED}/{stage}/{key_of(box)}", reason)

    def clear_failures(self) -> None:
        self._files.remove(_FAILED)

    @property
    def complete(self) -> bool:
        """Whether a run went through every stage. Later stages are planned only when the earlier ones are done."""
        return self._files.read(f"{RUN}/complete") is not None

    def completed_stages(self) -> list[str]:
        """Those that a complete store had. Format 1 did not list them."""
        return unseal_json(self._files.read(f"{RUN}/complete")) or []

    def set_complete(self, complete: bool) -> None:
        if complete:
            self._files.write(f"{RUN}/complete", seal_json([layout.name for layout in self.layouts()]))
        else:
            self._files.remove(f"{RUN}/complete")

    def _boxes(self, folder: str, layout: Layout) -> list[Box]:
        return [box_of(key) for key in self._files.names(f"{folder}/{layout.name}") if fits(key, layout.shape)]
