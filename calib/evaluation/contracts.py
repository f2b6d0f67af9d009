"""What becomes of a date's options by the next date.

Values are forward values, undiscounted, over the earlier date's forward. So an option and its hedge are both financed
to the expiry, and errors in calm and in dear years are on one scale.
"""

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...sim.helpers.arrays import Flags, Floats, Ints
from ...sim.pricing.black import black_price
from ..panel import Panel
from .naive import carried_vols

_SAME_EXPIRY = 0.2 / 365  # Under the 6.5 hours between settlement at the open and at the close.
_SAME_STRIKE = 1e-6  # Relative.
_LEAST_LISTED = 0.01  # On a floating grid, fewer than this share of the options meet a next quote, and those by chance.
_MATURITY_REACH = 0.8  # A surface serves down to this share of its shortest maturity, and likewise beyond its longest.


class Fate(IntEnum):
    """Those before `EXPIRED` are hedged."""

    QUOTED = 0
    CROSSED = 1
    INTERPOLATED = 2
    EXTRAPOLATED = 3
    EXPIRED = 4
    UNQUOTED = 5
    OUT_OF_REACH = 6
    NO_RETURN = 7


FATES = {
    Fate.QUOTED: "quoted on the next date",
    Fate.CROSSED: "in the money on the next date, and valued by parity",
    Fate.INTERPOLATED: "valued between the next date's strikes",
    Fate.EXTRAPOLATED: "valued beyond the next date's strikes",
    Fate.EXPIRED: "expired by the next date",
    Fate.UNQUOTED: "without a quote on the next date",
    Fate.OUT_OF_REACH: "too far from the next date's maturities",
    Fate.NO_RETURN: "without a return of the underlying",
}


class Moves(NamedTuple):
    """Each (quote,), for the quotes of the earlier dates."""

    fate: Ints
    option: Floats  # The change in the option's value.
    instrument: Floats  # The simple excess return of what it is hedged with.

    @property
    def hedged(self) -> Flags:
        return self.fate < Fate.EXPIRED

    def errors(self, ratio: Floats) -> Floats:
        """The gain of one option, less that of `ratio` units of the underlying."""
        return self.option - ratio * self.instrument


class _Arrival(NamedTuple):
    fate: Ints
    maturity: Floats
    moneyness: Floats
    iv: Floats


def follow(earlier: Panel, later: Panel, index_return: Floats | None, floating: bool) -> Moves:
    """From each date of `earlier` to the date in the same position of `later`.

    `index_return`, (date,), is the index's log excess return. Without it each option is hedged with its own forward.
    Quotes on a `floating` grid never recur, so the options are then valued on the later surface.
    """
    arrival = _on_surface(earlier, later, index_return) if floating else _at_next_quote(earlier, later)
    growth = np.exp(earlier.moneyness - arrival.moneyness)  # Of the forward, as the strike stays.
    instrument = growth - 1 if index_return is None else np.expm1(index_return)[earlier.day]
    fate = np.where((arrival.fate < Fate.EXPIRED) & np.isnan(instrument), Fate.NO_RETURN, arrival.fate)
    fate[_remaining(earlier, later) <= 1e-9] = Fate.EXPIRED

    rows, value = fate < Fate.EXPIRED, np.full(earlier.quotes, np.nan)
    k, sign = arrival.moneyness[rows], np.where(is_put(earlier)[rows], -1, 1)
    # Only the out-of-the-money twin is quoted. To drop those that cross the forward would be to drop the large moves.
    value[rows] = black_price(arrival.iv[rows], arrival.maturity[rows], k) + np.maximum(-sign * np.expm1(k), 0)
    before = black_price(earlier.iv, earlier.maturity, earlier.moneyness)
    return Moves(fate, growth * value - before, instrument)


def is_floating(earlier: Panel, later: Panel) -> bool:
    """Whether strikes or maturities move with the date, as in synthetic panels and vendors' standardised surfaces."""
    alive = np.count_nonzero(_remaining(earlier, later) > 0)
    return bool(np.count_nonzero(_next_rows(earlier, later) >= 0) < _LEAST_LISTED * alive)


def is_put(panel: Panel) -> Flags:
    return panel.moneyness < 0


def call_delta(panel: Panel) -> Floats:
    """Black's delta of the call at each quote's strike and volatility."""
    deviation = panel.iv * np.sqrt(panel.maturity)
    return ndtr(deviation / 2 - panel.moneyness / deviation)


