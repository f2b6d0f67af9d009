"""One date's forwards, and the premium of early exercise in each price. This is what the workers run."""

from typing import NamedTuple

import numpy as np

from ....sim.arrays import Flags, Floats, Ints
from ..market.forwards import Forwards, choose_forwards
from .agreement import agree, rough_forwards
from .day import AmericanDay, Carry

SOURCE = "converted calls and puts"
_PAIRS = 8  # Those nearest the money have the narrowest spreads, and the least early exercise.


class Converted(NamedTuple):
    forwards: Forwards
    carry: Carry
    premium: Floats  # By row. It is NaN for a price without a volatility, and 0 for one that is not needed.
    pairs: int  # the strikes with a call and a put that both have a spread, in expiries with several
    agreeing: int  # those among them at which the two agree within their spreads


def convert(work: tuple[AmericanDay, Floats]) -> Converted:
    """`work` is a date and its discounts by expiry."""
    day, discount = work
    rate, start = -np.log(discount) / day.terms.maturity, rough_forwards(day)
    nearest = {at: _nearest(day, puts, start[at]) for at, puts in day.paired_puts.items()}
    forwards = choose_forwards(day.terms, discount, agree(day, nearest, rate, start).pairs, day.options, SOURCE)
    carry, forward = day.carry(forwards.forward, rate), forwards.forward[day.of_row]

    priced = np.isfinite(day.price * carry.spot[day.of_row])
    outside = priced & (day.call == (day.strike >= forward))
    puts = np.concatenate([np.empty(0, np.int64), *day.paired_puts.values()])
    puts = puts[priced[puts]]
    twins, inside = puts + outside[puts + 1], puts + outside[puts]
    needed = priced.copy() if day.options.use_in_the_money else outside
    needed[inside] = False
    volatility, premium = np.full(len(day.price), np.nan), np.zeros(len(day.price))
    volatility[needed] = day.volatilities(np.flatnonzero(needed), carry)
    volatility[inside] = volatility[twins]
    rows = np.union1d(np.flatnonzero(needed), inside)
    premium[rows] = day.premiums(rows, volatility[rows], carry)

    # An expiry's only pair sets its forward, and so agrees whatever is wrong.
    puts = puts[np.isfinite(day.width(puts)) & (np.bincount(day.of_row[puts])[day.of_row[puts]] > 1)]
    agreeing = _within_spreads(day, puts, premium, discount[day.of_row] * (forward - day.strike))
    premium[inside] = 0.0
    return Converted(forwards, carry, premium, len(puts), int(agreeing.sum()))


def _nearest(day: AmericanDay, puts: Ints, forward: float) -> Ints:
    return np.sort(puts[np.argsort(np.abs(day.strike[puts] - forward), kind="stable")[:_PAIRS]])


def _within_spreads(day: AmericanDay, puts: Ints, premium: Floats, parity: Floats) -> Flags:
    """Whether some price of the call and some price of the put, each within its quotes, obey parity once converted."""
    calls = puts + 1
    difference = parity[puts] + premium[calls] - premium[puts]
    return (day.bid[calls] - day.ask[puts] <= difference) & (difference <= day.ask[calls] - day.bid[puts])
