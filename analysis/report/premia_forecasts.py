"""Forecasts of variance, swap payoffs and returns, as part of the report of a study of premia."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from .document import Figure, Report, Table
from .drawing import legend_above, panels
from .premia_view import PremiaView, in_months, spaced

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

FIT_COLUMNS = {"r2_in": "R2 in", "r2_out": "R2 out", "training_dates": "training", "test_dates": "test", "note": "note"}
PREDICTORS = (
    "The predictors are the fitted state; the surface's level, skew and term structure; or the model's expected "
    "variance or premium. Out of sample, the benchmark is the training mean. For one target and horizon, all "
    "predictors have the same training and test dates, whose numbers are given."
)
FACTORS = (
    "Each component of the state alone, then what a regression on the fastest factor leaves of the others, and all "
    "together. Returns are forecast by the threshold regression, and the other targets by the linear one."
)
LOWEST_R2 = -1.0
CUT = f" An R squared under {LOWEST_R2:g} is drawn at {LOWEST_R2:g}."


def forecasts_report(view: PremiaView) -> Report:
    if "forecasts" not in view.groups:
        return Report()
    fits, regimes = in_months(view.groups["forecasts"]), in_months(view.groups["threshold"])
    if fits["r2_in"].isnull().all():
        return Report(warnings=[f"There are no forecasts. At the shortest horizon: {fits['note'].values.flat[0]}."])
    order = ["target", "predictors", "months"]
    by = (
        f"The threshold is on the {regimes.attrs['by']}. Its 95% interval presumes that there is a threshold. The "
        "p-value is that of a bootstrap test that there is none. The search for it inflates R squared in sample."
    )
    bounds = {
        "threshold": "threshold",
        "threshold_low": "low",
        "threshold_high": "high",
        "threshold_p_value": "p-value",
    }
    thresholds, by_regime = _frame(regimes, bounds | FIT_COLUMNS, ["months"]), ["months", "regime"]
    tables = [
        Table("forecasts", "Predictive regressions", _frame(fits, FIT_COLUMNS, order), PREDICTORS),
        _coefficients("coefficients", "Coefficients of the predictive regressions", fits, order),
        Table("threshold", "Threshold regression of excess returns on the state", thresholds, by),
        _coefficients("threshold_coefficients", "Coefficients of the threshold regression", regimes, by_regime),
    ]
    report = Report(tables, [Figure("Predictive power by horizon", partial(_draw_fits, fits), PREDICTORS + CUT)])
    if regimes["r2_in"].notnull().any():
        report.figures.append(Figure("Threshold regression", partial(_draw_threshold, regimes), by + CUT, (9.0, 3.2)))
    if "factor_forecasts" in view.groups:
        by_factor = in_months(view.groups["factor_forecasts"])
        title = "Single factors as predictors"
        report.tables.append(Table("factor_forecasts", title, _frame(by_factor, FIT_COLUMNS, order), FACTORS))
        report.figures.append(Figure(title, partial(_draw_factors, by_factor), FACTORS + CUT, (9.0, 5.6)))
    if "strategy" in view.groups:
        report.tables += _strategy(in_months(view.groups["strategy"]))
    return report


def _frame(fits: xr.Dataset, columns: dict[str, str], order: list[str]) -> pd.DataFrame:
    # An older store has no p-values.
    frame = (
        fits[[name for name in columns if name in fits]]
        .reset_coords(drop=True)
        .to_dataframe(order)
        .rename(columns=columns)
    )
    return frame.rename(index=spaced, level="target") if "target" in order else frame


def _coefficients(name: str, title: str, fits: xr.Dataset, order: list[str]) -> Table:
    frame = _frame(
        fits, {"coefficient": "coefficient", "std_error": "std_error", "p_value": "p-value"}, [*order, "term"]
    )
    caption = "On the training dates, with errors that allow for the overlap and for persistence."
    return Table(name, title, frame.dropna(subset="coefficient"), caption, {"coefficient": "std_error"})


def _strategy(strategy: xr.Dataset) -> list[Table]:
    columns = {"sign_agreement": "agreement", "sign_error": "std_error", "test_dates": "dates", "note": "note"}
    signs = _frame(strategy, columns, ["period", "months"])
    columns = {"mean": "mean", "mean_error": "std_error", "sharpe": "Sharpe ratio", "skewness": "skewness"}
    returns = _frame(strategy, columns, ["period", "months", "position"])
    about_signs = (
        "The share of test dates on which the threshold regression had the return's sign, with its standard error."
    )
    about_returns = (
        "Excess returns a year. The strategy is long where that regression forecasts a gain, and else short."
    )
    return [
        Table("signs", "Sign agreement", signs, about_signs, {"agreement": "std_error"}),
        Table("strategy", "The index and the timing strategy", returns, about_returns, {"mean": "std_error"}),
    ]


def _draw_r2(axes: "Axes", fit: xr.Dataset, label: str, colour: str) -> None:
    axes.plot(fit["months"], fit["r2_in"], "o-", color=colour, markersize=4, label=f"{label}, in sample")
    if fit["r2_out"].notnull().any():
        out = fit["r2_out"].clip(min=LOWEST_R2)
        axes.plot(fit["months"], out, "x--", color=colour, markersize=4, label=f"{label}, out of sample")
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.set(xlabel="horizon (months)", ylabel="R squared", xticks=fit["months"].values)


def _draw_fits(fits: xr.Dataset, canvas: "Canvas") -> None:
    for axes, target in zip(panels(canvas, 3), fits["target"].values, strict=True):
        for colour, name in enumerate(fits["predictors"].values):
            _draw_r2(axes, fits.sel(target=target, predictors=name), name, f"C{colour}")
        axes.set_title(spaced(target).capitalize())
    canvas.legend(*canvas.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _draw_factors(fits: xr.Dataset, canvas: "Canvas") -> None:
    samples = {name: label for name, label in (("r2_in", "in"), ("r2_out", "out of")) if fits[name].notnull().any()}
    grid = canvas.subplots(len(samples), fits.sizes["target"], sharex=True, squeeze=False)
    for row, (name, sample) in zip(grid, samples.items(), strict=True):
        for axes, target in zip(row, fits["target"].values, strict=True):
            for r2 in fits[name].sel(target=target).clip(min=LOWEST_R2):
                label = r2["predictors"].item()
                style = "--" if " without " in label else "-"
                axes.plot(r2["months"], r2, style, marker=".", color="black" if label == "all" else None, label=label)
            axes.axhline(0, color="grey", linewidth=0.5)
            axes.set(title=spaced(target).capitalize(), xlabel="horizon (months)", xticks=fits["months"].values)
        row[0].set_ylabel(f"R squared {sample} sample")
    legend_above(canvas)


def _draw_threshold(regimes: xr.Dataset, canvas: "Canvas") -> None:
    left, right = panels(canvas, 2)
    _draw_r2(left, regimes, "state", "C0")
    right.vlines(regimes["months"], regimes["threshold_low"], regimes["threshold_high"], color="grey")
    right.plot(regimes["months"], regimes["threshold"], "o", color="black")
    right.set(xlabel="horizon (months)", ylabel="threshold", xticks=regimes["months"].values)
    legend_above(canvas)
