"""A stored fit's status and notes, sorted by whether they may change a conclusion."""

from collections.abc import Mapping
from typing import Any

from ...calib.asides import only_informs
from .document import Report


def fit_notes_report(record: Mapping[str, Any]) -> Report:
    report = Report()
    for note in record.get("notes", ()):
        (report.asides if only_informs(note) else report.warnings).append(note)
    status = record.get("status", "ok")
    if status != "ok" and not any(note.lower().startswith(status) for note in report.warnings[:1]):
        # The first note usually explains the status, and two warnings would say one thing.
        report.warnings[:1] = [" ".join([f"The fit's status is '{status}'.", *report.warnings[:1]])]
    return report
