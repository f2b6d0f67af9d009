"""The underlying's prices of a study: those of its `[index]` table, or else of its quotes' forwards."""

import os
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field, FiniteFloat

from ...analysis.report.document import Report
from ...calib.returns.agreement import disagreement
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


def store_underlying(index: IndexFile | None, synthetic: bool, results: Results) -> list[str]:
    """From all the quotes, since a sample drops the days between its dates. Returns the names of the arrays."""
    arrays, table = results.store.arrays, QuoteTable(results.store.arrays, "quotes")
    forwards = _of_forwards(table)
    if index is None:
        if forwards is None:
            raise InputError("These quotes have no forwards, and so no returns. Give the prices in index.file.")
        return write_closes(arrays, forwards)
    index.check_dates(table)
    prices = index.prices()
    closes = Closes.of_index(table.date, table.time, prices["date"].values, prices.values, index.carry)
    doubt = disagreement(closes, forwards) if forwards else ""
    if doubt and synthetic:
        raise InputError(
            "The quotes are synthetic, and index.file has other returns. Give --quotes, or remove [index]."
        )
    if doubt and results.progress:
        results.progress(doubt)
    names = write_closes(arrays, closes)
    arrays.annotate("underlying", {"doubt": doubt})
    return names


def underlying_report(results: Results) -> Report:
    """Where the returns come from, and which are missing or doubtful."""
    closes, date, facts = results.table.closes, results.table.date, results.attrs("underlying")
    if closes is None:
        return Report()
    used = closes.usable(date)
    used = used[(closes.date[used] >= date[0]) & (closes.date[used] <= date[-1])]
    steps = np.diff(closes.log_price[used])
    origin = "index.file" if closes.source == "index" else "the quotes' forwards"
    years = np.ptp(closes.clock[used])
    report = Report(
        warnings=[facts["doubt"]] if facts.get("doubt") else [],
        notes=[
            f"The {np.isfinite(steps).sum():,} returns of the underlying are those of {origin}, and span {years:.3g}"
            " years of trading time."
        ],
    )
    if count := facts.get("passed_over"):
        report.notes.append(f"{count:,} of the prices in index.file are not used, as the market was closed.")
    if len(lacking := closes.date[used][np.isnan(closes.log_price[used])].astype("datetime64[D]")):
        report.warnings.append(
            f"index.file has no price on {len(lacking):,} of the quotes' dates, the first being {lacking[0]}. So"
            f" {np.isnan(steps).sum():,} returns are left out."
        )
    return report


def _of_forwards(table: QuoteTable) -> Closes | None:
    steps = [np.zeros(1)]
    for dates in table.pieces():
        panel = table.panel(slice(max(dates.start - 1, 0), dates.stop))
        if not np.all(panel.market.get("forward", 0) > 0):
            return None
        steps.append(forward_steps(panel.time, panel.day, panel.maturity, panel.market["forward"])[1][1:])
    return Closes.on_dates(table.date, table.time, np.cumsum(np.concatenate(steps)), "forwards")
