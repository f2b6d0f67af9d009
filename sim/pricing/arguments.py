"""Checks of the arguments that every function of a model, states, maturities and strikes takes."""

import numpy as np
from numpy.typing import ArrayLike

from ..contracts.model import Model, check_model
from ..helpers.arrays import Floats, StateLike, YearsLike
from ..helpers.conversion import as_float
from ..helpers.errors import InputError
from ..helpers.grids import Grid, read_grid
from ..helpers.states import as_states
from ..helpers.values import number

_LARGEST_K = 20.0


def checked_state(model: Model, state: StateLike) -> Floats:
    _require_transform(model)
    return _admissible(model, as_states(state, model.components))


def checked_dates(model: Model, state: StateLike) -> Floats:
    """The states of a panel, (date, n)."""
    states = checked_state(model, state)
    if states.ndim != 2:
        raise InputError(f"'state' must have the shape (date, component), not {states.shape}.")
    return states


def checked_grid(
    model: Model, state: StateLike, tau: YearsLike, k: ArrayLike, name: str = "k"
) -> tuple[Grid, tuple[int, ...]]:
    """The plain arrays and the shape of the result. The caller knows the strikes by `name`."""
    _require_transform(model)
    states, maturities, strikes, axes = read_grid(model.components, state, tau, k, name)
    states = _admissible(model, states)
    try:
        shape = np.broadcast_shapes((*states.shape[:-1], len(maturities), 1), strikes.shape)
    except ValueError:
        shape = ()
    if maturities.ndim != 1 or shape[-2:-1] != maturities.shape:
        raise InputError(
            f"The shapes of 'state' {states.shape}, 'tau' {maturities.shape} and '{name}' {strikes.shape} do not fit. "
            "They must be (..., n), (M,), and (K,) or (..., M, K)."
        )
    return Grid(states, maturities, strikes, axes), shape


def checked_market(grid: Grid, spot: float, rate: float, dividend: float) -> tuple[float, float, float]:
    """The three as plain numbers, for a grid whose strikes are in currency."""
    check_limits(grid.tau)
    if not (grid.k > 0).all():
        raise InputError("A strike is not positive. Give strikes in currency, not as log-moneyness.")
    return (
        number("spot", as_float("spot", spot), 0, above=True),
        number("rate", as_float("rate", rate)),
        number("dividend", as_float("dividend", dividend)),
    )


def _require_transform(model: Model) -> None:
    check_model(model)
    if not model.has("transform"):
        model.require("transform", "An exact price", "Use monte_carlo_prices." if model.has("paths") else "")


def _admissible(model: Model, state: Floats) -> Floats:
    model.check_state(state)
    return np.require(state, requirements=["C", "W"])


def check_limits(tau: Floats, lowest: float = 0.0, highest: float = 0.0) -> None:
    """Of the maturities, and of the least and the greatest k."""
    if not (tau.min(initial=1) > 0 and tau.max(initial=1) < np.inf):
        raise InputError("Every maturity 'tau' must be a positive number of years.")
    if not (highest <= _LARGEST_K and lowest >= -_LARGEST_K):
        raise InputError(f"Every 'k' must be a number within {_LARGEST_K:g} of zero. It is log(strike / forward).")
