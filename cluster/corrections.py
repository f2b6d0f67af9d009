"""The methods that were corrected after a store was begun, and what its reader must be told of them."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..calib.quotes.options import is_store
from ..sim.helpers.errors import InputError
from ..sim.helpers.settings import dotted_items
from ..sim.models.registry import load_model
from .store.contents import parts, stage_statuses
from .store.store import WITH_INTERVALS, WITH_SOLVER, Store

_FEW_QUOTES = 20  # a date


@dataclass(frozen=True)
class Correction:
    revision: int  # The first that has it.
    applies: Callable[[Store], bool]
    fault: str
    of_reading: bool = False  # It is in the quotes, and so passes to a study that takes only those.


def _names(store: Store, *names: str) -> bool:
    """Whether the study names one of these estimators or models."""
    text = json.dumps(store.record("study"))
    return any(f'"name": "{name}"' in text for name in names)


def _is_of_kind(store: Store, kind: str) -> bool:
    return bool((store.record("study") or {}).get("study") == kind)


def _accounts(store: Store) -> Iterator[Mapping[str, Any]]:
    return filter(None, (part.arrays.attrs("quotes").get("account") for part in parts(store)))


def _says(store: Store, start: str, words: str = "") -> bool:
    """Whether the account of its quotes has such a sentence."""
    texts = (text for account in _accounts(store) for text in (*account["notes"], *account["warnings"]))
    return any(text.startswith(start) and words in text for text in texts)


def _has_unchecked_forwards(store: Store) -> bool:
    has_twins = any("in the money" in account["dropped"] for account in _accounts(store))
    stated = _says(store, "Forwards", "from the file") or _says(store, "Forwards", "from the forward file")
    return has_twins and stated


def _lost_most_of_a_feed(store: Store) -> bool:
    """Whether one instant of each day left next to no quotes."""
    return any(
        "another snapshot" in account["dropped"] and account["kept"] < _FEW_QUOTES * account["dates"]
        for account in _accounts(store)
    )


def _resamples_by_model(store: Store) -> bool:
    return bool(((store.record("study") or {}).get("bootstrap") or {}).get("scheme") == "parametric")


def _has_solved_model(table: Mapping[str, Any]) -> bool:
    """Whether the study's model, or one that it sweeps over, has a transform that the solver finds."""
    swept = table.get("sweep") if isinstance(table.get("sweep"), Mapping) else {}
    named = [table.get("model")]
    for key, values in dotted_items(swept or {}):
        if key in ("model", "model.name") and isinstance(values, list):
            named += values
    for each in filter(None, named):
        with suppress(InputError):  # The study's own checks explain it.
            if (model := load_model(each)).has("transform") and not model.closed_form:
                return True
    return False


def _has_thin_smiles(store: Store) -> bool:
    for part in (each for each in parts(store) if each.arrays.opens("thin_smiles")):
        part.arrays.allow_gaps(["thin_smiles"])
        if part.arrays.read("thin_smiles").max() > 0:
            return True
    return False


_WITH_STANDARD_ERRORS = ("ekf", "gmm", "nlls", "nonparametric", "nonparametric_jumps", "short_smile", "term_gmm")
# By estimator, the key that came with its correction, and the value that gives the old method.
_FORMER = {"nlls": ("confined", True), **dict.fromkeys(("nonparametric", "short_smile", "term_gmm"), ("pilot", False))}
CORRECTIONS = (
    Correction(
        2,
        lambda store: _says(store, "Discounts", "put-call parity"),
        "on days with few put-call pairs, its rates and forwards can be far off",
        of_reading=True,
    ),
    Correction(
        2,
        lambda store: _names(store, "ekf"),
        "where the model misfits, its filter can lose the level of volatility and its physical drift can explode",
    ),
    Correction(
        2,
        lambda store: _names(store, "ekf", "nlls") or (_names(store, "daily") and _names(store, "sv31", "svj31")),
        "its search more often stopped short of the best optimum",
    ),
    Correction(
        2,
        lambda store: _is_of_kind(store, "premia"),
        "its physical drift is not restricted, and its forecasts are compared on different dates",
    ),
    Correction(
        2,
        lambda store: _names(store, "nonparametric", "nonparametric_jumps"),
        "where dates are sparse, its eta and drift follow the noise in the slope of gamma",
    ),
    Correction(
        2,
        lambda store: _is_of_kind(store, "shapes") and _has_thin_smiles(store),
        "its term slopes leave out the dates with thin smiles",
    ),
    Correction(
        3,
        lambda store: _names(store, *_WITH_STANDARD_ERRORS) or _is_of_kind(store, "premia"),
        "its standard errors, and bootstraps in blocks of the default length, are too small where errors persist",
    ),
    Correction(
        3,
        lambda store: _names(store, "nlls"),
        "its least squares is biased where states lie on the edge of the admissible ones",
    ),
    Correction(
        3,
        lambda store: _names(store, "nonparametric", "short_smile", "term_gmm"),
        "its estimates may keep the error of an expansion that is cut short",
    ),
    Correction(
        3,
        lambda store: _is_of_kind(store, "evaluate"),
        "its p-values are too small where one model's lead persists",
    ),
    Correction(
        5,
        lambda store: _says(store, "These options are American"),
        "its American options were read as European ones",
        of_reading=True,
    ),
    Correction(
        5,
        _has_unchecked_forwards,
        "the forwards of its files were not checked against put-call parity",
        of_reading=True,
    ),
    Correction(
        5,
        _lost_most_of_a_feed,
        "its snapshot took one instant, and not each option's own last quote",
        of_reading=True,
    ),
    Correction(
        WITH_SOLVER,
        lambda store: bool(store.record("solved")) and (_names(store, "term_gmm") or _resamples_by_model(store)),
        "it used approximate prices of a model that has exact ones",
    ),
)


