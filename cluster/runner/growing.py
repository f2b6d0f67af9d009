"""Lets a store take a larger study. A kill at any moment leaves it with either study, and all its finished work."""

import json
import tempfile
from collections.abc import Collection
from contextlib import ExitStack

from ...sim.helpers.errors import InputError
from ..corrections import with_former_values
from ..provenance import last_modules, note_kept
from ..store.store import Store
from ..studies.growth import Record
from ..studies.panel_study import INPUT_STAGES, PanelStudy
from ..studies.registry import load_study
from ..studies.results import Results
from ..studies.sources import StoredQuotes
from ..studies.stages import Stage
from .changes import Change
from .filling import Filling
from .job import Job
from .planning import lay_out
from .record import begin, inherited
from .reuse import set_aside


def check_growth(job: Job, record: Record, change: Change, scratch: ExitStack) -> None:
    """The checks that need a sound store. New quotes are read aside, and lent to the job while `scratch` is open."""
    store, growth = job.store, change.growth
    done = [store.ledger.done(layout) for layout in store.ledger.layouts()] if growth.keeps else []
    first_left = next((order for order, flags in enumerate(done) if not flags.all()), len(done))
    if any(flags.any() for flags in done[first_left + 1 :]):
        raise InputError(f"{store.url} is damaged, and cannot grow yet. First run its study as it was, to repair it.")
    quotes = Results(store)
    if growth.rereads:
        quotes = _read_aside(job, record, Store(scratch.enter_context(tempfile.TemporaryDirectory())))
        job.results.source = StoredQuotes(quotes.store)
    if growth.check:
        growth.check(Results(store), quotes)


def take_change(job: Job, record: Record, change: Change) -> None:
    store, growth = job.store, change.growth
    entries = {**record, "code": record["code"] | (store.record("code") or {})}
    if growth.added or change.extends:
        store.ledger.set_complete(False)
    if change.withdraws:
        entries["withdrawn"] = {"modules": last_modules(store)}
    elif growth.keeps and not store.record("grown_from") and (withdrawn := store.record("withdrawn")):
        # What was taken back may return now. If its module was mended meanwhile, its results are the bug's.
        if any(record["code"].get(name, digest) != digest for name, digest in withdrawn["modules"].items()):
            Results(store).kept.clear()
        entries["withdrawn"] = None
    if growth.keeps:
        note_kept(store, _set_results_aside(store, growth.anew))
    if growth.added:
        earlier = store.record("grown_from") or {key: store.record(key) for key in ("study", "input", "given")}
        entries["grown_from"] = growth.lasting(earlier) if growth.reversible else None
        entries["inherited"] = (
            list(dict.fromkeys([*(store.record("inherited") or ()), *inherited(job.study, record)])) or None
        )
    if growth.anew:
        entries["discard"] = list(growth.anew)
    if growth.added or growth.anew or json.dumps(store.record("given")) != json.dumps(record["given"]):
        store.write_record(entries)
    finish_discarding(store)


def finish_discarding(store: Store) -> None:
    """The record names the stages of the former study until they are gone."""
    if stages := store.record("discard"):
        for stage in stages:
            store.ledger.clear_scratch(stage)
        store.discard(stages)
        store.arrays.consolidate()
        store.write_record({"discard": None})


def _read_aside(job: Job, record: Record, store: Store) -> Results:
    assert isinstance(job.study, PanelStudy)
    begin(store, job.study, record)
    aside = Job(store, job.study)
    aside.results.source = job.results.source
    for order, work in enumerate(job.study.input_stages()):
        aside.execute(work, lay_out(store, work, order), ())
    return aside.results


def _set_results_aside(store: Store, stages: Collection[str]) -> list[str]:
    """Returns the stages whose results are kept."""
    begun = {
        each.name: each for each in store.ledger.layouts() if each.name in stages and store.ledger.done(each).any()
    }
    kept: list[str] = []
    if begun.keys() <= set(INPUT_STAGES):  # The former study may then be one that cannot even be planned.
        return kept
    former = Job(store, load_study(with_former_values(store.record("given"), store)[0]))
    for work in former.study.stages(former.results):
        layout = begun.pop(work.name, None)
        if layout and isinstance(work, Stage) and work.reuse:
            Filling(former, work, layout).pack()
            set_aside(former.results, work, layout)
            kept.append(work.name)
        held = store.ledger.layout(work.name)
        if not begun or held is None or not store.ledger.done(held).all():
            break
    return kept
