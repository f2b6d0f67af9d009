"""The two moves from which a step of the matrix state is made, on a block of paths.

`x` is (n, n, lane). The first move is X -> T X T'. The second is the noise of one row q of Q, in a basis whose last
axis lies along q. Ahdida and Alfonsi (2013) show that it only moves the last row (w, sqrt(u)) of the Cholesky factor
of X: w is a Brownian motion, and u a squared Bessel process of dimension beta - (n - 1). Neither move can leave the
positive semi-definite cone. The second also gives the integral of sqrt(X) dB, and so the return's share of that noise.
"""

import math

from ...helpers.arrays import Floats
from ...kernels.jit import inline, kernel
from ...kernels.wide import prefer_wide_vectors
from ...paths.lanes import LANES
from ...paths.moment_matching import matched_draw


@inline
def _factor_entry(product: float, pivot: float, room: float) -> float:
    """product / pivot, within the +-sqrt(room) that holds in exact arithmetic, also where the pivot vanishes."""
    limit = math.sqrt(max(room, 0.0))
    return min(max(product / pivot, -limit), limit) if pivot > 0.0 else 0.0


@inline
def _bessel(u: float, dimension: float, q: float, dt: float, z: float, uniform: float) -> tuple[float, float]:
    """The next u, and the integral of sqrt(u) dB."""
    gain = dimension * q * q * dt
    return matched_draw(u + gain, dt * (u + 0.5 * gain), 2.0 * q, z, uniform)


@kernel
def transform(x: Floats, t: Floats, work: Floats) -> None:
    prefer_wide_vectors()
    n = len(t)
    for source, target in ((x, work), (work, x)):
        for a in range(n):
            for b in range(n):
                for i in range(LANES):
                    target[b, a, i] = 0.0
                for c in range(n):
                    weight = t[a, c]
                    for i in range(LANES):
                        target[b, a, i] += weight * source[c, b, i]


@kernel
def shake(
    x: Floats, returns: Floats, q: float, r: Floats, beta: float, dt: float, z: Floats, uniform: Floats, work: Floats
) -> None:
    """The noise of a row of Q whose length is q. `r` is the same row of R, and `z` has n rows of normals."""
    prefer_wide_vectors()
    n, root, factor = len(r), math.sqrt(dt), work
    last = n - 1
    for a in range(n):
        for i in range(LANES):
            factor[a, a, i] = x[a, a, i]
        for b in range(a):
            for i in range(LANES):
                factor[a, b, i] = x[a, b, i]
            for c in range(b):
                for i in range(LANES):
                    factor[a, b, i] -= factor[a, c, i] * factor[b, c, i]
            for i in range(LANES):
                factor[a, b, i] = _factor_entry(factor[a, b, i], factor[b, b, i], factor[a, a, i])
                factor[a, a, i] -= factor[a, b, i] ** 2
        for i in range(LANES):
            factor[a, a, i] = max(factor[a, a, i], 0.0) if a == last else math.sqrt(max(factor[a, a, i], 0.0))

    lean = r[last]
    for i in range(LANES):
        x[last, last, i], shock = _bessel(factor[last, last, i], beta - last, q, dt, z[last, i], uniform[i])
        returns[i] += lean * shock
    for a in range(last):
        for i in range(LANES):
            move = root * z[a, i]
            returns[i] += lean * (factor[last, a, i] * move + 0.5 * q * (move * move - dt))
            factor[last, a, i] += q * move
            x[last, last, i] += factor[last, a, i] ** 2
            x[last, a, i] = 0.0
        for b in range(a + 1):
            weight = r[a] * root
            for i in range(LANES):
                returns[i] += weight * factor[a, b, i] * z[b, i]
                x[last, a, i] += factor[a, b, i] * factor[last, b, i]
        for i in range(LANES):
            x[a, last, i] = x[last, a, i]


@inline
def transform_2(x: Floats, t: Floats) -> None:
    """`transform` for n = 2, in one pass."""
    flat = x.reshape(-1)
    a, b, c, d = t[0, 0], t[0, 1], t[1, 0], t[1, 1]
    for i in range(LANES):
        x11, x12, x22 = flat[i], flat[LANES + i], flat[3 * LANES + i]
        left, right = a * x11 + b * x12, a * x12 + b * x22
        flat[i] = left * a + right * b
        flat[LANES + i] = flat[2 * LANES + i] = left * c + right * d
        flat[3 * LANES + i] = (c * x11 + d * x12) * c + (c * x12 + d * x22) * d


@inline
def shake_2(
    x: Floats, returns: Floats, q: float, r: Floats, beta: float, dt: float, z: Floats, uniform: Floats
) -> None:
    """`shake` for n = 2, in one pass."""
    flat, normals = x.reshape(-1), z.reshape(-1)
    root, across, lean = math.sqrt(dt), r[0], r[1]
    for i in range(LANES):
        pivot = math.sqrt(max(flat[i], 0.0))
        w = _factor_entry(flat[LANES + i], pivot, flat[3 * LANES + i])
        u, shock = _bessel(max(flat[3 * LANES + i] - w * w, 0.0), beta - 1.0, q, dt, normals[LANES + i], uniform[i])
        move = root * normals[i]
        returns[i] += across * pivot * move + lean * (shock + w * move + 0.5 * q * (move * move - dt))
        w += q * move
        flat[LANES + i] = flat[2 * LANES + i] = pivot * w
        flat[3 * LANES + i] = u + w * w
