"""The fit behind a study of premia: made on the training dates, or taken from a finished store."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ....calib.estimators.base import Estimator, Fit
from ....sim.helpers.errors import InputError
from ...store.audit import open_input
from ..results import Results
from ..stages import Unit
from ..stored_fit import fit_groups, fit_record, read_fit


def check_estimator(estimator: Estimator, physical: Mapping[str, Any], applied: bool) -> None:
    """Refuse what can give no premia. If `applied`, the fit must also serve dates that it has not seen."""
    model = estimator.model
    for capability in ("dynamics", "transform"):
        model.require(capability, "A study of premia")
    if not model.components:
        raise InputError("Premia need an affine model with a state, such as heston, bates or svj31.")
    if estimator.by_date:
        raise InputError("Premia need one set of parameters for all dates. Fit with 'ekf' or 'nlls'.")
    if applied and type(estimator).apply is Estimator.apply:
        raise InputError("This estimator cannot be applied to dates that it was not fitted on. Use 'ekf' or 'nlls'.")
    model.dynamics(physical or None)


def open_estimate(path: str | os.PathLike[str]) -> Results:
    stored = Results(open_input(path))
    study = stored.store.record("study") or {}
    if study.get("study") != "estimate" or "sweep" in study:
        raise InputError(f"'fit' must be the store of one estimate study, such as majd-ekf, and {path} is not.")
    if stored.finished("dates"):
        raise InputError(f"{path} has other parameters on each date. Premia need one set: use 'ekf' or 'nlls'.")
    if not stored.finished("fit"):
        raise InputError(f"{path} does not hold its estimate yet. Run its study again first.")
    _require_states(read_fit(stored))
    return stored


def fit_before(split: np.datetime64 | None, estimator: Estimator, refine: bool, unit: Unit) -> Mapping[str, Any]:
    """The parameters come from the training dates alone, or the forecasts would not be out of sample."""
    results = unit.results
    training = slice(None) if split is None else slice(0, int(np.searchsorted(results.table.date, split)))
    panel, own = results.panel(training), getattr(estimator, "start", None) or {}
    start = estimator.model.parameters() | own if refine else None
    pinned = estimator.pinned(panel)
    fit = _require_states(pinned.fit(panel, unit.context(start=start, dates=training)))
    return fit_groups(estimator, pinned, fit if split is None else _applied(pinned, fit, results), results.panel())


def adopt_fit(stored: Results, estimator: Estimator, applied: bool, results: Results) -> Mapping[str, Any]:
    """The stored fit as it is, or if `applied`, with the states of the quotes in `results`."""
    fit, pinned = read_fit(stored), estimator.replace(**fit_record(stored)["pinned"])
    return fit_groups(estimator, pinned, _applied(pinned, fit, results) if applied else fit, results.panel())


def _require_states(fit: Fit) -> Fit:
    if fit.model is None or not fit.model.has("dynamics") or fit.state is None or not fit.state.size:
        raise InputError(
            "Premia need a fitted affine model and its states, and this fit has none. Use 'ekf' or 'nlls'."
        )
    return fit


def _applied(estimator: Estimator, fit: Fit, results: Results) -> Fit:
    applied = estimator.apply(fit, results.panel())
    return replace(applied, notes=tuple(dict.fromkeys([*fit.notes, *applied.notes])))
