"""A fit on dates that it has not seen: the parameters stay, the state follows the quotes, and the model prices."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import NumericalFailure
from ...sim.pricing.black import black_vol
from ...sim.pricing.prices import TOLERANCE, quote_prices
from ..estimators.base import Estimator, Fit
from ..estimators.nlls import least_squares_states
from ..likelihood.least_squares import LeastSquares
from ..panel import Panel

# A price under this counts as this. Leaving its quote out would reward the model for missing it by far.
LEAST_PRICE = 100 * TOLERANCE


class Track(NamedTuple):
    state: Floats  # (date, component)
    predicted_state: Floats  # From the dates before: the estimator's own forecast, or else the last state.
    log_likelihood: Floats  # (date,)


@dataclass
class Tracker:
    """Takes a long panel piece by piece. A copy goes on from the same point."""

    estimator: Estimator
    fit: Fit
    _earlier: Fit | None = None

    def advance(self, panel: Panel) -> Track:
        """The next dates. One on which the estimator breaks down is NaN, and takes no other date with it."""
        unknown = np.full((panel.dates, len(self.estimator.model.components)), np.nan)
        try:
            applied = self._apply(panel)
        except (NumericalFailure, np.linalg.LinAlgError):
            if panel.dates == 1:
                self._earlier = None
                return Track(unknown, unknown, np.full(1, np.nan))
            halves = (slice(panel.dates // 2), slice(panel.dates // 2, None))
            tracks = [self.advance(panel.take_dates(half)) for half in halves]
            return Track(*map(np.concatenate, zip(*tracks, strict=True)))
        state = unknown if applied.state is None else applied.state
        last = unknown if self._earlier is None or self._earlier.state is None else self._earlier.state
        self._earlier = applied
        details = {} if applied.details is None else applied.details.data_vars
        predicted = details.get("predicted_state", np.vstack([last[-1:], state[:-1]]))
        return Track(state, np.asarray(predicted), np.asarray(details.get("log_likelihood", [np.nan] * panel.dates)))

    def _apply(self, panel: Panel) -> Fit:
        estimator, model = self.estimator, self.fit.model
        if type(estimator).apply is Estimator.apply:  # It has no way of its own to find a state.
            assert model is not None
            return Fit({}, {}, model, least_squares_states(LeastSquares(model), panel)[0].states)
        if self._earlier is None:
            return estimator.apply(self.fit, panel)
        return estimator.apply_after(self.fit, panel, self._earlier)


def model_vols(fit: Fit | None, state: Floats, panel: Panel) -> Floats:
    """The fitted model's volatility at each quote's maturity and moneyness. NaN without a fit, or a date's state."""
    vols, known = np.full(panel.quotes, np.nan), np.asarray(np.isfinite(state).all(axis=1))
    if fit is not None and fit.model is not None and (rows := known[panel.day]).any():
        day, tau, k = (np.cumsum(known) - 1)[panel.day[rows]], panel.maturity[rows], panel.moneyness[rows]
        prices = quote_prices(fit.model, fit.model.project(state[known]), day, tau, k)
        vols[rows] = black_vol(np.maximum(prices, LEAST_PRICE), tau, k)
    return vols
