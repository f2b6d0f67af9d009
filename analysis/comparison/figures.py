"""The figures of a comparison: errors over time, and heat maps of where they arise."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ...calib.evaluation.holdout import DESCRIPTIONS
from ..report.document import Figure
from ..report.drawing import DAYS_LABEL, legend_above, panels, panels_size
from .measures import Comparison
from .tables import SHOWN, UNITS, binned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_MOST_POINTS = 400


def comparison_figures(root: xr.Dataset, summary: xr.Dataset, options: Comparison) -> list[Figure]:
    measure, benchmark, tests = options.measure, summary.attrs["benchmark"], summary["test"].values[1:]
    heading, label = SHOWN[measure][0], f"{SHOWN[measure][0]} ({UNITS[measure]})"
    figures = [
        Figure(
            "Errors over time",
            partial(_draw_over_time, root, summary, measure, label),
            f"Below, the running total of what each model saves against {benchmark}. A steady slope is a steady lead.",
            (9.0, 5.6),
        )
    ]
    if len(tests):
        caption = " ".join(f"{test}: {DESCRIPTIONS[test]}." for test in tests)
        draw = partial(_draw_harder, summary, measure, label)
        figures.append(Figure("The harder tests over time", draw, caption, panels_size(len(tests), 3, 2.6)))
    for gain, title in ((False, heading), (True, f"Gain over {benchmark}")):
        values = binned(summary, measure, "delta", gain)[:, :-1, :-1].dropna("model", how="all")
        if len(values):
            draw = partial(draw_maps, values, f"gain in {heading} (%)" if gain else label, gain)
            caption = "On the test dates. A low delta is a high strike. Grey bins have no quotes."
            figures.append(Figure(f"{title}, by delta and maturity", draw, caption, panels_size(len(values), 3, 2.2)))
    return figures


def _draw_over_time(root: xr.Dataset, summary: xr.Dataset, measure: str, label: str, canvas: "Canvas") -> None:
    top, bottom = canvas.subplots(2, 1, sharex=True)
    first, factor = root.isel(window=0, missing_dims="ignore"), SHOWN[measure][1]
    tested = factor * summary["loss"].isel(test=0, drop=True)
    before = factor * first[measure].isel(date=first["in_sample"].values).reset_coords(drop=True)
    draw_lines(top, xr.concat([before, tested], "date").sortby("date"), label)
    saved = (tested.sel(model=summary.attrs["benchmark"], drop=True) - tested).transpose("model", "date")
    draw_lines(bottom, saved.cumsum("date").where(saved.notnull()), f"total saved ({UNITS[measure]})", smooth=False)
    precedes = before.size and before["date"].values[-1] < tested["date"].values[0]
    if precedes:
        for axes in (top, bottom):
            axes.axvspan(before["date"].values[0], tested["date"].values[0], color="0.92", zorder=0, label="in sample")
    top.set(xlabel="", ylim=(0, None))
    legend_above(canvas)


def _draw_harder(summary: xr.Dataset, measure: str, label: str, canvas: "Canvas") -> None:
    tests = summary["test"].values[1:]
    for axes, test in zip(panels(canvas, len(tests), 3), tests, strict=True):
        draw_lines(axes, SHOWN[measure][1] * summary["loss"].sel(test=test), label)
        axes.set(title=test, ylim=(0, None))
    legend_above(canvas)


def draw_lines(axes: "Axes", values: xr.DataArray, label: str, smooth: bool = True) -> None:
    """(model, date). The last model is the naive one."""
    if smooth and (width := values.sizes["date"] // _MOST_POINTS) > 1:
        values, label = values.coarsen(date=width, boundary="trim").mean(), f"{label},\nmeans of {width} dates"  # type: ignore[attr-defined]
    for number, line in enumerate(values):
        naive = number == len(values) - 1
        colour, style = ("0.3", ":") if naive else (f"C{number}", "-" if number < 10 else "--")
        axes.plot(line["date"].values, line.values, style, color=colour, linewidth=1.2, label=line["model"].item())
    axes.set(xlabel="date", ylabel=label)


def draw_maps(values: xr.DataArray, label: str, signed: bool, canvas: "Canvas") -> None:
    """One scale for all models. A single wild bin must not wash out the others."""
    reach = float(np.quantile(np.abs(values.values[np.isfinite(values.values)]), 0.95)) or 1.0
    colours, low = ("RdBu", -reach) if signed else ("YlOrRd", 0.0)
    all_axes = panels(canvas, len(values), 3)
    for number, (axes, grid) in enumerate(zip(all_axes, values, strict=True)):
        image = axes.imshow(grid.values, colours, vmin=low, vmax=reach, aspect="auto", origin="lower")
        for (row, column), value in np.ndenumerate(grid.values):
            if np.isfinite(value):
                text = f"{value:z.0f}" if signed else f"{value:.2f}"
                ink = "white" if abs(value) > 0.7 * reach else "black"
                axes.text(column, row, text, color=ink, ha="center", va="center", fontsize=8)
        deltas, days = (grid[dim].values for dim in grid.dims)
        axes.set_xticks(range(len(days)), [name.replace(" ", "\n", 1) for name in days], fontsize=8)
        is_left, is_lowest = number % 3 == 0, number + 3 >= len(values)
        axes.set_yticks(range(len(deltas)), deltas if is_left else [""] * len(deltas), fontsize=8)
        axes.set(title=grid["model"].item(), facecolor="#e8e8e8", ylabel="call delta" if is_left else "")
        axes.set_xlabel(DAYS_LABEL if is_lowest else "")
        axes.grid(False)
    canvas.colorbar(image, ax=all_axes, label=label, extend="both" if signed else "max", aspect=40)
