"""The daily regression's coefficients less what a one-factor model makes of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ..panel import Panel
from ..regression.products import scaled_inverse, term_products
from ..regression.surface import LEVEL, DailyTerms, Term
from .implied import FromExpansion, FromPrices

Order = int | Literal["exact"]

_LEAST_VOLATILITY = 0.005
_BEYOND = 3.0  # How far exact prices are extended along their tangent, below the least log volatility.
_STEP = 1e-5  # Of finite differences in log volatility.


@dataclass(frozen=True)
class Match:
    """A model beside the coefficients. Axes are (date, term), and the level is the first term."""

    log_volatility: Floats  # (date,), the spot volatility that suits each date
    residuals: Floats
    implied: Floats
    slope: Floats  # Of `implied`, in log volatility
    pull: Floats  # A change in a date's residuals moves its log volatility by their product with this.

    def response(self, change: Floats) -> Floats:
        """The change in the residuals if `implied` changes a little and the spot volatilities follow."""
        return self.slope * np.einsum("dt,dt->d", self.pull, change)[:, None] - change


class TermMoments:
    """With `pooled`, all terms fix a date's spot volatility, by generalised least squares. Otherwise its level does."""

    def __init__(
        self, panel: Panel, daily: DailyTerms, terms: Sequence[Term], order: Order, jumps: bool, pooled: bool
    ) -> None:
        self.terms, self.pooled = (LEVEL, *terms), pooled
        self.observed = daily.select(self.terms)[daily.fitted]
        rows = [daily.terms.index(term) for term in self.terms]
        inverse = scaled_inverse(term_products(panel, daily, daily.terms))[:, rows]
        self.covariance = inverse[:, :, rows]  # For quotes whose errors are independent, with variance 1.
        self._source = (
            FromPrices(panel, daily, inverse)
            if order == "exact"
            else FromExpansion(panel, daily, self.terms, inverse, order, jumps)
        )
        self._start = np.log(np.maximum(self.observed[:, 0], _LEAST_VOLATILITY))
        self._range = self._start.min() - 1.0, self._start.max() + 0.4

    @cached_property
    def whitener(self) -> Floats:
        """For each date, W with W covariance W' = I."""
        size = np.sqrt(np.diagonal(self.covariance, axis1=1, axis2=2))[:, None]
        return np.linalg.inv(np.linalg.cholesky(self.covariance / size / size.mT)) / size

    def match(self, model: Model, near: Match | None = None) -> Match:
        """By Gauss and Newton's method, from the regression's levels or from the match of a similar model."""
        curve = self._source.curve(model, *self._range)
        position = np.clip(near.log_volatility if near else self._start, curve.low, curve.high)
        for left in range(20, -1, -1):
            implied = curve.values(position)
            slope = (curve.values(position + _STEP) - implied) / _STEP
            pull, residuals = self._pull(slope), self.observed - implied
            step = np.clip(np.einsum("dt,dt->d", pull, residuals), -0.3, 0.3)
            moved = np.clip(position + step, curve.low, curve.high)
            if not left or not np.abs(moved - position).max() > _STEP:
                break
            position = moved
        # The last step is too small to need a new evaluation. A date at an end of the range cannot follow.
        residuals -= slope * np.clip(moved - position, -_STEP, _STEP)[:, None]
        held = (moved == curve.low) | (moved == curve.high)
        if isinstance(self._source, FromPrices):
            # Noise may ask for a variance under zero. Refusing it would bias the estimate, so prices go on in a line.
            wanted = np.where(moved == curve.low, np.einsum("dt,dt->d", pull, residuals).clip(max=0), 0)
            residuals -= slope * wanted.clip(min=-_BEYOND)[:, None]
            held &= (wanted == 0) | (wanted < -_BEYOND)
        return Match(position, residuals, implied, slope, np.where(held[:, None], 0.0, pull))

    def implied(self, model: Model, log_volatility: Floats) -> Floats:
        """The coefficients that the model gives at these spot volatilities."""
        return self._source.curve(model, *self._range).values(log_volatility)

    def _pull(self, slope: Floats) -> Floats:
        if self.pooled:
            pull = np.einsum("dts,dt->ds", self.whitener, np.einsum("dts,ds->dt", self.whitener, slope))
        else:
            pull = np.broadcast_to(np.eye(len(self.terms))[0], slope.shape)
        return pull / np.einsum("dt,dt->d", pull, slope)[:, None]