def black_delta(panel: Panel) -> Floats:
    """That of each quote's own option, a put or a call."""
    return call_delta(panel) - is_put(panel)


def _remaining(earlier: Panel, later: Panel) -> Floats:
    return earlier.maturity - (later.time - earlier.time)[earlier.day]


def _at_next_quote(earlier: Panel, later: Panel) -> _Arrival:
    rows = _next_rows(earlier, later)
    maturity, k, iv = (np.append(each, np.nan)[rows] for each in (later.maturity, later.moneyness, later.iv))
    fate = np.select([rows < 0, (k < 0) != is_put(earlier)], [Fate.UNQUOTED, Fate.CROSSED], Fate.QUOTED)
    return _Arrival(fate, maturity, k, iv)


def _next_rows(earlier: Panel, later: Panel) -> Ints:
    """The row in `later` of each quote's expiry and strike, or -1."""
    from scipy.spatial import KDTree

    wanted, quoted = _contracts(earlier, _remaining(earlier, later)), _contracts(later, later.maturity)
    known, listed = np.isfinite(wanted).all(axis=1), np.flatnonzero(np.isfinite(quoted).all(axis=1))
    rows = np.full(earlier.quotes, -1)
    rows[known] = np.append(listed, -1)[KDTree(quoted[listed]).query(wanted[known], distance_upper_bound=1)[1]]
    return rows


def _contracts(panel: Panel, maturity: Floats) -> Floats:
    """(quote, 3): points that lie within 1 of each other only for the same date, expiry and strike."""
    strike = panel.market.get("strike", np.nan)
    strike = np.where(np.isnan(strike), panel.market.get("forward", np.nan) * np.exp(panel.moneyness), strike)
    return np.column_stack([2.0 * panel.day, maturity / _SAME_EXPIRY, np.log(strike) / _SAME_STRIKE])


def _on_surface(earlier: Panel, later: Panel, index_return: Floats | None) -> _Arrival:
    maturity = _remaining(earlier, later)
    reached, move = np.zeros(earlier.quotes, dtype=bool), np.full(earlier.quotes, np.nan)
    before, after = (np.log(each.market.get("forward", np.full(each.quotes, np.nan))) for each in (earlier, later))
    for day in np.flatnonzero(np.diff(later.offsets)):
        own, quoted = (slice(*each.offsets[day : day + 2]) for each in (earlier, later))
        tau = later.maturity[quoted]
        # This choice rests on the grid alone. One by the strikes would depend on the size of the move.
        reached[own] = (maturity[own] >= _MATURITY_REACH * tau[0]) & (_MATURITY_REACH * maturity[own] <= tau[-1])
        tau, first = np.unique(tau, return_index=True)
        move[own] = _extended(maturity[own], tau, after[quoted][first]) - before[own]
    if index_return is not None:
        move = np.where(np.isnan(move), index_return[earlier.day], move)

    k, rows = earlier.moneyness - move, reached & np.isfinite(move)
    moved = replace(earlier, maturity=maturity, moneyness=k).where(rows)
    iv, inside = np.full((2, earlier.quotes), np.nan)
    iv[rows] = carried_vols(later, moved, _extended_smile)
    inside[rows] = carried_vols(later, moved, lambda wanted, x, y: np.interp(wanted, x, y, np.nan, np.nan))
    cases = {Fate.OUT_OF_REACH: ~reached, Fate.NO_RETURN: ~rows, Fate.EXTRAPOLATED: np.isnan(inside)}
    return _Arrival(np.select(list(cases.values()), list(cases), Fate.INTERPOLATED), maturity, k, iv)


def _extended_smile(wanted: Floats, strikes: Floats, iv: Floats) -> Floats:
    """A flat wing would pass for a smile that moves with the forward, and so favour one kind of delta."""
    return np.maximum(_extended(wanted, strikes, iv), iv.min() / 2)


def _extended(wanted: Floats, x: Floats, y: Floats) -> Floats:
    """Linear between the points. Beyond them it keeps the slope of the outer quarter, which noise hardly tilts."""
    values, inner = np.interp(wanted, x, y), min(max(len(x) // 4, 1), len(x) - 1)
    for end, other, beyond in ((0, inner, wanted < x[0]), (-1, -1 - inner, wanted > x[-1])):
        if x[end] != x[other]:
            values[beyond] += (wanted[beyond] - x[end]) * (y[end] - y[other]) / (x[end] - x[other])
    return values
