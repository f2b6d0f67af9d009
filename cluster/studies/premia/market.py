"""What a study of premia takes from the market with no model: the forwards' returns, swap rates and the surface."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...store.quote_table import QuoteTable
from ..stages import Unit


def measure(months: Sequence[float], unit: Unit) -> Mapping[str, Any]:
    """From all the quotes: a sample drops the wings that a swap rate needs, and the days between its dates."""
    from ....analysis.premia.market import measure_market

    table = QuoteTable(unit.results.store.arrays, "quotes")
    runs = (table.panel(slice(max(dates.start - 1, 0), dates.stop)) for dates in table.pieces())
    has_forwards = "forward" in table.columns and all(
        np.all(table.panel(dates).market["forward"] > 0) for dates in table.pieces()
    )
    return measure_market(runs, np.array(months) / 12, has_forwards)
