"""Smiles pooled over dates, each measured from its own quote nearest the money."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...sim.helpers.arrays import Floats, Ints
from ..panel import Panel


@dataclass(frozen=True)
class PooledSmiles:
    """What a least-squares fit of iv - anchor iv = slope (k - anchor k) + convexity (k^2 - anchor k^2) needs.

    For any slope and convexity, a smile's sum of squared errors is |factor @ (slope, convexity) - target|^2 plus a
    constant, so the cost of a fit does not grow with the number of strikes.
    """

    day: Ints  # (smile,)
    maturity: Floats  # (smile,)
    anchor_iv: Floats  # (smile,)
    factor: Floats  # (3, smile), the entries 00, 01 and 11 of an upper triangle
    target: Floats  # (2, smile)
    unexplained: float  # The sum of the constants.
    rows: Ints  # (quote,), positions in the panel, anchors included
    smile: Ints  # (quote,)
    anchor: Ints  # (smile,), positions in `rows`
    offsets: Floats  # (2, quote), of k and k^2 from the anchor's
    left_out: dict[str, int]  # Smiles in the range of maturities, by reason.

    @classmethod
    def gather(cls, panel: Panel, days: tuple[float, float], reach: float, min_atm: float, max_gap: float) -> Self:
        """The quotes with |k| <= reach of the smiles with an anchor within `max_gap` and of at least `min_atm`."""
        age = panel.maturity * 365
        in_range = (age >= days[0] - 1e-9) & (age <= days[1] + 1e-9)
        begins = np.ones(panel.quotes, dtype=bool)
        begins[1:] = (np.diff(panel.maturity) != 0) | (np.diff(panel.day) != 0)
        rows = np.flatnonzero(in_range & (np.abs(panel.moneyness) <= reach + 1e-12))
        _, starts, smile = np.unique(np.cumsum(begins)[rows], return_index=True, return_inverse=True)
        k, iv = panel.moneyness[rows], panel.iv[rows]
        anchor = np.lexsort((np.abs(k), smile))[starts]

        near = np.abs(k[anchor]) <= max_gap
        lively = iv[anchor] >= min_atm
        curved = np.bincount(smile, k != k[anchor][smile], len(starts)) > 0
        left_out = {
            "no quote near the money": int((begins & in_range).sum() - near.sum()),
            "a low at-the-money volatility": int((near & ~lively).sum()),
            "one strike": int((near & lively & ~curved).sum()),
        }
        kept = near & lively & curved
        anchor, keep = anchor[kept], kept[smile]
        smile = (np.cumsum(kept) - 1)[smile[keep]]
        linear, rise = k[keep] - k[anchor][smile], iv[keep] - iv[anchor][smile]
        square = linear * (k[keep] + k[anchor][smile])
        # An anchor is an input, not an observation.
        rise[linear == 0] = 0

        def total(values: Floats) -> Floats:
            return np.bincount(smile, values, len(anchor)).astype(float)

        first = np.sqrt(total(linear**2))
        unit = linear / first[smile]
        mixed = total(unit * square)
        rest = square - unit * mixed[smile]
        second = np.sqrt(total(rest**2))
        # With one strike beside the anchor, slope and convexity are one number.
        second[second < 1e-10 * first] = 0
        target = np.array([total(unit * rise), total(rest * rise) / np.where(second > 0, second, np.inf)])
        return cls(
            day=panel.day[rows[anchor]],
            maturity=panel.maturity[rows[anchor]],
            anchor_iv=iv[anchor],
            factor=np.array([first, mixed, second]),
            target=target,
            unexplained=max(float(rise @ rise - (target**2).sum()), 0.0),
            rows=rows[keep],
            smile=smile,
            anchor=(np.cumsum(keep) - 1)[anchor],
            offsets=np.array([linear, square]),
            left_out={reason: count for reason, count in left_out.items() if count},
        )

    @property
    def observations(self) -> int:
        return int(np.count_nonzero(self.offsets[0]))

    def misfit(self, slope: Floats, convexity: Floats) -> Floats:
        """Two numbers a smile, (2 smiles,), whose sum of squares is that of the quotes' errors less `unexplained`."""
        first, mixed, second = self.factor
        return np.concatenate([first * slope + mixed * convexity - self.target[0], second * convexity - self.target[1]])

    def fitted_iv(self, slope: Floats, convexity: Floats) -> Floats:
        """For the quotes at `rows`."""
        return (
            self.anchor_iv[self.smile] + slope[self.smile] * self.offsets[0] + convexity[self.smile] * self.offsets[1]
        )