def faults_of(store: Store) -> list[str]:
    """What is wrong with the methods that the store was begun with."""
    return [each.fault for each in CORRECTIONS if store.revision < each.revision and each.applies(store)]


def inherited_faults(inputs: Mapping[str, Any]) -> list[str]:
    """Those of the stores among a study's input files, which are given by their keys."""
    found: list[str] = []
    of_reading = {each.fault for each in CORRECTIONS if each.of_reading}
    for key, store in _stores_among(inputs):
        faults = [*faults_of(store), *(store.record("inherited") or ())]
        # Of another study's quotes, only the reading matters.
        found += [fault for fault in faults if key != "data.quotes" or fault in of_reading]
    return list(dict.fromkeys(found))


def with_former_values(table: Mapping[str, Any], store: Store) -> tuple[Mapping[str, Any], list[str]]:
    """The study with the settings that an old store began with, where it leaves them open, and those settings."""
    if not store.is_ours() or store.revision >= WITH_SOLVER or store.record("study") is None:
        return table, []
    table, pinned = _before_the_solver(table, store.record("study"))
    if store.revision < WITH_INTERVALS:
        table, more = _before_the_intervals(table, store)
        pinned += more
    return table, pinned


def _before_the_solver(table: Mapping[str, Any], recorded: Mapping[str, Any]) -> tuple[Mapping[str, Any], list[str]]:
    if not _has_solved_model(table):
        return table, []
    former: dict[str, dict[str, Any]] = {"synthetic": {"prices": "closed_form"}} if recorded.get("synthetic") else {}
    if (estimator := recorded.get("estimator") or {}).get("name") == "term_gmm" and estimator.get("order"):
        former["estimator"] = {"order": estimator["order"]}
    table, pinned = dict(table), []
    for name, values in former.items():
        given = table.get(name) or {}
        given = {"name": given} if isinstance(given, str) else given
        if isinstance(given, Mapping):
            pinned += [f"{key} = {json.dumps(value)}" for key, value in values.items() if key not in given]
            table[name] = values | dict(given)
    return table, pinned


def _before_the_intervals(table: Mapping[str, Any], store: Store) -> tuple[Mapping[str, Any], list[str]]:
    recorded = {key.rpartition(".")[2]: value for key, value in dotted_items(store.record("study"))}
    pinned: dict[str, None] = {}

    def pin(estimator: Any, default: str = "") -> Any:
        options = {"name": estimator} if isinstance(estimator, str) else estimator
        if not isinstance(options, Mapping) or (name := str(options.get("name", default))) not in _FORMER:
            return estimator
        key, former = _FORMER[name]
        if key in options:
            return estimator
        value = recorded.get(key, former)
        pinned[f"{key} = {json.dumps(value)}"] = None
        return {**options, key: value}

    table, is_race = dict(table), table.get("study") == "evaluate"
    if is_race or "estimator" in table:
        table["estimator"] = pin(table.get("estimator", {}), "nlls" if is_race else "")
    if isinstance(table.get("estimators"), Mapping):
        table["estimators"] = {label: pin(each) for label, each in table["estimators"].items()}
    if is_race and isinstance(table.get("models"), list):
        own = [isinstance(each, Mapping) and "estimator" in each for each in table["models"]]
        table["models"] = [
            {**model, "estimator": pin(model["estimator"])} if has_own else model
            for model, has_own in zip(table["models"], own, strict=True)
        ]
    return table, list(pinned)


def note_continuation(store: Store) -> None:
    """Before an old store gets results of the corrected methods, record what it holds of the old ones."""
    if store.revision < WITH_SOLVER and not store.ledger.complete and _has_solved_model(store.record("study") or {}):
        store.write_record({"solved": True})
    if not store.ledger.complete and faults_of(store) and store.record("continued") is None:
        done = [(each.noun, each.items_done, each.items) for each in stage_statuses(store).values() if each.items_done]
        store.write_record({"continued": [noun if items == 1 else f"{count:,} {noun}" for noun, count, items in done]})


def correction_warnings(store: Store) -> list[str]:
    """To be shown with every report of the store."""
    warnings = []
    if faults := faults_of(store):
        warnings.append(
            f"This store was begun by a release whose methods have since been corrected: {'; '.join(faults)}."
            " Before you quote its results, compute them again into another --out."
        )
        if (done := store.record("continued")) is not None:
            warnings.append(
                f"It mixes old and corrected methods. The old ones did: {'; '.join(done) or 'part of a fit'}."
                " The corrected ones did the rest."
            )
    if inherited := store.record("inherited"):
        warnings.append(
            f"An input store was made by methods that have since been corrected: {'; '.join(inherited)}."
            " Make it again, and then run this study into another --out."
        )
    return warnings


def _stores_among(inputs: Mapping[str, Any]) -> Iterator[tuple[str, Store]]:
    for key, given in inputs.items():
        for path in given if isinstance(given, list | tuple) else [given]:
            if is_store(path) and (store := Store(os.fspath(path))).is_ours():
                yield key, store
