"""Prices and implied volatilities without cash dividends, by Newton's method on the exercise boundary.

For an implied volatility, the same steps move the volatility too. A rough scheme comes close, and one or two steps of a
fine one finish. A call is the put with spot and strike swapped, and rate and yield.
"""

import math

from ...helpers.arrays import Floats
from ...kernels.jit import inline, pasted
from ..black_kernels import price_at, vega_at
from .collocation import FINE, ROUGH, SCHEMES, STEEP, Scheme
from .integrals import DEPTH, DRIFT, STEP, Put, boundary_step, premium_integral
from .option import Option, carry_rates

# The drift to expiry in standard deviations, up to which each scheme resolves the integrands.
_DRIFTS = (4.0, 8.0, 60.0)
# After so many steps the next scheme starts afresh.
_PATIENCE = 15
# Of the last step in log vol, and in the log depths, weighted by the time left. What remains is about their square.
_ROUGH_TOLERANCE, _VOL_TOLERANCE, _DEPTH_TOLERANCE = 1e-2, 1e-4, 1e-5
# A larger step in the depths may be the last, if its square is worth less than this share of the volatility.
_LEFT_IN_VOL = 3e-7


@inline
def _level_for(drift: float) -> int:
    if drift <= _DRIFTS[ROUGH]:
        return ROUGH
    return FINE if drift <= _DRIFTS[FINE] else STEEP


@inline
def _guess_depths(put: Put, vol: float, scheme: Scheme, tables: Floats, work: Floats) -> None:
    """The limits near expiry, bent towards the depth of the perpetual put."""
    tilt = (put.rate - put.dividend) / (vol * vol) - 0.5
    power = tilt + math.sqrt(tilt * tilt + 2.0 * put.rate / (vol * vol))
    deepest = put.log_start + math.log1p(1.0 / max(power, 1e-100))
    for i in range(scheme.nodes):
        root = tables[scheme.roots + scheme.points * scheme.nodes + i]
        deviation = vol * root
        carry = max(put.rate - put.dividend, 0.0) ** 2 + (2.0 * put.rate * deviation) ** 2
        deviations = math.sqrt(0.41 + math.log(1.0 + vol * vol / (8.0 * math.pi * root * root * carry + 1e-200)))
        depth = max(deviations * deviation + put.log_start, 0.64 * deviation)
        share = depth / deepest
        work[DEPTH + i] = depth / math.sqrt(1.0 + share * (0.5 + share))


@inline
def _refine_depths(scheme: Scheme, tables: Floats, work: Floats) -> None:
    """From the rough scheme's nodes to this one's."""
    rough = SCHEMES[ROUGH].nodes
    for i in range(scheme.nodes):
        depth = 0.0
        for j in range(rough):
            depth += work[DEPTH + j] * tables[scheme.from_rough + j * scheme.nodes + i]
        work[STEP + i] = depth
    for i in range(scheme.nodes):
        work[DEPTH + i] = abs(work[STEP + i])


@inline
def _move_depths(growth: float, scheme: Scheme, tables: Floats, work: Floats) -> float:
    """Take Newton's step, and follow a volatility that grows by this share. Returns the size of the step."""
    size = 0.0
    for i in range(scheme.nodes):
        root, inverse = tables[scheme.roots + scheme.points * scheme.nodes + i], 1.0 / work[DEPTH + i]
        step = work[STEP + i] * inverse
        size += (step * root * root) ** 2
        work[DEPTH + i] *= min(max(1.0 + step, 0.5), 2.0) * min(max(1.0 + growth * work[DRIFT + i] * inverse, 0.3), 3.0)
    return math.sqrt(size)


@inline
def _european(put: Put, vol: float) -> tuple[float, float]:
    """The price, and its derivative in log vol."""
    asset, cash = math.exp(put.log_spot - put.dividend), math.exp(-put.rate)
    k = put.dividend - put.rate - put.log_spot
    return asset * price_at(vol, k) + max(cash - asset, 0.0), asset * vol * vega_at(vol, k)


@pasted
def solve_put(vol: float, price: float, option: Option, tables: Floats, work: Floats) -> tuple[float, float]:
    """The volatility and the price. If `price` is NaN it is found from `vol`, and otherwise `vol` is a start.

    Both are NaN if the steps do not settle, or if the volatility is too small beside the drift.
    """
    earned, lost = carry_rates(option)
    received, given = (option.spot, option.strike) if option.sign > 0.0 else (option.strike, option.spot)
    spot, root = given / received, math.sqrt(option.tau)
    put = Put(math.log(spot), earned * option.tau, lost * option.tau, math.log(earned / lost) if lost > earned else 0.0)
    payoff = (received - given) / received
    inverts, wanted = not math.isnan(price), price / received - max(payoff, 0.0)
    vol *= root
    level, premium, value, slope = -1, math.nan, math.nan, math.nan
    for steps in range(len(SCHEMES) * _PATIENCE):
        drift = abs(put.rate - put.dividend) / vol
        if not drift < _DRIFTS[STEEP]:
            break
        least = max(_level_for(drift), steps // _PATIENCE)
        if level < least:
            level = least
            _guess_depths(put, vol, SCHEMES[level], tables, work)
        scheme = SCHEMES[level]
        boundary_step(put, vol, scheme, tables, work)
        today = scheme.nodes - 1
        distance = put.log_spot - put.log_start + work[DEPTH + today] + work[STEP + today]
        growth = 0.0
        if inverts or level != ROUGH:
            premium, premium_slope = premium_integral(put, vol, scheme, tables, work)
            european, european_slope = _european(put, vol)
            value, slope = european + premium, european_slope + premium_slope
        if inverts:
            excess = value - max(payoff, 0.0)
            if distance > 0.0 and excess > 0.0 and slope > 0.0:
                # Newton's step on the root of the time value, which is linear in the volatility near the boundary.
                growth = 2.0 * (math.sqrt(wanted * excess) - excess) / slope
            else:
                # Move the boundary to where the parabola that starts at it gives the time value.
                needed = vol * math.sqrt(wanted / (put.rate - put.dividend * spot))
                growth = (needed - distance) / (work[DRIFT + today] - needed)
            growth = min(max(growth, -0.5), 0.5)
            vol *= 1.0 + growth
        size = _move_depths(growth, scheme, tables, work)
        if not size < math.inf:
            break
        if level != ROUGH:
            exercised = not inverts and distance < -size * work[DEPTH + today]
            harmless = size < _ROUGH_TOLERANCE and (exercised or size * size * premium < _LEFT_IN_VOL * slope)
            if (harmless or size < _DEPTH_TOLERANCE) and abs(growth) < _VOL_TOLERANCE:
                return vol / root, received * value if distance > 0.0 else received - given
        elif max(size, abs(growth)) < _ROUGH_TOLERANCE:
            level = FINE
            _refine_depths(SCHEMES[level], tables, work)
    return math.nan, math.nan
