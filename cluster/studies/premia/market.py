"""What a study of premia takes from the market with no model: the index's prices, swap rates and the surface."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field, FiniteFloat

from ....sim.helpers.errors import InputError
from ....sim.helpers.settings import Settings
from ...store.quote_table import QuoteTable
from ..stages import Unit

if TYPE_CHECKING:
    import xarray as xr


class IndexFile(Settings):
    """The `[index]` table: prices for realised variance and returns, in place of the quotes' forwards.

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
        from ....analysis.premia.realised import read_prices

        return read_prices(os.fspath(self.file), self.column)

    def check_dates(self, table: QuoteTable) -> None:
        if not np.isin(table.date, self.prices()["date"].values.astype("datetime64[D]")).any():
            raise InputError(f"{self.file} shares no date with the quotes. Give another file, or remove [index].")


def measure(months: Sequence[float], unit: Unit) -> Mapping[str, Any]:
    """From all the quotes: a sample drops the wings that a swap rate needs, and the days between its dates."""
    from ....analysis.premia.market import measure_market

    table = QuoteTable(unit.results.store.arrays, "quotes")
    runs = (table.panel(slice(max(dates.start - 1, 0), dates.stop)) for dates in table.pieces())
    has_forwards = "forward" in table.columns and all(
        np.all(table.panel(dates).market["forward"] > 0) for dates in table.pieces()
    )
    return measure_market(runs, np.array(months) / 12, has_forwards)
