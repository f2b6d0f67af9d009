"""The fitted volatilities of a store: for each quote, and beside the market's on a grid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ...analysis.grid import CubeGrid, on_grid
from ...analysis.report.document import Report
from ...calib.estimators.base import Fit
from ...calib.panel import Panel
from ...calib.priced import model_vols
from ...calib.residuals import residual_table
from ...sim.helpers.arrays import Floats
from ..store.variables import Variable
from .results import Results

if TYPE_CHECKING:
    import pandas as pd

_CUBE = ("date", "maturity", "moneyness")
VARIABLES = (
    Variable("cube/market_iv", _CUBE, "quoted implied volatility, interpolated"),
    Variable("cube/model_iv", _CUBE, "fitted implied volatility"),
    Variable("fitted/model_iv", ("date", "slot"), "fitted implied volatility of each of the date's quotes"),
    Variable("fitted/rmsive", ("date",), "root mean squared implied-volatility error, over the quotes with a fit"),
    Variable("fitted/unpriced", ("date",), "quotes for which the fit gives no implied volatility", "int64"),
)


@dataclass(frozen=True)
class FittedGrid:
    maturity: Floats
    moneyness: Floats
    slots: int

    @classmethod
    def of(cls, results: Results, grid: CubeGrid) -> Self:
        table = results.table
        return cls(*grid.axes(map(table.panel, table.pieces())), int(np.diff(table.offsets).max()))

    def coords(self, results: Results) -> dict[str, Any]:
        dated = {"date": results.table.date, "time": results.table.time}
        return dated | {"maturity": self.maturity, "moneyness": self.moneyness, "slot": range(self.slots)}

    def values(self, fit: Fit | None, panel: Panel, own: Floats | None) -> dict[str, Any]:
        """Each of `VARIABLES` on the panel's dates, which are the fit's. `own` is from `Estimator.model_iv`."""
        market = on_grid(panel, panel.iv, self.maturity, self.moneyness)
        if own is None:
            fitted, cube = priced_vols(fit, panel.day, panel.maturity, panel.moneyness), np.full(market.shape, np.nan)
            day, row, column = quoted = np.nonzero(np.isfinite(market))
            cube[quoted] = priced_vols(fit, day, self.maturity[row], self.moneyness[column])
        else:
            fitted, cube = own, on_grid(panel, own, self.maturity, self.moneyness)
            cube[np.isnan(market)] = np.nan
        by_slot = np.full((panel.dates, self.slots), np.nan)
        by_slot[panel.day, np.arange(panel.quotes) - panel.offsets[panel.day]] = fitted
        priced = np.isfinite(fitted)
        count = np.bincount(panel.day[priced], minlength=panel.dates)
        squares = np.bincount(panel.day[priced], (fitted - panel.iv)[priced] ** 2, panel.dates)
        rmsive = np.sqrt(squares / np.where(count, count, np.nan))
        found = (market, cube, by_slot, rmsive, np.diff(panel.offsets) - count)
        return {variable.name: values for variable, values in zip(VARIABLES, found, strict=True)}


def stored_residuals(results: Results) -> Iterator["pd.DataFrame"]:
    """Each quote beside the volatility that `VARIABLES` hold for it."""
    for dates, _, vols in _stored_vols(results):
        yield residual_table(results.table.frame(dates), vols)


def factors_report(results: Results, name: str) -> Report:
    """The skew and term structure of the market, against those of the stored fit."""
    import pandas as pd

    from ...analysis.factors.surface import factor_frame
    from ...analysis.report.skew_and_term import skew_and_term_report

    market, fitted = [], []
    for _, panel, vols in _stored_vols(results):
        priced = np.isfinite(vols)
        market.append(factor_frame(panel.where(priced)))
        fitted.append(factor_frame(replace(panel, iv=vols).where(priced)))
    return skew_and_term_report(pd.concat(market), {name: pd.concat(fitted)})


def _stored_vols(results: Results) -> Iterator[tuple[slice, Panel, Floats]]:
    for dates in results.table.pieces():
        panel, by_slot = results.table.panel(dates), results.read("fitted/model_iv", date=dates)
        yield dates, panel, by_slot[panel.day, np.arange(panel.quotes) - panel.offsets[panel.day]]


def priced_vols(fit: Fit | None, day: Any, tau: Floats, k: Floats) -> Floats:
    """The fitted model's volatilities at its states. NaN on dates without one, and for a model with no transform."""
    if fit is None or fit.state is None or fit.model is None or not fit.model.has("transform"):
        return np.full(len(day), np.nan)
    return model_vols(fit.model, fit.state, day, tau, k)
