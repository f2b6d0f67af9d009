"""The rates at which converted calls and puts agree at every strike, for files that come without any.

Near the money, a higher rate steepens call less put by about as much as early exercise flattens it again. So the
slope of parity says nothing there, and the rate is found from its bend over a wide range of strikes.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ....sim.helpers.arrays import Floats, Ints
from ..market.forwards import given
from ..market.parity import in_ticks, pair_noise, robust_slope
from .agreement import rough_forwards
from .day import AmericanDay
from .misfit import Least, least_misfit, misfits, wide_pairs

_FIRST_RATES = np.array([0.0, 0.025, 0.06, 0.12])  # The misfit may have a second minimum near zero.
_POOR_FIT = 0.25  # of the half-spreads, on average
_NUDGE = 0.002
_NEAR_ENOUGH = 0.003
_MOST_STEPS = 4
_BORROWING = 0.005  # how far the carry of a stock is expected to be from the rate
_SPOT_ERROR = 0.002


def implied_discounts(day: AmericanDay) -> Floats:
    """Each expiry's discount and its standard error, of shape (expiries, 2), or NaN."""
    maturity, start = day.terms.maturity, rough_forwards(day)
    rate, error = np.full(len(maturity), np.nan), np.full(len(maturity), np.inf)
    if chosen := wide_pairs(day, start):
        first = _first_rate(day, chosen, start)
        if day.may_be_futures and first.misfit > _POOR_FIT:
            other = _first_rate(replace(day, futures=True), chosen, start)
            if other.misfit < first.misfit / 2:
                day, first = replace(day, futures=True), other
        common, start = first.value, first.forward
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


def _first_rate(day: AmericanDay, chosen: Mapping[int, Ints], start: Floats) -> Least:
    return least_misfit(lambda rate: (day, rate), _FIRST_RATES, chosen, start)


def _linearised(
    day: AmericanDay, chosen: Mapping[int, Ints], common: float, start: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each expiry's own rate and standard error, by a step of Gauss-Newton from the common rate, and the forwards."""
    misfit, forward = misfits(day, chosen, common, start)
    slope = (misfits(day, chosen, common + _NUDGE, forward)[0] - misfit) / _NUDGE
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
    return rate, error, forward


def _rates_of_carry(day: AmericanDay, forward: Floats) -> tuple[Floats, Floats]:
    """Where the spot and the dividends are known, the forward gives the rate less the cost of borrowing the stock."""
    terms, maturity = day.terms, day.terms.maturity
    spot, dividend = given(terms.spot, day.options.spot), day.stated_yield
    if terms.cash:
        dividend = np.where(maturity <= terms.cash.known_until, np.nan_to_num(dividend), np.nan)
        forward = forward + terms.cash.worth(maturity, np.zeros(len(maturity)))
    rate = np.log(forward / spot) / maturity + dividend
    return rate, np.where(np.isnan(rate), np.inf, np.hypot(_BORROWING, _SPOT_ERROR / maturity))
