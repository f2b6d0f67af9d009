"""Prices on an explicit lattice, for cash dividends and for the two exercise boundaries of some negative rates.

Time is cut into stages at the ex-dates. Each has a grid of its own, which spans the spots that can be reached by its
end, so an ex-date tomorrow is resolved as finely as an expiry in years. The steps' length varies continuously with
every argument, and a stage begins with the part of a step that is left over, so prices are continuous too.
"""

import math

import numpy as np

from ...arrays import Floats
from ...kernels.elementary import exp, log_of_normal
from ...kernels.jit import inline, kernel
from ...kernels.vectors import WIDTH
from ...kernels.wide import prefer_wide_vectors
from .lattice_steps import log_growth, mend_kink, roll_back, take_gains
from .option import Option, carry_rates, pays_between_dividends

_MOST_NODES = 8000
_ROW = _MOST_NODES + 5 * WIDTH
LATTICE_ROOM = 4 * _ROW
# At a fineness of one. Steps are counted from today to a stage's end.
_STEPS = 200.0
_MOST_STEPS = 8000.0
_WIDEST_SPACING = 0.1
_STEPS_IN_A_STAGE = 8.0
# Without cash dividends the lattice stands in for a far more precise method.
_FINENESS_WITHOUT_CASH = 8.0
# In standard deviations.
_REACH, _PAST_THE_STRIKE, _FARTHEST_STRIKE = 4.5, 1.5, 7.0
# Below this share of the smallest dividend, the value is as good as linear in the spot.
_LOWEST_SPOT = 0.05


@inline
def _longest_step(option: Option, vol: float, end: float, exercise: bool, fineness: float) -> float:
    steps = _STEPS + 3.0 * vol * vol * end / _WIDEST_SPACING**2
    if exercise:
        earned, lost = carry_rates(option)
        # The more exercise earns and the faster the spot drifts, the thinner is the layer at the boundary.
        steps += 3000.0 * max(earned, earned - lost) * math.sqrt(end) / vol * 0.2
    return end / (fineness * min(steps, _MOST_STEPS))


@inline
def _path_end(spot: float, growth: float, end: float, times: Floats, amounts: Floats) -> float:
    """The spot just before `end`, if it grows at a constant rate between the dividends."""
    start = 0.0
    for i in range(len(times)):
        spot = max(spot * math.exp(growth * (times[i] - start)) - amounts[i], 0.0)
        start = times[i]
    return spot * math.exp(growth * (end - start))


@kernel
def _span(
    option: Option, vol: float, start: float, end: float, times: Floats, amounts: Floats, floor: float
) -> tuple[float, float]:
    """The least and the greatest log spot of a stage's grid at its end. The dividends are those before the stage."""
    drift, deviation = option.rate - option.dividend - 0.5 * vol * vol, vol * math.sqrt(end)
    centre = max(_path_end(option.spot, drift, end, times, amounts), floor)
    distance = math.log(option.strike / centre) / deviation
    down = max(_REACH, min(-distance, _FARTHEST_STRIKE) + _PAST_THE_STRIKE)
    up = max(_REACH + deviation, min(distance, _FARTHEST_STRIKE) + _PAST_THE_STRIKE)
    low = _path_end(option.spot, drift - down * deviation / end, end, times, amounts)
    high = _path_end(option.spot, drift + up * deviation / end, end, times, amounts)
    low = max(low, floor * math.exp(min(drift * (end - start), 0.0)))
    return math.log(low), math.log(max(high, low))


@kernel
def _interpolate(
    known: Floats, first: float, spacing: float, at_zero: float, spots: Floats, drop: float, out: Floats
) -> None:
    """Values at the spots less `drop`, from those `known` at log spots from `first` on. Linear beyond the ends."""
    prefer_wide_vectors()
    last, lowest = len(known) - 1, math.exp(first)
    highest = math.exp(first + last * spacing)
    low_slope = (known[0] - at_zero) / lowest
    high_slope = (known[last - 1] - known[last]) / (highest * math.expm1(-spacing))
    inverse = 1.0 / spacing
    for j in range(len(out)):
        out[j] = (log_of_normal(max(spots[j] - drop, 0.5 * lowest)) - first) * inverse
    for j in range(len(out)):
        place = out[j]
        if place < 0.0:
            out[j] = at_zero + low_slope * max(spots[j] - drop, 0.0)
        elif place <= last:
            node = np.uint64(min(max(int(place) - 2, 0), last - 5))
            a, b, c = known[node], known[node + np.uint64(1)], known[node + np.uint64(2)]
            d, e, f = known[node + np.uint64(3)], known[node + np.uint64(4)], known[node + np.uint64(5)]
            # Lagrange's polynomial through six nodes.
            x = place - np.int64(node)
            left, middle, right = x * (x - 1.0), (x - 2.0) * (x - 3.0), (x - 4.0) * (x - 5.0)
            value = middle * right * (b * x * (1 / 24) - a * (x - 1.0) * (1 / 120))
            value += left * right * (d * (x - 2.0) - c * (x - 3.0)) * (1 / 12)
            out[j] = value + left * middle * (f * (x - 4.0) * (1 / 120) - e * (x - 5.0) * (1 / 24))
        else:
            out[j] = known[last] + high_slope * (spots[j] - drop - highest)


