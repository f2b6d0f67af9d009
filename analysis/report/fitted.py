"""Figures of how well a fit matches its quotes."""

from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ...calib.sample import smile_edges, spread_over
from .document import Figure, Report
from .drawing import IV_LABEL, MONEYNESS_LABEL, heat_map, legend_above, panels, panels_size
from .fit_view import FitView

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_SMILES = 6


def fitted_report(view: FitView) -> Report:
    rmsive, report = view.fitted["rmsive"].values, Report()
    priced = np.flatnonzero(np.isfinite(rmsive))
    if not len(priced):
        return Report(notes=["This fit gives no implied volatilities, so the cube's model_iv is NaN."])
    typical = int(priced[np.argsort(rmsive[priced])[len(priced) // 2]])
    day = np.datetime_as_string(view.fitted["date"].values[typical], "D")
    which = f"{day}, the date with the median error." if len(priced) > 1 else f"{day}."
    report.figures += [
        Figure("Fitted smiles", partial(_draw_smiles, view, typical), which, panels_size(_SMILES, 3)),
        Figure("A fitted surface", partial(_draw_surface, view, typical), f"{which} Grey has no value.", (9, 3.4)),
    ]
    if len(priced) > 1:
        caption = "Over all the date's quotes that the fit prices, also those that the estimator does not use."
        report.figures.append(Figure("Error by date", partial(_draw_errors, view), caption, (9, 2.4)))
    if unpriced := int(view.fitted["unpriced"].sum()):
        report.notes.append(
            f"The fit gives no implied volatility for {unpriced:,} quotes. The error by date omits them."
        )
    return report


def _draw_smiles(view: FitView, date: int, canvas: "Canvas") -> None:
    quotes, fitted = view.quotes(date), view.fitted["model_iv"].isel(date=date).values
    smiles = [slice(a, b) for a, b in pairwise(smile_edges(quotes)) if np.isfinite(fitted[a:b]).any()]
    chosen = spread_over(np.sqrt([quotes.maturity[smile.start] for smile in smiles]), _SMILES)
    canvas.set_figheight(panels_size(len(chosen), 3)[1])
    for axes, smile in zip(panels(canvas, len(chosen), 3), (smiles[each] for each in chosen), strict=True):
        k, priced = quotes.moneyness[smile], np.flatnonzero(np.isfinite(fitted[smile]))
        # A fit of the smile's centre would be lost among all the quotes.
        margin = (k[priced[-1]] - k[priced[0]]) / 4
        near = (k >= k[priced[0]] - margin) & (k <= k[priced[-1]] + margin)
        axes.plot(k[near], 100 * quotes.iv[smile][near], ".", markersize=3.5, label="quotes")
        axes.plot(k[near], 100 * fitted[smile][near], linewidth=1.2, label="fit")
        axes.set(xlabel=MONEYNESS_LABEL, ylabel=IV_LABEL, title=f"{quotes.maturity[smile.start] * 365:.4g} days")
        axes.locator_params(axis="x", nbins=4)
    legend_above(canvas)


def _draw_surface(view: FitView, date: int, canvas: "Canvas") -> None:
    day = view.cube.isel(date=date)
    k, tau, model = day["moneyness"].values, day["maturity"].values, 100 * day["model_iv"].values
    rows, columns = np.nonzero(np.isfinite(model))
    left, right = panels(canvas, 2)
    box = (slice(rows.min(), rows.max() + 1), slice(columns.min(), columns.max() + 1)) if len(rows) else np.s_[:, :]
    heat_map(left, k[box[1]], tau[box[0]], model[box], f"fitted {IV_LABEL}")
    error = (model - 100 * day["market_iv"].values)[box]
    heat_map(right, k[box[1]], tau[box[0]], error, "fit less market (volatility points)", signed=True)


def _draw_errors(view: FitView, canvas: "Canvas") -> None:
    axes, dates = canvas.add_subplot(), view.fitted["date"].values
    axes.plot(dates, 100 * view.fitted["rmsive"].values, linewidth=0.9, marker="." if len(dates) < 100 else "")
    axes.set(xlabel="date", ylabel="RMSIVE (volatility points)", ylim=(0, None))
