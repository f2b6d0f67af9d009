"""The caveats of a comparison whose own code is not run to read its store."""

import json

from ....analysis.comparison.caveats import add_by_date, add_statuses, add_stored
from ....analysis.report.document import Report
from ....calib.evaluation.candidates import Outcome
from ..own_code import left_out, saved
from ..results import Results


def saved_caveats(results: Results) -> Report:
    """Those of a race with a user's own code: as the run saved them, or else what the stored fits alone tell."""
    if facts := saved(results):
        return Report(warnings=facts["warnings"], notes=facts["notes"])
    report, labels = Report(), results.read("model").tolist()
    listed = len(labels) - 1 - len(results.gathered)
    for place, records in enumerate(results.read("record").reshape(len(labels), -1)[:-1]):
        outcomes = [Outcome.loads(json.loads(record)["outcome"]) for record in records if record]
        if place >= listed:
            add_stored(report, labels[place], outcomes[0])
        elif not outcomes:
            add_by_date(report, labels[place])
        add_statuses(report, labels[place], outcomes)
    return report + left_out(results, "any warnings on the fits of nested models, and on the order of factors")
