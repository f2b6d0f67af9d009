"""What a store records of its study, and the refusal to mix two studies in one store."""

import json
import math
import os
import re
import sys
from collections.abc import Mapping
from typing import Any

from ...sim.errors import InputError
from ...sim.settings import dotted_items
from ..corrections import FORMER_VALUES, inherited_faults
from ..store.store import REVISION, Store, package_versions
from ..studies.base import Study
from ..studies.registry import load_study
from ..studies.sources import file_digest
from ..study_file import get_key


def record_of(study: Study, given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` is the table as the user wrote it, from which workers build the study."""
    entries = {"study": study.resolved(), "input": {"files": study.fingerprint(), "gathered": study.gather()}}
    record = json.loads(json.dumps(entries | {"given": given}, default=_plain))
    return record | {"code": _own_code(record["study"])}


def adopt(store: Store, study: Study, record: Mapping[str, Any]) -> list[str]:
    """Make a new store this study's, or check that an old one is, and extend it if asked. Returns warnings."""
    if not store.is_ours():
        inherited = inherited_faults({key: get_key(record["given"], key) for key in study.file_keys})
        store.write_record({**record, "inherited": inherited} if inherited else record)
        return []
    if store.record("study") is None:
        raise InputError(f"{store.url} holds imported quotes. Give it to --quotes, and choose another --out.")
    if store.revision > REVISION:
        raise InputError(f"{store.url} was begun with newer methods than these. Upgrade smilecube to go on with it.")
    # Keys that a later version added take their defaults; the others keep the values that they ran with.
    before, now = dict(dotted_items(store.record("study"))), dict(dotted_items(record["study"]))
    if now.keys() - before.keys():
        defaults = json.loads(json.dumps(load_study(store.record("given")).resolved(), default=_plain))
        former = {key: value for key, value in now.items() if (key.rpartition(".")[2], value) in FORMER_VALUES.items()}
        before = dict(dotted_items(defaults)) | former | before
    changed = {key for key in before.keys() | now.keys() if repr(before.get(key)) != repr(now.get(key))}
    changed = {key for key in changed if before.get(key) != now.get(key)} - {"title", *study.file_keys}
    changed = {key for key in changed if not {key, key.partition(".")[0]} & set(study.report_keys)}
    grown = {key for key in changed & set(study.growing_keys) if before.get(key, math.inf) < now.get(key, 0)}
    differences = [
        f"'{key}' was {_shown(before.get(key))} and is now {_shown(now.get(key))}" for key in sorted(changed - grown)
    ]
    differences += _input_differences(store.record("input"), record["input"])
    if ("data.quotes" in before) != ("data.quotes" in now) and before["study"] == now["study"]:
        differences = ["it was run on " + ("real quotes" if "data.quotes" in before else "synthetic quotes")]
    if differences:
        more = f", and {len(differences) - 4} more" if len(differences) > 4 else ""
        raise InputError(
            f"{store.url} holds a different study: {'; '.join(differences[:4])}{more}. "
            "Undo the change, or choose another --out."
        )
    if grown:
        store.ledger.set_complete(False)
    if json.dumps(store.record("given")) != json.dumps(record["given"]):
        store.write_record({key: entry for key, entry in record.items() if key != "code"})
        store.arrays.consolidate()
    # Not refused: the edit may only mend a bug that stopped the run.
    warnings = [
        f"The module {module} has changed since this store was begun, and finished results are kept as they are. "
        "If the change affects them, choose another --out."
        for module, digest in (store.record("code") or {}).items()
        if record["code"].get(module, digest) != digest
    ]
    versions = store.record("versions")
    moved = [f"{name} {versions.get(name)}" for name, now in package_versions().items() if versions.get(name) != now]
    if moved and not store.ledger.complete:
        warnings.append(
            f"The store was begun with {', '.join(moved)}, so last digits may differ from an unbroken run's."
        )
    return warnings


def _own_code(study: Mapping[str, Any]) -> dict[str, str]:
    """A digest of each module that the study names, as in "module:Class"."""
    modules = sorted(set(re.findall(r'"([\w.]+):[\w.]+"', json.dumps(study, ensure_ascii=False))))
    files = {module: getattr(sys.modules.get(module), "__file__", None) for module in modules}
    return {module: file_digest(file) for module, file in files.items() if file and os.path.isfile(file)}


def _input_differences(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    old, new = before["files"], now["files"]
    found = [f"the input '{name}' has changed" for name in old if name in new and old[name] != new[name]]
    found += [f"the input '{name}' is no longer given" for name in old if name not in new]
    found += [f"the input '{name}' is new" for name in new if name not in old]
    if json.dumps(before["gathered"]) != json.dumps(now["gathered"]):
        found.append("what it takes from other files has changed")
    return found


def _shown(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _plain(value: Any) -> Any:
    if hasattr(value, "to_parquet") or hasattr(value, "to_zarr"):
        return "<in memory>"
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    for method in ("tolist", "isoformat"):
        if hasattr(value, method):
            return getattr(value, method)()
    raise InputError(f"A study cannot hold a {type(value).__name__}. Use numbers, text, lists and tables.")
