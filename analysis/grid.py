"""Ragged quotes on a grid of maturity and moneyness. The grid is for looking: fits and errors use the quotes."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import FiniteFloat, field_validator

from ..calib.panel import Panel
from ..calib.sample import smile_edges
from ..sim.helpers.arrays import Floats
from ..sim.helpers.settings import Settings
from ..sim.panels.synthetic import Positive, as_list, increasing

STANDARD_DAYS = (2, 7, 14, 21, 30, 45, 60, 91, 122, 182, 273, 365, 547, 730, 1095, 1825)
MOST_MATURITIES, MOST_STRIKES = 16, 61
_STEPS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1)
_SLACK = 1e-12  # A grid point that is a quoted one must not be lost to rounding.


class CubeGrid(Settings):
    """The grid of a store's cube: the `[cube]` table.

    By default an axis has the quotes' own values if they are few, and else round ones.

    Parameters
    ----------
    days
        Increasing maturities, in calendar days: a list, or a table of `start`, `stop` and `count`.
    moneyness
        Increasing values of log(K/F), likewise.
    """

    days: tuple[Positive, ...] | None = None
    moneyness: tuple[FiniteFloat, ...] | None = None

    @field_validator("days", "moneyness", mode="wrap")
    @classmethod
    def _axis(cls, given: Any, validate: Any) -> Any:
        return increasing(validate(as_list(given)))

    def axes(self, pieces: Iterable[Panel]) -> tuple[Floats, Floats]:
        """Maturity, in years, and moneyness, for a panel that comes in pieces."""
        maturities, strikes, ends = np.empty(0), np.empty(0), []
        for piece in pieces:
            maturities = np.union1d(maturities, piece.maturity)
            if len(strikes) <= MOST_STRIKES:
                strikes = np.union1d(strikes, piece.moneyness)
            ends.append(np.quantile(piece.moneyness, [0.005, 0.995]))
        if self.days:
            maturities = np.array(self.days, dtype=float) / 365
        elif len(maturities) > MOST_MATURITIES:
            standard = np.array(STANDARD_DAYS) / 365
            inside = standard[(standard >= maturities[0]) & (standard <= maturities[-1])]
            maturities = inside if len(inside) > 1 else np.linspace(maturities[0], maturities[-1], 3)
        if self.moneyness:
            strikes = np.array(self.moneyness, dtype=float)
        elif len(strikes) > MOST_STRIKES:
            low, high = np.min(ends), np.max(ends)
            step = next((step for step in _STEPS if (high - low) / step < MOST_STRIKES - 2), 0.2)
            strikes = np.round(np.arange(np.floor(low / step), np.ceil(high / step) + 1) * step, 6)
        return maturities, strikes


def on_grid(panel: Panel, iv: Floats, maturity: Floats, moneyness: Floats) -> Floats:
    """One volatility for each quote, as (date, maturity, moneyness), with NaN outside the quoted range.

    A smile is linear between its strikes, and total variance is linear between maturities. NaN quotes are skipped.
    """
    known = np.isfinite(iv)
    panel, iv = (panel, iv) if known.all() else (panel.where(known), iv[known])
    cube = np.full((panel.dates, len(maturity), len(moneyness)), np.nan)
    if not panel.quotes:
        return cube
    edges = smile_edges(panel)
    smiles = np.array([np.interp(moneyness, panel.moneyness[a:b], iv[a:b]) for a, b in pairwise(edges)])
    lowest, highest = panel.moneyness[edges[:-1], None], panel.moneyness[edges[1:] - 1, None]
    smiles[(moneyness < lowest - _SLACK) | (moneyness > highest + _SLACK)] = np.nan
    tau = panel.maturity[edges[:-1]]
    for day, (first, stop) in enumerate(pairwise(np.searchsorted(edges, panel.offsets))):
        before = first + np.searchsorted(tau[first:stop], maturity + _SLACK) - 1
        after = first + np.searchsorted(tau[first:stop], maturity - _SLACK)
        inside = (before >= first) & (after < stop)
        a, b, wanted = before[inside], after[inside], maturity[inside]
        share = np.divide(wanted - tau[a], tau[b] - tau[a], out=np.zeros(len(a)), where=a < b)[:, None]
        variance = (1 - share) * smiles[a] ** 2 * tau[a, None] + share * smiles[b] ** 2 * tau[b, None]
        cube[day, inside] = np.where(share == 0, smiles[a], np.sqrt(variance / wanted[:, None]))
    return cube
