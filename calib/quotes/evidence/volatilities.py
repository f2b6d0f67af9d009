"""Our volatilities against the vendor's own: a guard against any misreading that has no check of its own."""

from typing import NamedTuple

import numpy as np

from ....sim.helpers.arrays import Flags, Floats
from ...wording import counted
from ..cleaning_log import CleaningLog, listed
from ..market.chain import Chain
from ..parsing.dates import iso

# As shares of a volatility. A vendor's own forward moves its calls and its puts in opposite ways, and often by a tenth.
_LEVEL, _SIDES = 0.08, 0.25
_ONE_EXPIRY = 1.5  # times those limits
_LEAST_DAYS = 10  # Before that, the count of hours matters too much.
_LEAST_QUOTES = 3
_PLACEHOLDER = 0.01  # What some vendors print where they have none.


class _Compared(NamedTuple):
    gap: float  # the typical one, as a share of theirs
    day: int
    ours: float
    theirs: float
    off: bool


class VendorCheck:
    def __init__(self) -> None:
        self._dates: list[_Compared] = []

    def check(self, chain: Chain) -> None:
        """Of a date's cleaned quotes."""
        if "vendor_iv" not in chain.columns:
            return
        ours, theirs = chain["iv"], chain["vendor_iv"]
        distance = np.abs(chain["moneyness"]) / (np.fmax(ours, 0.1) * np.sqrt(chain["maturity"]))
        rows = theirs > _PLACEHOLDER
        for narrower in (chain["days"] >= _LEAST_DAYS, distance <= 1):
            if np.count_nonzero(rows & narrower) >= _LEAST_QUOTES:
                rows &= narrower
        if rows.sum() < _LEAST_QUOTES:
            return
        ours, theirs = ours[rows], theirs[rows]
        if np.median(theirs) > 5 or np.median(theirs / ours) > 50:
            theirs = theirs / 100
        maturity, puts = chain["maturity"][rows], chain["moneyness"][rows] < 0
        compared = [_compare(chain.day, ours, theirs, puts, 1)]
        # A wrong date or clock shows in the first expiries, and the others would hide it.
        for first in (maturity == each for each in np.unique(maturity)[:2]):
            if first.sum() >= _LEAST_QUOTES and chain["days"][rows][first][0] >= _LEAST_DAYS:
                compared.append(_compare(chain.day, ours[first], theirs[first], puts[first], _ONE_EXPIRY))
        self._dates.append(next((each for each in compared if each.off), compared[0]))

    def remark(self, log: CleaningLog) -> None:
        if not self._dates:
            return
        off = [each for each in self._dates if each.off]
        if not off:
            typical = np.median([each.gap * each.theirs for each in self._dates])
            log.note(f"Near the money, our volatilities are typically {100 * typical:.2f} points from the files' own.")
            return
        gap, day, ours, theirs, _ = max(off)
        log.warn(
            f"Our volatilities disagree with the vendor's own on {len(off):,} of {counted(len(self._dates), 'date')}:"
            f" {listed((iso(each.day) for each in off), 3)}. On {iso(day)} they are up to {gap:.0%} apart near the"
            f" money, with medians of {ours:.1%} (ours) and {theirs:.1%}. Ours were kept. Check the date, the unit of"
            " the prices, the forwards and the exercise style; if those are right, the vendor's are off."
        )


def _compare(day: int, ours: Floats, theirs: Floats, puts: Flags, leniency: float) -> _Compared:
    gaps = ours / theirs - 1
    sides = [np.median(gaps[side]) for side in (puts, ~puts) if side.any()]
    gap, level = float(np.median(np.abs(gaps))), abs(np.mean(sides))
    off = gap > leniency * _SIDES or level > leniency * (_LEVEL if len(sides) == 2 else 2 * _LEVEL)
    return _Compared(gap, day, float(np.median(ours)), float(np.median(theirs)), bool(off))
