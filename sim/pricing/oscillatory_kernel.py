"""Filon's rule: the integral of a wave times a Legendre series is known, however fast the wave turns."""

import cmath
import math

import numpy as np

from ..helpers.arrays import Complexes, Floats, Ints
from ..kernels.jit import kernel

ORDERS = 24
# From a panel on which the wave turns by this many radians, all the rest is a few terms of integration by parts. That
# also gives its limit where the transform does not decay.
_MANY_TURNS = 2000.0
_CENTRE, _RADIUS, _SPEED, _ERROR = range(4)


@kernel
def sum_panels(first: Ints, panels: Floats, series: Complexes, start: Ints, k: Floats) -> tuple[Floats, Floats]:
    """The integrals, (factor, quote), and each quote's error.

    Item i has the quotes start[i]:start[i + 1], and in increasing order the panels first[i]:first[i + 1]. A panel is
    its centre, its radius, the speed of its own wave and the error of its `series`, (panel, factor, order).
    """
    integrals, errors = np.zeros((series.shape[1], len(k))), np.zeros(len(k))
    moments = np.empty(ORDERS, np.complex128)
    for item in range(len(first) - 1):
        for q in range(start[item], start[item + 1]):
            for p in range(first[item], first[item + 1]):
                radius = panels[p, _RADIUS]
                angle = (panels[p, _SPEED] - k[q]) * radius
                is_last = abs(angle) > _MANY_TURNS
                if is_last:
                    _moments_to_infinity(angle, moments)
                else:
                    _moments(angle, moments)
                wave = radius * cmath.exp(-1j * panels[p, _CENTRE] * k[q])
                for factor in range(series.shape[1]):
                    total = 0j
                    for n in range(ORDERS):
                        total += moments[n] * series[p, factor, n]
                    integrals[factor, q] += (wave * total).real
                errors[q] += 2 * radius * panels[p, _ERROR] / max(1.0, abs(angle))
                if is_last:
                    break
    return integrals, errors


@kernel
def _moments(angle: float, out: Complexes) -> None:
    """The integrals of P_n(t) e^(i angle t) from -1 to 1, which are 2 i^n times the spherical Bessel functions."""
    x = max(abs(angle), 1e-100)
    zeroth = math.sin(x) / x
    first = (zeroth - math.cos(x)) / x
    if x > ORDERS:
        out[0], out[1] = zeroth, first
        for n in range(1, ORDERS - 1):
            out[n + 1] = (2 * n + 1) / x * out[n].real - out[n - 1].real
    else:
        # Here only the downward recurrence is stable. It runs on the ratios of neighbours, which cannot overflow.
        ratio = 0.0
        for n in range(2 * ORDERS + 12, 0, -1):
            below = 2 * n + 1 - x * ratio
            ratio = x / (below if below else 1e-100)
            if n < ORDERS:
                out[n] = ratio
        out[0], out[1] = zeroth, first if abs(first) > abs(zeroth) else zeroth * ratio
        for n in range(2, ORDERS):
            out[n] = out[n].real * out[n - 1].real
    power, turn = 2 + 0j, 1j if angle > 0 else -1j
    for n in range(ORDERS):
        out[n] *= power
        power *= turn


@kernel
def _moments_to_infinity(angle: float, out: Complexes) -> None:
    """The same from -1 on, without the terms of the upper end. Those of the next panel would cancel them."""
    wave, inverse = -cmath.exp(-1j * angle), -1j / angle
    for n in range(ORDERS):
        term = total = inverse
        for j in range(1, 6):
            term *= inverse * ((n + j) * (n - j + 1) / (2 * j))
            total += term
        out[n] = wave * total
        wave = -wave
