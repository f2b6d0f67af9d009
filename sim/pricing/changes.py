"""How one date's prices, and their slopes in the state, change under many slightly changed models at once.

A small change in the parameters adds dE = dB + dA x to the transform's exponent. It multiplies each term of a price's
series by dE, and each term of its slope in x[i] by A[i] dE + dA[i]. So all changes are products of one matrix of terms
with a matrix whose columns are the models. Where only weighted sums over the quotes are needed, the weights go first.
"""

from typing import NamedTuple

import numpy as np

from ..helpers.arrays import Complexes, Floats
from ..kernels.jit import inline, kernel
from ..kernels.products import TILE, multiply
from ..kernels.vectors import WIDTH, load, load_one, repeat, store
from ..kernels.wide import prefer_wide_vectors
from .series import COSINE, COUNT, EXPONENTS, IMAGINARY, REAL, ROOT, SINE, Series, most_quotes

# What `price_changes` finds. PRICES: each price's change. SUMS: also the slopes' changes, summed with the first 1 + n
# weights. ALONG: also each quote's change of slope along a step. TOTALS: nothing for each quote, but those sums, and
# the prices' changes summed with the other n weights.
PRICES, SUMS, ALONG, TOTALS = range(4)
_CHUNK = 16  # So many terms at a time stay in the fastest cache.


class Changes(NamedTuple):
    """The models fill `width` columns, and the state's pairs `pairs`. Both are whole vectors."""

    models: int
    width: int
    pairs: int
    table: Floats  # Two rows a column, the real and the imaginary: dB, each dA[i], and then A[i] A[j] by `pair`
    weights: Floats  # (quote, 1 + 2 n), given
    by_quote: Floats  # (quote, entry): the prices' changes, those of their slopes along the step, the pairs, and room
    by_weight: Floats  # (weight, entry): the pairs, the changes of the slope in each x[i], and the prices' changes
    factors: Floats  # In blocks of (term, lane): for the entries of `by_quote`, and then for the slopes' changes
    terms: Floats  # (term, quote), with a row for the real part and one for minus the imaginary
    sums: Floats  # (term, weight)


