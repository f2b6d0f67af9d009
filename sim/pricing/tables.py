"""Kernels that lay quotes out in slices, and the transform in the tables that slices share."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..helpers.arrays import Complexes, Floats, Ints
from ..kernels.elementary import log
from ..kernels.jit import kernel
from ..kernels.vectors import WIDTH
from .series import BLOCK, EXPONENTS, FLOOR, LOG_FLOOR, WEIGHT


class Grid(NamedTuple):
    """Where the transform is evaluated."""

    column: Ints  # (slice,), as in a Series
    terms: Ints
    period: Floats
    g: Complexes  # (column,)
    tau: Floats
    step: Floats
    tolerance: float

    def __reduce__(self) -> tuple[Any, ...]:
        """The columns can fill megabytes, and a grid goes to a worker with each slope. So they are laid out anew."""
        begin, slices = np.unique(self.column, return_index=True)
        end = (self.column + self.terms).max(initial=0)
        tables = np.append(begin, end), self.period[slices], self.tau[begin]
        return _unpacked, (self.column, self.terms, self.period, tables, self.tolerance)


def _unpacked(column: Ints, terms: Ints, period: Floats, tables: tuple[Ints, Floats, Floats], tolerance: float) -> Grid:
    # Copies, as arrays may arrive read-only, for which numba would compile each kernel again.
    columns = _frequencies(*(each.copy() for each in tables))
    return Grid._make((column.copy(), terms.copy(), period.copy(), *columns, tolerance))


@kernel
def strike_limits(start: Ints, k: Floats) -> tuple[Floats, Floats]:
    """Each slice's least and greatest k, with zero counted in. A NaN comes through as the greatest."""
    lowest, highest = np.empty(len(start) - 1), np.empty(len(start) - 1)
    for s in range(len(lowest)):
        low = high = total = 0.0
        for q in range(np.uint64(start[s]), np.uint64(start[s + 1])):
            low, high, total = min(low, k[q]), max(high, k[q]), total + k[q]
        lowest[s], highest[s] = low, total if math.isnan(total) else high
    return lowest, highest


def lay_out(owner: Ints, tau: Floats, period: Floats, reach: Floats, most_terms: int, tolerance: float) -> Grid:
    """Give one table to all the slices of an owner, with the longest of their periods. `tau` is each slice's."""
    return Grid._make((*_columns(owner, tau, period, reach, most_terms), tolerance))


@kernel
def _columns(
    owner: Ints, tau: Floats, period: Floats, reach: Floats, most_terms: int
) -> tuple[Ints, Ints, Floats, Complexes, Floats, Floats]:
    owners = 0
    for s in range(len(owner)):
        owners = max(owners, owner[s] + 1)
    longest, maturity, begin = np.zeros(owners), np.zeros(owners), np.zeros(owners + 1, np.int64)
    for s in range(len(owner)):
        longest[owner[s]], maturity[owner[s]] = max(longest[owner[s]], period[s]), tau[s]
    column, terms, shared = np.empty(len(owner), np.int64), np.empty(len(owner), np.int64), np.empty(len(owner))
    for s in range(len(owner)):
        shared[s] = longest[owner[s]]
        terms[s] = WIDTH * math.ceil(min(reach[s] * shared[s] / (2 * math.pi) + 1, most_terms) / WIDTH)
        begin[owner[s] + 1] = max(begin[owner[s] + 1], terms[s])
    for i in range(owners):
        begin[i + 1] += begin[i]
    for s in range(len(owner)):
        column[s] = begin[owner[s]]
    g, times, steps = _frequencies(begin, longest, maturity)
    return column, terms, shared, g, times, steps


@kernel
def _frequencies(begin: Ints, period: Floats, maturity: Floats) -> tuple[Complexes, Floats, Floats]:
    """Each column's power, maturity and step in frequency. Table i has the columns begin[i]:begin[i + 1]."""
    owners = len(period)
    columns = (begin[owners] + BLOCK - 1) // BLOCK * BLOCK
    g, times, steps = np.empty(columns, np.complex128), np.empty(columns), np.empty(columns)
    for i in range(owners):
        for j in range(begin[i], begin[i + 1]):
            times[j], steps[j] = maturity[i], 2 * math.pi / period[i]
            g[j] = complex(0.5, (j - begin[i]) * steps[j])
    for j in range(begin[owners], columns):
        g[j], times[j], steps[j] = g[j - 1], times[j - 1], steps[j - 1]
    return g, times, steps


@kernel
def tabulate(rows: Complexes, g: Complexes, steps: Floats, tolerance: float) -> tuple[Floats, bool]:
    """The table of a `Series`, from the exponents at g, and whether they are all finite."""
    table, wrong = np.empty((EXPONENTS + 2 * len(rows), len(g))), 0
    for j in range(len(g)):
        u = g[j].imag
        table[WEIGHT, j] = steps[j] / (math.pi * (u * u + 0.25)) * (0.5 if u == 0.0 else 1.0)
        table[FLOOR, j] = tolerance * math.pi * (1.0 if u < 1.0 else u)
        table[LOG_FLOOR, j] = log(table[FLOOR, j])
    for i in range(len(rows)):
        real, imaginary = table[EXPONENTS + 2 * i], table[EXPONENTS + 2 * i + 1]
        for j in range(len(g)):
            real[j], imaginary[j] = rows[i, j].real, rows[i, j].imag
            wrong += not abs(rows[i, j].real) + abs(rows[i, j].imag) < math.inf
    return table, wrong == 0
