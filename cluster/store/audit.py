"""Whether a store's finished work is really there, and how to mend what is not."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ...sim.helpers.errors import InputError
from . import nodes
from .chunks import chunk_files, is_whole
from .contents import parts
from .ledger import PLANS, RUN, Layout
from .regions import Box
from .sealed import unseal_json
from .store import POINTS, RECORD, Store
from .variables import inside

_READERS = 8


@dataclass(frozen=True)
class Damage:
    what: str
    mend: Callable[[], object]
    restored: bool = False  # Whether a copy mends it. Otherwise `mend` only leaves the work for the next run.
    needed: bool = True  # By a reader.


def audit(store: Store, read_chunks: bool) -> list[Damage]:
    """Changes nothing. Without `read_chunks` it misses corrupt chunks, which `Arrays` refuses as it reads them."""
    found: list[Damage] = []
    stacked = bool(store.ledger.layouts())
    for number, point in zip(store.point_numbers(), parts(store), strict=False):
        own = list(_Audit(point, read_chunks).damage())
        if stacked and not own and not point.is_ours():
            own = [Damage("all", _nothing)]
        elif store.ledger.complete and not own and not point.ledger.complete:
            own = [Damage("the mark that it is finished", _nothing)]
        found += [replace(each, what=f"{each.what} of {POINTS}/{number}") for each in own]
    return found + list(_Audit(store, read_chunks, indexed=not found).damage())


def refuse_if_damaged(store: Store) -> None:
    """For whoever reads results. What a reader does not need, such as a second copy, may be lost."""
    if found := [each for each in audit(store, read_chunks=False) if each.needed]:
        if all(each.restored for each in found):
            remedy = f"'smilecube status {store.url} --verify' restores it."
        elif store.record("study") is None:
            remedy = "Import the quotes again."
        else:
            remedy = "Run the study that made it again, which repairs it."
        raise InputError(f"{store.url} has lost {found[0].what}. {remedy}")


def open_input(url: str | os.PathLike[str]) -> Store:
    """Another study's store, or imported quotes."""
    store = Store.existing(url)
    refuse_if_damaged(store)
    return store


def repair(store: Store, found: list[Damage]) -> None:
    """Restore what has a copy, and mark the rest as left to do."""
    if not all(each.restored for each in found):
        store.ledger.set_complete(False)
    for each in found:
        each.mend()
    if found:
        store.arrays.forget_opened()
        store.arrays.consolidate()


