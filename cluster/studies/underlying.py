"""The underlying's prices of a study: those of its `[index]` table, or else of its quotes' forwards."""

import os
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field, FiniteFloat

from ...analysis.report.document import Report
from ...calib.returns.closes import Closes
from ...calib.returns.forwards import forward_steps
from ...sim.helpers.errors import InputError
from ...sim.helpers.settings import Settings
from ..store.quote_table import QuoteTable, write_closes
from .results import Results

if TYPE_CHECKING:
    import xarray as xr


class IndexFile(Settings):
    """The `[index]` table: prices for returns and realised variance, in place of the quotes' forwards.

    Parameters
    ----------
    file
        A CSV or Parquet file, relative to the study file, with ISO dates or times in its first column. It has no
        default.
    column
        The column of prices. By default the only other one, or that called close or price.
    carry
        For a spot index, the interest rate less the dividend yield, as a decimal a year. 0 by default.
    """

    file: str | os.PathLike[str]
    column: str | None = None
    carry: FiniteFloat = Field(0.0, gt=-1, lt=1)

    def prices(self) -> "xr.DataArray":
        from ...analysis.premia.realised import read_prices

        return read_prices(os.fspath(self.file), self.column)

    def check_dates(self, table: QuoteTable) -> None:
        if not np.isin(table.date, self.prices()["date"].values.astype("datetime64[D]")).any():
            raise InputError(f"{self.file} shares no date with the quotes. Give another file, or remove [index].")


def store_underlying(index: IndexFile | None, results: Results) -> list[str]:
    """From all the quotes, since a sample drops the days between its dates. Returns the names of the arrays."""
    table = QuoteTable(results.store.arrays, "quotes")
    if index is None:
        return write_closes(results.store.arrays, _of_forwards(table))
    index.check_dates(table)
    prices = index.prices()
    closes = Closes.of_index(table.date, table.time, prices["date"].values, prices.values, index.carry)
    return write_closes(results.store.arrays, closes)


def underlying_report(results: Results) -> Report:
    """Where the returns come from, and how many are missing."""
    closes, date = results.table.closes, results.table.date
    if closes is None:
        return Report()
    within = (closes.date >= date[0]) & (closes.date <= date[-1])
    steps = np.diff(closes.log_price[within])
    origin = "index.file" if closes.source == "index" else "the quotes' forwards"
    report = Report(notes=[f"The {np.isfinite(steps).sum():,} returns of the underlying are those of {origin}."])
    if len(lacking := closes.date[within & np.isnan(closes.log_price)].astype("datetime64[D]")):
        report.warnings.append(
            f"index.file has no price on {len(lacking):,} of the quotes' dates, the first being {lacking[0]}. So"
            f" {np.isnan(steps).sum():,} returns are left out."
        )
    return report


def _of_forwards(table: QuoteTable) -> Closes:
    steps = [np.zeros(1)]
    for dates in table.pieces():
        panel = table.panel(slice(max(dates.start - 1, 0), dates.stop))
        if not np.all(panel.market.get("forward", 0) > 0):
            raise InputError("These quotes have no forwards, and so no returns. Give the prices in index.file.")
        steps.append(forward_steps(panel.time, panel.day, panel.maturity, panel.market["forward"])[1][1:])
    return Closes.on_dates(table.date, table.time, np.cumsum(np.concatenate(steps)), "forwards")
