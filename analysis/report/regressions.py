"""The report on daily surface regressions, and on the estimators that rest on them."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...calib.estimators.nonparametric import TERMS
from ...calib.estimators.pilot import BOTH_WAYS
from ...calib.moments.from_functions import FEWEST_POINTS, implied_terms
from ...calib.regression.surface import SurfaceRegression, term_label
from ...calib.sample import spread_over
from .correction import correction_table
from .document import Figure, Report, Table
from .drawing import IV_LABEL, MONEYNESS_LABEL, VOL_LABEL, function_axes, histograms, legend_above, panels, panels_size
from .fit_view import FitView
from .phrases import joined, number

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure as Canvas

_DOTS: dict[str, Any] = {"marker": ".", "markersize": 3.5, "linestyle": "", "alpha": 0.6, "rasterized": True}
_SMILES = 3
_UNUSED_TERMS = ((2, 1), (4, 0))


def add_regressions(report: Report, view: FitView) -> None:
    """For any fit whose details hold `DailyTerms.dataset`."""
    assert view.details is not None
    daily = view.details["coefficient"].to_pandas()
    frame = pd.DataFrame({"mean": daily.mean(), "std": daily.std()})
    frame = frame.assign(**{f"{share:.0%}": daily.quantile(share) for share in (0.05, 0.5, 0.95)})
    caption = "Each date's coefficient of each term, with tau in years. That of 1 is the spot volatility."
    report.tables.append(Table("terms", "Surface regressions over the dates", frame, caption))
    draw = partial(_draw_regressions, view.details)
    report.figures.append(Figure("Surface regressions", draw, "Histograms over the dates.", panels_size(4)))


def add_gmm_methods(report: Report, view: FitView) -> None:
    details = view.details
    assert details is not None
    methods = pd.DataFrame(index=details["gmm_method"].to_index().rename("method"))
    errors = {label: f"{label}_std_error" for label in details["parameter"].values.tolist()}
    for label, column in errors.items():
        one = details.sel(parameter=label)
        methods[label], methods[column] = one["method_estimate"].values, one["method_std_error"].values
    methods["status"] = details["method_status"].values
    caption = "Standard errors are in brackets. They leave out the expansion's error."
    report.tables.insert(1, Table("methods", "The three methods", methods, caption, errors))

    estimate, again = view.results["estimate"].to_series(), details["round_trip"].to_series()
    frame = pd.DataFrame({"estimate": estimate, "round trip": again, "difference": again - estimate})
    caption = "The same method on the fitted model's exact prices. A difference understates the expansion's error."
    report.unlisted.append(Table("round_trip", "Round trip", frame, caption))
    if "indirect_estimate" in details:
        _add_indirect_estimate(report, details)


def _add_indirect_estimate(report: Report, details: "xr.Dataset") -> None:
    own = report.tables[0]
    found = {name: details[f"indirect_{name}"].to_series() for name in ("estimate", "std_error", "lower", "upper")}
    caption = f"{own.caption} indirect matches the same regressions to exact prices, so it has no expansion's error."
    report.tables[0] = replace(own, frame=own.frame.assign(indirect=found["estimate"]), caption=caption)
    if found["estimate"].notna().all():
        values = joined(f"{label} = {number(value)}" for label, value in found["estimate"].items())
        report.findings.append(f"Without the error of gmm's expansion, indirect inference gives {values}.")
    frame = pd.DataFrame({"gmm": own.frame["estimate"], **found}).rename(columns={"estimate": "indirect"})
    caption = f"With its standard error and 95% interval. Its status is '{details.attrs['indirect_status']}'."
    report.tables.insert(1, Table("indirect", "The indirect estimate", frame, caption, {"indirect": "std_error"}))


def add_corrected_estimate(report: Report, view: FitView) -> None:
    assert view.details is not None
    estimate = view.results["estimate"].to_series()
    plain, whole = (view.details[name].to_series() for name in BOTH_WAYS)
    report.tables.insert(1, correction_table(estimate, plain, whole, view.details.attrs["pilot"]))


def add_matched_terms(report: Report, view: FitView) -> None:
    details = view.details
    assert details is not None
    matched = details.dropna("term", how="all", subset=["model_coefficient"])
    caption = "The terms that the method matches. A trend that the model misses is evidence against it."
    draw = partial(_draw_terms, matched, details.get("spot_volatility", details["coefficient"].sel(term="1")).values)
    report.figures.insert(0, Figure("Expansion terms", draw, caption, panels_size(matched.sizes["term"], 2)))
    r_squared = details["r_squared"].values
    typical = int(np.argsort(r_squared)[np.isfinite(r_squared).sum() // 2])
    caption = f"{np.datetime_as_string(details['date'].values[typical], 'D')}, the date with the median R-squared."
    draw = partial(_draw_window, view, typical)
    report.figures.insert(1, Figure("The regression's window", draw, caption, panels_size(_SMILES, _SMILES, 2.8)))


def add_daily_values(report: Report, view: FitView) -> None:
    caption = "Each date's value of each function, and the local linear regression through them."
    assert view.details is not None
    names = [name for name in view.results["function"].values.tolist() if f"daily_{name}" in view.details]
    draw = partial(_draw_values, view, names)
    report.figures.insert(1, Figure("Daily values", draw, caption, panels_size(len(names), 4, 2.8)))


def add_corrected_functions(report: Report, view: FitView) -> None:
    assert view.details is not None
    if view.details["uncorrected"].shape != view.results["functions"].shape:  # A subclass has other functions.
        return
    shown = next(table.frame for table in report.tables if table.name == "functions")
    plain, whole = (view.results["functions"].copy(data=view.details[name].values).to_series() for name in BOTH_WAYS)
    report.tables.insert(1, correction_table(shown["estimate"], plain, whole, view.details.attrs["pilot"]))


def add_back_check(report: Report, view: FitView) -> None:
    """Figure 10 of Aït-Sahalia, Li and Li (2019)."""
    assert view.details is not None
    terms = [term for term in (*TERMS[1:], *_UNUSED_TERMS) if term in _regression(view).terms]
    functions, volatility = view.results["functions"], view.details["spot_volatility"].values
    curves = dict(zip(functions["function"].values.tolist(), functions.values, strict=True))
    implied = implied_terms(functions["spot_vol"].values, curves, volatility, terms)
    if not (inside := np.isfinite(implied).all(axis=1)).any():
        report.notes.append(f"There is no back-check: it needs the functions at {FEWEST_POINTS} points or more.")
        return
    checked = view.details[["coefficient"]].sel(term=[*map(term_label, terms)]).isel(date=inside)
    checked["model_coefficient"] = ("date", "term"), implied[inside]
    data, fitted = (checked[name].to_pandas() for name in ("coefficient", "model_coefficient"))
    columns = {"used": [term in TERMS for term in terms], "mean of the data": data.mean(), "mean fitted": fitted.mean()}
    frame = pd.DataFrame(columns | {"R squared": 1 - ((data - fitted) ** 2).mean() / data.var(ddof=0)})
    caption = (
        f"The regression's coefficients on the {inside.sum():,} dates inside the grid, against the terms that the"
        " estimated functions imply. Those not used are a check of the one-factor model, and of the expansion at these"
        " maturities."
    )
    report.tables.append(Table("back_check", "Back-check on the expansion terms", frame, caption))
    draw = partial(_draw_terms, checked, volatility[inside])
    report.figures.insert(2, Figure("Back-check on the expansion terms", draw, caption, panels_size(len(terms), 2)))


def _regression(view: FitView) -> SurfaceRegression:
    table = view.options["regression"]
    return SurfaceRegression.read({key: table[key] for key in SurfaceRegression.model_fields})


def _draw_regressions(details: "xr.Dataset", canvas: "Canvas") -> None:
    coefficient = details["coefficient"]
    shown = {"R-squared": details["r_squared"].values, VOL_LABEL: 100 * coefficient.sel(term="1").values}
    shown |= {f"coefficient of {t}": coefficient.sel(term=t).values for t in ("k", "k^2") if t in details["term"]}
    for axes, (label, values) in zip(panels(canvas, len(shown)), shown.items(), strict=True):
        histograms(axes, {"dates": values}, float(np.nanmean(values)), "mean")
        axes.set_xlabel(label)
    legend_above(canvas)


def _draw_terms(details: "xr.Dataset", volatility: np.ndarray, canvas: "Canvas") -> None:
    order = np.argsort(volatility)
    for place, axes in enumerate(panels(canvas, details.sizes["term"], 2)):
        one = details.isel(term=place, date=order)
        axes.plot(100 * volatility[order], one["coefficient"].values, label="regression of a date", **_DOTS)
        axes.plot(100 * volatility[order], one["model_coefficient"].values, label="fitted model")
        axes.set(xlabel=VOL_LABEL, ylabel=f"coefficient of {one['term'].item()}")
    legend_above(canvas)


def _draw_window(view: FitView, date: int, canvas: "Canvas") -> None:
    quotes = view.quotes(date)
    regressed = _regression(view).fit(quotes).fitted_iv(quotes)
    exact = view.fitted["model_iv"].isel(date=date).values[: quotes.quotes]
    maturities = np.unique(quotes.maturity[np.isfinite(regressed)])
    chosen = maturities[spread_over(maturities, _SMILES)]
    for axes, tau in zip(panels(canvas, len(chosen), _SMILES), chosen, strict=True):
        smile = np.isfinite(regressed) & (quotes.maturity == tau)
        k = quotes.moneyness[smile]
        axes.plot(k, 100 * quotes.iv[smile], label="quotes", **_DOTS)
        axes.plot(k, 100 * regressed[smile], label="regression", linewidth=1.2)
        axes.plot(k, 100 * exact[smile], label="prices of the fitted model", linewidth=1.2)
        axes.set(xlabel=MONEYNESS_LABEL, ylabel=IV_LABEL, title=f"{tau * 365:.4g} days")
        axes.locator_params(axis="x", nbins=4)
    legend_above(canvas)


def _draw_values(view: FitView, names: list[str], canvas: "Canvas") -> None:
    details, functions = view.details, view.results["functions"]
    assert details is not None
    for axes, name in zip(panels(canvas, len(names)), names, strict=True):
        axes.plot(100 * details["spot_volatility"].values, details[f"daily_{name}"].values, label="a date", **_DOTS)
        axes.plot(100 * functions["spot_vol"].values, functions.sel(function=name).values, label="estimate")
        function_axes(axes, name)
    legend_above(canvas)
