"""From a store to its report."""

import json
import os
from dataclasses import replace
from pathlib import Path

from ..analysis.report.document import Report
from ..analysis.report.quotes import import_report
from ..sim.helpers.errors import InputError
from ..sim.helpers.lookup import is_own, own_code_allowed
from .corrections import correction_warnings
from .provenance import provenance_report
from .store.audit import refuse_if_damaged
from .store.contents import hide_unfinished, stage_statuses
from .store.files import Files
from .store.store import Store
from .studies.base import Study
from .studies.panel_study import sample_report
from .studies.registry import load_study
from .studies.results import Results
from .study_file import allow_imports_from


def report_of(store: Store, check: bool = True) -> Report:
    """Leave `check` out only for a store that has just been audited."""
    if check:
        refuse_if_damaged(store)
    report, provenance = _report(store), provenance_report(store)
    # What holds for the whole store comes ahead of what holds for one result.
    warnings = [*_unfinished(store), *correction_warnings(store), *provenance.warnings, *report.warnings]
    return replace(report + provenance, warnings=list(dict.fromkeys(warnings)))


def study_of(store: Store) -> Study:
    """The study that made the store. Where a user's own code is not allowed, it holds stand-ins for that."""
    given = store.record("given")
    if own_code_allowed():
        allow_imports_from(Path.cwd())
        return load_study(given)
    # A stand-in has no defaults, and a sweep of one entry of a list needs the others.
    recorded = store.record("study")
    if is_own(given.get("study")):
        given = recorded | given
    elif is_own(recorded.get("model", {}).get("name")):
        given["model"] = recorded["model"]
    return load_study(given)


def _report(store: Store) -> Report:
    if store.record("study") is None:
        if not store.ledger.complete:
            raise InputError(f"{store.url} does not hold all its quotes. Import them again.")
        return import_report(store.arrays.attrs("quotes")["account"]) + sample_report(Results(store))
    study, results = study_of(store), Results(store)
    if store.ledger.complete:
        return study.report(results)
    hide_unfinished(store)
    report = study.partial_report(results)
    report.tables[:] = [replace(table, title=f"{table.title} (partial)") for table in report.tables]
    report.findings[:1] = [f"So far: {finding}" for finding in report.findings[:1]]
    return report


def _unfinished(store: Store) -> list[str]:
    if store.record("study") is None or store.ledger.complete:
        return []
    left = [
        f"{each.items_done:,} of {each.items:,} {each.noun}"
        for each in stage_statuses(store, waiting=False).values()
        if each.items > 1
    ]
    warning = f"PARTIAL RESULTS: the study is not finished{''.join(f'; {each} are done' for each in left)}."
    return [f"{warning} Run it again to go on."]


def write_page(store: Store, report: Report, target: str | os.PathLike[str] | None = None) -> str:
    """Write the HTML report, by default beside the store, and return where."""
    from ..analysis.report.page import as_page

    study = store.record("study") or {}
    title = study.get("title") or store.url.rpartition("/")[2]
    # The files' names and digests say what was read. Their folders are nobody else's business.
    study.get("data", {}).pop("quotes", None)
    record = {"study": study, "input": (store.record("input") or {}).get("files"), "versions": store.record("versions")}
    if study and not store.ledger.complete:
        title += " (partial)"
    page = as_page(title, report, json.dumps(record, indent=2))
    return save_page(page, target or f"{store.url.removesuffix('.zarr')}.html")


def save_page(page: str, target: str | os.PathLike[str]) -> str:
    """Returns where the page now is."""
    place = Files(target).url
    folder, _, name = place.replace(os.sep, "/").rpartition("/")
    Files(folder or "/").write(name, page.encode())
    return place
