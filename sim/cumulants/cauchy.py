"""The cumulants of log(S/F), from any model's transform by Cauchy's integral."""

import numpy as np
from scipy.special import factorial

from ..contracts.model import Model
from ..helpers.arrays import Floats
from ..helpers.errors import NumericalFailure

_POINTS = 128
_RADII = 2.0 ** np.arange(-14, 10, 0.5)
# Only the upper half is needed. Its ends are exactly real, where a model says whether the moment exists.
_ARC = np.exp(2j * np.pi * np.arange(_POINTS // 2 + 1) / _POINTS).round(17)
_ARC[-1] = -1


def cumulant_rows(model: Model, tau: float, highest: int) -> Floats:
    """(1 + components, highest): the cumulants of the orders from one up are `rows[0] + state @ rows[1:]`.

    A wide circle gives more digits, but must hold no singularity. Each coefficient takes the best circle of a ladder.
    """
    g = np.multiply.outer(_RADII, _ARC)
    orders = np.arange(1, highest + 1)
    with np.errstate(all="ignore"):
        values = model.exponent_rows(g.ravel(), np.full(g.size, tau)).reshape(-1, *g.shape)
        series = np.fft.hfft(values) / _POINTS
        # These are the negative powers, which an analytic function lacks, and so they measure the error.
        size, noise = np.abs(values).max(axis=-1), np.abs(series[..., -_POINTS // 4 :]).max(axis=-1)
        analytic = np.logical_and.accumulate((noise < 1e-9 * (size + 0.1)).all(axis=0))
    if not analytic[0]:
        raise NumericalFailure(f"At maturity {tau:g} the moments explode too near zero for cumulants to be found.")
    powers = _RADII[analytic, None] ** orders
    best = ((noise + 1e-16 * size)[:, analytic, None] / powers).argmin(axis=1, keepdims=True)
    return np.take_along_axis(series[:, analytic][..., orders] / powers, best, axis=1)[:, 0] * factorial(orders)
