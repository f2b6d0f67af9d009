"""The result comes first, then what may change it, and then what only informs."""

import json

import pandas as pd
import pytest

from smilecube.analysis.comparison.caveats import add_statuses
from smilecube.analysis.report.document import Report, Table
from smilecube.analysis.report.fit_notes import fit_notes_report
from smilecube.analysis.report.layout import layout_of
from smilecube.analysis.report.page import as_page
from smilecube.analysis.report.plain import as_plain, from_plain
from smilecube.analysis.report.sweep import sweep_report
from smilecube.analysis.report.terminal import print_report
from smilecube.calib import Fit
from smilecube.calib.asides import BREAKS_FELLER
from smilecube.calib.evaluation.candidates import Outcome


def table(name, asked=False, **columns):
    return Table(name, f"<{name}>", pd.DataFrame(columns or {"value": [1.5]}), asked=asked)


REPORT = Report(
    [table("main"), table("account"), table("further"), table("empty", value=[]), table("asked", asked=True)],
    warnings=["<warning>"],
    notes=["<note>"],
    findings=["<finding>"],
    asides=["<aside>"],
)
ORDER = ["finding", "warning", "main", "asked", "aside", "further", "account", "note"]


def found(text, form="<{}>"):
    return sorted(
        (name for name in [*ORDER, "empty"] if form.format(name) in text),
        key=lambda name: text.index(form.format(name)),
    )


def test_the_page_has_the_order_and_its_text_stays_text():
    assert found(as_page("", REPORT, ""), "&lt;{}&gt;") == ORDER


@pytest.mark.parametrize(("whole", "parts"), [(True, 8), (False, 5)])
def test_the_terminal_has_the_same_order(capsys, whole, parts):
    print_report(REPORT, whole)
    printed = capsys.readouterr().out
    assert found(printed) == ORDER[:parts]
    assert printed.endswith("read the 1 warning above.\n")


def test_another_table_may_lead_and_a_blank_column_is_not_shown():
    report = Report([table("ranking"), table("hedging", value=[1], note=[""])], lead="hedging")
    first = layout_of(report).main[0]
    assert (first.name, list(first.frame)) == ("hedging", ["value"])
    assert list(report.tables[1].frame) == ["value", "note"]


def test_a_wide_table_puts_its_errors_under_their_values():
    def page(count):
        frame = pd.DataFrame({f"{kind}{at}": [0.12345] for at in range(count) for kind in "ve"})
        return as_page("", Report([Table("t", "", frame, errors={f"v{at}": f"e{at}" for at in range(count)})]), "")

    assert " (0.12)" in page(2) and "\n(0.12)" in page(10)


def test_a_fits_status_leads_and_an_unknown_note_is_a_warning():
    report = fit_notes_report({"status": "odd", "notes": [BREAKS_FELLER, "Mine.", "More."]})
    assert (report.warnings, report.asides) == (["The fit's status is 'odd'. Mine.", "More."], [BREAKS_FELLER])
    assert fit_notes_report({"status": "odd", "notes": []}).warnings == ["The fit's status is 'odd'."]
    assert fit_notes_report({"status": "at a bound", "notes": ["At a bound: xi."]}).warnings == ["At a bound: xi."]


@pytest.mark.parametrize(("status", "warnings"), [("at a bound", 0), ("not converged", 1), ("a user's own", 1)])
def test_in_a_comparison_an_unknown_status_is_a_warning(status, warnings):
    report = Report()
    add_statuses(report, "mine", [Outcome(Fit({}, {}, status=status), status, "", ("", ""))])
    assert (len(report.warnings), len(report.notes)) == (warnings, 1 - warnings)


def test_a_sweep_says_each_warning_once_and_the_findings_at_its_ends():
    warnings = [["late", "always"], ["grave", "always"], ["grave", "always"]]
    reports = [Report(warnings=each, findings=[f"Found {at}.", "More."]) for at, each in enumerate(warnings)]
    whole = sweep_report({"n": [1, 2, 3]}, reports)
    assert whole.warnings == ["At n = 1: late", "At n = 2; n = 3: grave", "always"]
    assert whole.findings == ["At n = 1: Found 0.", "At n = 3: Found 2."]


def test_a_saved_report_keeps_its_findings_and_an_older_one_needs_none():
    plain = json.loads(json.dumps(as_plain(REPORT)))
    assert (from_plain(plain).findings, from_plain(plain).asides) == (REPORT.findings, REPORT.asides)
    older = from_plain({key: plain[key] for key in ("tables", "unlisted", "warnings", "notes")})
    assert (older.findings, older.warnings) == ([], REPORT.warnings)
