"""How a study differs from the one that a store holds, and the refusal of what would replace finished results."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...sim.helpers.errors import InputError
from ...sim.helpers.limits import shortened
from ...sim.helpers.settings import dotted_items
from ..corrections import with_former_values
from ..store.store import REVISION, Store
from ..studies.base import Study
from ..studies.growth import Growth, Record
from ..studies.panel_study import INPUT_STAGES
from ..studies.registry import load_study
from ..studies.results import Results
from .record import as_json

_MOST_NAMED = 4


@dataclass(frozen=True)
class Change:
    growth: Growth
    extends: bool = False  # Whether a count, such as `replications`, has risen.
    withdraws: bool = False  # Whether it takes back an addition that is not finished.


def change_of(store: Store, study: Study, record: Record, name: str) -> Change:
    """Raises unless the store can take the study. `name` is what the message calls the store."""
    if store.record("study") is None:
        raise InputError(f"{name} holds imported quotes. Give it to --quotes, and choose another --out.")
    if store.revision > REVISION:
        raise InputError(f"{name} was begun with newer methods than these. Upgrade smilecube to go on with it.")
    held = {key: store.record(key) for key in ("study", "input", "given")}
    change, differences = _compare(store, study, held, record)
    # An estimator that was added may prove broken, and must not then keep the user from the older results.
    if differences and (earlier := store.record("grown_from")):
        back, still = _compare(store, study, earlier, record)
        if not still and not back.growth.rereads:
            stages = [each.name for each in store.ledger.layouts() if each.name not in INPUT_STAGES]
            added = back.growth.added or ("its earlier form again",)
            keeps = "sweep" not in held["study"]
            return Change(replace(back.growth, added=added, anew=stages, keeps=keeps, reversible=True), withdraws=True)
    if differences:
        more = f", and {len(differences) - _MOST_NAMED} more" if len(differences) > _MOST_NAMED else ""
        raise InputError(
            f"{name} holds a different study: {'; '.join(differences[:_MOST_NAMED])}{more}. "
            "Undo the change, or choose another --out."
        )
    return change


def _compare(store: Store, study: Study, held: Record, record: Record) -> tuple[Change, list[str]]:
    old, new = held["study"], record["study"]
    alike = old["study"] == new["study"] and ("sweep" in old) == ("sweep" in new)
    growth = study.growth(held, record, Results(store)) if alike else Growth(record)
    before, now = dict(dotted_items(old)), dict(dotted_items(growth.rest["study"]))
    if ("data.quotes" in before) != ("data.quotes" in now) and old["study"] == new["study"]:
        return Change(growth), ["it was run on " + ("real quotes" if "data.quotes" in before else "synthetic quotes")]
    # Keys that a later version added take their defaults; the others keep the values that they ran with.
    if alike and now.keys() - before.keys():
        defaults = as_json(load_study(with_former_values(held["given"], store)[0]).resolved())
        before = dict(dotted_items(defaults)) | before
    changed = {key for key in before.keys() | now.keys() if repr(before.get(key)) != repr(now.get(key))}
    changed = {key for key in changed if before.get(key) != now.get(key)} - {"title", *study.file_keys}
    changed = {key for key in changed if not {key, key.partition(".")[0]} & set(study.report_keys)}
    counts = changed & set(study.growing_keys)
    risen = {key for key in counts if min(before.get(key, math.inf), _laid_out(store, key)) <= now.get(key, -1)}
    differences = [
        f"'{key}' was {_shown(before.get(key))} and is now {_shown(now.get(key))}" for key in sorted(changed - risen)
    ]
    return Change(growth, bool(risen)), differences + _input_differences(held["input"], growth.rest["input"])


def _laid_out(store: Store, key: str) -> float:
    """How many entries the stage that a key sizes has. A count that was refused as too large may go back to that."""
    layout = store.ledger.layout(key.partition(".")[0])
    return layout.shape[0] if layout and layout.sizes else math.inf


def _input_differences(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    old, new = before["files"], now["files"]
    found = [f"the input '{name}' has changed" for name in old if name in new and old[name] != new[name]]
    found += [f"the input '{name}' is no longer given" for name in old if name not in new]
    found += [f"the input '{name}' is new" for name in new if name not in old]
    if json.dumps(before["gathered"]) != json.dumps(now["gathered"]):
        found.append("what it takes from other files has changed")
    return found


def _shown(value: Any) -> str:
    return shortened("not set" if value is None else json.dumps(value), 60)
