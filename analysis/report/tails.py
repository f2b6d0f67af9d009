"""A fit's risk-neutral probabilities of a fall, by date, and its density on a calm and on a stressed date."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ...calib.wording import counted
from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats, Ints
from ...sim.helpers.errors import NumericalFailure
from ...sim.helpers.grids import Grid
from ...sim.pricing.distribution import distribution, series_distribution
from ...sim.pricing.panel import Slices
from ...sim.pricing.prices import grid_slices
from .document import Figure, Report, Table
from .drawing import legend_above, panels, panels_size

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

# Stores of a user's own model keep results at these, so none may change.
_DAYS, _FALLS = np.array([30, 91]), np.array([0.1, 0.2])
_LOG_RETURNS = np.linspace(-0.6, 0.3, 180)
_CALM_QUANTILE = 0.1
_LEAST_DENSITY_DRAWN = 1e-3
_CAPTION = (
    "The fitted model's risk-neutral probability that the underlying ends so far below its forward, from each date's"
    " state. It holds a risk premium, and so is no forecast. Beyond the quoted strikes and maturities it is the model's"
    " extrapolation."
)

Fitted = tuple[Model, Ints]  # A model with a transform, and the positions of the dates that it is fitted to.


class Tails(NamedTuple):
    """Arrays, or after a store has kept them, lists."""

    below: Any  # (date, horizon, fall), NaN on a date without a fit
    shown: Any  # The positions of the calm and of the stressed date, or of the only one.
    density: Any  # (shown, horizon, log return)
    failed: int  # Dates with a fit, but without probabilities.


def fitted_tails(fits: Sequence[Fitted], states: Floats) -> Tails:
    """`states` is (date, component), with NaN where there is none."""
    below = np.full((len(states), len(_DAYS), len(_FALLS)), np.nan)
    models: dict[int, Model] = {}
    for model, dates in fits:
        dates = dates[np.isfinite(states[dates]).all(axis=1)]
        models |= dict.fromkeys(dates.tolist(), model)
        below[dates] = _on_grid(model, states[dates], np.log1p(-_FALLS), _probabilities)
    known = np.flatnonzero(np.isfinite(below[:, 0, 0]))
    ranked = known[np.argsort(below[known, 0, 0], kind="stable")].tolist()
    shown = list(dict.fromkeys([ranked[int(_CALM_QUANTILE * len(ranked))], ranked[-1]])) if ranked else []
    density = [_on_grid(models[date], states[[date]], _LOG_RETURNS, _densities)[0] for date in shown]
    return Tails(below, shown, density, len(models) - len(known))


def tails_report(tails: Tails, dates: np.ndarray) -> Report:
    report = Report()
    if tails.failed:
        report.notes.append(
            f"The probabilities of a fall are missing on {counted(tails.failed, 'date')}, where the fitted model's"
            " transform cannot be inverted."
        )
    if not tails.shown:
        return report
    names = [f"fall of {fall:.0%} in {days} days" for days in _DAYS for fall in _FALLS]
    frame = pd.DataFrame(np.reshape(tails.below, (len(dates), -1)), pd.Index(dates, name="date"), names).dropna()
    if len(frame) > 1:
        summary = frame.agg(["median", "mean", "min", "max"]).T.assign(**{"date of max": frame.idxmax()})
        title = "Risk-neutral probabilities of a fall"
        report.tables.append(Table("tails", title, summary.rename_axis("event"), _CAPTION))
        size = panels_size(len(_DAYS), 1, 1.9)
        report.figures.append(Figure(f"{title} over time", partial(_draw_probabilities, frame), _CAPTION, size))
    report.tables.append(Table("tails_by_date", "Risk-neutral probabilities of a fall, by date", frame, _CAPTION))
    labels, caption = np.datetime_as_string(dates[tails.shown], "D").tolist(), "The dotted lines are at the two falls."
    if len(labels) > 1:
        labels = [f"calm: {labels[0]}", f"stressed: {labels[1]}"]
        caption += (
            f" With the dates ranked by the probability of a {names[0]}, the calm one is at the"
            f" {_CALM_QUANTILE:.0%} quantile, and the stressed one is the highest."
        )
    draw = partial(_draw_densities, dict(zip(labels, np.array(tails.density), strict=True)))
    report.figures.append(Figure("Risk-neutral densities", draw, caption, panels_size(len(_DAYS), 2, 2.6)))
    return report


def _probabilities(model: Model, slices: Slices, states: Floats) -> Floats:
    return distribution(model, slices, states).below


def _densities(model: Model, slices: Slices, states: Floats) -> Floats:
    """The figure leaves out those that the series cannot resolve."""
    return series_distribution(model, slices, states).density


def _on_grid(model: Model, states: Floats, k: Floats, find: Callable[[Model, Slices, Floats], Floats]) -> Floats:
    """(date, horizon, k). A date that fails is NaN, and takes no other with it."""
    shape = len(states), len(_DAYS), len(k)
    try:
        slices, admissible = grid_slices(Grid(model.project(states), _DAYS / 365, k), shape)
        return find(model, slices, admissible).reshape(shape)
    except NumericalFailure:
        if len(states) == 1:
            return np.full(shape, np.nan)
        return np.concatenate([_on_grid(model, half, k, find) for half in np.array_split(states, 2)])


def _draw_probabilities(frame: pd.DataFrame, canvas: "Canvas") -> None:
    by_horizon = 100 * frame.to_numpy().T.reshape(len(_DAYS), len(_FALLS), -1)
    for axes, days, curves in zip(panels(canvas, len(_DAYS), 1), _DAYS, by_horizon, strict=True):
        for fall, curve in zip(_FALLS, curves, strict=True):
            marker = "." if len(curve) < 100 else ""
            axes.plot(frame.index.values, curve, linewidth=0.9, marker=marker, label=f"a fall of {fall:.0%} or more")
        axes.set(ylabel="probability (%)", ylim=(0, None), title=f"in {days} days")
    axes.set_xlabel("date")
    legend_above(canvas)


def _draw_densities(densities: dict[str, Floats], canvas: "Canvas") -> None:
    for horizon, axes in enumerate(panels(canvas, len(_DAYS), 2)):
        for label, density in densities.items():
            axes.plot(_LOG_RETURNS, np.maximum(density[horizon], _LEAST_DENSITY_DRAWN / 10), linewidth=1.2, label=label)
        for fall in _FALLS:
            axes.axvline(np.log1p(-fall), color="0.5", linewidth=0.8, linestyle=":")
        axes.set(xlabel="log return, log(S/F)", ylabel="density", title=f"in {_DAYS[horizon]} days", yscale="log")
        axes.set_ylim(bottom=_LEAST_DENSITY_DRAWN)
    legend_above(canvas)
