"""One date's errors and their moments to first order, in the state and under many slightly changed models.

A likelihood sees the quotes through these alone. So it can be repeated for each changed model without pricing again,
which gives its exact slopes at a small share of the cost.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Complexes, Floats
from ...sim.helpers.errors import NumericalFailure
from ...sim.kernels.jit import inline, kernel
from ...sim.kernels.products import multiply
from ...sim.kernels.vectors import WIDTH
from ...sim.pricing.changes import PRICES, TOTALS, Changes, new_changes, pair, price_changes, whole
from ...sim.pricing.panel import rows_tolerance
from ...sim.pricing.series import Series
from ...sim.pricing.tables import Grid
from .errors import Targets

MOST_BYTES = 200e6  # Of the table of changes. Beyond this, the models are priced one by one.


class Expansion(NamedTuple):
    """The directions are the state's n entries, and then the changed models. A model's step is the whole change."""

    changes: Changes
    scale: Floats  # (quote,): an error's slope in the price
    bend: Floats  # (quote,): that slope's own relative slope in the error
    weights: Floats  # (quote, product)
    products: Floats  # (product, direction)

    @classmethod
    def of(cls, series: Series, exponents: Complexes) -> "Expansion":
        expansion, finite = _allocate(series, exponents)
        if not finite:
            raise NumericalFailure("The model's transform is not finite at these parameters.")
        return expansion

    @classmethod
    def empty(cls) -> "Expansion":
        line, matrix = np.empty(0), np.empty((0, 0))
        return cls(Changes(0, 0, 0, *[matrix] * 7), line, line, matrix, matrix)


@kernel
def _allocate(series: Series, exponents: Complexes) -> tuple[Expansion, bool]:
    changes, finite = new_changes(series, exponents)
    n, quotes = exponents.shape[1] - 1, len(changes.by_quote)
    products = whole((1 + n) * (1 + n))
    weights, sums = np.zeros((quotes, products)), np.zeros((products, changes.width + whole(n)))
    return Expansion(changes, np.ones(quotes), np.zeros(quotes), weights, sums), finite


def exponents_of(model: Model, changed: Sequence[Model], grid: Grid, rough: bool = False) -> Complexes:
    rows = model.rows_of_neighbours(changed, grid.g, grid.tau, rows_tolerance(grid, rough))
    return rows.reshape(len(changed), 1 + len(model.components), len(grid.g))


def can_expand(targets: Targets, columns: int, n: int, models: int) -> bool:
    """Regressed errors and a curve's prior are not expanded."""
    return (
        not (len(targets.basis) or len(targets.curve_scale))
        and 16 * columns * (1 + n) * max(models, WIDTH) <= MOST_BYTES
    )


@kernel
def expand(
    series: Any,
    targets: Targets,
    date: int,
    x: Floats,
    step: Floats,
    wanted: int,
    work: Any,
    rows: Floats,
    expansion: Expansion,
    slopes: Floats,
) -> None:
    """After `linearise` at x, write each direction's change of the moments to `slopes`.

    With `PRICES`, the errors' slopes in the state count as fixed.
    """
    changes, scale, bend, weights, products = expansion
    n, width, pairs, by_quote = len(x), changes.width, changes.pairs, changes.by_quote
    count, of_state = targets.offsets[date + 1] - targets.offsets[date], 2 * width + pairs
    _differentiate_vols(targets, date, n, rows, wanted != PRICES, expansion)
    for v in range(1 + n):
        for q in range(count):
            changes.weights[q, v] = weights[q, v] = rows[v, q]
    for i in range(n):
        for q in range(count):
            by_quote[q, of_state + i] = rows[1 + i, q]
        for v in range(1 + n):
            for q in range(count):
                weights[q, (1 + i) * (1 + n) + v] = rows[v, q] * rows[1 + i, q] * bend[q]
    price_changes(series, changes, date, x, step, scale, wanted, work)
    for entry in range(0, products.shape[1], WIDTH):
        source = (entry if entry < width else of_state + entry - width), by_quote.shape[1]
        shape, target = ((1 + n) * (1 + n), count), (entry, products.shape[1])
        multiply(weights, (0, 1, weights.shape[1]), shape, by_quote, source, products, target, False)
    for d in range(len(slopes)):
        entry = width + d if d < n else d - n
        for v in range(1 + n):
            slopes[d, 0, v] = products[v, entry]
            for i in range(n):
                of_prices = changes.by_weight[v, _entry(changes, n, i, d)]
                slopes[d, 1 + i, v] = of_prices + products[(1 + i) * (1 + n) + v, entry]
        for i in range(1 + n):
            for v in range(i + 1):
                slopes[d, i, v] = slopes[d, v, i] = slopes[d, i, v] + slopes[d, v, i]


