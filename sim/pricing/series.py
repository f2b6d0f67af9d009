"""One date's prices, and their derivatives in the state, from tables of the transform.

Over e^(k/2), the covered call min(S, K) has the Fourier transform phi(1/2 + iu) / (u^2 + 1/4). As in the COS method
(Fang and Oosterlee 2008), that gives the coefficients of its series on a range of strikes. Keeping the sine terms
makes the function periodic instead of mirrored, which needs half as many terms. With P the period and h = 2 pi / P,

    price(k) = min(1, e^k) + (1 + e^k) / (e^(P/2) - 1) - e^(k/2) h / pi sum Re[e^(-iuk) phi(1/2 + iu)] / (u^2 + 1/4)

over u = 0 (with half weight), h, 2h and so on. The second term removes the copies of the intrinsic value exactly, so
only the copies of far wing prices remain as error.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..helpers.arrays import Floats, Ints
from ..kernels.elementary import exp, sincos
from ..kernels.jit import inline, kernel
from ..kernels.vectors import WIDTH, any_above, load, load_one, repeat, smaller, store
from ..kernels.wide import prefer_wide_vectors

# Rows of a table. After these come the real and the imaginary part of B, and of each component's A.
WEIGHT, FLOOR, LOG_FLOOR, EXPONENTS = 0, 1, 2, 3
# Rows of the workspace.
REAL, IMAGINARY, _SPARE_REAL, _SPARE_IMAGINARY, _SECOND, _, COSINE, SINE, ROOT, COUNT = range(10)
# Strikes whose sums advance together, so that no step waits for the one before.
_STRIKES = 3 * WIDTH
# Vectorised loops run over whole blocks, as their remainders would be slow and might round otherwise.
BLOCK = 32


class Series(NamedTuple):
    """A slice is the quotes of one date and maturity. Slices may share their columns of the table."""

    first: Ints  # (date + 1,), date i has the slices first[i]:first[i + 1]
    start: Ints  # (slice + 1,), slice s has the quotes start[s]:start[s + 1]
    k: Floats  # (quote,)
    column: Ints  # (slice,), where its terms begin in the table
    terms: Ints  # (slice,), how many there are, in whole vectors
    period: Floats  # (slice,)
    highest: Floats  # (slice,), its largest k, or zero if that is more
    table: Floats  # (row, column)
    tolerance: float


@kernel
def workspace(series: Series) -> Floats:
    """Scratch memory for `price_date`."""
    most = 0
    for date in range(len(series.first) - 1):
        terms = 0
        for s in range(series.first[date], series.first[date + 1]):
            terms += series.terms[s]
        most = max(most, terms, _quotes(series, date))
    # An odd number of cache lines, so that the rows do not evict each other.
    return np.zeros((COUNT + 1, _in_blocks(most) + BLOCK + WIDTH))


@kernel
def output(series: Series, rows: int) -> Floats:
    """Room for one date's prices and `rows - 1` derivatives."""
    return np.zeros((rows, most_quotes(series) + _STRIKES))


@inline
def most_quotes(series: Series) -> int:
    """On any one date."""
    most = 0
    for date in range(len(series.first) - 1):
        most = max(most, _quotes(series, date))
    return most


@kernel
def price_date(series: Series, date: int, x: Floats, work: Floats, out: Floats) -> float:
    """Put the date's prices at the state x in out[0], and the derivatives by x[i] in out[1 + i], if it has that row.

    Terms fade out as they fall to the tolerance, so prices are continuous in the state and the parameters. Returns
    zero, or an estimate of the error if the table ends before its terms have faded.
    """
    prefer_wide_vectors()
    table, span, length = series.table, series.table.shape[1], work.shape[1]
    begin, end = series.first[date], series.first[date + 1]
    base, used, error = series.start[begin], 0, 0.0
    for s in range(begin, end):
        column, terms, lift = series.column[s], series.terms[s], series.highest[s] / 2
        if terms:
            last = column + terms - 1
            excess = table[EXPONENTS, last] + lift - table[LOG_FLOOR, last]
            for i in range(len(x)):
                excess += x[i] * table[EXPONENTS + 2 + 2 * i, last]
            if excess > 0.0:
                error = max(error, series.tolerance * exp(excess))
        while terms > WIDTH:
            at = column + terms - WIDTH
            if any_above(_exponent(table, at, x) + repeat(lift), load(table, LOG_FLOOR * span + at)):
                break
            terms -= WIDTH
        lower = repeat(exp(-lift))
        for j in range(0, terms, WIDTH):
            store(work, REAL * length + used + j, _exponent(table, column + j, x))
            store(work, IMAGINARY * length + used + j, _exponent(table, span + column + j, x))
            store(work, _SPARE_REAL * length + used + j, load(table, WEIGHT * span + column + j))
            store(work, _SPARE_IMAGINARY * length + used + j, load(table, FLOOR * span + column + j) * lower)
        work[COUNT, s - begin] = terms
        used += terms
        step = 2 * math.pi / series.period[s]
        for q in range(np.uint64(series.start[s]), np.uint64(series.start[s + 1])):
            work[SINE, q - np.uint64(base)], work[ROOT, q - np.uint64(base)] = step, series.k[q]

    for j in range(_in_blocks(used)):
        size = exp(work[REAL, j])
        faded = 2 * (size - work[_SPARE_IMAGINARY, j])
        faded = 0.0 if faded < 0.0 else faded
        size = (faded if faded < size else size) * work[_SPARE_REAL, j]
        sine, cosine = sincos(work[IMAGINARY, j])
        work[REAL, j], work[IMAGINARY, j] = size * cosine, size * sine
    quotes = series.start[end] - base
    for j in range(0, BLOCK, WIDTH):
        store(work, ROOT * length + quotes + j, repeat(0.0))
    for q in range(_in_blocks(quotes)):
        k = work[ROOT, q]
        work[SINE, q], work[COSINE, q] = sincos(work[SINE, q] * k)
        work[ROOT, q] = exp(k / 2)

    used = 0
    for s in range(begin, end):
        terms, column = int(work[COUNT, s - begin]), series.column[s]
        low, high = series.start[s] - base, series.start[s + 1] - base
        for row in range(0, len(out), 2):
            rows, first, second = min(2, len(out) - row), REAL * length + used, _SECOND * length
            for i in range(0 if row else 1, rows):
                to, at = second if i else _SPARE_REAL * length, (EXPONENTS + 2 * (row + i)) * span + column
                for j in range(0, terms, WIDTH):
                    a, b = load(work, first + j), load(work, first + length + j)
                    c, d = load(table, at + j), load(table, at + span + j)
                    store(work, to + j, a * c - b * d)
                    store(work, to + length + j, a * d + b * c)
            first = _SPARE_REAL * length if row else first
            if rows == 2 and high - low <= 2 * WIDTH:
                _sum_two_rows(work, first, second, terms, low, high, out, row)
                continue
            for i in range(rows):
                _sum_terms(work, second if i else first, terms, low, high, out, row + i)
        one, copies = repeat(1.0), repeat(1 / math.expm1(series.period[s] / 2))
        for q in range(low, high, WIDTH):
            root = load(work, ROOT * length + q)
            store(out, q, load(out, q) + (one + root * root) * copies + smaller(root * root, one))
        used += terms
    return error


