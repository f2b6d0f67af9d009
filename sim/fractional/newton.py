"""One step of collocation: f = 1 + b w + q w^2 at the nodes, where w is the fractional integral of f."""

import numpy as np

from ..helpers.arrays import Floats
from ..kernels.complexes import csqrt, inverse, scale
from ..kernels.jit import inline, kernel
from ..kernels.vectors import WIDTH, any_above, load, repeat, store
from ..kernels.wide import prefer_wide_vectors
from .lanes import Lanes, get, minus, multiply, plus, put, real, scaled, squared_size, times

LINEAR, QUADRATIC = 0, 1  # The rows of `rates`: b and q.
SCRATCH = 4  # A step's scratch space has so many arrays of nodes, and then a matrix.
_MOST_ITERATIONS = 14
# The matrix is factorised again while a correction of w is over this share of w.
_FAR = 0.02


@kernel
def collocate(
    own: Floats, size: float, rates: Floats, past: Floats, allowed: Floats, f: Floats, w: Floats, scratch: Floats
) -> None:
    """Fill f and w, where w is `past` + `size` `own` @ f. A lane is NaN unless f settles to its `allowed` error."""
    prefer_wide_vectors()
    count = len(own)
    residual, moved, change, matrix = scratch[0], scratch[1], scratch[2], scratch[SCRATCH:]
    b, q = get(rates, LINEAR), get(rates, QUADRATIC)
    _guess(own, size, rates, past, w)
    for i in range(count):
        put(f, i, real(0.0))
    refresh, limit = True, load(allowed, 0) * load(allowed, 0) * repeat(float(count))
    for iteration in range(_MOST_ITERATIONS):
        if refresh:
            _factorise(own, size, rates, w, matrix)
        for i in range(count):
            at = get(w, i)
            bend = times(q, at)
            value = plus(real(1.0), times(at, plus(b, bend)))
            if iteration == 0:  # The guess of w belongs to no f, so follow its tangent to that of f = 0.
                value = plus(value, times(plus(b, scaled(2.0, bend)), minus(get(past, i), at)))
            put(residual, i, minus(value, get(f, i)))
        _substitute(matrix, residual)
        correction = level = step = repeat(0.0)
        for i in range(count):
            put(f, i, plus(get(f, i), get(residual, i)))
            correction = correction + squared_size(get(residual, i))
        multiply(own, f, size, moved)
        for i in range(count):
            new = plus(get(past, i), get(moved, i))
            level, step = level + squared_size(new), step + squared_size(minus(new, get(w, i)))
            put(w, i, new)
        store(change, 0, correction - limit)
        if iteration and not any_above(correction, limit):
            return
        refresh = any_above(step, repeat(_FAR * _FAR) * level) or iteration >= _MOST_ITERATIONS // 2
    for lane in range(WIDTH):
        if change[0, 0, lane] > 0.0:
            f[:, 0, lane] = np.nan


@kernel
def _guess(own: Floats, size: float, rates: Floats, past: Floats, w: Floats) -> None:
    """The w of each node if f were constant up to it: the stable root of a quadratic."""
    prefer_wide_vectors()
    found = np.empty((2, WIDTH))  # The compiler can tell that this overlaps no argument, and so vectorises.
    for i in range(len(own)):
        weight = 0.0
        for j in range(len(own)):
            weight += size * own[i, j]
        for lane in range(WIDTH):
            linear = 1 - scale(weight, complex(rates[LINEAR, 0, lane], rates[LINEAR, 1, lane]))
            square = scale(4 * weight, complex(rates[QUADRATIC, 0, lane], rates[QUADRATIC, 1, lane]))
            constant = complex(past[i, 0, lane] + weight, past[i, 1, lane])
            root = scale(2.0, constant) * inverse(linear + csqrt(linear * linear - square * constant))
            found[0, lane], found[1, lane] = root.real, root.imag
        put(w, i, get(found, 0))


@inline
def _inner(left: Floats, at: int, right: Floats, begin: int, stride: int, count: int) -> Lanes:
    """Four sums, so that none waits for another."""
    a = b = c = d = repeat(0.0)
    for k in range(count):
        x, y = get(left, at + k), get(right, begin + k * stride)
        a, b, c, d = a + x[0] * y[0], b + x[1] * y[1], c + x[0] * y[1], d + x[1] * y[0]
    return a - b, c + d


@kernel
def _factorise(own: Floats, size: float, rates: Floats, w: Floats, matrix: Floats) -> None:
    """L and U of Newton's matrix, with the inverse pivots on the diagonal. Its order of rows needs no change."""
    prefer_wide_vectors()
    n = len(own)
    for i in range(n):
        slope = scaled(-size, plus(get(rates, LINEAR), scaled(2.0, times(get(rates, QUADRATIC), get(w, i)))))
        for j in range(n):
            entry = minus(scaled(own[i, j], slope), _inner(matrix, i * n, matrix, j, n, min(i, j)))
            if j < i:
                entry = times(entry, get(matrix, j * n + j))
            elif j == i:
                entry = plus(entry, real(1.0))
                share = repeat(1.0) / squared_size(entry)
                entry = entry[0] * share, repeat(0.0) - entry[1] * share
            put(matrix, i * n + j, entry)


@kernel
def _substitute(matrix: Floats, x: Floats) -> None:
    prefer_wide_vectors()
    n = len(x)
    for i in range(n):
        put(x, i, minus(get(x, i), _inner(matrix, i * n, x, 0, 1, i)))
    for i in range(n - 1, -1, -1):
        rest = minus(get(x, i), _inner(matrix, i * n + i + 1, x, i + 1, 1, n - 1 - i))
        put(x, i, times(rest, get(matrix, i * n + i)))
