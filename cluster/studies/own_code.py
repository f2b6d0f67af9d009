"""What only a user's own code knows. The run saves it, so that a reader of the store need not import that code."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ...analysis.report.document import Report
from ...sim.helpers.lookup import REMEDY, is_own, is_refused
from ..store.ledger import RUN
from .results import Results
from .stages import Step, Unit

WITH_FACTS = 4  # The first revision whose stores keep them.
_NAMING_KEYS = ("study", "name", "model", "models", "estimator", "fit", "jumps", "law")


def own_names(results: Results) -> list[str]:
    """Each "module:Class" of a user's that the store's study names, itself or through the stores that it read."""
    gathered = (results.store.record("input") or {}).get("gathered")
    return list(dict.fromkeys(filter(is_own, _names([results.store.record("given"), gathered]))))


def lacks_code(results: Results) -> bool:
    """Whether the study names code that may not be imported now."""
    return any(map(is_refused, own_names(results)))


def keeps_facts(results: Results) -> bool:
    return results.store.revision >= WITH_FACTS and bool(own_names(results))


def saving(results: Results, find: Callable[[Results], Mapping[str, Any]], name: str = "facts") -> Iterator[Step]:
    """The step that saves what `find` gives, if the store is one that keeps facts."""

    def compute(unit: Unit) -> Mapping[str, Any]:
        import xarray as xr

        text = json.dumps(find(unit.results), default=lambda values: np.asarray(values).tolist())
        about = {"long_name": "what the report needs of the user's own code, as JSON"}
        return {f"{RUN}/{name}": xr.Dataset({"json": ("entry", np.array([text], dtype=object), about)})}

    if keeps_facts(results):
        yield Step(name, "saving what the report needs of your code", compute, on_driver=True)


def saved(results: Results, name: str = "facts") -> dict[str, Any]:
    """What `saving` saved. Empty in an older store, and until that step is done."""
    return json.loads(results.read(f"{RUN}/{name}/json").item()) if results.finished(name) else {}


def left_out(results: Results, what: str) -> Report:
    """The note on a part of the report that neither the store nor smilecube can supply."""
    names = " and ".join(f"'{name}'" for name in own_names(results))
    return Report(notes=[f"Left out, as the code of {names} is not run to read a store: {what}. {REMEDY}"])


def says_left_out(note: str) -> bool:
    return note.endswith(REMEDY)


def _names(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list):
        for each in value:
            yield from _names(each)
    elif isinstance(value, dict):
        yield from _names([value.get(key) for key in _NAMING_KEYS])
        if isinstance(labelled := value.get("estimators"), dict):
            yield from _names(list(labelled.values()))