@kernel
def price_dates(series: Series, states: Floats, prices: Floats) -> None:
    """Fill `prices`, (rows, quote), with the rows of `price_date`, at one state for each date."""
    work, out = workspace(series), output(series, len(prices))
    for date in range(len(states)):
        price_date(series, date, states[date], work, out)
        base = np.uint64(series.start[series.first[date]])
        for row in range(len(prices)):
            for q in range(np.uint64(_quotes(series, date))):
                prices[row, base + q] = out[row, q]


@inline
def _quotes(series: Series, date: int) -> int:
    return series.start[series.first[date + 1]] - series.start[series.first[date]]


@inline
def _in_blocks(count: int) -> int:
    return (count + BLOCK - 1) // BLOCK * BLOCK


@inline
def _exponent(table: Floats, at: int, x: Floats) -> Any:
    """The real part of B + A x from column `at` on, or the imaginary part if `at` is one row further."""
    span = table.shape[1]
    value = load(table, EXPONENTS * span + at)
    for i in range(len(x)):
        value = value + repeat(x[i]) * load(table, (EXPONENTS + 2 + 2 * i) * span + at)
    return value


@inline
def _sum_terms(work: Floats, at: int, terms: int, low: int, high: int, out: Floats, row: int) -> None:
    """-e^(k/2) sum Re[c_j e^(-ijhk)] by Horner's rule. It spills past `high`, where the next slice overwrites it."""
    length = work.shape[1]
    for q in range(low, high, _STRIKES):
        cosine, sine, root = COSINE * length + q, SINE * length + q, ROOT * length + q
        c0, c1, c2 = load(work, cosine), load(work, cosine + WIDTH), load(work, cosine + 2 * WIDTH)
        s0, s1, s2 = load(work, sine), load(work, sine + WIDTH), load(work, sine + 2 * WIDTH)
        zero = a0 = a1 = a2 = b0 = b1 = b2 = repeat(0.0)
        for j in range(at + terms - 1, at - 1, -1):
            a, b = load_one(work, j), load_one(work, length + j)
            a0, b0 = a + a0 * c0 + b0 * s0, b + b0 * c0 - a0 * s0
            a1, b1 = a + a1 * c1 + b1 * s1, b + b1 * c1 - a1 * s1
            a2, b2 = a + a2 * c2 + b2 * s2, b + b2 * c2 - a2 * s2
        to = row * out.shape[1] + q
        store(out, to, zero - a0 * load(work, root))
        store(out, to + WIDTH, zero - a1 * load(work, root + WIDTH))
        store(out, to + 2 * WIDTH, zero - a2 * load(work, root + 2 * WIDTH))


@inline
def _sum_two_rows(
    work: Floats, first: int, second: int, terms: int, low: int, high: int, out: Floats, row: int
) -> None:
    """The same for two rows of terms, which advance together where too few strikes would."""
    length = work.shape[1]
    for q in range(low, high, WIDTH):
        c, s = load(work, COSINE * length + q), load(work, SINE * length + q)
        zero = a0 = a1 = b0 = b1 = repeat(0.0)
        for j in range(terms - 1, -1, -1):
            a, b = load_one(work, first + j), load_one(work, first + length + j)
            a0, b0 = a + a0 * c + b0 * s, b + b0 * c - a0 * s
            a, b = load_one(work, second + j), load_one(work, second + length + j)
            a1, b1 = a + a1 * c + b1 * s, b + b1 * c - a1 * s
        root = load(work, ROOT * length + q)
        store(out, row * out.shape[1] + q, zero - a0 * root)
        store(out, (row + 1) * out.shape[1] + q, zero - a1 * root)
