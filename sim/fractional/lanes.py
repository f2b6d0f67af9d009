"""Complex numbers for a vector of powers g at once. An array of them is (..., 2, WIDTH): real parts, then imaginary."""

from typing import Any

from ..helpers.arrays import Floats
from ..kernels.jit import inline, kernel
from ..kernels.vectors import WIDTH, load, load_one, repeat, store
from ..kernels.wide import prefer_wide_vectors

Lanes = tuple[Any, Any]


@inline
def get(array: Floats, at: int) -> Lanes:
    return load(array, 2 * WIDTH * at), load(array, 2 * WIDTH * at + WIDTH)


@inline
def put(array: Floats, at: int, z: Lanes) -> None:
    store(array, 2 * WIDTH * at, z[0])
    store(array, 2 * WIDTH * at + WIDTH, z[1])


@inline
def real(x: float) -> Lanes:
    return repeat(x), repeat(0.0)


@inline
def plus(a: Lanes, b: Lanes) -> Lanes:
    return a[0] + b[0], a[1] + b[1]


@inline
def minus(a: Lanes, b: Lanes) -> Lanes:
    return a[0] - b[0], a[1] - b[1]


@inline
def times(a: Lanes, b: Lanes) -> Lanes:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def scaled(x: float, z: Lanes) -> Lanes:
    return repeat(x) * z[0], repeat(x) * z[1]


@inline
def squared_size(z: Lanes) -> Any:
    return z[0] * z[0] + z[1] * z[1]


@inline
def weighted(weights: Floats, begin: int, values: Floats, at: int, count: int) -> Lanes:
    """The sum of `count` values from `at` on, times the real weights from the flat position `begin` on."""
    a = b = repeat(0.0)
    for k in range(count):
        weight, value = load_one(weights, begin + k), get(values, at + k)
        a, b = a + weight * value[0], b + weight * value[1]
    return a, b


@kernel
def multiply(matrix: Floats, values: Floats, factor: float, out: Floats) -> None:
    """`factor` times a real matrix, with an even number of rows, times the first of `values`."""
    prefer_wide_vectors()
    rows, columns = matrix.shape
    for i in range(0, rows, 2):
        a = b = c = d = repeat(0.0)
        for k in range(columns):
            first, second = load_one(matrix, i * columns + k), load_one(matrix, (i + 1) * columns + k)
            x, y = get(values, k)
            a, b, c, d = a + first * x, b + first * y, c + second * x, d + second * y
        put(out, i, scaled(factor, (a, b)))
        put(out, i + 1, scaled(factor, (c, d)))
