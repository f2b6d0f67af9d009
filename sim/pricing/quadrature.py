"""Prices by Lewis's (2001) integral: slow, but it shares nothing with the series except the transform.

    price(k) = min(1, e^k) - e^(k/2) / pi  integral over u > 0 of Re[e^(-iuk) phi(1/2 + iu)] / (u^2 + 1/4)

On each panel the integrand is a wave times a Legendre series, whose integral is known. So panels can double in length
however fast the wave turns, and a transform that hardly decays, as at zero variance a day from expiry, is no trouble.
"""

import numpy as np
from numpy.polynomial import legendre

from ..contracts.model import Model
from ..helpers.arrays import Floats
from ..helpers.errors import NumericalFailure

_ORDERS = np.arange(24)
_NODES, _WEIGHTS = legendre.leggauss(len(_ORDERS))
_TO_SERIES = legendre.legvander(_NODES, _ORDERS[-1]) * _WEIGHTS[:, None] * (_ORDERS + 0.5)
_MOST_PANELS = 20_000
# When panels multiply, they are chasing the transform's rounding errors, which may be this large near a singular Q.
_MANY_PANELS, _NOISE = 500, 3e-10


def quadrature_prices(model: Model, state: Floats, tau: float, k: Floats, tolerance: float = 1e-12) -> Floats:
    """Out-of-the-money prices over the forward, at one state and maturity."""
    from scipy.special import spherical_jn

    def exponent(u: Floats, envelope: bool = False) -> np.ndarray:
        rows = model.exponent_rows(0.5 + 1j * u.ravel(), np.full(u.size, tau), envelope)
        return (rows[0] + state @ rows[1:]).reshape(u.shape)

    k = np.asarray(k, dtype=float)
    tolerance = max(tolerance * np.exp(-k.max(initial=0) / 2), 1e-15)
    edges = np.append(0, 2.0 ** np.arange(-1, 52))
    with np.errstate(all="ignore"):
        faded = exponent(edges[1:], envelope=True).real < np.log(tolerance * edges[1:])
    edges = edges[: np.argmax(faded) + 2]
    middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    integral = np.zeros(k.shape)
    while len(middle):
        if len(middle) > _MOST_PANELS or not faded.any():
            raise NumericalFailure(f"The transform at maturity {tau:g} is too rough, or not finite, to give prices.")
        if len(middle) > _MANY_PANELS:
            tolerance = max(tolerance, _NOISE)
        u = middle[:, None] + half[:, None] * _NODES
        logarithm = exponent(u)
        turning = (logarithm[:, -1].imag - logarithm[:, 0].imag) / (u[:, -1] - u[:, 0])
        values = np.exp(logarithm - 1j * (turning * half)[:, None] * _NODES) / (u**2 + 0.25)
        series = values @ _TO_SERIES
        rounding = 1e-14 * (np.abs(values) * (1 + np.abs(logarithm))).max(axis=1)
        settled = np.abs(series[:, -3:]).max(axis=1) <= np.maximum(
            tolerance / 8 / np.maximum(half, middle / 8), rounding
        )
        # A transform that revives between the nodes shows in its envelope.
        bound = np.exp(exponent(u, envelope=True).real) / (u**2 + 0.25)
        settled &= (bound.max(axis=1) * half < tolerance) | (np.abs(np.diff(logarithm.real)).max(axis=1) < 4)
        for centre, radius, speed, terms in zip(
            *(each[settled] for each in (middle, half, turning, series)), strict=True
        ):
            angle = (speed - k[..., None]) * radius
            waves = spherical_jn(_ORDERS, np.abs(angle)) * np.where(angle < 0, -1j, 1j) ** _ORDERS
            integral += 2 * radius * (np.exp(-1j * centre * k) * (waves @ terms)).real
        middle, half = middle[~settled], half[~settled] / 2
        middle, half = np.concatenate([middle - half, middle + half]), np.tile(half, 2)
    return np.minimum(1, np.exp(k)) - np.exp(k / 2) / np.pi * integral
