"""One date's forwards, and the premium of early exercise in each price. This is what the workers run."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....sim.helpers.arrays import Flags, Floats, Ints
from ....sim.pricing.black import black_vega
from ..market.forwards import Forwards, choose_forwards
from ..market.parity import USUAL_NOISE
from .agreement import agree, rough_forwards
from .day import AmericanDay, Carry
from .misfit import least_misfit, wide_pairs

SOURCE = "converted calls and puts"
ENOUGH = 0.9  # of the pairs agree
LEAST_PAIRS = 6  # Fewer say little by agreeing.
_FIRST_YIELDS = np.array([0.0, 0.02, 0.05, 0.1, 0.2, 0.4])
_PAIRS = 8  # of an expiry, for its forward
_LEAST_VEGA = 0.5  # of the European option's
_BUMP = 0.005  # of a volatility


class Converted(NamedTuple):
    forwards: Forwards
    carry: Carry
    premium: Floats  # By row. It is NaN for a price that shows no volatility, and 0 for one that is not needed.
    stands_in: Flags  # By row: in the money, and to be used since its twin shows no volatility.
    pairs: int  # the strikes with a call and a put, in expiries with several
    agreeing: int  # those among them at which the two agree within their spreads
    futures: bool  # the underlying was taken for a future


def convert(work: tuple[AmericanDay, Floats]) -> Converted:
    """`work` is a date and its discounts by expiry."""
    day, discount = work
    found = _convert(day, discount)
    if day.may_be_futures and found.agreeing < found.pairs and not day.shows_yield(found.forwards.forward):
        return _convert(_with_best_yield(day, discount, found.forwards.forward), discount)
    if day.may_be_futures and found.agreeing < ENOUGH * found.pairs:
        other = _convert(replace(day, futures=True), discount)
        if other.pairs - other.agreeing < (found.pairs - found.agreeing) / 2:
            return other
    return found


def _with_best_yield(day: AmericanDay, discount: Floats, forward: Floats) -> AmericanDay:
    """With one expiry and no spot, only the premiums of early exercise show the yield."""
    rate, chosen = -np.log(discount) / day.terms.maturity, wide_pairs(day, forward)
    if sum(map(len, chosen.values())) < LEAST_PAIRS:
        return day

    def trial(value: float) -> tuple[AmericanDay, Floats]:
        return replace(day, trial_yield=value), rate

    best = least_misfit(trial, _FIRST_YIELDS, chosen, forward)
    for reach in (1.0, 0.2):
        near = best.value + reach * (0.005 + 0.25 * best.value) * np.array([-1, 0, 1])
        best = least_misfit(trial, near, chosen, best.forward)
    return trial(best.value)[0]


def _convert(day: AmericanDay, discount: Floats) -> Converted:
    rate, start = -np.log(discount) / day.terms.maturity, rough_forwards(day)
    # Near the spot neither option is about to be exercised. A pair with one that is says nothing of the forward.
    spot = day.carry(start, rate).spot
    nearest = {at: _nearest(day, puts, spot[at]) for at, puts in day.paired_puts.items()}
    forwards = choose_forwards(day.terms, discount, agree(day, nearest, rate, start).pairs, day.options, SOURCE)
    carry, forward = day.carry(forwards.forward, rate), forwards.forward[day.of_row]

    priced = np.isfinite(day.price * carry.spot[day.of_row])
    outside = priced & (day.call == (day.strike >= forward))
    puts = np.concatenate([np.empty(0, np.int64), *day.paired_puts.values()])
    puts = puts[priced[puts]]
    twins, inside = puts + outside[puts + 1], puts + outside[puts]
    needed = priced.copy() if day.options.use_in_the_money else outside
    needed[inside] = False
    volatility, stands_in = np.full(len(day.price), np.nan), np.zeros(len(day.price), dtype=bool)
    volatility[needed] = _shown_volatilities(day, np.flatnonzero(needed), carry, forward)
    stands_in[inside] = np.isnan(volatility[twins])
    volatility[stands_in] = _shown_volatilities(day, np.flatnonzero(stands_in), carry, forward)
    needed |= stands_in

    borrowed = volatility.copy()  # Each pair is compared at one volatility.
    borrowed[inside] = borrowed[twins] = np.where(stands_in[inside], volatility[inside], volatility[twins])
    rows, premium = np.union1d(np.flatnonzero(needed), inside), np.zeros(len(day.price))
    premium[rows] = day.premiums(rows, borrowed[rows], carry)
    # An expiry's only pair sets its forward, and so agrees whatever is wrong.
    puts = puts[np.bincount(day.of_row[puts])[day.of_row[puts]] > 1]
    agreeing = _within_spreads(day, puts, premium, discount[day.of_row] * (forward - day.strike))
    premium = np.where(needed, np.where(np.isnan(volatility), np.nan, premium), 0.0)
    return Converted(forwards, carry, premium, stands_in, len(puts), int(agreeing.sum()), day.futures)


def _nearest(day: AmericanDay, puts: Ints, spot: float) -> Ints:
    return np.sort(puts[np.argsort(np.abs(day.strike[puts] - spot), kind="stable")[:_PAIRS]])


def _shown_volatilities(day: AmericanDay, rows: Ints, carry: Carry, forward: Floats) -> Floats:
    """NaN also for an option that is about to be exercised: its price hardly depends on the volatility.

    Between the spot and the forward, that may be the one that counts as out of the money.
    """
    volatility, at = day.volatilities(rows, carry), day.of_row[rows]
    exercise = np.where(day.call[rows], 1, -1) * (carry.spot[at] - day.strike[rows])
    doubted = np.flatnonzero(day.american[rows] & (exercise > 0) & np.isfinite(volatility))
    if len(doubted):
        rows, at, lower = rows[doubted], at[doubted], volatility[doubted] * (1 - _BUMP)
        maturity, moneyness = day.terms.maturity[at], np.log(day.strike[rows] / forward[rows])
        european = forward[rows] * np.exp(-carry.rate[at] * maturity) * black_vega(lower, maturity, moneyness)
        american = (day.price[rows] - day.prices(rows, lower, carry)) / (volatility[doubted] - lower)
        volatility[doubted[(american < _LEAST_VEGA * european) | (day.bid[rows] <= exercise[doubted])]] = np.nan
    return volatility


def _within_spreads(day: AmericanDay, puts: Ints, premium: Floats, parity: Floats) -> Flags:
    """Whether some price of the call and some price of the put, each within its quotes, obey parity once converted."""
    calls, width = puts + 1, day.width(puts)
    gap = (day.price[calls] - premium[calls]) - (day.price[puts] - premium[puts]) - parity[puts]
    return np.abs(gap) <= np.where(np.isnan(width), USUAL_NOISE * day.strike[puts], width / 2)
