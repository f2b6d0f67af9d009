"""The forwards at which calls and puts, once converted, obey put-call parity."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ....sim.helpers.arrays import Floats, Ints
from ..market.parity import Pairs, pair_noise
from .day import AmericanDay, Carry

_MOST_STEPS = 15
_SETTLED = 2e-6  # of the forward. The last secant step leaves much less.
_SLOPES = (-3.0, -0.1)  # of a step's length in the forward, which is -1 without early exercise


class Agreement(NamedTuple):
    forward: Floats  # by expiry, and NaN without a pair
    pairs: dict[int, Pairs]  # of European prices


def rough_forwards(day: AmericanDay) -> Floats:
    """Where call and put are worth the same."""
    forward = np.full(len(day.terms.maturity), np.nan)
    for at, puts in day.paired_puts.items():
        difference = day.price[puts + 1] - day.price[puts]
        nearest = np.argsort(np.abs(difference), kind="stable")[:5]
        forward[at] = np.median((day.strike[puts] + difference)[nearest])
    return np.where(forward > 0, forward, np.nan)


def agree(day: AmericanDay, chosen: Mapping[int, Ints], rate: Floats, start: Floats) -> Agreement:
    """The secant method, for all expiries at once. `chosen` holds each one's pairs, by the rows of their puts."""
    discount = np.exp(-rate * day.terms.maturity)
    forward = start.copy()
    pairs: dict[int, Pairs] = {}
    every = [at for at in chosen if np.isfinite(start[at] * rate[at])]
    slope, step, moved = np.full(len(start), -1.0), np.zeros(len(start)), np.zeros(len(start))
    # All yields hang on the first and the last forward, so those that settled early are looked at once more.
    moving, rounds = every, 2
    for _ in range(_MOST_STEPS):
        if not moving:
            break
        pairs |= _converted(day, {at: chosen[at] for at in moving}, day.carry(forward, rate))
        before, step = step, np.zeros(len(start))
        for at in filter(lambda at: len(pairs[at].strike), moving):
            step[at] = pairs[at].forward(discount[at]) - forward[at]
            if abs(moved[at]) > _SETTLED * forward[at]:
                slope[at] = np.clip((step[at] - before[at]) / moved[at], *_SLOPES)
        moved = np.clip(-step / slope, -0.2 * forward, 0.2 * forward)
        forward = forward + moved
        had_all, moving = moving == every, [at for at in moving if abs(step[at]) > _SETTLED * forward[at]]
        if not (moving or had_all) and (rounds := rounds - 1):
            moving = every
    return Agreement(forward, {at: each for at, each in pairs.items() if len(each.strike)})


def pair_premiums(day: AmericanDay, puts: Ints, carry: Carry) -> tuple[Floats, Floats]:
    """The early-exercise premiums of puts and of their calls, at the volatility of the cheaper of the two.

    The dearer may be worth just what exercise pays, and then it has no volatility.
    """
    volatility = day.volatilities(puts + (day.price[puts + 1] < day.price[puts]), carry)
    both = day.premiums(np.append(puts, puts + 1), np.tile(volatility, 2), carry)
    return both[: len(puts)], both[len(puts) :]


def _converted(day: AmericanDay, chosen: Mapping[int, Ints], carry: Carry) -> dict[int, Pairs]:
    puts = np.concatenate(list(chosen.values()))
    of_put, of_call = pair_premiums(day, puts, carry)
    difference = (day.price[puts + 1] - of_call) - (day.price[puts] - of_put)
    pairs = {}
    for at in chosen:
        rows = (day.of_row[puts] == at) & np.isfinite(difference)
        strike = day.strike[puts[rows]]
        pairs[at] = Pairs(strike, difference[rows], pair_noise(strike, day.width(puts[rows])) if rows.any() else strike)
    return pairs
