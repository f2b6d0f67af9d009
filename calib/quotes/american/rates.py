"""The rates at which converted calls and puts agree at every strike, for files that come without any.

Near the money, a higher rate steepens call less put by about as much as early exercise flattens it again. So the
slope of parity says nothing there, and the rate is found from its bend over a wide range of strikes.
"""

from collections.abc import Mapping

import numpy as np

from ....sim.arrays import Floats, Ints
from ..market.forwards import given
from ..market.parity import in_ticks, pair_noise, robust_slope
from .agreement import Agreement, agree, rough_forwards
from .day import AmericanDay

_FIRST_RATES = np.array([0.0, 0.025, 0.06, 0.12])  # The misfit may have a second minimum near zero.
_NUDGE = 0.002
_NEAR_ENOUGH = 0.003
_MOST_STEPS = 4
_EXPIRIES, _PAIRS = 6, 12  # the most that are used of a date, and of an expiry
_BORROWING = 0.005  # how far the carry of a stock is expected to be from the rate
_SPOT_ERROR = 0.002


def implied_discounts(day: AmericanDay) -> Floats:
    """Each expiry's discount and its standard error, of shape (expiries, 2), or NaN."""
    maturity, start = day.terms.maturity, rough_forwards(day)
    rate, error = np.full(len(maturity), np.nan), np.full(len(maturity), np.inf)
    if chosen := _wide_pairs(day, start):
        common, start = _best_first_rate(day, chosen, start)
        for _ in range(_MOST_STEPS):
            rate, error, start = _linearised(day, chosen, common, start)
            if not np.isfinite(error).any():
                break
            step = np.average(np.nan_to_num(rate - common), weights=error**-2.0)
            if abs(step) < max(_NEAR_ENOUGH, np.sum(error**-2.0) ** -0.5):
                break
            common = float(np.clip(common + np.clip(step, -0.05, 0.1), -0.1, 0.6))
    carried, carried_error = _rates_of_carry(day, start)
    with np.errstate(invalid="ignore", divide="ignore"):
        precision = error**-2.0 + carried_error**-2.0
        rate = (np.nan_to_num(rate) / error**2 + np.nan_to_num(carried) / carried_error**2) / precision
        discount = np.exp(-rate * maturity)
        return np.column_stack([discount, discount * maturity / np.sqrt(precision)])


def _wide_pairs(day: AmericanDay, forward: Floats) -> dict[int, Ints]:
    chosen = {}
    for at, puts in day.paired_puts.items():
        reach = max(0.1, 0.5 * np.sqrt(day.terms.maturity[at]))
        if len(near := puts[np.abs(np.log(day.strike[puts] / forward[at])) <= reach]) > 1:
            chosen[at] = _evenly(near, _PAIRS)
    # The shortest say the least.
    longer = np.array(sorted(chosen)[max(0, min(len(chosen) - _EXPIRIES, len(chosen) // 3)) :], dtype=np.int64)
    return {int(at): chosen[at] for at in _evenly(longer, _EXPIRIES)}


def _evenly(values: Ints, most: int) -> Ints:
    return values if len(values) <= most else values[np.rint(np.linspace(0, len(values) - 1, most)).astype(int)]


def _at_rate(day: AmericanDay, chosen: Mapping[int, Ints], rate: float, start: Floats) -> tuple[Agreement, Floats]:
    """Also each pair's departure from parity, in the order of `chosen`. It is NaN if the pair has no volatility."""
    found = agree(day, chosen, np.full(len(start), rate), start)
    misfits = []
    for at, puts in chosen.items():
        misfit = np.full(len(puts), np.nan)
        if pairs := found.pairs.get(at):
            parity = np.exp(-rate * day.terms.maturity[at]) * (found.forward[at] - pairs.strike)
            misfit[np.isin(day.strike[puts], pairs.strike)] = pairs.difference - parity
        misfits.append(misfit)
    return found, np.concatenate(misfits)


def _best_first_rate(day: AmericanDay, chosen: Mapping[int, Ints], start: Floats) -> tuple[float, Floats]:
    """The least absolute misfit, which is taken as linear between a few rates."""
    forwards, misfits = [], []
    for rate in _FIRST_RATES:
        found, misfit = _at_rate(day, chosen, rate, start)
        start = found.forward
        forwards.append(start)
        misfits.append(misfit)
    noise = np.concatenate([pair_noise(day.strike[puts], day.width(puts)) for puts in chosen.values()])
    scaled = np.array(misfits) / noise
    scaled = scaled[:, np.isfinite(scaled).all(axis=0)]
    place = np.linspace(0, len(_FIRST_RATES) - 1, 61)
    below = np.minimum(place.astype(int), len(_FIRST_RATES) - 2)
    between = scaled[below] + (place - below)[:, None] * (scaled[below + 1] - scaled[below])
    best = place[np.argmin(np.abs(between).sum(axis=1))]
    return float(np.interp(best, np.arange(len(_FIRST_RATES)), _FIRST_RATES)), forwards[round(best)]


def _linearised(
    day: AmericanDay, chosen: Mapping[int, Ints], common: float, start: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each expiry's own rate and standard error, by a step of Gauss-Newton from the common rate, and the forwards."""
    found, misfit = _at_rate(day, chosen, common, start)
    slope = (_at_rate(day, chosen, common + _NUDGE, found.forward)[1] - misfit) / _NUDGE
    rate, error = np.full(len(start), np.nan), np.full(len(start), np.inf)
    every = np.concatenate(list(chosen.values()))
    for at in chosen:
        rows = (day.of_row[every] == at) & np.isfinite(slope)
        puts = every[rows]
        if len(puts) > 1 and len(np.unique(slope[rows])) == len(puts):
            noise, ticked = pair_noise(day.strike[puts], day.width(puts)), in_ticks(day.price[puts])
            step, spread = robust_slope(slope[rows], misfit[rows], noise, ticked)
            if np.isfinite(step):
                rate[at], error[at] = common - step, spread
    return rate, error, found.forward


def _rates_of_carry(day: AmericanDay, forward: Floats) -> tuple[Floats, Floats]:
    """Where the spot and the dividends are known, the forward gives the rate less the cost of borrowing the stock."""
    terms, maturity = day.terms, day.terms.maturity
    spot, dividend = given(terms.spot, day.options.spot), given(terms.dividend, day.options.dividend)
    if terms.cash:
        dividend = np.where(maturity <= terms.cash.known_until, np.nan_to_num(dividend), np.nan)
        forward = forward + terms.cash.worth(maturity, np.zeros(len(maturity)))
    rate = np.log(forward / spot) / maturity + dividend
    return rate, np.where(np.isnan(rate), np.inf, np.hypot(_BORROWING, _SPOT_ERROR / maturity))
