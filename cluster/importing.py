"""Quotes from the user's files into a store of their own."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..calib.quotes.cleaning_log import CleaningLog
from ..calib.quotes.options import ReadOptions
from ..sim.helpers.errors import InputError
from .drafts import Scratch
from .provenance import first_entry
from .store.ledger import Layout
from .store.store import Store
from .studies.sources import QuoteFiles

_GROUP = "quotes"


def import_quotes(paths: Sequence[str], out: str | os.PathLike[str], options: ReadOptions) -> tuple[Store, CleaningLog]:
    """The store is made aside and put in place when it is whole, so a bad file leaves `out` as it was."""
    source, store = QuoteFiles(list(paths), options), Store(out)
    store.refuse_if_foreign()
    if store.record("study") is not None:
        raise InputError(f"{store.url} holds the results of a study, so it is left alone. Choose another --out.")
    with Scratch(Path(store.url).resolve() if store.files.local else None) as scratch:
        draft = Store(scratch.draft)
        files = source.fingerprint()
        draft.write_record({"options": options.model_dump(), "input": {"files": files}, "made_by": first_entry({})})
        draft.finish_step(Layout(_GROUP, "reading quotes", 0), source.write(draft))
        draft.ledger.set_complete(True)
        draft.arrays.consolidate()
        scratch.check()
        if store.files.local:
            store.files.attempt(scratch.move_into_place)
        else:
            _upload(draft, store)
    return store, source.account()


def _upload(draft: Store, store: Store) -> None:
    """The root goes first, to claim the place, and the account last, since it marks the quotes as whole."""
    first, last = "zarr.json", f"{_GROUP}/zarr.json"
    store.files.remove(last)
    store.files.remove(_GROUP)
    for name in [first, *sorted(draft.files.below("") - {first, last}), last]:
        store.files.write(name, draft.files.read(name) or b"")
