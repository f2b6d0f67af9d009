"""Black's formula and its inverse, in the total volatility s = vol sqrt(tau), without calls or branches.

With x = |k|, a = x/s - s/2 and b = a + s, the call at x is worth c = pdf(a) (R(a) - R(b)), where R is Mills' ratio,
and the put at -x is worth c exp(-x). R is a rational function here, so the difference is taken term by term and a
price keeps its relative precision however small s is.
"""

import math

import numpy as np

from ..helpers.arrays import Floats
from ..kernels.elementary import SMALLEST_NORMAL, exp, log_of_normal
from ..kernels.instructions import polynomial, polynomial_and_slope
from ..kernels.jit import inline, kernel
from ..kernels.wide import prefer_wide_vectors

# A least-squares fit of the relative error of R(z) = (1 - cdf(z)) / pdf(z) over z >= -1, made in 60 digits.
_MILLS_NUMERATOR = (
    1.2533141373155001,
    2.029148993752763,
    1.6292294934023137,
    0.8368757301447692,
    0.30141198166885635,
    0.07910007945796538,
    0.015281254230077127,
    0.0021455636999847673,
    0.00020990192845679996,
    1.2968466778967102e-05,
    3.8659317150951566e-07,
)
_MILLS_DENOMINATOR = (
    1.0,
    2.416911214486869,
    2.7283532016607532,
    1.902147033439443,
    0.911814497099308,
    0.3162772925734771,
    0.08121970638353194,
    0.015490382969077031,
    0.0021585321668004106,
    0.00021028852162808701,
    1.2968466778967619e-05,
    3.8659317150951545e-07,
)
_PDF_AT_ZERO = 1 / math.sqrt(2 * math.pi)
_REFINEMENTS = 3
# Arrays go through in whole blocks. A scalar loop over a remainder could round differently from the vector loop,
# and then a result would depend on its place in the batch.
_BLOCK = 64


@inline
def normal_law(z: float) -> tuple[float, float]:
    """pdf(z) and cdf(z), for |z| below 1e25. The lower tail keeps its relative precision."""
    density = _PDF_AT_ZERO * exp(-0.5 * z * z)
    tail = density * polynomial(abs(z), _MILLS_NUMERATOR) / polynomial(abs(z), _MILLS_DENOMINATOR)
    return density, tail if z < 0.0 else 1.0 - tail


@inline
def mills_ratio(z: float) -> float:
    """(1 - cdf(z)) / pdf(z), for z from -1 to 1e25."""
    return polynomial(z, _MILLS_NUMERATOR) / polynomial(z, _MILLS_DENOMINATOR)


@inline
def _over_density(s: float, a: float) -> float:
    """c / pdf(a). Where a < -1 the call is worth most of its bound, and this is (c - 1) / pdf(a), which is negative."""
    high = a < -1.0
    near, gap = -a if high else a, s + 2.0 * a if high else s
    p, p_slope = polynomial_and_slope(near, a + s, _MILLS_NUMERATOR)
    q, q_slope = polynomial_and_slope(near, a + s, _MILLS_DENOMINATOR)
    q_far = q + gap * q_slope
    return (gap * (p * q_slope - p_slope * q) - (2.0 * p * q_far if high else 0.0)) / (q * q_far)


@inline
def vega_at(s: float, k: float) -> float:
    """The derivative of the price in s."""
    d1 = 0.5 * s - (0.0 if k == 0.0 else k / s)
    value = _PDF_AT_ZERO * exp(-0.5 * d1 * d1)
    return value if s >= 0.0 else math.nan


@inline
def price_at(s: float, k: float) -> float:
    """The out-of-the-money price over the discounted forward."""
    a = (0.0 if k == 0.0 else abs(k) / s) - 0.5 * s
    bound = exp(0.0 if k > 0.0 else k)
    part = _PDF_AT_ZERO * exp(-0.5 * a * a) * _over_density(s, a)
    value = bound * ((0.0 if abs(a) > 40.0 else part) + (1.0 if a < -1.0 else 0.0))
    return value if s >= 0.0 else math.nan


