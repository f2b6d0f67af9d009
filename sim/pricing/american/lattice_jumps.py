"""From one grid of the lattice to the next: the fall of the spot, and the kinks that exercise and ruin leave.

The lattice's error is of fourth order only if sums over its nodes match integrals, which near a kink they do not.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from ...helpers.arrays import Floats
from ...kernels.elementary import exp, log_of_normal
from ...kernels.jit import inline, kernel
from ...kernels.wide import prefer_wide_vectors

# Just above the dividend, a few cells hold all the small spots after it. So many are integrated, by Gauss's rule.
_RUIN_CELLS, _POINTS = 12, 8
_PLACES, _WEIGHTS = leggauss(_POINTS)
_RUIN_POINTS = _RUIN_CELLS * _POINTS


class Grid(NamedTuple):
    first: float  # The lowest log spot
    spacing: float


@kernel
def interpolate(known: Floats, grid: Grid, at_zero: float, spots: Floats, drop: float, out: Floats) -> None:
    """Values at the spots less `drop`, from those `known` on a grid. Linear in the spot beyond its ends."""
    prefer_wide_vectors()
    last, lowest = len(known) - 1, math.exp(grid.first)
    highest = math.exp(grid.first + last * grid.spacing)
    low_slope = (known[0] - at_zero) / lowest
    high_slope = (known[last - 1] - known[last]) / (highest * math.expm1(-grid.spacing))
    if at_zero > 0.0:
        high_slope = min(high_slope, 0.0)  # A put, for which rounding would otherwise grow with the spot.
    inverse = 1.0 / grid.spacing
    for j in range(len(out)):
        out[j] = (log_of_normal(max(spots[j] - drop, 0.5 * lowest)) - grid.first) * inverse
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
            out[j] = max(known[last] + high_slope * (spots[j] - drop - highest), 0.0)


@kernel
def average_near_ruin(
    known: Floats, old: Grid, at_zero: float, new: Grid, drop: float, values: Floats, room: Floats
) -> None:
    """Replace the values just above the dividend by averages, with the weights of cubic interpolation."""
    ruin = (math.log(drop) - new.first) / new.spacing
    if not 2.0 - _RUIN_CELLS < ruin < len(values):
        return
    lowest = math.floor(ruin)
    places, weights = room[:_RUIN_POINTS], room[_RUIN_POINTS : 2 * _RUIN_POINTS]
    spots, found = room[2 * _RUIN_POINTS : 3 * _RUIN_POINTS], room[3 * _RUIN_POINTS : 4 * _RUIN_POINTS]
    for cell in range(_RUIN_CELLS):
        # In the root of the distance, which crowds the points where the value changes fastest.
        start = math.sqrt(max(lowest + cell - ruin, 0.0))
        half = 0.5 * (math.sqrt(lowest + cell + 1 - ruin) - start)
        for i in range(_POINTS):
            root = start + half * (1.0 + _PLACES[i])
            places[cell * _POINTS + i], weights[cell * _POINTS + i] = root * root, 2.0 * root * half * _WEIGHTS[i]
    for point in range(_RUIN_POINTS):
        spots[point] = drop * exp(places[point] * new.spacing)
    interpolate(known, old, at_zero, spots, drop, found)
    # Only nodes whose four cells are all counted.
    end = min(lowest + _RUIN_CELLS - 1, len(values))
    for node in range(max(lowest - 1, 0), end):
        values[node] = at_zero
    for cell in range(lowest, lowest + _RUIN_CELLS):
        before, left, right, after = 0.0, 0.0, 0.0, 0.0
        for point in range((cell - lowest) * _POINTS, (cell - lowest + 1) * _POINTS):
            x, part = ruin + places[point] - cell, weights[point] * (found[point] - at_zero)
            outer, inner = part * x * (x - 1.0) * (1 / 6), part * (x + 1.0) * (x - 2.0) * 0.5
            before, after = before - outer * (x - 2.0), after + outer * (x + 1.0)
            left, right = left + inner * (x - 1.0), right - inner * x
        for node, part in ((cell - 1, before), (cell, left), (cell + 1, right), (cell + 2, after)):
            if 0 <= node < end:
                values[node] += part


@inline
def _mend_kink(values: Floats, node: int, place: float, slope: float, bend: float) -> None:
    """Add what sums over the nodes miss of a kink at `node + place`, by Euler and Maclaurin's formula.

    `slope` and `bend` are the jumps in the first two derivatives, in units of the spacing.
    """
    beyond = 1.0 - place
    third = beyond * (beyond - 0.5) * (beyond - 1.0)
    mass = 0.5 * slope * (1 / 6 - place * beyond) + bend * third / 6.0
    tilt = slope * third / 3.0
    values[node] += mass * beyond - tilt
    values[node + 1] += mass * place + tilt


@kernel
def take_gains(values: Floats, gains: Floats) -> None:
    """Add the gains where they are positive, and mend the kinks where they change sign."""
    for j in range(len(values)):
        values[j] += max(gains[j], 0.0)
    for j in range(2, len(values) - 3):
        if (gains[j] > 0.0) == (gains[j + 1] > 0.0):
            continue
        # The cubic through four nodes.
        square = 0.5 * (gains[j - 1] + gains[j + 1]) - gains[j]
        cube = (gains[j + 2] - gains[j - 1]) / 6.0 + 0.5 * (gains[j] - gains[j + 1])
        linear = gains[j + 1] - gains[j] - square - cube
        place = gains[j] / (gains[j] - gains[j + 1])
        slope = linear + place * (2.0 * square + 3.0 * place * cube)
        moved = place - (gains[j] + place * (linear + place * (square + place * cube))) / slope
        if 0.0 <= moved <= 1.0:
            place = moved
        slope = linear + place * (2.0 * square + 3.0 * place * cube)
        way = 1.0 if gains[j + 1] > 0.0 else -1.0
        _mend_kink(values, j, place, way * slope, way * (2.0 * square + 6.0 * place * cube))
