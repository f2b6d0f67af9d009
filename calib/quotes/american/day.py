"""One date's American prices, with all that a worker needs to convert them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....sim.helpers.arrays import Flags, Floats, Ints
from ....sim.pricing.american import american_price, american_vol, exercise_premium
from ..market.forwards import Terms, given
from ..options import ReadOptions

_SPOT_ERROR = 1e-3  # A file's spot is seldom of the same instant as its quotes.
_YIELD_ERROR = 0.03  # how far the yield up to the first expiry may be from that up to the last
_LEAST_SPAN = 0.08  # years: closer expiries say little about the yield


class Carry(NamedTuple):
    """By expiry. With the cash dividends, these give the forward exactly."""

    spot: Floats
    rate: Floats
    dividend: Floats  # a yield


@dataclass(frozen=True)
class AmericanDay:
    terms: Terms
    options: ReadOptions
    paired_puts: Mapping[int, Ints]  # as `Expiries.paired_puts` gives them
    # By row, in the order of contracts:
    of_row: Ints  # the expiry's position
    american: Flags
    call: Flags
    strike: Floats
    price: Floats
    bid: Floats
    ask: Floats
    futures: bool = False  # Each expiry has a future of its own as its underlying, which costs nothing to carry.
    trial_yield: float = 0.0  # It serves where neither a spot nor the forwards show one.

    @property
    def stated_yield(self) -> Floats:
        return given(self.terms.dividend, self.options.dividend)

    @property
    def may_be_futures(self) -> bool:
        """Whether nothing that is known speaks of one stock for all expiries."""
        spot = given(self.terms.spot, self.options.spot)
        one_spot = len(spot) > 1 and np.ptp(spot) <= _SPOT_ERROR * spot[0]
        return not (self.futures or one_spot or self.terms.cash or np.isfinite(self.stated_yield).any())

    def shows_yield(self, forward: Floats) -> bool:
        """Whether a spot, or else these forwards among themselves, imply one."""
        maturity = self.terms.maturity[np.isfinite(forward)]
        has_spot = np.isfinite(given(self.terms.spot, self.options.spot)).any()
        return bool(has_spot or (len(maturity) and np.ptp(maturity) > _LEAST_SPAN))

    def carry(self, forward: Floats, rate: Floats) -> Carry:
        """Early exercise depends on the spot and the yield, and not only on the forward that they give together."""
        maturity, cash = self.terms.maturity, self.terms.cash
        dividend = rate if self.futures else self.stated_yield
        paid = cash.worth(maturity, rate) if cash else 0.0
        level = np.log(forward + paid) - rate * maturity  # the log of the spot, less yield times maturity
        if np.isnan(dividend).any() and np.isfinite(level).any():
            implied = np.clip((self._log_spot(level) - level) / maturity, -0.5, 2.0)
            dividend = np.where(np.isnan(dividend), implied, dividend)
        paid = cash.worth(maturity, rate - dividend) if cash else 0.0
        return Carry((forward + paid) * np.exp((dividend - rate) * maturity), rate, dividend)

    def volatilities(self, rows: Ints, carry: Carry) -> Floats:
        """Those at which these rows' American prices are their quotes. NaN where there is none."""
        return american_vol(self.price[rows], **self._contracts(rows, carry))

    def prices(self, rows: Ints, volatility: Floats, carry: Carry) -> Floats:
        return american_price(volatility, **self._contracts(rows, carry))

    def premiums(self, rows: Ints, volatility: Floats, carry: Carry) -> Floats:
        """What the right to exercise early is worth."""
        return np.where(self.american[rows], exercise_premium(volatility, **self._contracts(rows, carry)), 0.0)

    def width(self, puts: Ints) -> Floats:
        """The sum of the two spreads of each pair, or NaN."""
        return self.ask[puts] - self.bid[puts] + self.ask[puts + 1] - self.bid[puts + 1]

    def _contracts(self, rows: Ints, carry: Carry) -> dict[str, Any]:
        at, cash = self.of_row[rows], self.terms.cash
        return {
            "tau": self.terms.maturity[at],
            "spot": carry.spot[at],
            "strike": self.strike[rows],
            "rate": carry.rate[at],
            "dividend": carry.dividend[at],
            "call": self.call[rows],
            "cash_dividends": list(zip(cash.time, cash.amount, strict=True)) if cash else None,
        }

    def _log_spot(self, level: Floats) -> float:
        """The file's spot and that of the first forward, weighted by precision.

        A spot that is 0.1% off would be a yield of 18% over two days, and a long forward says little of the spot.
        """
        known = np.flatnonzero(np.isfinite(level))
        first, last = known[0], known[-1]
        maturity = self.terms.maturity
        span = maturity[last] - maturity[first]
        usual_yield = (level[first] - level[last]) / span if span > _LEAST_SPAN else self.trial_yield
        implied = level[first] + usual_yield * maturity[first]
        stated = given(self.terms.spot, self.options.spot)[first]
        if np.isnan(stated):
            return float(implied)
        variance = (_YIELD_ERROR * maturity[first]) ** 2
        return float(implied + (np.log(stated) - implied) * variance / (variance + _SPOT_ERROR**2))
