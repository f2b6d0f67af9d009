"""The market's skew and term structure against a fit's, by level (Gruber 2015, Figures 2.1, 2.2 and 3.1)."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .document import Figure, Report, Table
from .drawing import legend_above

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

LEVELS = ("low", "middle", "high")
_FEWEST_DATES = 15
_AXES = {"term_structure": "term structure (a year)", "long_skew": "three-month skew"}
_SHOWN = ("skew", *_AXES)


def skew_and_term_report(market: pd.DataFrame, fits: Mapping[str, pd.DataFrame], which: str = "dates") -> Report:
    """Each frame has `surface_factors` by date. Only dates on which the market and every fit have them count."""
    fits = {name: each for name, each in fits.items() if each.notna().all(axis=1).any()}
    known = np.all([each.notna().all(axis=1) for each in (market, *fits.values())], axis=0)
    if not fits or known.sum() < _FEWEST_DATES:
        return Report()
    market, fits = market[known], {name: each[known] for name, each in fits.items()}
    third = 3 * market["level"].rank(method="first").sub(1).to_numpy() // len(market)
    strata = {name: third == number for number, name in enumerate(LEVELS)}
    rows = {
        (name, level): _explained(market[dates], fitted[dates])
        for name, fitted in fits.items()
        for level, dates in (strata | {"all": third >= 0}).items()
    }
    frame = pd.DataFrame.from_dict(rows, "index").rename_axis(["model", "level"])
    sample = (
        f"On the {len(market):,} {which} with quotes around one and three months, in thirds by the one-month level."
        " Skews are slopes in put delta. Market and fit are interpolated alike, between the quoted options."
    )
    caption = f"The share of the variance of the market's factor that the fit's own factor reproduces. {sample}"
    report = Report([Table("skew_and_term", "Skew and term structure: R squared of the fit", frame, caption)])
    for name, label in _AXES.items():
        draw = partial(_draw, market, fits, strata, name)
        about = f"A fit that spans the market's moves covers the grey cloud. {sample}"
        title = f"One-month skew against {label.removesuffix(' (a year)')}"
        report.figures.append(Figure(title, draw, about, (9.0, 0.9 + 1.9 * len(fits))))
    return report


def _explained(market: pd.DataFrame, fitted: pd.DataFrame) -> dict[str, float]:
    spread = market.var(ddof=0)
    share = 1 - ((fitted - market) ** 2).mean() / spread.where(spread > 1e-20)
    return {"dates": len(market)} | {name.replace("_", " "): share[name] for name in _SHOWN}


def _draw(
    market: pd.DataFrame, fits: Mapping[str, pd.DataFrame], strata: Mapping[str, np.ndarray], x: str, canvas: "Canvas"
) -> None:
    grid = canvas.subplots(len(fits), len(strata), sharex="col", sharey="col", squeeze=False)
    for row, (name, fitted) in zip(grid, fits.items(), strict=True):
        for axes, dates in zip(row, strata.values(), strict=True):
            for factors, colour, label in ((market[dates], "silver", "market"), (fitted[dates], "black", "fit")):
                size = 5 if label == "market" else 2
                axes.plot(factors[x], factors["skew"], ".", color=colour, markersize=size, label=label, rasterized=True)
        row[0].set_ylabel(f"{name}\none-month skew")
    for top, bottom, dates in zip(grid[0], grid[-1], strata.values(), strict=True):
        level = market["level"][dates]
        top.set_title(f"Level {level.min():.1%} to {level.max():.1%}")
        bottom.set_xlabel(_AXES[x])
    legend_above(canvas)
