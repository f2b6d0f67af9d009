"""A comparison takes more models and later dates, as long as each finished estimate keeps its training dates."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....calib.evaluation.design import Design
from ....sim.errors import InputError
from ...store.quote_table import QuoteTable
from ..growth import Growth, Record, new_labels
from ..panel_study import INPUT_STAGES
from ..results import Results
from .entrants import Outcome

# They choose the dates. Whether a change only adds later ones shows in the quotes.
_OF_THE_DATES = (("sample", "end"), ("synthetic", "dates"))


def race_growth(before: Record, now: Record, results: Results) -> Growth:
    old, new = before["study"], now["study"]
    rest = new | {"estimators": {label: each for label, each in new["estimators"].items() if label in old["models"]}}
    added = new_labels(old["models"], new["models"], "model")
    if set(old["models"]) <= set(new["models"]):
        rest["models"] = old["models"]
    stored, gathered = (list(map(json.dumps, each["input"]["gathered"])) for each in (before, now))
    rest_input = dict(now["input"])
    if stored != gathered and set(stored) <= set(gathered):
        added += ("the estimates of another store",)
        rest_input["gathered"] = before["input"]["gathered"]

    moved = [(table, key) for table, key in _OF_THE_DATES if _at(old, table, key) != _at(new, table, key)]
    rereads = bool(moved) or before["input"]["files"] != now["input"]["files"]
    if rereads:
        added += ("later dates",)
        rest_input["files"] = before["input"]["files"]
    if old["design"]["train"] != new["design"]["train"]:
        moved.append(("design", "train"))
        added = added or ("the same windows under another design.train",)
    for table, key in (each for each in moved if each[0] in old and each[0] in rest):
        rest[table] = rest[table] | {key: _at(old, table, key)}

    stages = [each.name for each in results.store.ledger.layouts() if rereads or each.name not in INPUT_STAGES]
    check = partial(_check, _windows_of(results.store.record), _windows_of(now.get), rereads)
    growth = Growth({**now, "study": rest, "input": rest_input})
    if not added:
        return growth
    return replace(growth, added=added, anew=stages, keeps=True, reversible=not rereads, rereads=rereads, check=check)


def _at(study: Record, table: str, key: str) -> Any:
    return (study.get(table) or {}).get(key)


def _windows_of(record: Callable[[str], Any]) -> tuple[Design, Sequence[tuple[str, str]]]:
    spans = [Outcome.loads(each["outcome"]).span for each in record("input")["gathered"]]
    return Design.read(record("study")["design"]), spans


def _check(before: tuple[Design, Any], now: tuple[Design, Any], rereads: bool, held: Results, coming: Results) -> None:
    url = held.store.url
    if not any(layout.name not in INPUT_STAGES for layout in held.store.ledger.layouts()):
        return  # Nothing rests on the quotes yet.
    if rereads and (fault := _first_change(held.table, coming.table)):
        raise InputError(
            f"{url} holds a different study: {fault}, and it can only take later dates. "
            "Give the quotes that it has and later ones, or choose another --out."
        )
    old, new = _trainings(*before, held.table), _trainings(*now, coming.table)
    if new[: len(old)] != old:
        design = before[0]
        remedy = "Limit design.sample to the dates that it chose"
        if design.scheme != "sample":
            remedy = f"Set design.train = {design.windows(held.table.date, before[1])[0].split}, as it was in effect"
        raise InputError(
            f"{url} holds a different study: its estimates would be made on other dates. {remedy}, or choose another"
            " --out."
        )


def _trainings(design: Design, spans: Sequence[tuple[str, str]], table: QuoteTable) -> list[tuple[int, list[int]]]:
    """Where each window's test begins, and the dates that it estimates on."""
    windows = design.windows(table.date, spans)
    return [(each.split, np.flatnonzero(design.roles(table.date, each)[0]).tolist()) for each in windows]


def _first_change(old: QuoteTable, new: QuoteTable) -> str:
    """How the new quotes fail to begin with the old ones, if they do."""
    if len(new.date) < len(old.date):
        return f"it has {len(old.date):,} dates and these quotes have {len(new.date):,}"
    if old.columns != new.columns:
        return "these quotes have other columns"
    for dates in old.pieces():
        if not old.frame(dates).equals(new.frame(dates)):
            days = (slice(day, day + 1) for day in range(dates.start, dates.stop))
            first = next(day for day in days if not old.frame(day).equals(new.frame(day)))
            return f"the quotes of {old.date[first.start].astype('datetime64[D]')} have changed"
    return ""
