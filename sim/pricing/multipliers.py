"""Each Greek as what it does to one frequency.

A price is a sum over powers g of F^g K^(1 - g) exp(B + A @ state). So a derivative multiplies each term: by g for
F d/dF, by A[i] for the slope in the state, and so on.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..contracts.dynamics import Dynamics
from ..contracts.model import Model
from ..helpers.arrays import Complexes, Floats
from ..riccati.generator import maturity_slopes, price_covariances, price_variances
from .differences import maturity_differences

_INSTANT = 1e-3  # In years. The exponent of a Levy process is the same multiple of any maturity.


class Multiplier(NamedTuple):
    """A weighted sum of factors, which do not depend on the state. It is zero at g = 0."""

    factors: Callable[[Complexes, Floats, Complexes], Complexes]  # From g, tau and `exponent_rows` to (factor, G).
    weights: Floats | None = None  # (date, factor), or None for one factor as it is.
    at_one: float = 0.0  # Its value at g = 1, which is what it makes of the forward itself.

    @property
    def rows(self) -> int:
        return 1 if self.weights is None else self.weights.shape[1]


DELTA = Multiplier(lambda g, tau, rows: g[None], at_one=1.0)  # F d/dF
GAMMA = Multiplier(lambda g, tau, rows: (g * (g - 1))[None])  # F^2 d^2/dF^2


def vega(component: int) -> Multiplier:
    return Multiplier(lambda g, tau, rows: rows[1 + component][None])


def maturity_slope(model: Model, states: Floats) -> Multiplier:
    """d/dtau, at a fixed forward and state."""
    weights = _with_one(states)
    if model.has("dynamics"):
        dynamics = model.dynamics()
        return Multiplier(lambda g, tau, rows: maturity_slopes(dynamics, g, rows[1:]), weights)
    if hasattr(model, "slope_rows"):
        return Multiplier(lambda g, tau, rows: model.slope_rows(g, tau), weights)
    return Multiplier(lambda g, tau, rows: maturity_differences(model.exponent_rows, g, tau), weights)


def why_no_minimum_variance(model: Model) -> str | None:
    """Why a model with a transform has no minimum-variance delta, with the remedy, or None if it has one."""
    if model.has("dynamics") or hasattr(model, "leverage_factor") or _is_levy(model):
        return None
    return (
        f"the transform of {type(model).__name__} does not say how its state moves with the price. Define `dynamics`,"
        " or write its equations in a DeclaredModel."
    )


def minimum_variance(model: Model, states: Floats, physical: Mapping[str, Any] | None = None) -> Multiplier | None:
    """Cov(d., dS/S) / Var(dS/S), for a model that has it. None if that variance is infinite.

    Of the `physical` measure it takes the rate of jumps. A drift has no part in it.
    """
    if model.has("dynamics"):
        return _from_dynamics(model.dynamics(model.without_premium(physical)[0]), states)
    if hasattr(model, "leverage_factor"):
        return Multiplier(lambda g, tau, rows: (g + model.leverage_factor(g, tau))[None], at_one=1.0)
    with np.errstate(all="ignore"):
        variance = _levy_exponent(model, np.array([2 + 0j]))[0]
    # Beyond the last finite moment a formula may still give numbers, but not positive ones.
    if not (0 <= variance.real < np.inf and abs(variance.imag) <= 1e-9 * variance.real):
        return None

    def factors(g: Complexes, *_: Any) -> Complexes:
        return ((_levy_exponent(model, g + 1) - _levy_exponent(model, g)) / variance.real)[None]

    return Multiplier(factors, at_one=1.0) if variance else DELTA


def _from_dynamics(dynamics: Dynamics, states: Floats) -> Multiplier | None:
    variances = price_variances(dynamics)
    if not np.isfinite(variances).all():
        return None
    if not variances.any():
        return DELTA
    weights = _with_one(states)
    # Where the price does not move yet, take the limit along the state's drift, or else from any state where it does.
    for onward in (dynamics.drift0, variances[1:]):
        weights[(weights * variances).sum(axis=1) <= 0, 1:] = onward
    weights /= (weights * variances).sum(axis=1, keepdims=True)
    first = 0 if variances[0] else 1
    return Multiplier(lambda g, tau, rows: price_covariances(dynamics, g, rows[1:])[first:], weights[:, first:], 1.0)


def _is_levy(model: Model) -> bool:
    if model.components:
        return False
    g = np.array([0.5 + 1j, 0.5 + 10j])
    return np.allclose(model.exponent_rows(g, np.ones(len(g)))[0], _levy_exponent(model, g), rtol=1e-9, atol=0)


def _levy_exponent(model: Model, g: Complexes) -> Complexes:
    return model.exponent_rows(g, np.full(len(g), _INSTANT))[0] / _INSTANT


def _with_one(states: Floats) -> Floats:
    return np.column_stack([np.ones(len(states)), states])
