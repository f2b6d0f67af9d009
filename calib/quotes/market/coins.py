"""Prices in units of the underlying, as exchanges of coins quote them."""

import numpy as np

from ....sim.helpers.arrays import Floats
from ...wording import counted
from ..cleaning_log import CleaningLog
from ..options import ReadOptions, how_to_set
from ..parsing.symbols import CALL
from .chain import Chain
from .contracts import quote_time
from .expiries import Expiries

NO_LEVEL = "priced in the underlying, whose own price is not known"
_PRICES = ("price", "bid", "ask")
_USUAL_SETTLEMENT = 8 * 3600
_NOTABLE = 0.02
_PRECISE = 0.01  # of the slope of parity
_MOST_RATE = 0.25
_NEAR = 0.03  # in log(K/F)


class Coins:
    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._scaled = 0
        self._worst_clock = 0.0  # the share of a volatility that whole days may have cost
        self.used: set[str] = set()

    def to_currency(self, chain: Chain) -> None:
        """Each row takes its own price of the underlying, which is of the same instant as its quote."""
        unit, priced = self._options.price_unit, np.isfinite(chain["price"])
        if unit == "currency" or not priced.any():
            return
        # A call is worth less than its underlying, so this clears nearly every chain in currency at once.
        calls = chain["type"] == CALL
        if unit is None and np.count_nonzero(calls & (chain["price"] > 1.05)) > 0.2 * calls.sum():
            return
        level = self._level(chain)
        if unit is None and not _are_in_coins(chain, level):
            return
        if self._options.spot and (level == self._options.spot).any():
            self.used.add("spot")
        # A price in coins times the forward is not discounted, whatever the rate of interest.
        undiscounted = priced & (level != chain["spot"]) & (level != self._options.spot)
        chain["in_forwards"] = undiscounted
        chain["discount"] = np.where(undiscounted, 1.0, chain["discount"])
        for name in _PRICES:
            chain[name] = chain[name] * level
        self._scaled += int(np.count_nonzero(priced & np.isfinite(level)))
        chain.drop(priced & np.isnan(level), NO_LEVEL)

    def check_hours(self, chain: Chain) -> None:
        """Of a date's cleaned quotes. Coins trade all day, so quotes may be far from the hour of settlement."""
        if self._scaled and not self._options.expiry_time and (time := quote_time(chain)) is not None:
            apart = (_USUAL_SETTLEMENT - time) / 86400
            self._worst_clock = max(
                self._worst_clock, abs(np.sqrt(max(1 + apart / max(chain["days"].min(), 1), 0)) - 1)
            )

    def remark(self, log: CleaningLog) -> None:
        if self._scaled:
            text = (
                f"The prices of {counted(self._scaled, 'quote')} are in coins, and were multiplied by the underlying's."
            )
            if self._options.price_unit is None:
                choice = how_to_set("price_unit", '"currency"')
                text += f" Only so do they fit their strikes. If that is wrong, set {choice}."
            log.note(text)
        if self._worst_clock > _NOTABLE:
            choice = how_to_set("expiry_time", '"08:00"')
            log.warn(
                "Maturities count whole days. If these options settle at 08:00 on the quotes' clock, as Deribit's do in"
                f" UTC, the shortest volatilities are off by up to {self._worst_clock:.0%} of themselves. Set {choice}."
            )
        if log.dropped[NO_LEVEL]:
            log.warn(
                f"{counted(log.dropped[NO_LEVEL], 'quote')} in coins could not be turned into currency. Name a"
                " column as forward or spot, or give calls and puts at the same strikes."
            )

    def _level(self, chain: Chain) -> Floats:
        level = np.where(chain["forward"] > 0, chain["forward"], chain["spot"])
        level = np.where(level > 0, level, self._options.spot or np.nan)
        if np.isnan(level).any():
            expiries = Expiries(chain)
            implied = np.full(len(expiries), np.nan)
            for at, pairs in expiries.pairs(chain).items():
                # In coins, call less put is 1 - K/F.
                if (sound := pairs.difference < 1).any():
                    implied[at] = np.median(pairs.strike[sound] / (1 - pairs.difference[sound]))
            level = np.where(np.isnan(level), implied[expiries.of_row], level)
        return level


def _are_in_coins(chain: Chain, level: Floats) -> bool:
    """Whether the prices are impossible as they stand, and sound as shares of the underlying."""
    known = np.isfinite(level * chain["price"] * chain["strike"])
    if not known.any():
        return False
    level, price, strike, kind = level[known], chain["price"][known], chain["strike"][known], chain["type"][known]
    k = np.log(strike / level)
    if np.median(np.abs(k)) > 1:  # The strikes are in another unit.
        return False
    if (verdict := _by_parity(chain)) is not None:
        return verdict
    inside = k * kind < -_NEAR
    if inside.sum() >= 2:
        share = price[inside] / np.abs(level - strike)[inside]  # of what exercise would pay

        def is_sound(share: Floats) -> bool:
            return bool(np.mean(share > 0.7) >= 0.8 and np.median(share) < 50)

        return not is_sound(share) and is_sound(share * level[inside])
    # Near the money a price is about 0.4 times the volatility, the root of the maturity and the underlying's price.
    nearest = np.abs(k) <= max(_NEAR, np.abs(k).min())
    volatility = np.median((price / (0.4 * np.sqrt(chain["maturity"][known])))[nearest])
    return bool(volatility / np.median(level) < 0.005 and 0.05 < volatility < 5 and np.abs(k).min() < 0.15)


def _by_parity(chain: Chain) -> bool | None:
    """Call less put falls by the discount for each unit of strike, or in coins by one over the forward."""
    expiries = Expiries(chain)
    for at, pairs in expiries.pairs(chain).items():
        slope, error = pairs.discount()
        if error < _PRECISE * slope:
            if abs(np.log(slope)) < 3 * _PRECISE + _MOST_RATE * expiries.maturity[at]:
                return False
            return bool(abs(np.log(slope * pairs.forward(slope))) < 3 * _PRECISE) or None
    return None
