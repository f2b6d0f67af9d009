"""The report of a Monte Carlo study."""

import warnings
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..montecarlo import MEASURES, covers_too_rarely, montecarlo_table, rejection_table, summarise
from .document import Figure, Report, Table
from .drawing import function_axes, histograms, legend_above, panels, panels_size
from .findings.montecarlo import estimator_findings, function_findings
from .outcomes import outcomes_report

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure as Canvas

_ERRORS = {measure: f"{measure}_mc_error" for measure in MEASURES}


def montecarlo_report(results: "xr.Dataset") -> Report:
    results, report = results.load(), Report()
    labels = results["estimator"].values.tolist()
    size = f"{results.sizes['replication']:,} replications; Monte Carlo errors are in brackets."
    if "estimate" in results and np.isfinite(results["estimate"]).any():
        frame = montecarlo_table(results).rename(columns={"mean_std_error": "mean s.e."})
        caption = (
            f"{size} std is the estimates' standard deviation, and rmse their root mean squared error. Coverage and"
            " median width are those of each fit's own 95% intervals."
        )
        report.tables.append(Table("estimates", "Monte Carlo results", frame, caption, _ERRORS, measure="rmse"))
        caption = "The farthest 1% of each estimator's values, and any wild ones, are not drawn."
        varies = (results["estimate"].max("replication") > results["estimate"].min("replication")).any("estimator")
        drawn = results.isel(parameter=varies.values) if varies.any() else results  # A fixed one has nothing to show.
        inches = panels_size(drawn.sizes["parameter"], height=max(2.3, 0.6 * len(labels)))
        report.figures.append(Figure("Estimates", partial(_draw_estimates, drawn), caption, inches))
        report.findings += estimator_findings(frame, results.sizes["replication"])
        report.warnings += _coverage_warnings(frame, results.sizes["replication"])
        fixed = results["lower"] == results["upper"] if "lower" in results else False
        estimated = results["estimate"].notnull() & np.logical_not(fixed)
        lacking = (estimated & results["std_error"].isnull()).any("parameter").sum("replication")
        report.warnings += [
            f"{label}: {count:,} fits lack a standard error, and coverage leaves those out."
            for label, count in zip(labels, lacking.values.tolist(), strict=True)
            if count
        ]
    if "p_value" in results:
        report += _hypotheses(results, size)
    if "functions" in results:
        functions = _functions(results, size)
        report.findings = report.findings or function_findings(functions.tables[-1].frame, results.sizes["replication"])
        report += functions
    if "diagnostics" in results:
        report.tables.append(_diagnostics(results))
    if missing := int(results["missing_quotes"].clip(min=0).sum()):
        report.asides.append(f"{missing:,} simulated quotes had no implied volatility, and were left out.")
    ended = {label: (results["status"].values[:, e], results["reason"].values[:, e]) for e, label in enumerate(labels)}
    outcomes = outcomes_report(ended, "replications")
    # Failed fits come first, as every other number is of the rest.
    failing = sum((statuses == "failed").any() for statuses, _ in ended.values())
    ranked = [*outcomes.warnings[:failing], *report.warnings, *outcomes.warnings[failing:]]
    return replace(report + outcomes, warnings=ranked)


def _coverage_warnings(frame: pd.DataFrame, replications: int) -> list[str]:
    poor = frame["coverage"][covers_too_rarely(frame["coverage"], replications)]
    return [
        f"{label}: the 95% intervals hold the truth too rarely for {', '.join(each.index.get_level_values(-1))}. "
        "It is biased, or its standard errors are too small: compare 'bias' and 'std' with 'mean s.e.'."
        for label, each in poor.groupby(level="estimator", sort=False)
    ]


def _hypotheses(results: "xr.Dataset", size: str) -> Report:
    frame = rejection_table(results)
    caption = f"{size} The share of Wald tests that reject at 5%. One that the data cannot decide does not reject."
    sized = frame["rejected"][frame["measures"] == "size"]
    return Report(
        [Table("hypotheses", "Size and power", frame, caption, {"rejected": "rejected_mc_error"}, "rejected", True)],
        warnings=[
            f"{label}: the test at 5% rejects '{name}', which is true, in {share:.0%} of the replications."
            for (label, name), share in sized[covers_too_rarely(1 - sized, results.sizes["replication"])].items()
        ],
    )


def _draw_estimates(results: "xr.Dataset", canvas: "Canvas") -> None:
    for p, axes in enumerate(panels(canvas, results.sizes["parameter"])):
        one = results.isel(parameter=p)
        samples = dict(zip(one["estimator"].values.tolist(), one["estimate"].values.T, strict=True))
        histograms(axes, samples, next(iter(one["truth"].dropna("estimator").values), np.nan), "truth")
        axes.set_xlabel(str(one["parameter"].values))
    legend_above(canvas)


def _functions(results: "xr.Dataset", size: str) -> Report:
    curves, truth = results["functions"].values, results["true_functions"].values
    names = ("estimator", "function", "spot_vol")
    rows = []
    for at in np.ndindex(truth.shape):
        values = curves[:, *at][np.isfinite(curves[:, *at])]
        found = summarise(values, values * np.nan, float(truth[at]), np.array([values, values]))
        kept = {key: value for key, value in found.items() if not key.startswith(("coverage", "mean_", "width"))}
        rows.append({"truth": truth[at], **kept, "replications": len(values)})
    frame = pd.DataFrame(
        rows, pd.MultiIndex.from_product([results[name].values.tolist() for name in names], names=names)
    )
    frame = frame[frame.groupby(level=["estimator", "function"])["replications"].transform("sum") > 0]
    errors = {key: value for key, value in _ERRORS.items() if key != "coverage"}
    points = results["spot_vol"].values
    few = frame[frame.index.get_level_values("spot_vol").isin(points[np.linspace(0, len(points) - 1, 3).astype(int)])]
    caption = "The mean over the replications, and the band that holds the middle 95% of them at each point."
    return Report(
        [
            Table("functions", "Functions at the ends and the middle of the grid", few, size, errors),
            Table("function_grid", "Functions on the whole grid", frame, size, errors),
        ],
        [Figure("Functions", partial(_draw_functions, results), caption, panels_size(results.sizes["function"], 2))],
    )


def _draw_functions(results: "xr.Dataset", canvas: "Canvas") -> None:
    vol = 100 * results["spot_vol"].values
    for f, axes in enumerate(panels(canvas, results.sizes["function"], 2)):
        for e, label in enumerate(results["estimator"].values.tolist()):
            curves = results["functions"].values[:, e, f]
            if np.isfinite(curves).any():
                with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                    axes.plot(vol, np.nanmean(curves, axis=0), color=f"C{e}", label=label)
                    axes.fill_between(vol, *np.nanquantile(curves, [0.025, 0.975], axis=0), color=f"C{e}", alpha=0.2)
            if np.isfinite(truth := results["true_functions"].values[e, f]).any():
                axes.plot(vol, truth, "k--", linewidth=1, label="truth")
        function_axes(axes, str(results["function"].values[f]))
    legend_above(canvas)


def _diagnostics(results: "xr.Dataset") -> Table:
    values = results["diagnostics"].to_series().dropna().groupby(["estimator", "diagnostic"], sort=False)
    frame = pd.DataFrame({"mean": values.mean(), **{f"{q:.0%}": values.quantile(q) for q in (0.05, 0.5, 0.95)}})
    return Table("diagnostics", "Diagnostics over the replications", frame, "The mean and three quantiles.")
