"""The tail probabilities of a stored estimate. They are found for the report, and are no variable of the store."""

from typing import Any

import numpy as np

from ...analysis.report.document import Report
from ...analysis.report.tails import Tails, fitted_tails, tails_report
from ...calib.estimators.base import Fit
from ...sim.contracts.absent import AbsentModel
from ...sim.contracts.model import Model
from .own_code import left_out, saved
from .results import Results


def stored_tails_report(results: Results, fit: Fit | None, model: Model | None) -> Report:
    """Of one `fit` for all dates, or else of a calibration of `model` on each date."""
    model = fit.model if fit else model
    if model is None or not results.has("state"):
        return Report()
    if not isinstance(model, AbsentModel):
        tails = _of_whole_panel(fit) if fit else _by_date(results, model)
    elif "tails" in (facts := saved(results)):
        tails = Tails(*facts["tails"]) if facts["tails"] else None
    else:
        return left_out(results, "the risk-neutral probabilities of a fall")
    return tails_report(tails, results.table.date) if tails else Report()


def tails_facts(fit: Fit | None, model: Model) -> dict[str, Any]:
    """What a reader needs of a user's own model. A fit by date is not made yet, and is None."""
    if fit:
        return {"tails": _of_whole_panel(fit)}
    return {} if model.has("transform") else {"tails": None}


def _of_whole_panel(fit: Fit) -> Tails | None:
    if fit.model is None or fit.state is None or not (fit.state.size and fit.model.has("transform")):
        return None
    return fitted_tails([(fit.model, np.arange(len(fit.state)))], fit.state)


def _by_date(results: Results, model: Model) -> Tails | None:
    if not (model.has("transform") and results.has("estimate")):
        return None
    labels, estimates = results.read("parameter").tolist(), results.read("estimate")
    if estimates.ndim != 2 or not model.parameters().keys() >= set(labels):
        return None
    fits = [
        (model.with_parameters(dict(zip(labels, estimates[date].tolist(), strict=True))), np.array([date]))
        for date in np.flatnonzero(np.isfinite(estimates).all(axis=1))
    ]
    return fitted_tails(fits, results.read("state"))
