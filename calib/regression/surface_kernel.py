"""Least squares for each date on terms tau^(i/2) k^j. The normal equations come from each slice's power sums of k."""

import numpy as np

from ...sim.helpers.arrays import Flags, Floats, Ints
from ...sim.kernels.jit import inline, kernel
from ...sim.kernels.vectors import WIDTH, load, load_one, repeat, store, total

FITTED, FEW_MATURITIES, FEW_QUOTES, COLLINEAR = range(4)
# A term counts as a combination of the others if they leave less than this share of its sum of squares.
_SMALLEST_PIVOT = 1e-12


@inline
def _slice_end(tau: Floats, start: int, stop: int) -> int:
    end = start + 1
    while end < stop and tau[np.uint64(end)] == tau[start]:
        end += 1
    return end


@kernel
def mark_window(
    offsets: Ints, tau: Floats, k: Floats, iv: Floats, shortest: float, longest: float, width: float, inside: Flags
) -> None:
    """Mark the quotes with shortest <= tau <= longest and |k| <= width v sqrt(tau).

    v is the volatility nearest the money in the first of those maturities that has a quote near the money.
    """
    for date in range(len(offsets) - 1):
        start, stop = offsets[date], offsets[date + 1]
        reach = np.inf if width == np.inf else np.nan
        while start < stop and np.isnan(reach):
            end = _slice_end(tau, start, stop)
            if shortest <= tau[start] <= longest:
                nearest = start
                for q in range(start, end):
                    if abs(k[q]) < abs(k[nearest]):
                        nearest = q
                if abs(k[nearest]) <= iv[nearest] * np.sqrt(tau[nearest]):
                    reach = (width * iv[nearest]) ** 2
            start = end
        for q in range(np.uint64(offsets[date]), np.uint64(stop)):
            inside[q] = (shortest <= tau[q]) & (tau[q] <= longest) & (k[q] * k[q] <= reach * tau[q])


@inline
def _whole_vectors(count: int) -> int:
    return (count + WIDTH - 1) // WIDTH * WIDTH


@inline
def _gather(
    k: Floats, iv: Floats, inside: Flags, start: int, end: int, x: Floats, y: Floats, real: Floats, to: int
) -> int:
    """Copy a slice's quotes in the window, and count them. Quotes that are not `real` fill the last vector up."""
    found = 0
    for q in range(np.uint64(start), np.uint64(end)):
        at = np.uint64(to + found)
        x[at], y[at], real[at] = k[q], iv[q], 1.0
        found += inside[q]
    store(x, to + found, repeat(0.0))
    store(y, to + found, repeat(0.0))
    store(real, to + found, repeat(0.0))
    return found


@inline
def _half_power(root: float, power: int) -> float:
    value = 1.0
    for _ in range(abs(power)):
        value *= root
    return value if power >= 0 else 1.0 / value


@inline
def _add_row(matrix: Floats, row: int, multiple: float, source: Floats, source_row: int) -> None:
    """matrix[row] += multiple * source[source_row], for rows of whole vectors."""
    length = matrix.shape[1]
    for b in range(0, length, WIDTH):
        at = row * length + b
        store(matrix, at, load(matrix, at) + repeat(multiple) * load(source, source_row * length + b))


@inline
def _eliminate(gram: Floats, lower: Floats, weights: Floats) -> bool:
    """Turn the identity `lower` into L, with inverse(gram) = L' diag(weights) L, if there is a usable one."""
    for a in range(len(gram)):
        weights[a] = _SMALLEST_PIVOT * gram[a, a]
    for a in range(len(gram)):
        if not gram[a, a] > weights[a]:
            return False
        weights[a] = 1 / gram[a, a]
        for b in range(a + 1, len(gram)):
            multiple = -gram[a, b] * weights[a]
            _add_row(gram, b, multiple, gram, a)
            _add_row(lower, b, multiple, lower, a)
    return True


@inline
def _power_sums(k: Floats, weight: Floats, start: int, end: int, sums: Floats) -> None:
    """sums[j] = the sum of weight k^j, three powers in a pass, so that they stay in registers."""
    for j in range(0, len(sums), 3):
        first = second = third = repeat(0.0)
        for q in range(start, end, WIDTH):
            x, term = load(k, q), load(weight, q)
            for _ in range(j):
                term = term * x
            first, second, third = first + term, second + term * x, third + term * x * x
        sums[j], sums[j + 1], sums[j + 2] = total(first), total(second), total(third)


