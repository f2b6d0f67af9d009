"""The loop over options: the choice of a method for each, and the search for an implied volatility."""

import math

from ...arrays import Floats
from ...kernels.jit import inline, kernel
from ..black_kernels import rough_total_vol
from .lattice import lattice_price, lattice_rows
from .option import (
    LARGEST_TOTAL_VOL,
    SMALLEST_TOTAL_VOL,
    Option,
    black_value,
    pays_early,
    riskless_values,
    upper_bound,
)

PRICE, PREMIUM, VOL = range(3)

# Without cash dividends the lattice stands in for a far more precise method, so it takes more steps.
_FINENESS_WITHOUT_CASH = 8.0
# A search first runs on a lattice with this share of the steps.
_COARSE = 0.2
# A search ends with a step below this share of the volatility. Its error is then far smaller than that step.
_COARSE_TOLERANCE, _TOLERANCE = 1e-2, 1e-5
_MOST_TRIALS = 80
# A price that is within this share of itself of its value at zero volatility differs from it by rounding alone.
_ROUNDING = 1e-13


@kernel
def _value(
    vol: float, option: Option, times: Floats, amounts: Floats, american: bool, fineness: float, rows: Floats
) -> float:
    if len(times):
        return lattice_price(vol, option, times, amounts, american, fineness, rows)
    european = black_value(vol, option)
    if not american:
        return european
    return max(lattice_price(vol, option, times, amounts, american, fineness * _FINENESS_WITHOUT_CASH, rows), european)


@kernel
def _straightened(price: float, least: float, most: float, k: float) -> float:
    """A rising function of the price that is vol sqrt(tau) for a European option, and so near linear for others."""
    if price - least <= _ROUNDING * least + 1e-300 * most:
        return 0.0
    total = rough_total_vol((price - least) / (most - least), k)
    return total if total > 0.0 else math.inf


@inline
def _implied_vol(price: float, option: Option, times: Floats, amounts: Floats, rows: Floats) -> float:
    """Secant steps within a bracket, first on a coarse lattice."""
    least, _, forward = riskless_values(option, times, amounts)
    most, root = upper_bound(option), math.sqrt(option.tau)
    k = min(abs(math.log(option.strike / forward)), 10.0)
    target = _straightened(price, least, most, k)
    if not 0.0 < target < math.inf:
        return math.nan
    american = pays_early(option, times, amounts)
    lowest, highest = SMALLEST_TOTAL_VOL / root, LARGEST_TOTAL_VOL / root
    vol, slope = min(max(target / root, lowest), highest), root
    for fineness, tolerance in ((_COARSE, _COARSE_TOLERANCE), (1.0, _TOLERANCE)):
        low, high, last_vol, last_miss = 0.0, math.inf, math.nan, math.nan
        found = False
        for _ in range(_MOST_TRIALS):
            reached = _straightened(_value(vol, option, times, amounts, american, fineness, rows), least, most, k)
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


@inline
def _price_or_premium(task: int, vol: float, option: Option, times: Floats, amounts: Floats, rows: Floats) -> float:
    american = pays_early(option, times, amounts)
    if task == PREMIUM and not american:
        return 0.0
    price, european, _ = riskless_values(option, times, amounts)
    root = math.sqrt(option.tau)
    if vol * root >= SMALLEST_TOTAL_VOL:
        vol = min(vol, LARGEST_TOTAL_VOL / root)
        price = max(_value(vol, option, times, amounts, american, 1.0, rows), price)
        if task == PREMIUM:
            european = max(_value(vol, option, times, amounts, not american, 1.0, rows), european)
    return max(price - european, 0.0) if task == PREMIUM else price


@kernel
def fill(task: int, table: Floats, times: Floats, amounts: Floats, out: Floats) -> None:
    """`table` has a row for each argument of the public functions. One kernel serves all, so it is compiled once."""
    rows = lattice_rows()
    for i in range(len(out)):
        first, sign = table[0, i], 2.0 * table[6, i] - 1.0
        option = Option(table[1, i], table[2, i], table[3, i], table[4, i], table[5, i], sign)
        finite = math.isfinite(first + option.tau + option.spot + option.strike + option.rate + option.dividend)
        if not (finite and first >= 0.0 and option.tau >= 0.0):
            out[i] = math.nan
            continue
        seen = 0
        while seen < len(times) and times[seen] <= option.tau:
            seen += 1
        if task != VOL:
            out[i] = _price_or_premium(task, first, option, times[:seen], amounts[:seen], rows)
        elif option.tau > 0.0:
            out[i] = _implied_vol(first, option, times[:seen], amounts[:seen], rows)
        else:
            out[i] = math.nan