@kernel
def lattice_price(
    vol: float, option: Option, times: Floats, amounts: Floats, american: bool, fineness: float, rows: Floats
) -> float:
    """The price, with `fineness` times the usual number of steps. `rows` has `LATTICE_ROOM` entries."""
    prefer_wide_vectors()
    exercise = american and pays_between_dividends(option)
    if len(times) == 0:
        fineness *= _FINENESS_WITHOUT_CASH
    drift = option.rate - option.dividend - 0.5 * vol * vol
    floor = min(option.spot, option.strike) * (_LOWEST_SPOT if len(times) else 1e-30)
    for amount in amounts:
        floor = min(floor, _LOWEST_SPOT * amount)
    now, spare, spots, gains = np.int64(0), np.int64(_ROW), np.int64(2 * _ROW), 3 * _ROW
    end, waiting, kink = option.tau, len(times), math.inf
    at_zero = max(-option.sign * option.strike, 0.0)
    known, known_first, known_spacing = 0, 0.0, 0.0
    while end > 0.0:
        drop = 0.0
        if waiting and times[waiting - 1] == end:
            waiting -= 1
            drop = amounts[waiting]
        start = times[waiting - 1] if waiting else 0.0
        step = min(_longest_step(option, vol, end, exercise, fineness), (end - start) / _STEPS_IN_A_STAGE)
        # A kink that has had little time to spread would fall between the nodes of a coarse grid.
        fresh = max(kink - end, 1e-6 * end)
        if fresh < step:
            step = fresh
            start = end - 0.5 * _STEPS_IN_A_STAGE * step
        low, high = _span(option, vol, start, end, times[:waiting], amounts[:waiting], floor)
        spacing = max(vol * math.sqrt(3.0 * step), (high - low) / _MOST_NODES)
        step = (spacing / vol) ** 2 / 3.0
        steps = int((end - start) / step)
        rest = max(end - start - steps * step, 0.0)

        # Nodes lie whole spacings from today's spot, moved with the grid.
        anchor = math.log(option.spot) + drift * start + log_growth(option, vol, spacing, rest)
        anchor += steps * log_growth(option, vol, spacing, step)
        below = math.ceil((anchor - low) / spacing) + 2
        first = anchor - below * spacing
        count = WIDTH * (int((high - first) / spacing) // WIDTH + 1)
        nodes, values, gain = rows[spots:][: count + 2], rows[spare:][: count + 2], rows[gains:][: count + 2]
        for j in range(count + 2):
            nodes[j] = exp(first + j * spacing)

        calls_early = american and option.sign > 0.0 and drop > 0.0
        if end == option.tau:
            paid = 0.0 if calls_early else drop
            for j in range(count + 2):
                values[j] = 0.0
                gain[j] = option.sign * (max(nodes[j] - paid, 0.0) - option.strike)
            slope_at_zero = min(option.sign, 0.0)
        else:
            _interpolate(rows[now:][:known], known_first, known_spacing, at_zero, nodes, drop, values)
            for j in range(count + 2):
                gain[j] = nodes[j] - option.strike - values[j]
            slope_at_zero = (rows[now] - at_zero) * math.exp(-known_first)
        if end == option.tau or calls_early:
            take_gains(values, gain, count)
        if end == option.tau or drop > 0.0:
            kink = end
        if drop > 0.0:
            ruin = (math.log(drop) - first) / spacing
            if 2.0 <= ruin < count - 1:
                slope = slope_at_zero * drop * spacing
                mend_kink(values, int(ruin), ruin - int(ruin), slope, slope * spacing)

        scale = 1.0
        for length, number in ((rest, 1), (step, steps)):
            scale = roll_back(option, vol, spacing, length, number, exercise, rows, (spare, now, spots), count, scale)
            if number % 2:
                now, spare = spare, now
        now, spare = spare, now
        at_zero *= math.exp(-(min(option.rate, 0.0) if american else option.rate) * (end - start))
        known, known_first, known_spacing = count + 2, first + math.log(scale), spacing
        end = start
    return rows[now + below]
