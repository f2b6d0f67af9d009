"""Moments from a moment generating function, by Cauchy's integral."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..helpers.arrays import Complexes, Floats
from ..helpers.errors import InputError

_POINTS = 64
_RADII = 2.0 ** np.arange(-12, 20)
_CIRCLE = np.exp(2j * np.pi * np.arange(_POINTS) / _POINTS)


def moments_of(mgf: Callable[[Complexes], Any], highest: int) -> Floats:
    """Those of the orders from one up. Each takes the best for it of the circles that hold no singularity."""
    orders = np.arange(1, highest + 1)
    with np.errstate(all="ignore"):
        values = mgf(np.multiply.outer(_RADII, _CIRCLE))
        series = np.fft.fft(values) / _POINTS
        # The negative powers, which an analytic function lacks, measure the error.
        size, noise = np.abs(values).max(axis=1), np.abs(series[:, -_POINTS // 4 :]).max(axis=1)
        analytic = noise < 1e-9 * size
    if not analytic.any():
        raise InputError("A jump law has no moments: its `mgf` must be finite and smooth around zero.")
    start = int(analytic.argmax())
    analytic[start:] = np.logical_and.accumulate(analytic[start:])
    powers = _RADII[analytic, None] ** orders
    best = ((noise + 1e-16 * size)[analytic, None] / powers).argmin(axis=0)
    coefficients = series[analytic][best, orders].real / powers[best, orders - 1]
    return coefficients * [math.factorial(order) for order in orders]