class _Audit:
    """Of one store, without its points."""

    def __init__(self, store: Store, read_chunks: bool, indexed: bool = True) -> None:
        self._store, self._read_chunks, self._indexed = store, read_chunks, indexed
        # The marks are read before the files that they vouch for, since a run may be adding both.
        self._complete = store.ledger.complete
        self._layouts = store.ledger.layouts()
        self._written = {layout.name: store.ledger.written(layout) for layout in self._layouts}
        self._begun = [each for each in self._layouts if self._written[each.name].any() or each.fixed]
        self._copies: dict[str, list[nodes.Document]] = defaultdict(list)
        for layout in self._begun:
            for name, document in layout.metadata.items():
                self._copies[name].append(document)
        self._listed: dict[str, set[str]] = {}

    def damage(self) -> Iterator[Damage]:
        if not self._store.is_ours():
            return
        found = [*self._of_ledger(), *self._of_groups()]
        for layout in self._begun:
            found += self._of_stage(layout)
        if self._complete and self._indexed and not found:
            root = nodes.read_document(self._store.files, "") or {}
            if not nodes.index_holds(self._store.files, root, self._copies):
                found.append(Damage(f"the index in '{nodes.DOCUMENT}'", _nothing, restored=True))
        yield from (replace(each, mend=partial(self._mend, each)) for each in found)

    def _mend(self, damage: Damage) -> None:
        if not damage.restored:
            self._store.ledger.set_complete(False)
        damage.mend()
        if damage.restored and self._complete:
            self._store.arrays.consolidate()

    def _of_ledger(self) -> Iterator[Damage]:
        store, ledger = self._store, self._store.ledger
        if store.format > 1 and unseal_json(store.files.read(RECORD)) is None:
            yield Damage(f"'{RECORD}'", partial(store.write_record, {}), restored=True, needed=False)
        for layout in (each for each in self._layouts if each.metadata):
            for folder in (each for each in PLANS if ledger.layout_in(each, layout.name) is None):
                yield Damage(f"'{folder}/{layout.name}'", partial(ledger.plan, layout), restored=True, needed=False)
        if not self._complete:
            return
        orders, names = {each.order for each in self._layouts}, {each.name for each in self._layouts}
        if not orders or orders != set(range(len(orders))) or not names.issuperset(ledger.completed_stages()):
            yield Damage(f"a plan in '{PLANS[0]}'", _nothing)
        for layout in (each for each in self._layouts if not self._written[each.name].all()):
            yield Damage(f"a mark in '{RUN}/done/{layout.name}'", _nothing)

    def _of_groups(self) -> Iterator[Damage]:
        names = [name for layout in self._begun for name in (*layout.variables, *layout.fixed)]
        expected: dict[str, dict[str, Any]] = {group: {} for group in (RUN, *nodes.groups_above(names))}
        expected[""] = dict(self._store.entries())
        for layout in self._begun:
            for group, attributes in layout.attributes.items():
                expected[group] = expected.get(group, {}) | attributes
        for group, attributes in sorted(expected.items()):
            document = nodes.read_document(self._store.files, group) or {}
            held = {key: document.get("attributes", {}).get(key) for key in attributes}
            if document.get("node_type") != "group" or not nodes.same(held, attributes):
                # Format 1 has no copies. Only a stage of one unit gives a group attributes.
                uncopied = [each for each in self._begun if not (each.sizes or each.metadata)]
                again = [each for each in uncopied if group in nodes.groups_above(each.variables)]
                mend = partial(self._rewrite_group, group, attributes, again)
                yield Damage(f"'{inside(group, nodes.DOCUMENT)}'", mend, restored=not again)

    def _rewrite_group(self, group: str, attributes: dict[str, Any], again: list[Layout]) -> None:
        for layout in again:
            self._store.ledger.unmark(layout, [()])
        nodes.write_document(self._store.files, group, nodes.group_document(attributes))

    def _of_stage(self, layout: Layout) -> Iterator[Damage]:
        ledger, written = self._store.ledger, self._written[layout.name]
        blocks = [block for block in layout.cut(layout.whole) if written[block].any()]
        lost: dict[str, list[Box]] = {}
        for name in layout.variables if blocks or not layout.stale else ():
            document = layout.metadata.get(name) or self._uncopied(name, layout)
            if document is None:
                lost[name] = blocks or [()]
                continue
            if not layout.stale:
                yield from self._of_document(name, document)
            whole = self._are_whole(name, [list(chunk_files(name, document, layout.region(each))) for each in blocks])
            lost[name] = [block for block, is_there in zip(blocks, whole, strict=True) if not is_there]
        mend: Callable[[], object] = partial(self._unmark, layout, [block for each in lost.values() for block in each])
        for name, own in lost.items():
            for block in own:
                yield Damage(f"'{name}' at {layout.describe(block)}" if block else f"'{name}'", mend)
                mend = _nothing  # The first does it for all.
        for name in () if layout.stale else layout.fixed:
            document = layout.metadata.get(name) or self._uncopied(name, layout)
            if document is None or not self._are_whole(name, [list(chunk_files(name, document, {}))])[0]:
                yield Damage(f"'{name}'", partial(ledger.plan, replace(layout, stale=True)))
            else:
                yield from self._of_document(name, document)

    def _unmark(self, layout: Layout, blocks: list[Box]) -> None:
        self._store.ledger.unmark(layout, [block for block in blocks if len(block) == len(layout.sizes)])
        if layout.sizes and not layout.metadata:  # An array of format 1 may have to be made anew.
            self._store.ledger.plan(replace(layout, stale=True))

    def _of_document(self, name: str, document: nodes.Document) -> Iterator[Damage]:
        held = nodes.read_document(self._store.files, name)
        if not any(nodes.same(held, copy) for copy in (document, *self._copies.get(name, ()))):
            mend = partial(nodes.write_document, self._store.files, name, document)
            yield Damage(f"'{name}/{nodes.DOCUMENT}'", mend, restored=True)

    def _uncopied(self, name: str, layout: Layout) -> nodes.Document | None:
        """The document of an array of format 1, if it makes sense."""
        if not self._store.arrays.opens(name):
            return None
        sizes = self._store.arrays.sizes(name)
        if any(sizes.get(dim, size) < size for dim, size in layout.sizes.items()):
            return None
        return nodes.read_document(self._store.files, name)

    def _are_whole(self, name: str, groups: list[list[str]]) -> list[bool]:
        """For each group of an array's chunks, whether all are sound."""
        files, top = self._store.files, name.partition("/")[0]
        if top not in self._listed:
            self._listed[top] = {f"{top}/{file}" for file in files.below(top)}

        def are_whole(chunks: list[str]) -> bool:
            if not self._listed[top].issuperset(chunks):
                return False
            return not self._read_chunks or all(is_whole(files.read(chunk)) for chunk in chunks)

        if not self._read_chunks or len(groups) < _READERS:
            return list(map(are_whole, groups))
        with ThreadPoolExecutor(_READERS) as readers:
            return list(readers.map(are_whole, groups))


def _nothing() -> None:
    pass
