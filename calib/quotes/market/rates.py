"""Interest rates from the slopes of put-call parity: pooled over a day, and helped out where the day is thin."""

from typing import NamedTuple

import numpy as np

from ....sim.helpers.arrays import Flags, Floats

_PLAUSIBLE = (-0.1, 0.6)
_CURVE_SLOPE = 0.005  # how far the rates of two expiries a year apart are expected to differ
_DRIFT = 0.015  # how far a rate is expected to move in a year
_GIVEN_ERROR = 0.0025  # how far off the user's one rate is expected to be
_PRECISE = 0.001  # a rate with a smaller standard error borrows nothing
_TOO_OLD = 0.01  # an earlier day's curve is forgotten once it is this uncertain
_SURPRISE = 2.5  # in standard errors: a slope that is further from the borrowed rate is trusted less


class Curve(NamedTuple):
    """Continuous rates with their standard errors. An unknown rate is NaN, with an infinite error."""

    maturity: Floats
    rate: Floats
    error: Floats

    def where(self, keep: Flags) -> "Curve":
        return Curve(*(each[keep] for each in self))


class ParityRates:
    """Takes the dates in order. A thin one borrows from the user's rate, or else from the dates before it."""

    def __init__(self, given: float | None) -> None:
        self.given = given
        self._latest: tuple[int, Curve] | None = None

    def on(self, day: int, maturity: Floats, discount: Floats, error: Floats) -> tuple[Curve, Flags]:
        """The rate of every expiry, and whether it borrowed. `discount` and `error` are the slopes', or NaN."""
        with np.errstate(invalid="ignore", divide="ignore"):
            slopes = Curve(maturity, -np.log(discount) / maturity, error / (discount * maturity))
        usable = (slopes.rate > _PLAUSIBLE[0]) & (slopes.rate < _PLAUSIBLE[1]) & (slopes.error < 0.1)
        curve, prior = _pooled(slopes.where(usable), maturity), self._prior(day, maturity)
        borrows = (curve.error > _PRECISE) & np.isfinite(prior.rate)
        if borrows.any():
            helped = _combined(_pooled(_doubted(slopes, prior).where(usable), maturity), prior)
            curve = Curve(*np.where(borrows, helped, curve))
        if usable.any():
            self._latest = day, curve
        return curve, borrows

    def _prior(self, day: int, maturity: Floats) -> Curve:
        if self.given is not None:
            return Curve(maturity, np.full(len(maturity), self.given), np.full(len(maturity), _GIVEN_ERROR))
        if self._latest is None:
            return _unknown(maturity)
        then, curve = self._latest
        aged = _DRIFT * np.sqrt((day - then) / 365)
        if aged > _TOO_OLD:
            return _unknown(maturity)
        beyond = maturity - np.clip(maturity, curve.maturity[0], curve.maturity[-1])
        variance = np.interp(maturity, curve.maturity, curve.error) ** 2 + aged**2 + (_CURVE_SLOPE * beyond) ** 2
        return Curve(maturity, np.interp(maturity, curve.maturity, curve.rate), np.sqrt(variance))


def _unknown(maturity: Floats) -> Curve:
    return Curve(maturity, np.full(len(maturity), np.nan), np.full(len(maturity), np.inf))


def _pooled(slopes: Curve, maturity: Floats) -> Curve:
    """A short expiry's slope says little about its rate.

    So each takes a mean of the day's rates, weighted by their precision and their nearness: a precise one keeps its
    own, and a noisy one borrows.
    """
    known, rate, noise = slopes
    if not len(rate):
        return _unknown(maturity)
    centre = np.quantile(rate, 0.5, weights=1 / np.hypot(noise, 0.005), method="inverted_cdf")
    agrees = np.abs(rate - centre) <= 0.05 + 3 * noise
    weights = agrees / (noise**2 + (_CURVE_SLOPE * (maturity[:, None] - known)) ** 2)
    total = weights.sum(axis=1)
    return Curve(maturity, np.sum(weights * rate, axis=1) / total, total**-0.5)


def _doubted(slopes: Curve, prior: Curve) -> Curve:
    """One stale quote among two or three pairs gives a slope that looks precise and is far off."""
    surprise = np.abs(slopes.rate - prior.rate) / np.hypot(slopes.error, prior.error)
    return slopes._replace(error=slopes.error * np.maximum(surprise / _SURPRISE, 1))


def _combined(own: Curve, prior: Curve) -> Curve:
    precision = own.error**-2 + prior.error**-2
    share = own.error**-2 / precision
    return Curve(own.maturity, prior.rate + share * np.nan_to_num(own.rate - prior.rate), precision**-0.5)
