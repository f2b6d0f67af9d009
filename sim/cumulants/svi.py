"""Gatheral's SVI smile, its density, and its check for butterfly arbitrage (Jacquier and Lorig, section 4.1)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..helpers.arrays import Floats
from ..helpers.broadcasting import aligned, like_pandas
from ..helpers.conversion import as_float
from ..helpers.errors import InputError
from ..helpers.values import number
from ..kernels.jit import inline, kernel

# Integrals and checks run over k = m + xi sinh(y), in which the smile is smooth however sharp its vertex is.
_STEP, _FARTHEST = 0.01, 1e3
_HALVINGS = 12  # Of the step, to find the bottom of a dip in the density.

Parameters = tuple[float, float, float, float, float]  # a, b, rho, m, xi


@dataclass(frozen=True)
class SVI:
    """The smile whose total variance, tau vol^2, is a + b (rho (k - m) + sqrt((k - m)^2 + xi^2)).

    Parameters
    ----------
    tau
        The maturity, in years or as a duration.
    a
        The level of total variance. The smile's lowest point must be above zero.
    b
        The mean size of the two wings' slopes in total variance, 0 or more.
    rho
        The tilt, from -1 to 1. If it is negative, the left wing is the steeper.
    m
        The vertex's place, in k = log(K/F).
    xi
        The vertex's width in k, above zero.
    """

    tau: float
    a: float
    b: float
    rho: float
    m: float
    xi: float

    def __post_init__(self) -> None:
        vars(self).update(
            tau=number("tau", as_float("tau", self.tau, years=True), 0, above=True),
            a=number("a", as_float("a", self.a)),
            b=number("b", as_float("b", self.b), 0),
            rho=number("rho", as_float("rho", self.rho), -1, 1),
            m=number("m", as_float("m", self.m)),
            xi=number("xi", as_float("xi", self.xi), 0, above=True),
        )
        if self.a + self.b * self.xi * math.sqrt(1 - self.rho**2) <= 0:
            raise InputError(f"'a' is {self.a}, which leaves the smile no variance at its lowest point. Raise it.")

    def vol(self, k: ArrayLike) -> Floats:
        """The implied volatility.

        Parameters
        ----------
        k : array_like
            log(K/F).

        Returns
        -------
        ndarray
            Volatilities a year, in the shape of `k`, and with its labels if it is a DataArray.
        """
        (strikes,), _, finish = aligned({"k": k})
        return finish(np.sqrt(self._curves(strikes)[0] / self.tau))

    def density(self, k: ArrayLike) -> Floats:
        """The risk-neutral density of log(S/F), by Breeden and Litzenberger's formula.

        Parameters
        ----------
        k : array_like
            Values of log(S/F).

        Returns
        -------
        ndarray
            The density for each unit of `k`, with its shape and labels.
        """
        (strikes,), _, finish = aligned({"k": k})
        variance, ratio = self._curves(strikes)
        return like_pandas(finish(ratio * black_density(strikes, variance)), k)

    def butterfly_margin(self) -> float:
        """The least ratio, over all strikes, of the density to Black's at the strike's own volatility."""
        steepest = self.b * (1 + abs(self.rho))
        far_out = 1 / 4 - steepest**2 / 16 if steepest else 1
        return float(min(*least_ratios(self._parameters, self._distances()), far_out))

    @property
    def arbitrage_free(self) -> bool:
        """Whether the density is nowhere negative, and far options are worthless."""
        return self.butterfly_margin() >= 0 and self.b * (1 + abs(self.rho)) < 2

    def cumulants(self) -> Floats:
        """The first four cumulants of log(S/F) under `density`, as an array (4,)."""
        k, mass = self._masses()
        mean = mass @ k
        squares = (k - mean) ** 2
        second, third, fourth = mass @ squares, mass @ (squares * (k - mean)), mass @ squares**2
        return np.array([mean, second, third, fourth - 3 * second**2])

    def share_outside(self, lowest: float, highest: float) -> Floats:
        """How much of the density's moments comes from beyond a range of strikes.

        Parameters
        ----------
        lowest, highest : float
            The ends of the range, as log(K/F).

        Returns
        -------
        ndarray, (3,)
            The shares of the absolute central moments of the orders 2, 3 and 4.
        """
        lowest, highest = as_float("lowest", lowest), as_float("highest", highest)
        k, mass = self._masses()
        square = (k - mass @ k) ** 2
        parts = mass * np.array([square, square**1.5, square * square])
        below = np.cumsum(parts, axis=1) - parts / 2
        inside = np.diff([np.interp([lowest, highest], k, each) for each in below])[:, 0]
        return 1 - inside / parts.sum(axis=1)

    def _masses(self) -> tuple[Floats, Floats]:
        k = self.m + self.xi * self._distances()
        return k, self.density(k) * np.hypot(k - self.m, self.xi) * _STEP

    @property
    def _parameters(self) -> Parameters:
        return self.a, self.b, self.rho, self.m, self.xi

    def _distances(self) -> Floats:
        reach = math.asinh(_FARTHEST / self.xi)
        return np.sinh(np.arange(-reach, reach, _STEP))

    def _curves(self, k: Floats) -> Floats:
        k = np.array(k, dtype=float, order="C")
        return svi_curves(self._parameters, k.ravel()).reshape(2, *k.shape)


def density_ratio(k: Any, w: Any, slope: Any, bend: Any) -> Any:
    """A smile's density over Black's at the same volatility, from its total variance and two derivatives in k."""
    return (1 - k * slope / (2 * w)) ** 2 - slope * slope / 4 * (1 / w + 1 / 4) + bend / 2


_density_ratio = inline(density_ratio)


def black_density(k: Any, w: Floats) -> Floats:
    return np.exp(-((k + w / 2) ** 2) / (2 * w)) / np.sqrt(2 * np.pi * w)


@kernel
def svi_curves(parameters: Parameters, k: Floats) -> Floats:
    """Total variance, and the density's ratio to Black's, (2, len(k))."""
    curves = np.empty((2, len(k)))
    for i in range(len(k)):
        curves[0, i], curves[1, i] = _variance_and_ratio(parameters, k[i])
    return curves


@kernel
def least_ratios(parameters: Parameters, distances: Floats) -> tuple[float, float]:
    """The least ratio left of the money and right of it, from each dip among these `distances` from m, in xi."""
    k = parameters[3] + parameters[4] * distances
    ratio = svi_curves(parameters, k)[1]
    left, right = ratio[0], ratio[-1]
    for i in range(1, len(k) - 1):
        if ratio[i] < ratio[i - 1] and ratio[i] <= ratio[i + 1]:
            at, least, step = k[i], ratio[i], (k[i + 1] - k[i - 1]) / 4
            for _ in range(_HALVINGS):
                for trial in (at - step, at + step):
                    value = _variance_and_ratio(parameters, trial)[1]
                    if value < least:
                        at, least = trial, value
                step /= 2
            left, right = (min(left, least), right) if at < 0 else (left, min(right, least))
    return left, right


@inline
def _variance_and_ratio(parameters: Parameters, k: float) -> tuple[float, float]:
    a, b, rho, m, xi = parameters
    root = math.sqrt((k - m) ** 2 + xi * xi)
    w, slope, bend = a + b * (rho * (k - m) + root), b * (rho + (k - m) / root), b * xi * xi / root**3
    return w, _density_ratio(k, w, slope, bend)
