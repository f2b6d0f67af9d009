"""One option, and what is known of it in closed form.

`times` and `amounts` are cash dividends in order. Beside an option, they are those of its own life.
"""

import math
from typing import NamedTuple

from ...helpers.arrays import Floats
from ...kernels.jit import inline, kernel
from ..black_kernels import price_at, total_vol_at

# What is asked for.
PRICE, PREMIUM, VOL = range(3)

# Beyond this vol sqrt(tau) a price is held constant. Black's is within 1e-22 of its bound there.
LARGEST_TOTAL_VOL = 20.0
SMALLEST_TOTAL_VOL = 1e-9
# A price this close to its value at zero volatility, as a share of what changes hands, differs by rounding alone.
_ROUNDING = 1e-13


class Option(NamedTuple):
    tau: float
    spot: float
    strike: float
    rate: float
    dividend: float
    sign: float  # 1 for a call, and -1 for a put


@inline
def option_at(arguments: Floats, i: int) -> Option:
    """`arguments` has a row for each argument of the public functions, and a column for each option."""
    sign = 2.0 * arguments[6, i] - 1.0
    return Option(arguments[1, i], arguments[2, i], arguments[3, i], arguments[4, i], arguments[5, i], sign)


@inline
def dividends_within(tau: float, times: Floats) -> int:
    count = 0
    while count < len(times) and times[count] <= tau:
        count += 1
    return count


@inline
def carry_rates(option: Option) -> tuple[float, float]:
    """The rate earned on what exercise brings in, and the rate lost on what it gives up."""
    if option.sign > 0.0:
        return option.dividend, option.rate
    return option.rate, option.dividend


@inline
def pays_between_dividends(option: Option) -> bool:
    """Whether exercise earns more than it loses at some spot in the money."""
    earned, lost = carry_rates(option)
    return earned > 0.0 or earned > lost


@inline
def has_one_boundary(option: Option) -> bool:
    """Whether exercise pays at all spots beyond a boundary. Where a negative rate is earned, it pays between two."""
    return pays_between_dividends(option) and carry_rates(option)[0] >= 0.0


@inline
def pays_early(option: Option, times: Floats, amounts: Floats) -> bool:
    """False only if early exercise never pays. A call waits if interest on the strike exceeds the dividends to come."""
    if pays_between_dividends(option):
        return True
    if option.sign < 0.0:
        return False
    to_come = 0.0
    for i in range(len(times) - 1, -1, -1):
        growth = math.exp((option.rate - option.dividend) * (option.tau - times[i]))
        to_come += amounts[i] * growth
        if to_come > option.strike * (growth - 1.0):
            return True
    return False


@inline
def _discounted(option: Option) -> tuple[float, float]:
    """Today's values of the stock and of the strike at expiry."""
    return option.spot * math.exp(-option.dividend * option.tau), option.strike * math.exp(-option.rate * option.tau)


@kernel
def black_value(vol: float, option: Option) -> float:
    """The European price without cash dividends."""
    asset, cash = _discounted(option)
    time_value = asset * price_at(vol * math.sqrt(option.tau), math.log(cash / asset))
    return time_value + max(option.sign * (asset - cash), 0.0)


@inline
def european_total_vol(price: float, option: Option, rough: bool) -> float:
    """The vol sqrt(tau) at which `black_value` gives the price, or NaN."""
    asset, cash = _discounted(option)
    return total_vol_at((price - max(option.sign * (asset - cash), 0.0)) / asset, math.log(cash / asset), rough)


@inline
def _payoff_today(option: Option, spot: float, start: float, time: float) -> float:
    """Of exercise at `time`, if the stock grows without risk from `spot` at `start`."""
    later = spot * math.exp((option.rate - option.dividend) * (time - start))
    return option.sign * (later - option.strike) * math.exp(-option.rate * time)


@kernel
def riskless_values(option: Option, times: Floats, amounts: Floats) -> tuple[float, float, float]:
    """The American and the European price at zero volatility, and the spot at expiry."""
    drift = option.rate - option.dividend
    spot, start, best = option.spot, 0.0, 0.0
    for i in range(len(times) + 1):
        end = times[i] if i < len(times) else option.tau
        best = max(best, _payoff_today(option, spot, start, start), _payoff_today(option, spot, start, end))
        balance = option.rate * option.strike / (option.dividend * spot)
        if balance > 0.0:
            turn = start + math.log(balance) / drift
            if start < turn < end:
                best = max(best, _payoff_today(option, spot, start, turn))
        spot = max(spot * math.exp(drift * (end - start)) - (amounts[i] if i < len(times) else 0.0), 0.0)
        start = end
    return best, max(_payoff_today(option, spot, start, start), 0.0), spot


class Bounds(NamedTuple):
    least: float  # The price at zero volatility
    margin: float  # Its rounding error
    most: float  # The price's limit as the volatility grows
    forward: float
    k: float  # The size of log(strike / forward), within limits


@inline
def bounds_of(option: Option, times: Floats, amounts: Floats) -> Bounds:
    least, _, forward = riskless_values(option, times, amounts)
    received = option.spot if option.sign > 0.0 else option.strike
    most = received * max(1.0, math.exp(-carry_rates(option)[0] * option.tau))
    margin = _ROUNDING * most if least > 0.0 else 0.0
    return Bounds(least, margin, most, forward, min(abs(math.log(option.strike / forward)), 10.0))


@inline
def within(price: float, bounds: Bounds) -> bool:
    return bounds.least + bounds.margin < price < bounds.most and price > 1e-300 * bounds.most


@inline
def straightened(price: float, bounds: Bounds) -> float:
    """A function that rises from zero to infinity between the bounds, and is vol sqrt(tau) for a European price."""
    if not within(price, bounds):
        return math.inf if price >= bounds.most else 0.0
    total = total_vol_at((price - bounds.least) / (bounds.most - bounds.least), bounds.k, True)
    return total if total > 0.0 else math.inf
