"""Checks of the arguments that every function of a model, states, maturities and strikes takes."""

import numpy as np
from numpy.typing import ArrayLike

from ..contracts.model import AffineModel, Model, check_model
from ..helpers.arrays import Floats
from ..helpers.conversion import as_numbers
from ..helpers.errors import InputError

_LARGEST_K = 20.0


def checked_state(model: Model, state: ArrayLike) -> tuple[AffineModel, Floats]:
    check_model(model)
    model.require("transform", "An exact price", "Use monte_carlo_prices." if model.has("paths") else "")
    state = as_numbers("state", state)
    model.check_state(state)
    return model, np.require(state, requirements=["C", "W"])


def checked_grid(
    state: Floats, tau: ArrayLike, k: ArrayLike, name: str = "k"
) -> tuple[Floats, Floats, tuple[int, ...]]:
    """The maturities, the strikes, which the caller knows by `name`, and the shape of the result."""
    tau, k = as_numbers("tau", tau), as_numbers(name, k)
    try:
        shape = np.broadcast_shapes((*state.shape[:-1], len(tau), 1), k.shape)
    except ValueError:
        shape = ()
    if tau.ndim != 1 or shape[-2:-1] != tau.shape:
        raise InputError(
            f"The shapes of 'state' {state.shape}, 'tau' {tau.shape} and '{name}' {k.shape} do not fit. "
            "They must be (..., n), (M,), and (K,) or (..., M, K)."
        )
    return tau, k, shape


def check_limits(tau: Floats, lowest: float = 0.0, highest: float = 0.0) -> None:
    """Of the maturities, and of the least and the greatest k."""
    if not (tau.min(initial=1) > 0 and tau.max(initial=1) < np.inf):
        raise InputError("Every maturity 'tau' must be a positive number of years.")
    if not (highest <= _LARGEST_K and lowest >= -_LARGEST_K):
        raise InputError(f"Every 'k' must be a number within {_LARGEST_K:g} of zero. It is log(strike / forward).")
