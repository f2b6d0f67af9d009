"""One option, and what is known of it in closed form.

`times` and `amounts` are always the cash dividends of the option's own life, in order.
"""

import math
from typing import NamedTuple

from ...arrays import Floats
from ...kernels.jit import inline, kernel
from ..black_kernels import price_at

# Beyond this vol sqrt(tau) a price is held constant. Black's is within 1e-22 of its bound there.
LARGEST_TOTAL_VOL = 20.0
SMALLEST_TOTAL_VOL = 1e-9


class Option(NamedTuple):
    tau: float
    spot: float
    strike: float
    rate: float
    dividend: float
    sign: float  # 1 for a call, and -1 for a put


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


@kernel
def black_value(vol: float, option: Option) -> float:
    """The European price without cash dividends."""
    asset = option.spot * math.exp(-option.dividend * option.tau)
    cash = option.strike * math.exp(-option.rate * option.tau)
    time_value = asset * price_at(vol * math.sqrt(option.tau), math.log(cash / asset))
    return time_value + max(option.sign * (asset - cash), 0.0)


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


@inline
def upper_bound(option: Option) -> float:
    """The limit of the American price as the volatility grows."""
    received = option.spot if option.sign > 0.0 else option.strike
    return received * max(1.0, math.exp(-carry_rates(option)[0] * option.tau))