@inline
def _start(price: float, k: float) -> tuple[float, float]:
    """c, or NaN outside its bounds, and a first s: the lower bound L3 of Choi, Huh and Su, at most 37% too low."""
    x = abs(k)
    growth = exp(709.0 if x > 709.0 else x)
    c = price * (growth if k < 0.0 else 1.0)
    c = c if (price >= SMALLEST_NORMAL) & (c < 1.0) & (k >= -709.0) else math.nan
    excess = x if x < 1e-8 else growth - 1.0
    scale = 1.0 / (2.0 * c + excess)
    # The bound has cdf(-a) = (1 + y) / 2. Winitzki's approximation inverts that, from log(1 - y^2).
    y = 2.0 * c * (c * scale) + (2.0 * c - 1.0) * (excess * scale)
    depth = -log_of_normal(4.0 * c * ((c + growth) * scale) * (1.0 - c) * ((c + excess) * scale))
    depth = y * y if abs(y) < 1e-3 else depth
    centre = 2 / (math.pi * 0.147) - 0.5 * depth
    square = 2.0 * (math.sqrt(centre * centre + depth * (1 / 0.147)) - centre)
    square = (math.pi / 2) * depth if abs(y) < 1e-3 else square
    total = math.sqrt(square) + math.sqrt(square + 2.0 * x)
    return c, total if y >= 0.0 else 2.0 * x / total


@inline
def _step(s: float, c: float, k: float) -> float:
    """Householder's fourth-order step on log c (or on log(1 - c) near the bound), as a share of s."""
    inverse = 1.0 / s
    h = abs(k) * inverse
    a = h - 0.5 * s
    ratio = _over_density(s, a)
    miss = log_of_normal(_PDF_AT_ZERO * ratio / (c - 1.0 if a < -1.0 else c)) - 0.5 * a * a
    newton = -miss * ratio * inverse
    # The second and third derivatives over the first, times Newton's step and its square.
    bend = newton * a * (a + s)
    second = bend + miss
    third = second * (second + miss) - newton * newton * (3.0 * h * h + 0.25 * s * s)
    return newton * (1.0 + 0.5 * second) / (1.0 + second + third * (1 / 6))


@inline
def _finish(s: float, c: float, k: float) -> float:
    step = _step(s, c, k)
    return s + s * step if (abs(step) < 1e-4) & (c > 0.0) else math.nan


@kernel
def total_vol_at(price: float, k: float, rough: bool) -> float:
    """The s of one price, or NaN outside its bounds. A rough one, to start a search with, is refined only once."""
    c, s = _start(price, k)
    for _ in range(1 if rough else _REFINEMENTS):
        s += s * _step(s, c, k)
    return s if c > 0.0 else math.nan


@inline
def _load(block: Floats, first: Floats, tau: Floats, k: Floats, start: int) -> int:
    count = min(_BLOCK, len(first) - start)
    first, tau, k = first[start:], tau[start:], k[start:]
    for i in range(count):
        block[i], block[_BLOCK + i], block[2 * _BLOCK + i] = first[i], tau[i], k[i]
    return count


@inline
def _store(block: Floats, out: Floats, count: int) -> None:
    for i in range(count):
        out[i] = block[i]


@kernel
def fill_vols(price: Floats, tau: Floats, k: Floats, out: Floats) -> None:
    """Implied volatilities of flat arrays. Short passes let the processor overlap many quotes."""
    prefer_wide_vectors()
    block = np.ones(4 * _BLOCK)
    taus, ks, calls = _BLOCK, 2 * _BLOCK, 3 * _BLOCK
    for start in range(0, len(out), _BLOCK):
        count = _load(block, price, tau, k, start)
        for i in range(_BLOCK):
            block[calls + i], block[i] = _start(block[i], block[ks + i])
        for _ in range(_REFINEMENTS - 1):
            for i in range(_BLOCK):
                block[i] += block[i] * _step(block[i], block[calls + i], block[ks + i])
        for i in range(_BLOCK):
            vol = _finish(block[i], block[calls + i], block[ks + i]) / math.sqrt(block[taus + i])
            block[i] = vol if (vol > 0.0) & (vol < math.inf) else math.nan
        _store(block, out[start:], count)


@kernel
def fill_prices(vol: Floats, tau: Floats, k: Floats, out: Floats) -> None:
    prefer_wide_vectors()
    block = np.ones(3 * _BLOCK)
    for start in range(0, len(out), _BLOCK):
        count = _load(block, vol, tau, k, start)
        for i in range(_BLOCK):
            block[i] = price_at(block[i] * math.sqrt(block[_BLOCK + i]), block[2 * _BLOCK + i])
        _store(block, out[start:], count)


@kernel
def fill_vegas(vol: Floats, tau: Floats, k: Floats, out: Floats) -> None:
    prefer_wide_vectors()
    block = np.ones(3 * _BLOCK)
    for start in range(0, len(out), _BLOCK):
        count = _load(block, vol, tau, k, start)
        for i in range(_BLOCK):
            root = math.sqrt(block[_BLOCK + i])
            block[i] = root * vega_at(block[i] * root, block[2 * _BLOCK + i])
        _store(block, out[start:], count)
