"""One date's pricing errors, model less market, and their slopes in the state."""

from typing import Any, NamedTuple

import numpy as np

from ...sim.helpers.arrays import Floats, Ints
from ...sim.kernels.jit import inline, kernel
from ...sim.kernels.vectors import WIDTH, load, repeat, total
from ...sim.kernels.wide import prefer_wide_vectors
from ...sim.pricing.black_kernels import fill_vols, vega_at
from ...sim.pricing.series import price_date


class Targets(NamedTuple):
    offsets: Ints
    maturity: Floats
    moneyness: Floats
    market: Floats  # Volatilities or prices.
    in_vols: bool
    # Under this price the volatility goes on along its tangent: a series gives far wings no relative precision,
    # and may make them negative.
    least_price: float
    least_variance: float  # Of the errors. Without it exact prices would have an infinite likelihood.
    confined: bool  # Whether least squares takes the errors at admissible states only.
    # (term, quote), orthonormal on each date. With any terms, the model's values are replaced by their regression.
    basis: Floats
    # (date,) if the state is a curve, and otherwise empty. Neighbouring entries are expected to differ by about this.
    curve_scale: Floats
    twin: Ints  # (date,): the first date with the same quotes, as in a resample. Least squares solves only that one.


@kernel
def linearise(series: Any, targets: Targets, date: int, x: Floats, work: Any, rows: Floats, moments: Floats) -> int:
    """Fill rows[0] with the errors at state x and rows[1 + i] with their slopes in x[i], and `moments` with
    rows rows'. The two rows after those are scratch. Returns the number of quotes."""
    prefer_wide_vectors()
    start, stop = targets.offsets[date], targets.offsets[date + 1]
    count, size = stop - start, len(moments)
    if count:
        price_date(series, date, x, work, rows[:size])
    errors, market = rows[0], targets.market[start:stop]
    if targets.in_vols:
        tau, k, least = targets.maturity[start:stop], targets.moneyness[start:stop], targets.least_price
        price, vol = rows[size], rows[size + 1]
        for q in range(count):
            price[q] = least if errors[q] < least else errors[q]
        fill_vols(price, tau, k, vol[:count])
        for q in range(count):
            root = np.sqrt(tau[q])
            per_price = 1 / (root * vega_at(vol[q] * root, k[q]))
            errors[q] = vol[q] + (errors[q] - price[q]) * per_price
            price[q] = per_price
        for i in range(1, size):
            slope = rows[i]
            for q in range(count):
                slope[q] *= price[q]
    if len(targets.basis):
        for i in range(size):
            _regress(rows[i], targets.basis, start, count, rows[size])
    for q in range(count):
        errors[q] -= market[q]
    for i in range(size):
        for j in range(i + 1):
            moments[i, j] = moments[j, i] = dot(rows[i], rows[j], count)
    if count and len(targets.curve_scale):
        _flatten(x, targets.curve_scale[date], count, targets.least_variance, moments)
    return count


@inline
def _flatten(x: Floats, scale: float, count: int, least_variance: float, moments: Floats) -> None:
    """Multiply the squared errors by 1 + the curve's squared steps over `count`, which is a weak normal prior.

    An entry that the quotes do not reach then equals its neighbour. As the errors vanish, so does the prior's weight.
    """
    variance, steps = moments[0, 0] / count + least_variance, 0.0
    for i in range(1, len(x)):
        steps += ((x[i] - x[i - 1]) / scale) ** 2
    for i in range(len(moments)):
        for j in range(len(moments)):
            moments[i, j] *= 1 + steps / count
    moments[0, 0] += least_variance * steps
    weight = variance / scale**2
    for i in range(1, len(x)):
        for near, far in ((i, i - 1), (i - 1, i)):
            moments[0, 1 + near] += weight * (x[near] - x[far])
            moments[1 + near, 0] = moments[0, 1 + near]
            moments[1 + near, 1 + near] += weight
            moments[1 + near, 1 + far] -= weight


@inline
def _regress(values: Floats, basis: Floats, start: int, count: int, scratch: Floats) -> None:
    for q in range(count):
        scratch[q], values[q] = values[q], 0.0
    for term in range(len(basis)):
        column = basis[term, start : start + count]
        coefficient = dot(column, scratch, count)
        for q in range(count):
            values[q] += coefficient * column[q]


@inline
def dot(left: Floats, right: Floats, count: int) -> float:
    """Of the first `count` entries, with a running sum in each lane of a vector."""
    whole, sums, rest = count - count % WIDTH, repeat(0.0), 0.0
    for q in range(0, whole, WIDTH):
        sums = sums + load(left, q) * load(right, q)
    for q in range(whole, count):
        rest += left[q] * right[q]
    return total(sums) + rest


@inline
def errors_after(rows: Floats, step: Floats, out: Floats) -> None:
    """The linearised errors once the state has moved by `step`."""
    for q in range(len(out)):
        out[q] = rows[0, q]
    add_rows(rows, 1, step, out)


@inline
def add_rows(rows: Floats, first: int, weights: Floats, out: Floats) -> None:
    """Add the rows from `first` on to `out`, each times its weight."""
    for i in range(len(weights)):
        weight = weights[i]
        for q in range(len(out)):
            out[q] += weight * rows[first + i, q]


@inline
def copy_from(source: Floats, start: int, out: Floats) -> None:
    """An assignment of slices would compile far more slowly."""
    source = source[start:]
    for i in range(len(out)):
        out[i] = source[i]
