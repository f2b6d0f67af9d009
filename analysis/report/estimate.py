"""The report of an estimate: what holds for every estimator, and then each one's own part."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...calib.bootstrapping.intervals import uniform_ends
from ...calib.wording import counted
from .document import Figure, Report, Table
from .drawing import function_axes, histograms, legend_above, panels, panels_size
from .findings.estimate import by_date_findings, function_findings, parameter_findings
from .fit_notes import fit_notes_report
from .fit_view import FitView
from .fitted import fitted_report
from .outcomes import outcomes_report
from .resampled import bootstrap_caption, bootstrap_warnings, own_coverage, resampled_columns, widened
from .sections import add_sections, own_tables_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


def estimate_report(view: FitView) -> Report:
    results, report = view.results, fit_notes_report(view.record)
    if view.fit is None:
        report += _by_date(view)
    elif "estimate" in results:
        report += _parameters(view)
    report.notes += span_notes(view.record)
    if "functions" in results:
        functions = _functions(view)
        report.findings = report.findings or function_findings(view, functions.tables[-1].frame)
        report += functions
    if "diagnostics" in results and results["diagnostics"].dims == ("diagnostic",):
        frame = results["diagnostics"].to_series().to_frame("value")
        report.tables.append(Table("diagnostics", "Diagnostics", frame))
    if "state" in results and results["state"].dims == ("date", "component") and results.sizes["date"] > 1:
        size = panels_size(results.sizes["component"], 1, 1.7)
        report.figures.append(Figure("The state over time", partial(_draw_states, view), size=(9, size[1])))
    report += fitted_report(view)
    if view.bootstrap:
        ended = results["bootstrap_status"].values, results["bootstrap_reason"].values
        report += outcomes_report({"Bootstrap": ended}, "refits", "bootstrap_outcomes")
    add_sections(report, view)
    return report + own_tables_report(view)


def span_notes(record: Mapping[str, Any]) -> list[str]:
    """A sentence on the dates that a stored fit really used, if its record has them."""
    if not record.get("span"):
        return []
    first, last, count = record["span"]
    return [f"The estimate rests on {counted(count, 'date')}, from {first} to {last}."]


def _parameters(view: FitView) -> Report:
    results, report = view.results, Report()
    labels, estimate = results["parameter"].values.tolist(), results["estimate"].values
    truth = view.facts.truth
    columns: dict[str, Any] = {"truth": [truth.get(label, np.nan) for label in labels]} if truth else {}
    columns |= {"estimate": estimate, "s.e.": results["std_error"].values}
    own = "own " if view.bootstrap else ""
    explained = "s.e. is the estimator's own standard error."
    if "lower" in results:
        columns |= {f"{own}{end}": results[end].values for end in ("lower", "upper")}
        explained += f" {own}lower and {own}upper are the ends of its 95% interval."
    if view.bootstrap:
        columns |= resampled_columns(view)
        if (coverage := own_coverage(view)) is not None:
            columns["own coverage"] = coverage
            explained += " own coverage is how often the refits' own intervals held the values that made their quotes."
        report.warnings += bootstrap_warnings(labels, columns, results["bootstrap"].values, view.bootstrap)
        caption = "The farthest 1% of the replications, and any wild ones, are not drawn."
        report.figures.append(
            Figure("Bootstrap estimates", partial(_draw_draws, view), caption, panels_size(len(labels)))
        )
    frame = pd.DataFrame(columns, pd.Index(labels, name="parameter"))
    sentences = [explained, bootstrap_caption(view)]
    caption = " ".join([*span_notes(view.record), *sentences]).strip()
    report.tables.append(Table("estimates", "Estimates", frame, caption, measure="estimate"))
    report.findings += parameter_findings(view, frame)
    return report


def _by_date(view: FitView) -> Report:
    results = view.results
    report = outcomes_report({"By date": (results["status"].values, results["reason"].values)}, "fits")
    if len(days := results["date"].values[results["status"].values != "failed"].astype("datetime64[D]")):
        report.notes.append(
            f"{len(days):,} of {results.sizes['date']:,} dates are fitted, from {days[0]} to {days[-1]}."
        )
    if "estimate" not in results:
        return report
    estimate = results["estimate"]
    frame = estimate.to_series().to_frame("estimate")
    if "std_error" in results:
        frame["s.e."] = results["std_error"].values.ravel()
    if "lower" in results:
        own = "own " if view.bootstrap else ""
        frame = frame.assign(**{f"{own}{end}": results[end].values.ravel() for end in ("lower", "upper")})
    if view.bootstrap:
        frame = frame.assign(**resampled_columns(view))
    frame = frame.dropna(subset="estimate")
    tables = [Table("by_date", "Estimates by date", frame, bootstrap_caption(view))]
    if results.sizes["date"] > 1:
        each = frame["estimate"].groupby(level=-1, sort=False)
        summary = pd.DataFrame({"median": each.median(), "mean": each.mean(), "std": each.std()})
        summary = summary.assign(min=each.min(), max=each.max(), fits=each.count())
        if view.facts.truth:
            summary.insert(0, "truth", pd.Series(view.facts.truth))
        tables.insert(0, Table("estimates", "Estimates over the dates", summary, measure="median"))
        if estimate.ndim == 2:
            size = panels_size(estimate.shape[1], 2, 1.7)
            report.figures.append(Figure("Estimates over time", partial(_draw_daily, view), size=size))
    return Report(tables, findings=by_date_findings(view, frame)) + report


def _functions(view: FitView) -> Report:
    functions = view.results["functions"]
    frame, estimate = functions.to_series().to_frame("estimate"), functions.values
    if truth := view.facts.true_functions:
        known = [truth.get(name, estimate[0] * np.nan) for name in functions["function"].values.tolist()]
        frame.insert(0, "truth", np.ravel(known))
    caption = ""
    if view.bootstrap:
        draws = view.results["bootstrap_functions"].values
        frame = frame.assign(**resampled_columns(view, "functions"))
        band = widened(view, "functions", uniform_ends(view.bootstrap, estimate, draws, np.ones(1)))
        frame["uniform lower"], frame["uniform upper"] = band[0].ravel(), band[1].ravel()
        for name, limits in view.facts.function_limits.items():
            ends = (
                frame.index.get_level_values("function") == name,
                ["lower", "upper", "uniform lower", "uniform upper"],
            )
            frame.loc[ends] = frame.loc[ends].clip(*limits)
        caption = f"{bootstrap_caption(view, functions=True)} The uniform band holds a whole function at that level."
    points = functions["spot_vol"].values
    few = frame[frame.index.get_level_values("spot_vol").isin(points[np.linspace(0, len(points) - 1, 5).astype(int)])]
    return Report(
        [
            Table("functions", "Functions of spot volatility", few, caption),
            Table("function_grid", "Functions on the whole grid", frame, caption),
        ],
        [Figure("Functions", partial(_draw_functions, frame), caption, panels_size(len(estimate), 2))],
    )


def _draw_draws(view: FitView, canvas: "Canvas") -> None:
    for p, axes in enumerate(panels(canvas, view.results.sizes["parameter"])):
        one = view.results.isel(parameter=p)
        histograms(axes, {"bootstrap": one["bootstrap"].values}, float(one["estimate"]), "estimate")
        axes.set_xlabel(str(one["parameter"].values))
    legend_above(canvas)


def _draw_functions(frame: pd.DataFrame, canvas: "Canvas") -> None:
    curves = list(frame.groupby(level="function", sort=False))
    for axes, (name, curve) in zip(panels(canvas, len(curves), 2), curves, strict=True):
        vol = 100 * curve.index.get_level_values("spot_vol")
        axes.plot(vol, curve["estimate"], label="estimate")
        for prefix, label, alpha in (("", "pointwise band", 0.3), ("uniform ", "uniform band", 0.12)):
            if "lower" in curve:
                ends = curve[f"{prefix}lower"], curve[f"{prefix}upper"]
                axes.fill_between(vol, *ends, color="C0", alpha=alpha, linewidth=0, label=label)
        if "truth" in curve:
            axes.plot(vol, curve["truth"], "k--", linewidth=1, label="truth")
        function_axes(axes, str(name))
    legend_above(canvas)


def _draw_states(view: FitView, canvas: "Canvas") -> None:
    _draw_over_time(view, "state", panels(canvas, view.results.sizes["component"], 1))


def _draw_daily(view: FitView, canvas: "Canvas") -> None:
    _draw_over_time(view, "estimate", panels(canvas, view.results["estimate"].shape[1], 2))


def _draw_over_time(view: FitView, name: str, all_axes: list[Any]) -> None:
    series = view.results[name]
    for axes, label, values in zip(all_axes, series[series.dims[1]].values.tolist(), series.values.T, strict=True):
        axes.plot(series["date"].values, values, linewidth=0.9, marker="." if len(values) < 100 else "")
        axes.set_ylabel(label)
    all_axes[-1].set_xlabel("date")
