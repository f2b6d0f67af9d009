"""A fitted model's implied volatilities, on dates that may lack a state."""

import numpy as np

from ..sim.contracts.model import AffineModel
from ..sim.helpers.arrays import Floats, Ints
from ..sim.pricing.prices import determined_vols, quote_prices


def model_vols(model: AffineModel, state: Floats, day: Ints, tau: Floats, k: Floats) -> Floats:
    """For quotes sorted by `day`. NaN on a date whose state is NaN, and where the price determines no volatility."""
    known = np.asarray(np.isfinite(state).all(axis=1))
    vols = np.full(len(day), np.nan)
    if (rows := known[day] & np.isfinite(k)).any():
        prices = quote_prices(model, state[known], (np.cumsum(known) - 1)[day[rows]], tau[rows], k[rows])
        vols[rows] = determined_vols(prices, tau[rows], k[rows])
    return vols
