"""The 2 x 2 transform from the stationary solution A* of its Riccati equation, with only decaying exponentials.

With K = N + 2 S A*, E = exp(K tau), K W* + W* K' = -S and D = I + 2 (W* - E W* E') A*:

    A = A* - E' A* D^-1 E,    B = beta tau tr(S A*) - beta / 2 log det D + lambda0 J(g) tau.

A matrix is the tuple of its entries, by rows, so that the loop over g has no call and vectorises.
"""

import math

import numpy as np

from ...helpers.arrays import Complexes, Floats
from ...kernels.complexes import cexp, choose, csqrt, inverse, mean_decay, norm, scale
from ...kernels.elementary import atan2, exp, log
from ...kernels.jit import inline, kernel
from ...kernels.wide import prefer_wide_vectors

Pair = tuple[complex, complex, complex, complex]
# The largest estimated errors that pass. Real moments only set the range of a series, and need few digits.
_ERROR, _MOMENT_ERROR = 3e-11, 1e-6


@inline
def _product(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] + a[1] * b[2], a[0] * b[1] + a[1] * b[3], a[2] * b[0] + a[3] * b[2], a[2] * b[1] + a[3] * b[3]


@inline
def _add(a: Pair, factor: complex, b: Pair) -> Pair:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


@inline
def _line(constant: complex, factor: complex, a: Pair) -> Pair:
    """constant I + factor a"""
    return constant + factor * a[0], factor * a[1], factor * a[2], constant + factor * a[3]


@inline
def _transpose(a: Pair) -> Pair:
    return a[0], a[2], a[1], a[3]


@inline
def _adjugate(a: Pair) -> Pair:
    return a[3], -a[1], -a[2], a[0]


@inline
def _determinant(a: Pair) -> complex:
    return a[0] * a[3] - a[1] * a[2]


@inline
def _trace_of_product(a: Pair, b: Pair) -> complex:
    return a[0] * b[0] + a[1] * b[2] + a[2] * b[1] + a[3] * b[3]


@inline
def _sandwich(a: Pair, b: Pair) -> Pair:
    """a b a', for a symmetric b"""
    left = _product(a, b)
    corner = left[0] * a[2] + left[1] * a[3]
    return left[0] * a[0] + left[1] * a[1], corner, corner, left[2] * a[2] + left[3] * a[3]


@inline
def _roots(total: complex, product: complex) -> tuple[complex, complex]:
    """The two numbers with this sum and product, the larger first."""
    gap = csqrt(total * total - scale(4.0, product))
    large = scale(0.5, total + choose(total.real * gap.real + total.imag * gap.imag < 0.0, -gap, gap))
    return large, product * inverse(large)


@inline
def _half_turn(rate: complex, t: float) -> bool:
    return (t * abs(rate.imag) > math.pi) & (rate.real < 1e-6 * abs(rate.imag))


@inline
def _modulus(z: complex) -> float:
    """Roughly."""
    return abs(z.real) + abs(z.imag)


@inline
def _size(a: Pair) -> float:
    return _modulus(a[0]) + _modulus(a[1]) + _modulus(a[2]) + _modulus(a[3])


@inline
def _pair(matrix: Floats) -> Pair:
    return complex(matrix[0, 0]), complex(matrix[0, 1]), complex(matrix[1, 0]), complex(matrix[1, 1])


