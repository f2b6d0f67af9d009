"""Which code made which of a store's results.

The record's `made_by` lists each code that has run on the store. The last made whatever the earlier ones do not claim.
"""

import json
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from ..analysis.report.document import Report, Table
from ..sim.helpers.arrays import Flags
from .code_version import code_version, package_versions
from .store.contents import parts
from .store.ledger import Layout
from .store.regions import boxes_in, covered, key_of
from .store.store import Store

Code = dict[str, Any]  # `smilecube`, the digests of the user's `modules`, and the `packages`' versions.
Entry = dict[str, Any]  # A `code`, its `work` as boxes by stage, and what was `kept` of it as the study grew.


def this_code(modules: Mapping[str, str]) -> Code:
    packages = {name: each for name, each in package_versions().items() if name != "smilecube"}
    return {"smilecube": code_version(), "modules": dict(modules), "packages": packages}


def first_entry(modules: Mapping[str, str]) -> list[Entry]:
    return [_entry(this_code(modules))]


def last_modules(store: Store) -> dict[str, str]:
    """The digests of the user's modules, as the last run found them."""
    return _entries(store)[-1]["code"]["modules"]


def note_code(store: Store, modules: Mapping[str, str]) -> list[str]:
    """Before a store goes on, settle who made what it holds. Returns what has changed since the last run."""
    entries, code = _entries(store), this_code(modules)
    last = entries[-1]["code"]
    if store.ledger.complete:  # Nothing will be computed, which may surprise whoever has edited a module.
        return _differences(last, last | {"modules": code["modules"]})
    if len(entries) == 1 and last == code:
        return []
    for entry in entries:
        entry["work"] = {}
    claims = list(_claims(store))
    for position, layout, flags in claims:
        entries[position]["work"][layout.name] = [key_of(box) for box in boxes_in(flags)]
    changes = _differences(last, code)
    if changes:
        entries.append(_entry(code))
    entries[-1] |= {"code": code | {"modules": last["modules"] | code["modules"]}, "work": {}}
    store.write_record({"made_by": entries})
    return changes if claims else []


def note_kept(store: Store, stages: Collection[str]) -> None:
    """As these stages are laid out anew, their results will pass through a later run's units."""
    entries = _entries(store)
    for position, layout, flags in _claims(store):
        if layout.name in stages:
            entries[position]["kept"][layout.noun] = int(flags.sum())
    store.write_record({"made_by": entries})


def provenance_report(store: Store) -> Report:
    made: dict[str, Counter[tuple[str, bool]]] = {}
    for part in parts(store)[:-1] or [store]:  # A sweep's own stages only copy.
        entries = _entries(part) if part.is_ours() else []
        counts = [(at, layout.noun, False, int(flags.sum())) for at, layout, flags in _claims(part)] if entries else []
        counts += [(at, noun, True, count) for at, entry in enumerate(entries) for noun, count in entry["kept"].items()]
        for position, noun, kept, count in sorted(counts, key=lambda each: each[0]):
            made.setdefault(json.dumps(entries[position]["code"], sort_keys=True), Counter())[noun, kept] += count
    codes = [json.loads(text) for text in made]
    changes = list(dict.fromkeys(each for a in codes for b in codes for each in _differences(a, b)))
    if not changes:
        modules = {name: digest for code in codes for name, digest in code["modules"].items()}
        return Report(notes=[f"Computed by {_named(code | {'modules': modules})}." for code in codes[:1]])
    sentence = f"The results were not all computed by the same code: {have_changed(changes)}."
    text = f"{sentence} The report's table 'code' says which made what. If the change affects them, compute them again."
    only_packages = all(each in codes[0]["packages"] for each in changes)
    table = _table(codes, list(made.values()), [name for name in changes if name in codes[0]["packages"]])
    return Report([table], notes=[text]) if only_packages else Report([table], warnings=[text])


def have_changed(changes: list[str]) -> str:
    return f"{' and '.join(changes)} {'has' if len(changes) == 1 else 'have'} changed"


def _table(codes: list[Code], counts: list[Counter[tuple[str, bool]]], packages: list[str]) -> Table:
    import pandas as pd

    rows = []
    for code, made in zip(codes, counts, strict=True):
        name = ", ".join([_named(code), *(f"{each} {code['packages'].get(each)}" for each in packages)])
        for (noun, kept), count in made.items():
            rows.append((name, f"{noun}, before the study grew" if kept else noun, count))
    caption = "The digest after a name is that of its source."
    if any(kept for made in counts for _, kept in made):
        caption += " Results from before the study grew are kept, and counted again in the grown study's rows."
    frame = pd.DataFrame(rows, columns=["code", "work", "count"]).set_index(["code", "work"])
    return Table("code", "Which code made what", frame, caption)


def _entry(code: Code) -> Entry:
    return {"code": code, "work": {}, "kept": {}}


def _entries(store: Store) -> list[Entry]:
    if recorded := store.record("made_by"):
        return recorded
    packages = dict(store.record("versions") or {})
    name = f"{packages.pop('smilecube', '')} (source not recorded)"
    return [_entry({"smilecube": name, "modules": store.record("code") or {}, "packages": packages})]


def _claims(store: Store) -> Iterator[tuple[int, Layout, Flags]]:
    """Each entry's position, with the finished work that it made of each stage."""
    entries = _entries(store)
    for layout in store.ledger.layouts():
        rest = store.ledger.done(layout)
        for position, entry in enumerate(entries):
            own = rest if entry is entries[-1] else rest & covered(entry["work"].get(layout.name, ()), layout.shape)
            if own.any():
                yield position, layout, own
            rest = rest & ~own


def _differences(one: Code, other: Code) -> list[str]:
    """A module that only one of them has came with an addition to the study."""
    found = ["smilecube"] if one["smilecube"] != other["smilecube"] else []
    found += [f"the module {name}" for name, each in one["modules"].items() if other["modules"].get(name, each) != each]
    return found + [name for name, each in one["packages"].items() if other["packages"].get(name, each) != each]


def _named(code: Code) -> str:
    modules = (f"{name} ({digest[:8]})" for name, digest in code["modules"].items())
    return ", ".join([f"smilecube {code['smilecube']}", *modules])
