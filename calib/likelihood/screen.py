"""A few hundred quotes that span a panel, on which a search can afford thousands of evaluations."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..panel import Panel
from ..sample import smile_edges, spread_over

# The transform costs most, and is tabulated for each distinct maturity. Those that are within this share of each other
# are taken as one, which moves a volatility by far less than any model misses it.
SAME_MATURITY = 0.1


@dataclass(frozen=True)
class Screen:
    dates: int
    maturities: int = 6
    strikes: int = 8
    among: Callable[[Panel], Panel] | None = None  # The part of the panel to choose from.

    def __call__(self, panel: Panel) -> Panel:
        panel = self.among(panel) if self.among else panel
        quoted = np.flatnonzero(np.diff(panel.offsets))
        panel = panel.take_dates(quoted[spread_over(np.arange(len(quoted), dtype=float), self.dates)])
        edges = smile_edges(panel)
        rows = []
        for date in range(panel.dates):
            smiles = np.flatnonzero(panel.day[edges[:-1]] == date)
            chosen = smiles[spread_over(np.sqrt(panel.maturity[edges[smiles]]), self.maturities)]
            # A date with few maturities spends its share on strikes.
            strikes = self.strikes * self.maturities // len(chosen)
            rows += [edges[i] + spread_over(panel.moneyness[edges[i] : edges[i + 1]], strikes) for i in chosen]
        panel = panel.take_quotes(np.concatenate(rows))
        return _share_maturities(panel) if panel.dates > 1 else panel


def _share_maturities(panel: Panel) -> Panel:
    """Each quote keeps its volatility and its moneyness in standard deviations."""
    distinct, which = np.unique(panel.maturity, return_inverse=True)
    shared, low = distinct.copy(), 0
    while low < len(distinct):
        high = int(np.searchsorted(distinct, distinct[low] * (1 + SAME_MATURITY), side="right"))
        shared[low:high], low = distinct[(low + high) // 2], high
    maturity = shared[which]
    return replace(panel, maturity=maturity, moneyness=panel.moneyness * np.sqrt(maturity / panel.maturity))
