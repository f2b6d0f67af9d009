"""The figures of the hedging test and of the return forecasts."""

from functools import partial
from typing import TYPE_CHECKING

import xarray as xr

from ....calib.evaluation.holdout import HEDGE
from ...report.document import Figure
from ...report.drawing import legend_above, panels, panels_size
from ..figures import draw_lines, draw_maps
from .scores import SIDES
from .summary import BLACK, HEDGE_TESTS, NEXT_RETURN

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas


def hedge_figures(summary: xr.Dataset) -> list[Figure]:
    caption = (
        "The running total of the squared errors that each hedge saves, in percent of all those of Black's delta. It"
        " ends at the gain. Solid lines are minimum-variance deltas. A step is a gain that rests on a few dates."
    )
    figures = [Figure("Hedging gains over time", partial(_draw_savings, summary), caption)]
    gains = 100 * summary["gain"].sel(test=HEDGE).drop_sel(model=BLACK).transpose("model", "delta_bin", "days_bin")
    caption = "Calls have the deltas under about 0.5, and puts those above. Grey bins have no options."
    # The two kinds of delta are too far apart for one scale of colours.
    for first, name in ((1, "minimum-variance deltas"), (0, "the models' deltas")):
        if len(maps := gains[first::2, :-1, :-1].dropna("model", how="all")):
            draw, size = partial(draw_maps, maps, "gain over Black (%)", True), panels_size(len(maps), 3, 2.2)
            figures.append(Figure(f"Gain of {name}, by delta and maturity", draw, caption, size))
    return figures


def forecast_figure(summary: xr.Dataset) -> Figure:
    caption = "The running total of each model's log-likelihood of the returns, less that of the normal law."
    return Figure("Return forecasts over time", partial(_draw_leads, summary), caption)


def _draw_savings(summary: xr.Dataset, canvas: "Canvas") -> None:
    for axes, side, test in zip(panels(canvas, len(SIDES)), SIDES, HEDGE_TESTS[1:], strict=True):
        axes.set(title=side, xlabel="date", ylabel="squared errors saved (%)")
        axes.axhline(0, color="0.3", linestyle=":", linewidth=1.2)
        if not summary["dates"].sel(test=test):
            continue
        losses = summary["loss"].sel(test=test).dropna("model", how="all").dropna("date")
        black = losses.sel(model=BLACK, drop=True)
        for line in (100 * (black - losses).cumsum("date") / black.sum()).transpose("model", "date")[:-1]:
            model, is_minimum_variance = divmod(summary["model"].values.tolist().index(line["model"].item()), 2)
            style = "-" if is_minimum_variance else "--"
            axes.plot(line["date"], line, style, color=f"C{model}", linewidth=1.2, label=line["model"].item())
        axes.tick_params(axis="x", labelrotation=30)
    legend_above(canvas)


def _draw_leads(summary: xr.Dataset, canvas: "Canvas") -> None:
    losses = summary["loss"].sel(test=NEXT_RETURN).dropna("model", how="all").dropna("date")
    lead = (losses.isel(model=-1, drop=True) - losses).transpose("model", "date").cumsum("date")
    draw_lines(canvas.subplots(), lead, "total lead in log-likelihood", smooth=False)
    legend_above(canvas)
