"""Loops over ragged smiles. Between strikes, implied variance is a monotone cubic (Fritsch and Butland 1984)."""

import math

import numpy as np

from ...sim.helpers.arrays import Floats, Ints
from ...sim.kernels.jit import inline, kernel

# A maturity this close to the first or last quoted one takes its value: 30 days stand for a month.
NEAR_MATURITY = 0.03
# Interpolation errs by the product of the distances to the two quotes. This allows 1.5 standard deviations to each.
MOST_DISTANCES = 2.25
GAUSS_NODES = (0.5 - 0.5 * math.sqrt(0.6), 0.5, 0.5 + 0.5 * math.sqrt(0.6))
GAUSS_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)


@inline
def _normal(z: float) -> float:
    return 0.5 * math.erfc(-z * math.sqrt(0.5))


@inline
def _secant(k: Floats, iv: Floats, i: int) -> float:
    width = k[i + 1] - k[i]
    return (iv[i + 1] ** 2 - iv[i] ** 2) / width if width > 0 else 0.0


@inline
def _tangent(k: Floats, iv: Floats, i: int, first: int, last: int) -> float:
    if i in (first, last):
        return _secant(k, iv, min(i, last - 1))
    left, right = _secant(k, iv, i - 1), _secant(k, iv, i)
    if left * right <= 0:
        return 0.0
    before, after = k[i] - k[i - 1], k[i + 1] - k[i]
    return 3 * (before + after) / ((2 * after + before) / left + (after + 2 * before) / right)


@inline
def _cubic(k: Floats, iv: Floats, i: int, first: int, last: int) -> tuple[float, float, float, float]:
    """The variance between quotes i and i + 1, in powers of the share of the way."""
    width, rise = k[i + 1] - k[i], iv[i + 1] ** 2 - iv[i] ** 2
    begin, end = width * _tangent(k, iv, i, first, last), width * _tangent(k, iv, i + 1, first, last)
    return iv[i] ** 2, begin, 3 * rise - 2 * begin - end, begin + end - 2 * rise


@inline
def _tail(k: float, s: float, side: float) -> float:
    """Twice the integral of price / K^2 over the strikes below k (side 1) or above it (-1), at total volatility s."""
    z = k / s + s / 2
    beyond = _normal(side * z)
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return 2 * (s * (z * beyond + side * density) + math.exp(-k) * _normal(side * (z - s)) - beyond)


@kernel
def fill_swap_rates(starts: Ints, maturity: Floats, k: Floats, iv: Floats, out: Floats) -> None:
    """For each smile that straddles the forward: the swap rate, and its part from beyond the quoted strikes.

    The rate is the mean of implied variance under Phi(-d2) (Gatheral 2006), here integrated by parts. That form
    has no kink at the money, and flat wings add nothing to the integral.
    """
    for smile in range(len(maturity)):
        first, last = starts[smile], starts[smile + 1] - 1
        if last - first < 2 or k[first] >= 0 or k[last] <= 0:
            continue
        root = math.sqrt(maturity[smile])
        rate = iv[last] ** 2
        for i in range(first, last):
            a, b, c, d = _cubic(k, iv, i, first, last)
            deviations = abs(k[i + 1] / iv[i + 1] - k[i] / iv[i]) / root
            pieces = 1 + int(min(deviations, 50.0)) if deviations > 0 else 1
            for piece in range(pieces):
                for node in range(3):
                    t = (piece + GAUSS_NODES[node]) / pieces
                    s = root * math.sqrt(a + t * (b + t * (c + t * d)))
                    below = _normal((k[i] + t * (k[i + 1] - k[i])) / s + s / 2)
                    rate -= GAUSS_WEIGHTS[node] / pieces * below * (b + t * (2 * c + 3 * t * d))
        out[smile, 0] = rate
        tails = _tail(k[first], iv[first] * root, 1.0) + _tail(k[last], iv[last] * root, -1.0)
        out[smile, 1] = tails / maturity[smile]


@inline
def _minus_d1(k: float, s: float) -> float:
    return k / s - s / 2


@kernel
def fill_delta_variances(starts: Ints, maturity: Floats, k: Floats, iv: Floats, scores: Floats, out: Floats) -> None:
    """The implied variance of each smile where -d1 equals each score, if the quotes reach that far."""
    for smile in range(len(maturity)):
        first, last = starts[smile], starts[smile + 1] - 1
        root = math.sqrt(maturity[smile])
        above = _minus_d1(k[first], iv[first] * root)
        for i in range(first, last):
            below, above = above, _minus_d1(k[i + 1], iv[i + 1] * root)
            for column, score in enumerate(scores):
                if not (below <= score <= above and below < above):
                    continue
                if (score - below) * (above - score) > MOST_DISTANCES:
                    continue
                a, b, c, d = _cubic(k, iv, i, first, last)
                low, high, at_low, at_high = 0.0, 1.0, below - score, above - score
                for _ in range(60):
                    t = (low * at_high - high * at_low) / (at_high - at_low)
                    out[smile, column] = a + t * (b + t * (c + t * d))
                    miss = _minus_d1(k[i] + t * (k[i + 1] - k[i]), root * math.sqrt(out[smile, column])) - score
                    if abs(miss) < 1e-10:
                        break
                    if miss < 0:
                        low, at_low = t, miss
                    else:
                        high, at_high = t, miss


@kernel
def fill_maturities(first: Ints, maturity: Floats, variance: Floats, wanted: Floats, out: Floats) -> None:
    """Interpolate total variance between the nearest smiles of each date that have a value."""
    for date in range(len(out)):
        for place, tau in enumerate(wanted):
            for column in range(variance.shape[1]):
                before = after = -1
                for smile in range(first[date], first[date + 1]):
                    if not math.isnan(variance[smile, column]):
                        if maturity[smile] >= tau:
                            after = smile
                            break
                        before = smile
                if before >= 0 and after >= 0:
                    share = (tau - maturity[before]) / (maturity[after] - maturity[before])
                    total = (1 - share) * variance[before, column] * maturity[before]
                    out[date, place, column] = (total + share * variance[after, column] * maturity[after]) / tau
                elif max(before, after) >= 0 and abs(maturity[max(before, after)] / tau - 1) <= NEAR_MATURITY:
                    out[date, place, column] = variance[max(before, after), column]


@kernel
def add_moments(starts: Ints, day: Ints, maturity: Floats, k: Floats, iv: Floats, box: Floats, out: Floats) -> None:
    """Add up, by date, the products of (1, m, tau, m^2 / 2, iv), m = K/F - 1, over the quotes in a box of tau and k."""
    row = np.ones(5)
    for smile in range(len(maturity)):
        if not box[0] <= maturity[smile] < box[1]:
            continue
        for quote in range(starts[smile], starts[smile + 1]):
            if box[2] <= k[quote] <= box[3]:
                row[1] = math.expm1(k[quote])
                row[2], row[3], row[4] = maturity[smile], row[1] ** 2 / 2, iv[quote]
                for i in range(5):
                    for j in range(5):
                        out[day[smile], i, j] += row[i] * row[j]
