"""A user's own kind of study: its run saves its report, and a stand-in reads that back."""

import hashlib
import json
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any

from pydantic import ConfigDict

from ...analysis.report.document import Report
from ...analysis.report.quotes import account_report
from ...sim.helpers.lookup import refusal
from .base import Study
from .own_code import left_out, saved, saving
from .panel_study import PanelStudy, sample_report
from .results import Results
from .stages import Work

if TYPE_CHECKING:
    import pandas as pd


class AbsentStudy(Study):
    """Stands in for a kind whose module may not be imported. It takes any keys, and does no work."""

    model_config = ConfigDict(extra="allow")

    def stages(self, results: Results) -> Iterator[Work]:
        raise refusal("kind of study", self.study)

    def report(self, results: Results) -> Report:
        from ...analysis.report.plain import from_plain

        if not (facts := saved(results, _step_name(results))):
            return self.partial_report(results)
        report = from_plain(facts["report"])
        return report + left_out(results, "the study's figures") if facts["has_figures"] else report

    def partial_report(self, results: Results) -> Report:
        report = left_out(results, "the study's own tables, figures and warnings")
        if results.finished("quotes") and (account := results.attrs("quotes").get("account")):
            report += account_report(account, results.attrs("sample").get("left_out", {}))
        return report

    def residuals(self, results: Results) -> "Iterator[pd.DataFrame] | None":
        from .fitted import stored_residuals

        if results.has("fitted/model_iv"):
            return stored_residuals(results)
        return self._refused() if saved(results, _step_name(results)).get("has_residuals") else None

    def _refused(self) -> "Iterator[pd.DataFrame]":
        """Raises once it is read, so that the table can still be listed."""
        yield from ()
        raise refusal("kind of study", self.study)


@cache
def saving_its_report(kind: type[Study]) -> type[Study]:
    """The kind, with a last step that saves its report for `AbsentStudy`."""

    def stages(self: Study, results: Results) -> Iterator[Work]:
        yield from kind.stages(self, results)
        yield from saving(results, lambda finished: _facts(self, finished), _step_name(results))

    return type(kind.__name__, (kind,), {"stages": stages, "__module__": __name__})


def _facts(study: Study, results: Results) -> dict[str, Any]:
    from ...analysis.report.plain import as_plain

    report = study.report(results)
    if isinstance(study, PanelStudy) and results.finished("quotes") and not results.store.ledger.complete:
        report += sample_report(results)  # `input_report` adds it only once this step too is done.
    has_residuals = type(study).residuals is not Study.residuals
    return {"report": as_plain(report), "has_figures": bool(report.figures), "has_residuals": has_residuals}


def _step_name(results: Results) -> str:
    """It follows the study's keys, so that a store that grows, or whose report keys change, saves its report anew."""
    keys = json.dumps(results.store.record("study"), sort_keys=True)
    return f"report_{hashlib.sha256(keys.encode()).hexdigest()[:8]}"
