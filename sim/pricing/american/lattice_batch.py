"""The loop over the options that need the lattice, and the search for an implied volatility on it."""

import math

from ...helpers.arrays import Flags, Floats
from ...kernels.jit import kernel, pasted
from .lattice import lattice_price
from .option import (
    LARGEST_TOTAL_VOL,
    PREMIUM,
    SMALLEST_TOTAL_VOL,
    VOL,
    Option,
    black_value,
    bounds_of,
    carry_rates,
    dividends_within,
    european_total_vol,
    option_at,
    pays_between_dividends,
    pays_early,
    riskless_values,
    straightened,
)

# A search first runs on a lattice with this share of the steps.
_COARSE = 0.2
# A search ends with a step below this share of the volatility. Its error is then far smaller than that step.
_COARSE_TOLERANCE, _TOLERANCE = 1e-2, 1e-5
_MOST_TRIALS = 80
# Without cash dividends the lattice stands in for a far more precise method.
_FINENESS_WITHOUT_CASH = 12.0
_STAKE_SHARE, _FINEST = 0.15, 8.0


@pasted
def _fineness(vol: float, option: Option, times: Floats, amounts: Floats, least: float, rows: Floats) -> float:
    """More steps where the time value, and so vega, is small beside what exercise earns, which sets the error."""
    if len(times) == 0:
        return _FINENESS_WITHOUT_CASH
    if least == 0.0 or not pays_between_dividends(option):
        return 1.0
    earned, lost = carry_rates(option)
    received = option.spot if option.sign > 0.0 else option.strike
    at_stake = min(max(earned, earned - lost) * option.tau * received, 4.0 * least)
    time_value = abs(lattice_price(vol, option, times, amounts, True, _COARSE, rows) - least)
    # The error falls with the steps to the power 3/2.
    return min(max(_STAKE_SHARE * vol * at_stake / max(time_value, 1e-300), 1.0) ** (2 / 3), _FINEST)


@pasted
def _implied_vol(price: float, option: Option, times: Floats, amounts: Floats, rows: Floats) -> float:
    """Secant steps within a bracket, first on a coarse lattice."""
    bounds, root = bounds_of(option, times, amounts), math.sqrt(option.tau)
    target, american = straightened(price, bounds), pays_early(option, times, amounts)
    lowest, highest = SMALLEST_TOTAL_VOL / root, LARGEST_TOTAL_VOL / root
    start = target
    if bounds.least > 0.0 and pays_between_dividends(option):
        # The European volatility is too high, which keeps the search out of the exercise region.
        spot = bounds.forward * math.exp((option.dividend - option.rate) * option.tau)
        plain = Option(option.tau, spot, option.strike, option.rate, option.dividend, option.sign)
        european = european_total_vol(price, plain, True)
        start = european if european > 0.0 else target
    vol, slope = min(max(start / root, lowest), highest), root
    for coarse, tolerance in ((True, _COARSE_TOLERANCE), (False, _TOLERANCE)):
        low, high, last_vol, last_miss = 0.0, math.inf, math.nan, math.nan
        found, stride = False, 0.2 if coarse else 0.005
        for _ in range(_MOST_TRIALS):
            fineness = _COARSE if coarse else _fineness(vol, option, times, amounts, bounds.least, rows)
            reached = straightened(lattice_price(vol, option, times, amounts, american, fineness, rows), bounds)
            miss = reached - target
            if (miss < 0.0 and vol == highest) or (miss > 0.0 and vol == lowest):
                break
            low, high = (vol, high) if miss < 0.0 else (low, vol)
            proposal = math.nan
            if 0.0 < reached < math.inf:
                secant = (miss - last_miss) / (vol - last_vol)
                slope = secant if secant > 0.0 else slope
                proposal = vol - miss / slope
                settled = abs(proposal - vol) <= tolerance * vol and abs(miss) <= 10.0 * tolerance * target
                if settled and (secant > 0.0 or abs(proposal - vol) <= 1e-3 * tolerance * vol):
                    vol, found = proposal, True
                    break
                if abs(miss) > 0.7 * abs(last_miss):
                    proposal = math.nan
                last_vol, last_miss = vol, miss
            if high - low <= 1e-3 * tolerance * vol:
                found = True
                break
            if not max(low, 0.2 * vol) < proposal < min(high, 4.0 * vol):
                proposal = min(max(0.5 * (low + high), vol / (1.0 + stride)), vol * (1.0 + stride))
                stride *= 2.0
            vol = min(max(proposal, lowest), highest)
    return vol if found else math.nan


@pasted
def _price_or_premium(task: int, vol: float, option: Option, times: Floats, amounts: Floats, rows: Floats) -> float:
    vol = min(vol, LARGEST_TOTAL_VOL / math.sqrt(option.tau))
    american = pays_early(option, times, amounts)
    least = riskless_values(option, times, amounts)[0]
    fineness = _fineness(vol, option, times, amounts, least, rows)
    # A put can be worth less than at zero volatility, since its holder loses by the floor under the spot.
    if option.sign < 0.0 and len(times):
        least = max(option.strike - option.spot, 0.0)
    price = max(lattice_price(vol, option, times, amounts, american, fineness, rows), least)
    european = 0.0
    if len(times) == 0:
        european = black_value(vol, option)
    elif task == PREMIUM:
        european = max(lattice_price(vol, option, times, amounts, not american, fineness, rows), 0.0)
    return max(price - european, 0.0) if task == PREMIUM else max(price, european)


@kernel
def fill_from_lattice(
    task: int, arguments: Floats, times: Floats, amounts: Floats, rows: Floats, left: Flags, out: Floats
) -> None:
    """Fill in the options that `fill` has left."""
    for i in range(len(out)):
        if not left[i]:
            continue
        option = option_at(arguments, i)
        seen = dividends_within(option.tau, times)
        if task == VOL:
            out[i] = _implied_vol(arguments[0, i], option, times[:seen], amounts[:seen], rows)
        else:
            out[i] = _price_or_premium(task, arguments[0, i], option, times[:seen], amounts[:seen], rows)
