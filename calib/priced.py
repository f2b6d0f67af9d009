"""A fitted model's implied volatilities, on dates that may lack a state."""

import numpy as np

from ..sim.contracts.model import Model
from ..sim.helpers.arrays import Floats, Ints
from ..sim.pricing.choice import FourierPricer, pricer_of
from .panel import Panel


def model_vols(model: Model, state: Floats, day: Ints, tau: Floats, k: Floats) -> Floats:
    """Exact ones, for quotes sorted by `day`. NaN on a date whose state is NaN, and where the price determines none."""
    return FourierPricer(model).quote_vols(state, day, tau, k)


def panel_vols(model: Model, state: Floats, panel: Panel, paths: int | None = None) -> Floats:
    """The same for a panel, by Monte Carlo if need be. A date's random numbers follow from the date alone."""
    seeds = np.abs(panel.date.astype(np.int64))
    return pricer_of(model, paths).quote_vols(state, panel.day, panel.maturity, panel.moneyness, seeds)