@inline
def new_changes(series: Series, exponents: Complexes) -> tuple[Changes, bool]:
    """From the changed models' `exponents`, (model, 1 + n, column). Also whether those are all finite."""
    models, n, columns = len(exponents), exponents.shape[1] - 1, series.table.shape[1]
    width, pairs, weights = whole(models), whole(n * (n + 1) // 2), whole(1 + 2 * n)
    quotes = whole(most_quotes(series)) + WIDTH
    changes = Changes(
        models,
        width,
        pairs,
        np.zeros((2 * columns, (1 + n) * width + pairs)),
        np.zeros((quotes, weights)),
        np.zeros((quotes, 2 * width + pairs + whole(n))),
        np.zeros((weights, pairs + (n + 1) * width)),
        np.zeros(((2 + n) * width + pairs, 2 * _CHUNK)),
        np.zeros((2 * _CHUNK + 2, quotes)),
        np.zeros((2 * _CHUNK + 1, weights)),
    )
    return changes, _tabulate(series.table, exponents, width, changes.table)


@inline
def whole(count: int) -> int:
    """Rounded up to whole vectors."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


@inline
def pair(i: int, j: int) -> int:
    """Where the second derivative in x[i] and x[j] stands among the pairs."""
    return i * (i + 1) // 2 + j if j <= i else j * (j + 1) // 2 + i


@inline
def _tabulate(base: Floats, exponents: Complexes, width: int, table: Floats) -> bool:
    models, rows, columns = exponents.shape
    total = 0.0
    for j in range(columns):
        real, imaginary = table[2 * j], table[2 * j + 1]
        for i in range(rows):
            a, b = base[EXPONENTS + 2 * i, j], base[EXPONENTS + 2 * i + 1, j]
            for m in range(models):
                change, to = exponents[m, i, j] - complex(a, b), np.uint64(i * width + m)
                real[to], imaginary[to] = change.real, change.imag
                total += change.real + change.imag
            for other in range(1, i + 1):
                c, d = base[EXPONENTS + 2 * other, j], base[EXPONENTS + 2 * other + 1, j]
                to = np.uint64(rows * width + pair(i - 1, other - 1))
                real[to], imaginary[to] = a * c - b * d, a * d + b * c
    return abs(total) < np.inf


@kernel
def price_changes(
    series: Series, changes: Changes, date: int, x: Floats, step: Floats, scale: Floats, wanted: int, work: Floats
) -> None:
    """Fill `by_quote` and `by_weight`, with each quote times its `scale`. `work` is as `price_date` left it at x."""
    prefer_wide_vectors()
    _, width, pairs, _, weights, by_quote, by_weight, factors, terms, sums = changes
    begin, n, entries, lanes = series.first[date], len(x), by_quote.shape[1], weights.shape[1]
    base, used, room, of_slopes = series.start[begin], 0, terms.shape[1], pairs + n * width
    explicit = 2 * width + pairs if wanted == ALONG else 0 if wanted == TOTALS else width
    for at in range(0, by_weight.size, WIDTH):
        store(by_weight, at, repeat(0.0))
    for s in range(begin, series.first[date + 1]):
        low, quotes = series.start[s] - base, series.start[s + 1] - series.start[s]
        count = int(work[COUNT, s - begin])
        for q in range(low, low + quotes + TILE):
            for entry in range(0, explicit, WIDTH):
                store(by_quote, q * entries + entry, repeat(0.0))
        for done in range(0, count, _CHUNK):
            size = min(_CHUNK, count - done)
            _fill_terms(work, used + done, size, low, quotes, scale, done == 0, terms)
            _fill_factors(series.table, changes, series.column[s] + done, size, x, step, wanted != PRICES)
            for entry in range(0, explicit, WIDTH):
                source, target = (entry * 2 * _CHUNK, WIDTH), (low * entries + entry, entries)
                multiply(terms, (0, 1, room), (quotes, 2 * size), factors, source, by_quote, target, True)
            if wanted == PRICES:
                continue
            for lane in range(0, 1 + 2 * n if wanted == TOTALS else 1 + n, WIDTH):
                source, target = (low * lanes + lane, lanes), (lane, lanes)
                multiply(terms, (0, room, 1), (2 * size, quotes), weights, source, sums, target, False)
            for entry in range(0, of_slopes + width if wanted == TOTALS else of_slopes, WIDTH):
                block, first, rows = (
                    (2 * width + entry, 0, 1 + n) if entry < of_slopes else (entry - of_slopes, 1 + n, n)
                )
                source, target = (block * 2 * _CHUNK, WIDTH), (entry, by_weight.shape[1])
                multiply(sums, (first, 1, lanes), (rows, 2 * size), factors, source, by_weight, target, True)
        used += count


@inline
def _fill_terms(
    work: Floats, at: int, size: int, low: int, quotes: int, scale: Floats, first: bool, terms: Floats
) -> None:
    """-e^(k/2) c_j e^(-ijhk). The last two rows keep the conjugate of the factor on c_j for the next chunk."""
    length, room, zero = work.shape[1], terms.shape[1], repeat(0.0)
    for q in range(0, quotes, WIDTH):
        cosine, sine = load(work, COSINE * length + low + q), load(work, SINE * length + low + q)
        kept = 2 * _CHUNK * room + q
        c, s = load(terms, kept), load(terms, kept + room)
        if first:
            c, s = zero - load(work, ROOT * length + low + q) * load(scale, low + q), zero
        for j in range(size):
            a, b = load_one(work, REAL * length + at + j), load_one(work, IMAGINARY * length + at + j)
            store(terms, 2 * j * room + q, a * c + b * s)
            store(terms, (2 * j + 1) * room + q, a * s - b * c)
            c, s = c * cosine - s * sine, s * cosine + c * sine
        store(terms, kept, c)
        store(terms, kept + room, s)


@inline
def _fill_factors(
    base: Floats, changes: Changes, column: int, size: int, x: Floats, step: Floats, second: bool
) -> None:
    """What multiplies each term, in a row for the real part and one for the imaginary."""
    table, factors, width, pairs = changes.table, changes.factors, changes.width, changes.pairs
    n, entries, span, block = len(x), table.shape[1], base.shape[1], 2 * _CHUNK
    for j in range(size):
        start, row = 2 * (column + j) * entries, 2 * j * WIDTH
        for m in range(0, width, WIDTH):
            a, b = load(table, start + m), load(table, start + entries + m)
            for i in range(n):
                at, level = start + (1 + i) * width + m, load_one(x, i)
                a, b = a + level * load(table, at), b + level * load(table, at + entries)
            store(factors, m * block + row, a)
            store(factors, m * block + row + WIDTH, b)
            if not second:
                continue
            along_a = along_b = repeat(0.0)
            for i in range(n):
                at, of_base = start + (1 + i) * width + m, (EXPONENTS + 2 + 2 * i) * span + column + j
                c, d = load_one(base, of_base), load_one(base, of_base + span)
                real, imaginary = load(table, at) + a * c - b * d, load(table, at + entries) + a * d + b * c
                to, length = ((2 + i) * width + pairs + m) * block + row, load_one(step, i)
                store(factors, to, real)
                store(factors, to + WIDTH, imaginary)
                along_a, along_b = along_a + length * real, along_b + length * imaginary
            store(factors, (width + m) * block + row, along_a)
            store(factors, (width + m) * block + row + WIDTH, along_b)
        for p in range(0, pairs if second else 0, WIDTH):
            at, to = start + (1 + n) * width + p, (2 * width + p) * block + row
            store(factors, to, load(table, at))
            store(factors, to + WIDTH, load(table, at + entries))
