"""The period and the highest frequency that a slice's series needs, from the transform and a tolerance.

The series adds e^(P/2) put(k - P) and e^(-P/2) call(k + P) to each price. Any finite moment M(g) with g outside (0, 1)
bounds such a price by c(g) M(g) e^(k (1 - g)), and so gives a period that is long enough. We take the best of a ladder
of moments. Those at g = 0 and 1 always exist, so a model whose other moments explode is priced too.
"""

import math

import numpy as np

from ..helpers.arrays import Complexes, Floats, Ints
from ..kernels.jit import inline, kernel

_MOMENTS, _FREQUENCIES = 28, 40
_DISTANCE = np.append(0, 0.5 * 2 ** (np.arange(_MOMENTS - 1) / 2))  # Of g, from the interval [0, 1].
_FREQUENCY = 2 ** (np.arange(_FREQUENCIES) / 2)
_LOG_C = np.append(0, -_DISTANCE[1:] * np.log1p(1 / _DISTANCE[1:]) - np.log1p(_DISTANCE[1:]))
_LOG_PI_U = np.log(np.pi * _FREQUENCY)
_OVER_POWER = 1 / (_DISTANCE + 0.5)
# Where the transform is asked for, at each maturity.
PROBES = np.concatenate([-_DISTANCE, 1 + _DISTANCE, 0.5 + 1j * _FREQUENCY])
_COUNT = len(PROBES)
# A shorter period would cost digits: the series' first term is 4 / P.
SHORTEST_PERIOD = 1 / 16


@kernel
def choose_ranges(
    probed: Complexes,
    typical: Floats,
    states: Floats,
    first: Ints,
    maturity: Ints,
    lowest: Floats,
    highest: Floats,
    tolerance: float,
) -> tuple[Floats, Floats]:
    """For each slice, the period and the frequency (maybe infinite) that serve all its date's `states`, (m, date, n).

    `probed` holds the exponents at PROBES for each maturity, and `typical` is a state inside the state space.
    """
    rows = np.empty((probed.shape[1], len(probed)))
    for j in range(probed.shape[1]):
        for i in range(len(probed)):
            rows[j, i] = probed[i, j].real
    usable = np.empty((len(rows) // _COUNT, 2), np.int64)
    for m in range(len(usable)):
        for side in range(2):
            usable[m, side] = _finite_moments(probed, rows, m * _COUNT + side * _MOMENTS, typical)
    period, reach, log_tolerance = np.zeros(len(maturity)), np.zeros(len(maturity)), math.log(tolerance)
    for date in range(len(first) - 1):
        for case in range(len(states)):
            x = states[case, date]
            for s in range(first[date], first[date + 1]):
                m, low, high = maturity[s], lowest[s], highest[s]
                left = _period(rows, m * _COUNT, usable[m, 0], x, high, high, log_tolerance)
                right = _period(rows, m * _COUNT + _MOMENTS, usable[m, 1], x, 0.0, -low, log_tolerance)
                period[s] = max(period[s], left, right, 1.05 * max(high, -low), SHORTEST_PERIOD)
                reach[s] = max(reach[s], _reach(rows, m * _COUNT + 2 * _MOMENTS, x, log_tolerance - high / 2))
    return period, reach


@inline
def _log_transform(rows: Floats, at: int, x: Floats) -> float:
    value = rows[np.uint64(at), 0]
    for i in range(len(x)):
        value += rows[np.uint64(at), np.uint64(1 + i)] * x[i]
    return value


@inline
def _finite_moments(probed: Complexes, rows: Floats, at: int, typical: Floats) -> int:
    """How far up the ladder the moments exist. Past that, a formula may still give numbers, but not a convex curve."""
    for i in range(rows.shape[1]):
        rows[at, i] = 0.0
    before, slope = 0.0, 0.0
    for j in range(1, _MOMENTS):
        value = _log_transform(rows, at + j, typical)
        steeper = (value - before) / (_DISTANCE[j] - _DISTANCE[j - 1])
        if not (slope <= steeper < math.inf and abs(probed[0, at + j].imag) <= 1e-6 * (1e-3 + value)):
            return j
        before, slope = value, steeper
    return _MOMENTS


@inline
def _period(rows: Floats, at: int, usable: int, x: Floats, k: float, slope: float, log_tolerance: float) -> float:
    """The least over the ladder, along which it falls and then rises. Each wing gets half of the tolerance."""
    best, margin = math.inf, k + math.log(2.0) - log_tolerance
    for j in range(usable):
        period = (_log_transform(rows, at + j, x) + slope * _DISTANCE[j] + _LOG_C[j] + margin) * _OVER_POWER[j]
        if period > best:
            break
        best = period
    return best


@inline
def _reach(rows: Floats, at: int, x: Floats, log_tolerance: float) -> float:
    """Where |phi| / (pi u), which bounds the sum of all later terms, falls to the tolerance."""
    before = 0.0
    for j in range(_FREQUENCIES):
        excess = _log_transform(rows, at + j, x) - _LOG_PI_U[j] - log_tolerance
        if excess < 0.0:
            # The chord lies below a Gaussian's parabola, by at most 1.5% in frequency.
            return _FREQUENCY[j] * (1.02 + (1 - math.sqrt(0.5)) * excess / (before - excess)) if j else 1.0
        before = excess
    return math.inf
