"""Brings a store, and those of a sweep's points, to where the driver can fill them."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from ...sim.helpers.errors import InputError
from ..corrections import correction_warnings, note_continuation
from ..provenance import first_entry, have_changed, note_code
from ..store.audit import audit, repair
from ..store.ledger import CHECKPOINTS
from ..store.migration import migrate
from ..store.store import Store
from ..studies.base import Study
from ..studies.growth import Record
from ..studies.panel_study import INPUT_STAGES
from ..studies.registry import load_study
from ..studies.results import Results
from ..studies.sweep import Sweep
from .changes import Change, change_of
from .growing import check_growth, finish_discarding, take_change
from .job import Job
from .progress import Progress
from .record import begin, record_of
from .shared_quotes import fingerprints, share_quotes


@dataclass(frozen=True)
class Wanted:
    """A study and its record, which are made before its store is touched."""

    study: Study
    record: dict[str, Any]


def wanted_studies(table: Mapping[str, Any]) -> list[Wanted]:
    """Those of a sweep's points, and then the study itself."""
    study = load_study(table)
    if isinstance(study, Sweep):
        study.resolved()  # It names the point that is at fault.
    tables = study.point_tables()
    points = [load_study(each) for each in tables]
    files = fingerprints(points, tables)
    wanted = [
        Wanted(point, record_of(point, given, own)) for point, given, own in zip(points, tables, files, strict=True)
    ]
    return [*wanted, Wanted(study, record_of(study, table, files[0] if files else None))]


def open_jobs(store: Store, wanted: list[Wanted], progress: Progress, scratch: ExitStack) -> list[Job]:
    """Nothing but repairs is written until the store, and each point's, is known to take its study."""
    jobs, records = _jobs(store, wanted)
    changes, idle = _changes(jobs, records)
    if changes:
        _restore(store, [job.store for job in changes], progress)
        _refuse_if_points_are_unknown(jobs, records[jobs[-1]], changes)
    share_quotes([job for job in jobs[:-1] if job not in changes or _needs_quotes(job, changes[job])], scratch)
    for job, change in changes.items():
        check_growth(job, records[job], change, scratch)
    if jobs[-1] in changes:
        changes[jobs[-1]] = _with_new_stack(jobs, changes)
    if added := dict.fromkeys(each for change in changes.values() for each in change.growth.added):
        progress.say(f"The store takes {', and '.join(added)}. Finished results are kept.")
    if any(change.growth.added or change.extends for change in changes.values()):
        store.ledger.set_complete(False)
    if changes:
        note_continuation(store)
    for job in idle:
        job.store.files.remove("")
    edited: dict[str, None] = {}
    for job in reversed(jobs):  # The sweep's own record first: it says where the points are.
        record = records[job]
        if job in changes:
            take_change(job, record, changes[job])
        else:
            of_sweep = {} if job is jobs[-1] else {"revision": store.revision}
            begin(job.store, job.study, record | of_sweep | {"made_by": first_entry(record["code"])})
        edited |= dict.fromkeys(note_code(job.store, record["code"]))
    # Not refused: the edit may only mend a bug that stopped the run.
    if edited:
        progress.say(
            f"Since the last run, {have_changed(list(edited))}. Finished results are kept, and the report says which"
            " code made what. If the change affects them, choose another --out."
        )
    for warning in [] if store.ledger.complete else correction_warnings(store):
        progress.say(warning)
    return jobs


def _jobs(store: Store, wanted: list[Wanted]) -> tuple[list[Job], dict[Job, dict[str, Any]]]:
    *points, whole = wanted
    numbers: list[int] = []
    places = {}
    if isinstance(whole.study, Sweep):
        numbers, folders = whole.study.folders(store)
        places = {"points": numbers, "folders": folders}
    records = {Job(store.point(number), each.study): each.record for number, each in zip(numbers, points, strict=True)}
    records[Job(store, whole.study)] = whole.record | places
    return list(records), records


def _changes(jobs: list[Job], records: Mapping[Job, Record]) -> tuple[dict[Job, Change], list[Job]]:
    """Those of the stores that exist, and the points that begin anew: they differ, but have no work to lose."""
    changes, idle = {}, []
    for job in (each for each in reversed(jobs) if each.store.is_ours()):
        try:
            changes[job] = change_of(job.store, job.study, records[job], jobs[-1].store.url)
        except InputError:
            if job is jobs[-1] or holds_work(job.store):
                raise
            idle.append(job)
    return changes, idle


def holds_work(store: Store) -> bool:
    """Whether it has more than its quotes."""
    if store.ledger.complete or store.files.names(CHECKPOINTS) or Results(store).kept:
        return True
    return any(store.ledger.done(each).any() for each in store.ledger.layouts() if each.name not in INPUT_STAGES)


def _restore(store: Store, members: list[Store], progress: Progress) -> None:
    if found := audit(store, read_chunks=True):
        more = f" and {len(found) - 1:,} more" if len(found) > 1 else ""
        progress.say(f"Repairing the store, which has lost {found[0].what}{more}")
        repair(store, found)
    for member in members:
        migrate(member)
        finish_discarding(member)


def _needs_quotes(job: Job, change: Change) -> bool:
    return change.growth.rereads or not job.results.finished("quotes")


def _refuse_if_points_are_unknown(jobs: list[Job], record: Mapping[str, Any], changes: Mapping[Job, Change]) -> None:
    """Only the points' records tell a sweep's growth from a different study."""
    store = jobs[-1].store
    if len(jobs) > 1 and len(changes) == 1 and store.ledger.layouts() and store.record("study") != record["study"]:
        raise InputError(f"{store.url} has lost its points. First run its study as it was, to repair it.")


def _with_new_stack(jobs: list[Job], changes: Mapping[Job, Change]) -> Change:
    """A sweep stacks its points again if any of them has work to do."""
    *points, whole = jobs
    own = changes[whole]

    def is_settled(point: Job) -> bool:
        change = changes.get(point)
        return change is not None and point.store.ledger.complete and not (change.growth.added or change.extends)

    if all(map(is_settled, points)):
        return own
    whole.store.ledger.set_complete(False)
    stages = [layout.name for layout in whole.store.ledger.layouts()]
    return replace(own, growth=replace(own.growth, anew=stages))