@kernel
def expand_force(
    series: Any,
    targets: Targets,
    date: int,
    x: Floats,
    step: Floats,
    work: Any,
    rows: Floats,
    expansion: Expansion,
    slopes: Floats,
) -> None:
    """A cheaper `expand`, whose `slopes` are right only for the squared errors' gradient after the `step`."""
    changes, n, count = expansion.changes, len(x), targets.offsets[date + 1] - targets.offsets[date]
    weights, by_weight, width, pairs = changes.weights, changes.by_weight, changes.width, changes.pairs
    _differentiate_vols(targets, date, n, rows, True, expansion)
    for q in range(count):
        moved = 0.0
        for i in range(n):
            moved += rows[1 + i, q] * step[i]
        weights[q, 0], factor = rows[0, q] + moved, 1 + expansion.bend[q] * (rows[0, q] + 2 * moved)
        for i in range(n):
            weights[q, 1 + i], weights[q, 1 + n + i] = rows[1 + i, q], rows[1 + i, q] * factor
    price_changes(series, changes, date, x, step, expansion.scale, TOTALS, work)
    for d in range(len(slopes)):
        for i in range(n):
            force = by_weight[i, pairs + n * width + d - n] if d >= n else 0.0
            for q in range(count if d < n else 0):
                force += weights[q, 1 + n + i] * rows[1 + d, q]
            force += by_weight[0, _entry(changes, n, i, d)]
            for j in range(n):
                force += step[j] * by_weight[1 + i, _entry(changes, n, j, d)]
            slopes[d, 0, 1 + i] = slopes[d, 1 + i, 0] = force


@kernel
def fill_twists(expansion: Expansion, rows: Floats, step: Floats, count: int, out: Floats, start: int) -> None:
    """After `expand` with `ALONG`, write each direction's change of the errors' slope along the step, from `start`."""
    n, width, by_quote, bends = len(step), expansion.changes.width, expansion.changes.by_quote, expansion.weights
    for q in range(count):
        bends[q, 0] = 0.0
        for i in range(n):
            bends[q, 0] += rows[1 + i, q] * step[i] * expansion.bend[q]
    for i in range(n):
        twist = out[i, start:]
        for q in range(count):
            twist[q] = bends[q, 0] * rows[1 + i, q]
        for j in range(n):
            entry, length = 2 * width + pair(i, j), step[j]
            for q in range(count):
                twist[q] += length * by_quote[q, entry]
    for m in range(expansion.changes.models):
        twist = out[n + m, start:]
        for q in range(count):
            twist[q] = bends[q, 0] * by_quote[q, m] + by_quote[q, width + m]


@inline
def _entry(changes: Changes, n: int, i: int, direction: int) -> int:
    """Where `by_weight` has the change of the slopes in x[i]."""
    return pair(i, direction) if direction < n else changes.pairs + i * changes.width + direction - n


@inline
def _differentiate_vols(targets: Targets, date: int, n: int, rows: Floats, bends: bool, expansion: Expansion) -> None:
    """Fill `scale` and `bend` from what `linearise` left. For errors in price they stay one and zero."""
    low, stop = targets.offsets[date], targets.offsets[date + 1]
    maturity, moneyness, market = targets.maturity[low:], targets.moneyness[low:], targets.market[low:]
    for q in range(stop - low if targets.in_vols else 0):
        vol, k = rows[n + 2, q], moneyness[q]
        variance, on_tangent = vol * vol * maturity[q], rows[0, q] < vol - market[q] - 1e-12
        expansion.scale[q] = rows[n + 1, q]
        expansion.bend[q] = 0.0 if on_tangent or not bends else (variance / 4 - k * k / variance) / vol


@inline
def moments_after(base: Floats, slopes: Floats, model: int, shift: Floats, moments: Floats) -> None:
    """Under a changed model, or with a negative `model` the same one, once the state has moved by `shift`."""
    n = len(shift)
    for i in range(1 + n):
        for j in range(i + 1):
            change = slopes[n + model, i, j] if model >= 0 else 0.0
            for d in range(n):
                change += slopes[d, i, j] * shift[d]
            moments[i, j] = moments[j, i] = base[i, j] + change