@inline
def _subtract(polynomial: Floats, k: Floats, iv: Floats, real: Floats, start: int, end: int, error: Floats) -> float:
    """error = iv - polynomial(k). Returns its sum of squares."""
    squares = repeat(0.0)
    for q in range(start, end, WIDTH):
        value = repeat(0.0)
        for j in range(len(polynomial) - 1, -1, -1):
            value = value * load(k, q) + load_one(polynomial, j)
        miss = load(iv, q) - value * load(real, q)
        store(error, q, miss)
        squares = squares + miss * miss
    return total(squares)


@kernel
def regress_dates(
    offsets: Ints,
    tau: Floats,
    k: Floats,
    iv: Floats,
    inside: Flags,
    terms: Ints,
    min_maturities: int,
    coefficients: Floats,
    std_error: Floats,
    squares: Floats,
    quotes: Ints,
    outcome: Ints,
) -> None:
    """Fill the last five for each date that can be fitted. `squares` is (date, 2): residual and total."""
    size, degree, most = len(terms), 0, 0
    power = np.empty(size, np.uint64)
    for a in range(size):
        degree, power[a] = max(degree, terms[a, 1]), terms[a, 1]
    for date in range(len(offsets) - 1):
        most = max(most, offsets[date + 1] - offsets[date])
    room = WIDTH * (most + 1)
    x, y, real, error = np.empty(room), np.empty(room), np.empty(room), np.empty(room)
    edges, scale, columns = np.zeros(most + 1, np.int64), np.empty((most, size)), _whole_vectors(size)
    gram, lower, products = np.empty((size, columns)), np.empty((size, columns)), np.zeros((degree + 1, columns))
    weights, right, beta = np.empty(size), np.empty(size), np.empty((1, columns))
    sums, cross, smile = np.empty(2 * degree // 3 * 3 + 3), np.empty(degree // 3 * 3 + 3), np.empty(degree + 1)

    for date in range(len(offsets) - 1):
        count, slices, start, stop = 0, 0, offsets[date], offsets[date + 1]
        while start < stop:
            end = _slice_end(tau, start, stop)
            found = _gather(k, iv, inside, start, end, x, y, real, edges[slices])
            if found:
                for a in range(size):
                    scale[slices, a] = _half_power(np.sqrt(tau[start]), terms[a, 0])
                edges[slices + 1] = edges[slices] + _whole_vectors(found)
                count, slices = count + found, slices + 1
            start = end
        quotes[date] = count
        if slices < min_maturities or count <= size:
            outcome[date] = FEW_MATURITIES if slices < min_maturities else FEW_QUOTES
            continue

        for a in range(size):
            for b in range(columns):
                gram[a, b], lower[a, b], beta[0, b] = 0.0, a == b, 0.0
        for s in range(slices):
            _power_sums(x, real, edges[s], edges[s + 1], sums)
            for j in range(degree + 1):
                for b in range(size):
                    products[j, b] = scale[s, b] * sums[np.uint64(j) + power[b]]
            for a in range(size):
                _add_row(gram, a, scale[s, a], products, terms[a, 1])
        if not _eliminate(gram, lower, weights):
            outcome[date] = COLLINEAR
            continue

        # The second pass regresses the residuals of the first, which wins back the digits that the Gram matrix lost.
        residual = 0.0
        for _ in range(2):
            right[:] = 0.0
            residual = 0.0
            for s in range(slices):
                smile[:] = 0.0
                for a in range(size):
                    smile[power[a]] += beta[0, a] * scale[s, a]
                residual += _subtract(smile, x, y, real, edges[s], edges[s + 1], error)
                _power_sums(x, error, edges[s], edges[s + 1], cross)
                for a in range(size):
                    right[a] += scale[s, a] * cross[power[a]]
            for a in range(size):
                part = 0.0
                for b in range(a + 1):
                    part += lower[a, b] * right[b]
                _add_row(beta, 0, weights[a] * part, lower, a)

        for a in range(size):
            inverse = 0.0
            for b in range(a, size):
                inverse += weights[b] * lower[b, a] * lower[b, a]
            coefficients[date, a], std_error[date, a] = beta[0, a], np.sqrt(inverse * residual / (count - size))
        _power_sums(x, y, 0, edges[slices], cross)
        smile[:] = 0.0
        smile[0] = cross[0] / count
        squares[date, 0], squares[date, 1] = residual, _subtract(smile, x, y, real, 0, edges[slices], error)
        outcome[date] = FITTED
