"""Prices on an explicit lattice, for cash dividends and for the two exercise boundaries of some negative rates.

Time is cut into stages at the ex-dates. Each has a grid of its own, which spans the spots that can be reached by its
end, so an ex-date tomorrow is resolved as finely as an expiry in years. The steps' length varies continuously with
every argument, and a stage takes the part of a step that is left over, so prices are continuous too.
"""

import math

import numpy as np

from ...helpers.arrays import Floats
from ...kernels.elementary import exp
from ...kernels.jit import inline, kernel
from ...kernels.vectors import WIDTH
from ...kernels.wide import prefer_wide_vectors
from .lattice_jumps import Grid, average_near_ruin, interpolate, take_gains
from .lattice_steps import log_growth, roll_back
from .option import Option, carry_rates, pays_between_dividends

_MOST_NODES = 8000
_ROW = _MOST_NODES + 5 * WIDTH
LATTICE_ROOM = 4 * _ROW
# At a fineness of one. Steps are counted from today to a stage's end.
_STEPS, _STEPS_FOR_VOL, _STEPS_FOR_CARRY = 140.0, 80.0, 400.0
_MOST_STEPS = 8000.0
_FINEST_SPACING, _WIDEST_SPACING = 1e-11, 0.12
_STEPS_IN_A_STAGE = 8.0
_STEPS_HELD = 2
# In standard deviations.
_REACH, _PAST_THE_STRIKE, _FARTHEST_STRIKE = 4.5, 1.5, 7.0
# Below this share of the smallest dividend, the value is as good as linear in the spot.
_LOWEST_SPOT = 0.05


@inline
def _longest_step(option: Option, vol: float, end: float, fineness: float) -> float:
    # Where the volatility is high, the second term keeps the error in it down, and the third the spacing.
    steps = _STEPS + _STEPS_FOR_VOL * vol + 3.0 * vol * vol * end / _WIDEST_SPACING**2
    if pays_between_dividends(option):
        earned, lost = carry_rates(option)
        # The more exercise earns and the faster the spot drifts, the thinner is the layer at the boundary.
        steps += _STEPS_FOR_CARRY * max(earned, earned - lost) * math.sqrt(end) / vol
    return end / min(fineness * min(steps, _MOST_STEPS), 4.0 * _MOST_STEPS)


@inline
def _stage(option: Option, vol: float, ex_date: float, end: float, kink: float, fineness: float) -> tuple[float, float]:
    """The start and the step of the stage that leads to `end`. `kink` is the first time with one from then on."""
    step = min(_longest_step(option, vol, end, fineness), (end - ex_date) / _STEPS_IN_A_STAGE)
    # A kink that has had little time to spread would fall between the nodes of a coarse grid.
    fresh = max(0.4 * (kink - end), 1e-6 * end)
    if fresh < step:
        return end - (_STEPS_IN_A_STAGE - 1.0) * fresh, fresh
    return ex_date, step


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


@inline
def _pay_off(option: Option, drop: float, spots: Floats, values: Floats, gains: Floats) -> None:
    """The values just before expiry, where the spot falls by `drop`."""
    values[:] = 0.0
    if option.sign < 0.0 and drop > 0.0:
        # A put gains no more from a spot below the dividend.
        for j in range(len(spots)):
            gains[j] = drop - spots[j]
        take_gains(values, gains)
        for j in range(len(spots)):
            values[j] = -values[j]
    for j in range(len(spots)):
        gains[j] = option.sign * (spots[j] - drop - option.strike)
    take_gains(values, gains)


@kernel
def lattice_price(
    vol: float, option: Option, times: Floats, amounts: Floats, american: bool, fineness: float, rows: Floats
) -> float:
    """The price, with `fineness` times the usual number of steps. `rows` has `LATTICE_ROOM` entries."""
    prefer_wide_vectors()
    exercise = american and pays_between_dividends(option)
    drift = option.rate - option.dividend - 0.5 * vol * vol
    floor = min(option.spot, option.strike) * (_LOWEST_SPOT if len(times) else 1e-30)
    for amount in amounts:
        floor = min(floor, _LOWEST_SPOT * amount)
    now, spare, spots, gains = np.int64(0), np.int64(_ROW), np.int64(2 * _ROW), 3 * _ROW
    end, waiting, kink = option.tau, len(times), math.inf
    at_zero = max(-option.sign * option.strike, 0.0)
    known, known_grid = 0, Grid(0.0, 0.0)
    while end > 0.0:
        drop = 0.0
        if waiting and times[waiting - 1] == end:
            waiting -= 1
            drop = amounts[waiting]
        start, step = _stage(option, vol, times[waiting - 1] if waiting else 0.0, end, kink, fineness)
        low, high = _span(option, vol, start, end, times[:waiting], amounts[:waiting], floor)
        spacing = max(vol * math.sqrt(3.0 * step), (high - low) / _MOST_NODES, _FINEST_SPACING)
        step = (spacing / vol) ** 2 / 3.0
        steps = int((end - start) / step)
        rest = max(end - start - steps * step, 0.0)

        # Nodes lie whole spacings from today's spot, moved with the grid.
        anchor = math.log(option.spot) + drift * start + log_growth(option, vol, spacing, rest)
        anchor += steps * log_growth(option, vol, spacing, step)
        if not (abs(anchor) < 1e4 and step < math.inf and -700.0 < low <= high < 700.0):
            return math.nan  # The spots overflow, which takes a rate or yield of hundreds over the maturity.
        below = math.ceil((anchor - low) / spacing) + 2
        first = anchor - below * spacing
        count = WIDTH * (int((high - first) / spacing) // WIDTH + 1)
        nodes, values, gain = rows[spots:][: count + 2], rows[spare:][: count + 2], rows[gains:][: count + 2]
        for j in range(count + 2):
            nodes[j] = exp(first + j * spacing)

        calls_early = american and option.sign > 0.0 and drop > 0.0
        grid = Grid(first, spacing)
        if end == option.tau:
            _pay_off(option, 0.0 if calls_early else drop, nodes, values, gain)
        else:
            interpolate(rows[now:][:known], known_grid, at_zero, nodes, drop, values)
            if drop > 0.0:
                average_near_ruin(rows[now:][:known], known_grid, at_zero, grid, drop, values, rows[gains:])
            if calls_early:
                for j in range(count + 2):
                    gain[j] = nodes[j] - option.strike - values[j]
                take_gains(values, gain)
        now, spare = spare, now

        # The mending of a kink can take a node below the payoff, where exercise would undo it. So it spreads first.
        held = 0
        if end == option.tau or drop > 0.0:
            kink, held = end, min(steps, _STEPS_HELD)
        scale = 1.0
        for length, number, may in ((step, held, False), (rest, 1, exercise), (step, steps - held, exercise)):
            scale = roll_back(option, vol, spacing, length, number, may, rows, (now, spare, spots), count, scale)
            if number % 2:
                now, spare = spare, now
        at_zero *= math.exp(-(min(option.rate, 0.0) if american else option.rate) * (end - start))
        known, known_grid = count + 2, Grid(first + math.log(scale), spacing)
        end = start
    # Today's node has gathered rounding errors, which must not pass for time value.
    time_value = rows[now + below] - option.sign * (scale * nodes[below] - option.strike)
    exercised = exercise and time_value < 1e-14 * (option.spot + option.strike)
    return option.sign * (option.spot - option.strike) if exercised else rows[now + below]
