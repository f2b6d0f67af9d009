"""How a search for the parameters went, and what a daily calibration adds to the report."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...calib.estimators.panel_calibration import APART
from ...calib.likelihood.workspace import EXTRAPOLATED
from ...calib.regression.surface import DIAGNOSTICS
from ...sim.helpers.arrays import Floats
from .document import Figure, Report, Table
from .drawing import panels
from .fit_view import FitView

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_LEAST_GAP = 0.01  # Of log-likelihood. Less is no difference, and a logarithmic axis needs an end.
_SAME_OPTIMUM = 2.0  # A heat may stop this far short of its optimum.
_SAME_ISLAND = 1.0  # Islands are polished, but may differ by 0.5 in the precision of their prices.
_SUMMED_UP = ("objective", "share_on_edge")
_BUILT_IN = (*_SUMMED_UP, *APART, *DIAGNOSTICS, "own_std", "shared_std", "error_std")


def add_search(report: Report, view: FitView) -> None:
    diagnostics = view.results["diagnostics"].to_series()
    if not set(_SUMMED_UP) <= set(diagnostics.index):  # A subclass has other diagnostics.
        return
    summary = {
        "dates": view.fitted.sizes["date"],
        "quotes": int(view.fitted["model_iv"].count() + view.fitted["unpriced"].sum()),
        "objective (negative log-likelihood)": f"{diagnostics['objective']:,.2f}",
        "mean RMSIVE (volatility points)": f"{100 * float(view.fitted['rmsive'].mean()):.3f}",
        "states on the edge": f"{diagnostics['share_on_edge']:.0%}",
    }
    caption = "A state is on the edge if it is at the limit of what the model admits, such as a variance of zero."
    if view.details is not None and "island_objective" in view.details:
        caption += " An island is a whole search, from a seed of its own."
        ends = view.details["island_objective"].values
        agree = np.count_nonzero(ends <= ends.min() + _SAME_ISLAND)
        summary[f"islands within {_SAME_ISLAND:g} of the best objective"] = f"{agree:,} of {len(ends):,}"
        if agree == 1:
            report.warnings.append(
                f"Only one of {len(ends):,} islands reached the best value, so a better optimum may have been missed."
                " Raise estimator.search.islands, the number of whole searches, or estimator.search.heats, that of the"
                " short descents in each."
            )
    elif view.details is not None and "heat_objective" in view.details:
        ends = view.details["heat_objective"].values
        agree = np.count_nonzero(ends <= ends.min() + _SAME_OPTIMUM)
        caption += " A heat is a short descent from one start, on a few dates. More that agree make the optimum surer."
        summary["heats that reached the best value"] = f"{agree} of {len(ends)}"
        if agree == 1 < len(ends):
            report.warnings.append(
                f"Only one of {len(ends)} heats (short descents from different starts) reached the best value."
                " So a better optimum may have been missed. Raise estimator.search.heats, or compare with another seed."
            )
    frame = pd.Series(summary, dtype=object).rename_axis("measure").to_frame("value")
    # Diagnostics that a subclass adds are shown nowhere else.
    if all(label.partition("[")[0] in _BUILT_IN for label in diagnostics.index):
        report.unlisted += [table for table in report.tables if table.name == "diagnostics"]
        report.tables = [table for table in report.tables if table.name != "diagnostics"]
    report.tables.append(Table("fit", "The fit", frame, caption))
    if view.details is not None and "polish_objective" in view.details:
        caption = (
            "Each objective is a negative log-likelihood, shown as its distance from the best value found. On a few"
            " dates, a population of guesses evolves, and then the heats descend briefly from many starts. The best go"
            " on to the finals, which polish them on all quotes."
        )
        size = (9.0, 2.9)
        if "island_objective" in view.details:
            caption, size = f"{caption} All panels but the last show the best island.", (9.0, 5.3)
        report.figures.insert(0, Figure("Convergence", partial(_draw_search, view.details), caption, size))


def add_daily_errors(report: Report, view: FitView) -> None:
    rmsive = 100 * view.results["rmsive"].to_series().dropna()
    if len(rmsive):
        frame = rmsive.agg(["mean", "median", "min", "max"]).to_frame("RMSIVE (volatility points)").T
        report.tables.insert(1, Table("fit", "Errors of the daily fits", frame.rename_axis("measure")))
    if count := int(view.results["extrapolated"].sum()):
        report.warnings.append(EXTRAPOLATED.format(count=count))


def add_error_groups(report: Report, view: FitView) -> None:
    diagnostics, groups = view.results["diagnostics"].to_series(), view.options["groups"]
    index = pd.MultiIndex.from_product([_ranges(groups["months"]), _ranges(groups["strikes"])], names=["months", "K/F"])
    columns = {kind: diagnostics.filter(like=f"{kind}_std[").to_numpy() for kind in ("own", "shared")}
    if any(len(column) != len(index) for column in columns.values()):  # A subclass weighs its errors otherwise.
        return
    caption = (
        "Standard deviations of a quote's own shock, and of the one that its group shares on a date: of the volatility"
        " as a decimal, or with price errors of the price over the forward."
    )
    report.tables.append(Table("error_groups", "Pricing errors by group", pd.DataFrame(columns, index), caption))


def _ranges(limits: Sequence[float]) -> list[str]:
    if not limits:
        return ["all"]
    between = [f"{low:g} to {high:g}" for low, high in pairwise(limits)]
    return [f"up to {limits[0]:g}", *between, f"over {limits[-1]:g}"]


def _draw_search(details: "xr.Dataset", canvas: "Canvas") -> None:
    evolved, heated = "evolution_best" in details, "heat_objective" in details
    islands = "island_objective" in details
    others = panels(canvas, 1 + 2 * evolved + heated + islands, columns=3 if islands else 4)
    if islands:
        ends = details["island_objective"].values
        _draw_ranks(others.pop(), ends - ends.min(), "Islands")
    polish = others.pop()
    if evolved:
        values, spread = others[:2]
        least = float(details["heat_objective" if heated else "evolution_best"].min())
        for name in ("median", "best"):
            values.plot(np.maximum(details[f"evolution_{name}"].values - least, _LEAST_GAP), label=name)
        values.set(xlabel="generation", ylabel="objective above the best", yscale="log", title="Evolution")
        values.legend()
        spread.plot(100 * details["evolution_spread"].values)
        spread.set(xlabel="generation", ylabel="spread (% of the box)", ylim=(0, None), title="Population")
    if heated:
        _draw_ranks(others[2], details["heat_objective"].values - least, "Heats")
    path = details["polish_objective"].values
    polish.plot(np.maximum(np.abs(path - path[-1]), _LEAST_GAP), marker=".")
    polish.set(xlabel="step", ylabel="objective above the optimum", yscale="log", title="Polish")
    polish.locator_params(axis="x", integer=True)


def _draw_ranks(axes: "Axes", gaps: Floats, title: str) -> None:
    axes.plot(1 + np.arange(len(gaps)), np.maximum(np.sort(gaps), _LEAST_GAP), ".")
    axes.set(xlabel="rank", ylabel="objective above the best", yscale="log", title=title)
    axes.locator_params(axis="x", integer=True)
