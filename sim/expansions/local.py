"""What the expansion needs of a model: the Taylor series of its coefficients about each state."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..contracts.model import Model
from ..formulas.monomials import Monomials, monomials
from ..helpers.arrays import Floats


@dataclass(frozen=True)
class LocalDynamics:
    """Coefficients a year. The last two axes of each array are the monomial and the state."""

    variance: Floats  # Of the log price
    drift: Floats  # (component, ...)
    leverage: Floats  # (component, ...), the covariance with the log price
    covariance: Floats  # (component, component, ...)
    intensity: Floats
    jumps: Any  # A JumpLaw, or None


@runtime_checkable
class HasLocalDynamics(Protocol):
    def local_dynamics(self, state: Floats, basis: Monomials) -> LocalDynamics: ...


def check_expandable(model: Model) -> None:
    """Raise `InputError` unless the model has an expansion."""
    if not model.has("expansion"):
        model.require(
            "expansion",
            "A closed-form smile",
            f"Use {'implied_vols' if model.has('transform') else 'monte_carlo_prices'}.",
        )


def has_jumps(model: Model) -> bool:
    """Whether a model with an expansion has a law of jumps, whatever their intensity at these parameters."""
    factors = len(model.components)
    return local_dynamics(model, np.ones((1, factors)), monomials(factors, 0)).jumps is not None


def local_dynamics(model: Model, state: Floats, basis: Monomials) -> LocalDynamics:
    """The series about states of shape (state, component)."""
    if isinstance(model, HasLocalDynamics):
        return model.local_dynamics(state, basis)
    check_expandable(model)
    dynamics = model.dynamics()

    def affine(constant: Any, loading: Floats) -> Floats:
        series = np.zeros((*loading.shape[:-1], len(basis), len(state)))
        series[..., 0, :] = np.asarray(constant)[..., None]
        # Not a matrix product, whose rounding would depend on the number of states.
        for component in range(basis.variables):
            series[..., 0, :] += loading[..., component, None] * state[:, component]
            if basis.top:
                series[..., 1 + component, :] = loading[..., component, None]
        return series

    return LocalDynamics(
        variance=affine(dynamics.variance0, dynamics.variance1),
        drift=affine(dynamics.drift0, dynamics.drift1),
        leverage=affine(0.0, dynamics.leverage),
        covariance=affine(0.0, dynamics.covariance),
        intensity=affine(dynamics.intensity0, dynamics.intensity1),
        jumps=dynamics.jumps,
    )
