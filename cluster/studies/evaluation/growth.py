"""A comparison takes more models, tests and later dates, as long as each finished estimate keeps its training dates."""

import copy
import json
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ....calib.evaluation.candidates import Outcome
from ....calib.evaluation.design import Design
from ....calib.sample import SampleChoice
from ....sim.helpers.errors import InputError
from ...store.quote_table import QuoteTable
from ...study_file import get_key, set_key
from ..growth import Growth, Record, new_labels
from ..panel_study import INPUT_STAGES
from ..results import Results

# They choose the dates. Whether a change only adds later ones shows in the quotes.
_OF_THE_DATES = ("sample.end", "synthetic.dates")
_OF_THE_WINDOWS = ("design.train", "design.sample.end")
_OF_THE_INDEX = ("index.column", "index.carry")
_INDEX = "index"  # The table, and its file among the inputs.

OnResults = Callable[[Results], object]


def race_growth(before: Record, now: Record, results: Results, plan: OnResults, store_returns: OnResults) -> Growth:
    """`plan` raises if the larger study cannot be made on the quotes. `store_returns` adds the underlying to them."""
    old, new = before["study"], now["study"]
    rest = new | {"estimators": {label: each for label, each in new["estimators"].items() if label in old["models"]}}
    added = new_labels(old["models"], new["models"], "model")
    if set(old["models"]) <= set(new["models"]):
        rest["models"] = old["models"]
    if set(old["design"]["tests"]) <= set(new["design"]["tests"]):
        added += new_labels(old["design"]["tests"], new["design"]["tests"], "test")
        rest["design"] = new["design"] | {"tests": old["design"]["tests"]}
    stored, gathered = (list(map(json.dumps, each["input"]["gathered"])) for each in (before, now))
    rest_input = dict(now["input"])
    if stored != gathered and set(stored) <= set(gathered):
        added += ("the estimates of another store",)
        rest_input["gathered"] = before["input"]["gathered"]

    def moved(keys: Sequence[str]) -> bool:
        return any(get_key(old, key) != get_key(new, key) for key in keys)

    files, new_files = dict(before["input"]["files"]), dict(now["input"]["files"])
    other_index = files.pop(_INDEX, None) != new_files.pop(_INDEX, None) or moved(_OF_THE_INDEX)
    other_dates = moved(_OF_THE_DATES) or files != new_files
    if rereads := other_dates or other_index:
        added += ("later dates" if other_dates else "the prices of [index]",)
    if not added and not moved(_OF_THE_WINDOWS):
        return Growth(now)
    return Growth(
        _with_dates_of(before, {**now, "study": rest, "input": rest_input}),
        added or ("the same windows, written in another way",),
        [each.name for each in results.store.ledger.layouts() if rereads or each.name not in INPUT_STAGES],
        keeps=True,
        reversible=True,
        rereads=rereads,
        check=partial(_check, now, plan, store_returns if rereads else None),
        lasting=partial(_with_dates_of, now),
    )


def _with_dates_of(source: Record, record: Record) -> Record:
    study = copy.deepcopy(record["study"])
    for key in (*_OF_THE_DATES, *_OF_THE_WINDOWS, _INDEX):
        if get_key(study, key) != (value := get_key(source["study"], key)) and key.partition(".")[0] in study:
            set_key(study, key, value)
    return {**record, "study": study, "input": record["input"] | {"files": source["input"]["files"]}}


def _windows_of(record: Callable[[str], Any]) -> tuple[Design, Sequence[tuple[str, str]]]:
    spans = [Outcome.loads(each["outcome"]).span for each in record("input")["gathered"]]
    return Design.read(record("study")["design"]), spans


def _check(now: Record, plan: OnResults, store_returns: OnResults | None, held: Results, coming: Results) -> None:
    """`store_returns` is given if the input was read anew."""
    url, stages = held.store.url, [layout.name for layout in held.store.ledger.layouts()]
    if not held.kept and set(stages) <= set(INPUT_STAGES):
        return  # Nothing rests on the quotes yet.
    is_chosen = SampleChoice.read(held.store.record("study")["sample"]).model_dump() != SampleChoice().model_dump()
    if not held.finished("sample" if is_chosen else "quotes"):
        raise InputError(f"{url} has not read its quotes yet, and cannot grow. First run its study as it was.")
    design, spans = _windows_of(held.store.record)
    if store_returns and (
        fault := _first_change(held.table, coming.table) or _other_moves(design, held, coming, store_returns)
    ):
        raise InputError(
            f"{url} holds a different study: {fault}, and it can only take later dates. "
            "Give the quotes that it has and later ones, or choose another --out."
        )
    old, new = _trainings(design, spans, held.table), _trainings(*_windows_of(now.get), coming.table)
    if new[: len(old)] != old:
        remedy = f"Set design.train = {old[0][0]}, as it was in effect"
        if design.scheme == "sample":
            remedy = f"Set design.sample.end = {held.table.date[old[0][1][-1]].astype('datetime64[D]')}"
        raise InputError(
            f"{url} holds a different study: its estimates would be made on other dates. {remedy}, or choose another"
            " --out."
        )
    trial = Results(coming.store)
    trial.gathered = now["input"]["gathered"]
    plan(trial)


def _trainings(design: Design, spans: Sequence[tuple[str, str]], table: QuoteTable) -> list[tuple[int, list[int]]]:
    """Where each window's test begins, and the dates that it estimates on."""
    windows = design.windows(table.date, spans)
    return [(each.split, np.flatnonzero(design.roles(table.date, each)[0]).tolist()) for each in windows]


def _other_moves(design: Design, held: Results, coming: Results, store_returns: OnResults) -> str:
    """How the input beyond the sample has changed, if results rest on it: the returns, and the options' next quotes."""
    if not held.finished("underlying"):
        return ""
    if not coming.has("underlying"):
        store_returns(coming)
    old, new = (QuoteTable(each.store.arrays, "quotes") for each in (held, coming))
    if design.hedges and (fault := _first_change(old, new)):
        return fault
    assert old.closes is not None and new.closes is not None
    pairs = ((getattr(old.closes, name), getattr(new.closes, name)) for name in ("date", "clock", "log_price"))
    same = all(np.array_equal(before, now[: len(before)], equal_nan=True) for before, now in pairs)
    return "" if same and old.closes.source == new.closes.source else "the underlying's prices have changed"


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
