"""The loop over options, which settles all that need no lattice. That one is compiled only if some are left."""

import math

from ...helpers.arrays import Flags, Floats
from ...kernels.jit import kernel, pasted
from .boundary import solve_put
from .option import (
    LARGEST_TOTAL_VOL,
    PREMIUM,
    SMALLEST_TOTAL_VOL,
    VOL,
    Option,
    black_value,
    bounds_of,
    dividends_within,
    european_total_vol,
    has_one_boundary,
    option_at,
    pays_early,
    riskless_values,
    straightened,
    within,
)

# The least vol sqrt(tau) to start from, for a price that is above every European one.
_HIGH_START = 1.5


@pasted
def _in_closed_form(task: int, given: float, option: Option, times: Floats, amounts: Floats) -> tuple[bool, float]:
    """Whether there is a closed form, and its value. `given` is the price if the task is VOL, and otherwise the vol."""
    finite = math.isfinite(given + option.tau + option.spot + option.strike + option.rate + option.dividend)
    if not (finite and given >= 0.0 and option.tau >= 0.0):
        return True, math.nan
    root, american = math.sqrt(option.tau), pays_early(option, times, amounts)
    plain = not american and len(times) == 0
    if task == VOL:
        if root == 0.0 or not within(given, bounds_of(option, times, amounts)):
            return True, math.nan
        return plain, european_total_vol(given, option, False) / root if plain else math.nan
    if task == PREMIUM and not american:
        return True, 0.0
    if given * root < SMALLEST_TOTAL_VOL:
        price, european, _ = riskless_values(option, times, amounts)
        return True, price - european if task == PREMIUM else price
    return plain, black_value(given, option) if plain else math.nan


@pasted
def _from_boundary(task: int, given: float, option: Option, none: Floats, tables: Floats, work: Floats) -> float:
    """NaN if the boundary is not found."""
    root = math.sqrt(option.tau)
    total, price = min(given * root, LARGEST_TOTAL_VOL), math.nan
    if task == VOL:
        # The European volatility is too high, so the steps come from the side on which the option is not exercised.
        total, price = european_total_vol(given, option, True), given
        if not total > 0.0:
            total = max(straightened(given, bounds_of(option, none, none)), _HIGH_START)
    vol, price = solve_put(total / root, price, option, tables, work)
    if task == VOL:
        return vol if vol * root <= LARGEST_TOTAL_VOL else math.nan
    if math.isnan(price):
        return price
    european = black_value(vol, option)
    price = max(price, european, riskless_values(option, none, none)[0])
    return price - european if task == PREMIUM else price


@kernel
def fill(
    task: int, arguments: Floats, times: Floats, amounts: Floats, tables: Floats, work: Floats, left: Flags, out: Floats
) -> int:
    """Returns how many options are `left`. One kernel serves all tasks, so that it is compiled once."""
    count = 0
    for i in range(len(out)):
        option = option_at(arguments, i)
        seen = dividends_within(option.tau, times)
        settled, out[i] = _in_closed_form(task, arguments[0, i], option, times[:seen], amounts[:seen])
        if not settled and seen == 0 and has_one_boundary(option):
            out[i] = _from_boundary(task, arguments[0, i], option, times[:0], tables, work)
            settled = not math.isnan(out[i])
        left[i] = not settled
        count += left[i]
    return count
