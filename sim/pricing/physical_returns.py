"""A model's forecast of the next return, at the return that came."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..contracts.model import Model
from ..helpers.arrays import Complexes, Floats
from ..helpers.errors import InputError
from ..paths.equity_premium import equity_loadings
from .arguments import checked_dates
from .distribution import distribution
from .panel import PanelPricer


def return_forecast(
    model: Model, physical: Mapping[str, Any] | None, states: ArrayLike, horizon: ArrayLike, log_return: ArrayLike
) -> tuple[Floats, Floats]:
    """The log density and the distribution function, each (date,), of log(S/F) at `log_return`, (date,).

    The return is over `horizon`, (date,), in years, from `states`, (date, n). `physical` is None for the pricing
    measure. Its `equity_premium` adds its expected part to the log return. A date with a NaN gets NaN, and none
    depends on another. The log density is -inf where the model rules the return out, and NaN in the rare case that
    `far_tails` describes.
    """
    changes, premium = model.without_premium(physical)
    states, horizon = np.asarray(states, dtype=float), np.asarray(horizon, dtype=float)
    if not (states.ndim == 2 and horizon.shape == np.shape(log_return) == states.shape[:1]):
        raise InputError("'states', 'horizon' and 'log_return' must each hold one row for every date.")
    k = np.asarray(log_return, dtype=float)
    known = np.isfinite(states).all(axis=1) & np.isfinite(k + horizon)
    states, horizon, k = checked_dates(model, states[known]), horizon[known], k[known]
    if premium:
        dynamics = model.dynamics(changes)
        loadings, (constant, slope) = equity_loadings(dynamics, premium), dynamics.average(horizon)
        average = constant + (slope * states[:, None]).sum(axis=2)
        k -= horizon * (loadings[0] + (average * loadings[1:]).sum(axis=1))
    slices = PanelPricer(np.arange(len(states)), horizon, k, len(states))
    found = distribution(_under(model, changes), slices, states)
    log_density, probability = np.full((2, len(known)), np.nan)
    log_density[known], probability[known] = found.log_density, found.below
    return log_density, probability


def _under(model: Any, physical: Mapping[str, Any] | None) -> Any:
    """What has the transform of the return, less its premium, under the physical measure."""
    if not physical:
        return model
    if hasattr(model, "under_physical"):
        moved, jump_ratio = model.under_physical(physical)
        if jump_ratio == 1:
            return moved
        if hasattr(model, "under") and isinstance(moved := model.under(physical), Model):
            return moved
    model.require("dynamics", "A forecast under the physical measure")
    return _Solved(model, physical)


class _Solved:
    """As much of a model as the series asks for, from the Riccati equations of its physical dynamics."""

    def __init__(self, model: Model, physical: Mapping[str, Any]) -> None:
        from ..riccati.solver import RiccatiSolver

        self.components, self.long_run_state = model.components, model.long_run_state
        self.exponent_rows = RiccatiSolver(model.dynamics(physical)).exponent_rows

    def rows_for_prices(self, g: Complexes, tau: Floats, tolerance: float, envelope: bool = False) -> Complexes:
        return self.exponent_rows(g, tau, envelope)
