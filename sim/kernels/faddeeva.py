"""The integral of exp(-b x - a x^2) over x > 0, which is Faddeeva's function, in a form that vectorises.

With r = sqrt(a) and z = b / (2 r) it is sqrt(pi) w(i z) / (2 r). For Re z >= 0, Weideman's (1994) series gives w as a
polynomial in (L - z) / (L + z). Written in r and b it needs no z, and so holds down to a = 0. For Re z < 0 it is taken
at -r, and `reflection` is added.

Where Re a < 0 the integral is infinite, and this is the function with the same Taylor series at a = 0. For real b > 0
and a < 0 it is exactly the integral up to the integrand's minimum, x = b / (-2 a).
"""

import math

import numpy as np

from ..helpers.arrays import Complexes, Floats
from .complexes import cexp, choose, csqrt, inverse, norm, scale
from .instructions import polynomial_at_complex
from .jit import inline, kernel

_TERMS = 36  # For a relative error under 1e-13.
_WIDTH = math.sqrt(_TERMS / math.sqrt(2))  # Weideman's L.
_NEGLIGIBLE = 45.0  # exp(-45), times a z for which the phase of exp(z^2) still has digits, is below rounding.
_ROOT_PI = math.sqrt(math.pi)


def _coefficients() -> Floats:
    """The cosine series of (L^2 + t^2) exp(-t^2) in the angle 2 atan(t / L), without its constant."""
    points = 4 * _TERMS
    angles = np.pi * (np.arange(points) + 0.5) / points
    squares = (_WIDTH * np.tan(angles / 2)) ** 2
    return np.cos(np.outer(np.arange(1, _TERMS + 1), angles)) @ ((_WIDTH**2 + squares) * np.exp(-squares)) / points


_EVEN, _ODD = (tuple((4 * _ROOT_PI * _coefficients()[first::2]).tolist()) for first in range(2))


@inline
def _is_left(b: complex, root: complex) -> bool:
    """Whether Re z < 0."""
    return b.real * root.real + b.imag * root.imag < 0.0


@inline
def series_part(b: complex, a: complex) -> complex:
    root = csqrt(a)
    root = choose(_is_left(b, root), -root, root)
    over = inverse(scale(2 * _WIDTH, root) + b)
    point = (scale(2 * _WIDTH, root) - b) * over
    square = point * point  # Two short recurrences run side by side, where one long one would wait on itself.
    even = complex(*polynomial_at_complex(square.real, square.imag, _EVEN))
    odd = complex(*polynomial_at_complex(square.real, square.imag, _ODD))
    value = over + over * over * root * (even + point * odd)
    return complex(value.real, 0.0 if (a.imag == 0.0) & (b.imag == 0.0) else value.imag)


@inline
def may_reflect(b: complex, a: complex) -> bool:
    """A cheap test, for Re b > 0. Where it fails, `reflection` is zero."""
    square = b * b
    power = square.real * a.real + square.imag * a.imag  # Re z^2, times 4 |a|^2
    return (b.imag * a.imag < 0.0) & (power <= 0.0) & (power > -4 * _NEGLIGIBLE * norm(a))


@inline
def reflection(b: complex, a: complex) -> complex:
    """sqrt(pi) exp(z^2) / r where Re z < 0. It would grow only where Re a < 0, and is left out there."""
    root = csqrt(a)
    over = inverse(root)
    z = scale(0.5, b * over)
    return choose(may_reflect(b, a) & _is_left(b, root), scale(_ROOT_PI, over * cexp(z * z)), 0j)


@kernel
def gaussian_integrals(b: Complexes, a: Complexes) -> Complexes:
    """For Re b > 0."""
    out = np.empty(len(b), np.complex128)
    for j in range(len(b)):
        out[j] = series_part(b[j], a[j]) + reflection(b[j], a[j])
    return out