@kernel
def pair_exponents(
    g: Complexes, tau: Floats, jump: Complexes, m: Floats, q: Floats, r: Floats, beta: float, lambda0: float, L: Floats
) -> tuple[Complexes, Floats]:
    """The exponents, and a one for each g at which they have lost too many digits, as near a singular Q."""
    prefer_wide_vectors()
    # Arrays of their own: LLVM takes neighbouring complex rows to overlap, and then runs the loop unvectorised.
    constant, first, mixed, second = np.empty_like(g), np.empty_like(g), np.empty_like(g), np.empty_like(g)
    doubtful = np.empty(len(g))
    reversion, slopes, root = _pair(m), _pair(L), _transpose(_pair(q))
    s, leverage = _product(root, _pair(q)), _product(root, _pair(r))
    det_s = _determinant(root) * _determinant(root)
    for j in range(np.uint64(len(g))):  # Unsigned, as the test for a negative index stops the vectoriser.
        z, t = g[j], tau[j]
        n = _add(reversion, z, leverage)
        c = _line(scale(0.5, z * (z - 1)), jump[j], slopes)

        # H = [[N, 2 S], [-C, -N']] has the eigenvalues +-fast and +-slow. `corner` is the upper left block of H^2.
        corner = _add(_product(n, n), -2 + 0j, _product(s, c))
        det_n, coupling = _determinant(n), _trace_of_product(c, _sandwich(_adjugate(n), s))
        det_h = det_n * det_n - scale(2.0, coupling) + scale(4.0, det_s * _determinant(c))
        squares = _roots(corner[0] + corner[3], det_h)
        one, other = csqrt(squares[0]), csqrt(squares[1])
        fast, slow = choose(one.real > other.real, one, other), choose(one.real > other.real, other, one)
        total, product = fast + slow, fast * slow

        # The first columns [U; V] of (H - fast) (H - slow) span the stable subspace, and A* = V U^-1.
        u = _add(_line(product, -total, n), 1 + 0j, corner)
        twist = n[0] * c[1] + n[2] * c[3] - c[0] * n[1] - c[1] * n[3]
        v = (total * c[0], total * c[1] + twist, total * c[1] - twist, total * c[3])
        v, over = _product(v, _adjugate(u)), inverse(_determinant(u))
        off = scale(0.5, v[1] + v[2]) * over
        stationary = (v[0] * over, off, off, v[3] * over)

        pull = _product(s, stationary)
        k = _add(n, 2 + 0j, pull)
        decay = cexp(scale(-t, slow))
        between = decay * scale(t, mean_decay(scale(t, fast - slow)))
        e = _line(decay + slow * between, between, k)
        w = _add(_sandwich(_adjugate(k), s), product, s)  # W*, times 2 total product
        per_rates = inverse(total * product)
        d = _line(1 + 0j, per_rates, _product(_add(w, -1 + 0j, _sandwich(e, w)), stationary))
        det_d = _determinant(d)
        rest, over = _sandwich(_transpose(e), _product(stationary, _adjugate(d))), inverse(det_d)

        # Each eigenvalue of D keeps clear of the logarithm's cut, though their product need not.
        large, small = _roots(d[0] + d[3], det_d)
        angle = atan2(large.imag, large.real) + atan2(small.imag, small.real)
        b = scale(beta, scale(t, pull[0] + pull[3]) - complex(log(norm(det_d)) / 4, angle / 2))
        b += scale(lambda0 * t, jump[j])
        # A moment has exploded once D has been singular, or once an undamped wave has made half a turn.
        crossed = (abs(angle + t * total.imag) > 1.0) | ((abs(total.imag) < 1e-9) & (min(large.real, small.real) < 0.0))
        turned = _half_turn(slow, t) | _half_turn(fast, t)
        moment = (z.imag == 0.0) & ((z.real < 0.0) | (z.real > 1.0))
        exploded = moment & (crossed | turned | (not _size(c) < 1e100))

        # Digits are lost where A* is huge or misses its equation, or K its eigenvalues.
        # That matters less where the transform is small.
        half = _product(stationary, _add(n, 1 + 0j, pull))
        residual = _size((half[0] + half[0] + c[0], half[1] + half[2] + c[1], 0j, half[3] + half[3] + c[3]))
        slip = 1e-16 + _modulus(between * (k[0] + k[3] + total))
        error = residual * t / (1 + t * slow.real) + slip * _size(stationary) * (1 + _size(w) * _modulus(per_rates))
        weighted = error * exp(min(b.real / 2 + 1e3 * error, 0.0)) / max(_modulus(z), 1.0)
        trivial = (z.imag == 0.0) & ((z.real == 0.0) | (z.real == 1.0))
        sound = (weighted < (_MOMENT_ERROR if moment else _ERROR)) & (_modulus(b) < math.inf)
        doubtful[j] = 0.0 if sound | trivial | exploded else 1.0

        b = choose(exploded, complex(math.nan, 0.0), b)
        constant[j] = choose(trivial, 0j, b)
        first[j] = choose(trivial, 0j, stationary[0] - rest[0] * over)
        mixed[j] = choose(trivial, 0j, scale(2.0, off - rest[1] * over))
        second[j] = choose(trivial, 0j, stationary[3] - rest[3] * over)
    rows = np.empty((4, len(g)), np.complex128)
    for j in range(len(g)):
        rows[0, j], rows[1, j], rows[2, j], rows[3, j] = constant[j], first[j], mixed[j], second[j]
    return rows, doubtful
