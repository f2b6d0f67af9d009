"""A fit of a whole panel, to and from its store."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...analysis.report.document import Report
from ...calib.attempts import ENDS, by_parameter, in_order
from ...calib.estimators.base import Estimator, Fit
from ...calib.inference.precision import Precision
from ...calib.inference.wald import Restrictions, Wald, named
from ...calib.panel import Panel
from ...sim.contracts.absent import AbsentModel, model_facts
from ...sim.models.registry import load_model
from .own_code import left_out, saved
from .results import Results

if TYPE_CHECKING:
    import xarray as xr


def fit_groups(estimator: Estimator, pinned: Estimator, fit: Fit, panel: Panel) -> dict[str, "xr.Dataset"]:
    """The root and the group `details`. `pinned` is the estimator that made the fit."""
    import xarray as xr

    root = xr.Dataset()

    def add(name: str, dims: Mapping[str, Any], values: Any, description: str) -> None:
        if all(map(len, dims.values())):
            root.coords.update({dim: np.asarray(labels) for dim, labels in dims.items()})
            root[name] = (tuple(dims), np.asarray(values, dtype=float), {"long_name": description})

    labels, diagnostics = pinned.labels(), pinned.diagnostic_labels()
    add("estimate", {"parameter": labels}, in_order(fit.estimate, labels), "estimate")
    add("std_error", {"parameter": labels}, in_order(fit.std_error, labels), "the estimator's own standard error")
    for name, meaning in ENDS.items():
        add(name, {"parameter": labels}, by_parameter(fit, labels)[name], meaning)
    add("diagnostics", {"diagnostic": diagnostics}, in_order(fit.diagnostics, diagnostics), "diagnostics of the fit")
    if grid := pinned.function_grid():
        curves = [fit.functions[name] for name in grid[0]]
        add("functions", {"function": grid[0], "spot_vol": grid[1]}, curves, "estimated functions of spot volatility")
    if fit.state is not None and fit.state.size:
        components = (fit.model or pinned.model).components
        add("state", {"date": panel.date, "component": components}, fit.state, "fitted state of the model")
        root.coords["time"] = ("date", panel.time)
    record = {
        "status": fit.status,
        "notes": fit.notes,
        "span": None if fit.dates is None or not fit.span else [*fit.span, len(fit.dates)],
        "model": fit.model.spec() if fit.model else None,
        "physical": pinned.physical(fit),
        "pinned": pinned_options(estimator, pinned),
        "precision": fit.precision.record() if fit.precision else None,
        "tests": dict(fit.tests),
    }
    text = json.dumps(record, default=lambda values: np.asarray(values).tolist())
    root.attrs["fit"] = json.dumps(json.loads(text, parse_constant=str))  # JSON has no NaN or infinity but as text.
    return {"": root} if fit.details is None else {"details": fit.details, "": root}


def pinned_options(estimator: Estimator, pinned: Estimator) -> dict[str, Any]:
    """What `Estimator.replace` needs to pin the estimator again without the panel."""
    before, after = (each.model_dump(mode="json", exclude={"model"}) for each in (estimator, pinned))
    return {key: value for key, value in after.items() if value != before[key]}


def fit_record(results: Results) -> dict[str, Any]:
    """The fit's status, notes, model and physical parameters."""
    return json.loads(results.attrs()["fit"])


def read_fit(results: Results) -> Fit:
    record = fit_record(results)

    def labelled(name: str, dim: str) -> dict[str, Any]:
        if not results.has(name):
            return {}
        values = results.read(name)
        return dict(zip(results.read(dim).tolist(), values.tolist() if values.ndim == 1 else values, strict=True))

    model = load_model(record["model"]) if record["model"] else None
    if isinstance(model, AbsentModel):
        model = AbsentModel(model.table, saved(results).get("model", {}))
    stateless = np.empty((len(results.table.date), 0)) if model and not model.components else None
    return Fit(
        estimate=labelled("estimate", "parameter"),
        std_error=labelled("std_error", "parameter"),
        model=model,
        state=results.read("state") if results.has("state") else stateless,
        diagnostics=labelled("diagnostics", "diagnostic"),
        functions=labelled("functions", "function"),
        details=results.open("details").load() if results.has("details") else None,
        status=record["status"],
        notes=tuple(record["notes"]),
        precision=Precision.from_record(record["precision"]) if record.get("precision") else None,
        tests={name: Wald(float(w), df, float(p), note) for name, (w, df, p, note) in record.get("tests", {}).items()},
    )


def fit_facts(fit: Fit | None) -> dict[str, Any]:
    """What `read_fit` needs to be saved of a user's own model."""
    return {"model": model_facts(fit.model, fit.estimate)} if fit and fit.model else {}


def tests_report(results: Results, fit: Fit, hypotheses: Mapping[str, Restrictions]) -> Report:
    """The tests of a stored fit. Those that need a user's model, and facts that the store lacks, are left out."""
    from ...analysis.report.hypotheses import hypotheses_report

    if not isinstance(fit.model, AbsentModel) or fit.model.facts:
        return hypotheses_report(fit, hypotheses)
    possible = {name: each for name, each in hypotheses.items() if set(named(each)) <= set(fit.estimate)}
    report = hypotheses_report(fit, possible)
    if others := [*(name for name in hypotheses if name not in possible), *fit.tests]:
        report += left_out(results, f"the tests of {', '.join(others)}")
    return report
