"""The loop over the options that need the lattice, and the search for an implied volatility on it."""

import math

from ...arrays import Flags, Floats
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
    dividends_within,
    option_at,
    pays_early,
    riskless_values,
    straightened,
)

# A search first runs on a lattice with this share of the steps.
_COARSE = 0.2
# A search ends with a step below this share of the volatility. Its error is then far smaller than that step.
_COARSE_TOLERANCE, _TOLERANCE = 1e-2, 1e-5
_MOST_TRIALS = 80


@pasted
def _implied_vol(price: float, option: Option, times: Floats, amounts: Floats, rows: Floats) -> float:
    """Secant steps within a bracket, first on a coarse lattice."""
    bounds, root = bounds_of(option, times, amounts), math.sqrt(option.tau)
    target, american = straightened(price, bounds), pays_early(option, times, amounts)
    lowest, highest = SMALLEST_TOTAL_VOL / root, LARGEST_TOTAL_VOL / root
    vol, slope = min(max(target / root, lowest), highest), root
    for fineness, tolerance in ((_COARSE, _COARSE_TOLERANCE), (1.0, _TOLERANCE)):
        low, high, last_vol, last_miss = 0.0, math.inf, math.nan, math.nan
        found = False
        for _ in range(_MOST_TRIALS):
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
                proposal = 2.0 * vol if high == math.inf else 0.5 * (low + high)
            vol = min(max(proposal, lowest), highest)
    return vol if found else math.nan


@pasted
def _price_or_premium(task: int, vol: float, option: Option, times: Floats, amounts: Floats, rows: Floats) -> float:
    vol = min(vol, LARGEST_TOTAL_VOL / math.sqrt(option.tau))
    american = pays_early(option, times, amounts)
    price, european, _ = riskless_values(option, times, amounts)
    price = max(lattice_price(vol, option, times, amounts, american, 1.0, rows), price)
    if len(times) == 0:
        european = black_value(vol, option)
        price = max(price, european)
    elif task == PREMIUM:
        european = max(lattice_price(vol, option, times, amounts, not american, 1.0, rows), european)
    return max(price - european, 0.0) if task == PREMIUM else price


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
