"""A Zarr folder of ours: its record of the study, its arrays and its ledger."""

import json
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from ...sim.helpers.errors import InputError
from ..code_version import package_versions
from . import nodes
from .arrays import Arrays
from .files import Files
from .ledger import PLANS, RUN, Layout, Ledger
from .sealed import seal_json, unseal_json

FORMAT = 2
REVISION = 7  # Of the methods. It rises when one is corrected, or when a study gains results.
WITH_INTERVALS = 3  # The first revision whose stages keep each fit's own intervals.
WITH_SOLVER = 6  # The first in which a declared model that is affine has exact prices.
RECORD = f"{RUN}/record"  # The root's attributes repeat it, for plain xarray.
POINTS = "points"
_FORMAT_KEY = "smilecube_format"


class Store:
    def __init__(self, url: str | os.PathLike[str], retry_seconds: float = 0.0) -> None:
        self.files = Files(url, retry_seconds)
        self.url = self.files.url
        self.arrays = Arrays(self.files)
        self.ledger = Ledger(self.files)

    @classmethod
    def existing(cls, url: str | os.PathLike[str]) -> Self:
        store = cls(url)
        if not store.is_ours():
            store._refuse_if_record_is_lost()
            raise InputError(f"There is no smilecube store at {url}. Give the folder that --out named.")
        return store

    def is_ours(self) -> bool:
        if self.files.local and not Path(self.url).is_dir():
            return False
        formats = {each.get(_FORMAT_KEY) for each in (self.entries(), self.arrays.attrs("")) if _FORMAT_KEY in each}
        for found in formats:
            if not isinstance(found, int) or found > FORMAT:
                raise InputError(
                    f"{self.url} has store format {found}, and this smilecube reads up to {FORMAT}. Upgrade smilecube."
                )
        return bool(formats)

    def refuse_if_foreign(self) -> None:
        """A place is free if it is empty, or holds only what a run leaves when killed as it begins."""
        is_file = self.files.local and Path(self.url).is_file()
        if is_file or (not self.is_ours() and set(self.files.names()) - {RUN}):
            self._refuse_if_record_is_lost()
            raise InputError(
                f"{self.url} exists and is not a smilecube store, so it is left alone. Choose another --out."
            )

    def stay_at(self, root: str) -> None:
        """From now on, stop if the store at `root` goes. A write would otherwise begin a new one in its place."""
        self.files.anchor = (root, RUN)

    @property
    def format(self) -> int:
        return int(self.entries().get(_FORMAT_KEY, FORMAT))

    @property
    def revision(self) -> int:
        """That of the methods with which the store was begun. Its stages and variables stay those of then."""
        return self.record("revision") or 1

    def entries(self) -> dict[str, Any]:
        """The record as the root's attributes hold it: JSON text, which keeps netCDF export possible."""
        return unseal_json(self.files.read(RECORD)) or self.arrays.attrs("")

    def record(self, key: str) -> Any:
        """One entry of the record, or None."""
        try:
            return json.loads(self.entries().get(key, "null"))
        except ValueError:
            raise self._lost_record() from None

    def write_record(self, entries: Mapping[str, Any]) -> None:
        """Create the store in one atomic write, or update its record. None removes an entry."""
        begun = {"revision": json.dumps(REVISION), "versions": json.dumps(package_versions())}
        results = {key for layout in self.ledger.layouts() for key in layout.attributes.get("", ())}
        record = {key: value for key, value in self.entries().items() if key not in results} or begun
        record |= {key: json.dumps(value) for key, value in entries.items()} | {_FORMAT_KEY: FORMAT}
        cleared = {key for key, value in entries.items() if value is None}
        self.files.write(RECORD, seal_json({key: record[key] for key in record if key not in cleared}))
        nodes.annotate(self.files, "", record, without=cleared)
        if nodes.read_document(self.files, RUN) is None:
            nodes.annotate(self.files, RUN, {})

    def point(self, number: int) -> "Store":
        """The store of one of a sweep's points, by the number of its folder."""
        point = Store(f"{self.url}/{POINTS}/{number}", self.files.retry_seconds)
        point.files.anchor = self.files.anchor
        return point

    def point_numbers(self) -> list[int]:
        """The folders of a sweep's points, in the order of its axes. A point that was added has a later folder."""
        if (listed := self.record("points")) is not None:
            return listed
        sweep = (self.record("study") or {}).get("sweep")
        return list(range(math.prod(len(sweep[key]) for key in sweep["order"]))) if sweep else []

    def with_copies(self, layout: Layout, groups: Mapping[str, Iterable[str]] | None = None) -> Layout:
        """The layout with its arrays' metadata as it is now, and with these attributes of each of the `groups`."""
        metadata = {name: nodes.read_document(self.files, name) for name in (*layout.variables, *layout.fixed)}
        held = {group: self.arrays.attrs(group) for group in groups or {}}
        attributes = {group: {key: held[group][key] for key in keys} for group, keys in (groups or {}).items()}
        return replace(layout, metadata=metadata, attributes=attributes)

    def finish_step(
        self, layout: Layout, names: list[str], groups: Mapping[str, Iterable[str]] | None = None, seconds: float = 0.0
    ) -> None:
        """Mark a stage of one unit, which wrote these arrays. By default their groups' attributes are all its own."""
        if groups is None:
            groups = {group: self.arrays.attrs(group) for group in nodes.groups_above(names)}
        self.ledger.plan(self.with_copies(replace(layout, variables=names), groups))
        self.ledger.mark_done(layout.name, (), seconds)

    def discard(self, stages: Iterable[str]) -> None:
        """Remove stages, with the arrays and groups that no other has. It can be cut short, and done again."""
        layouts, going = self.ledger.layouts(), set(stages)
        staying = {name for each in layouts if each.name not in going for name in (*each.variables, *each.fixed)}
        for layout in (each for each in reversed(layouts) if each.name in going):
            self.ledger.plan(replace(layout, stale=True))
            self.ledger.clear_marks(layout.name)
            own = {*layout.variables, *layout.fixed} - staying
            for name in (*own, *nodes.groups_above(own) - nodes.groups_above(staying) - {RUN}):
                self.arrays.remove(name)
            self.ledger.forget(layout.name)

    def _refuse_if_record_is_lost(self) -> None:
        if not (self.files.local and not Path(self.url).is_dir()) and self.files.names(PLANS[0]):
            raise self._lost_record()

    def _lost_record(self) -> InputError:
        return InputError(
            f"{self.url} has lost the record of its study, and keeps no copy of it. Put its {nodes.DOCUMENT} back"
            " from a backup, or choose another --out. Each array still opens with zarr.open_array."
        )
