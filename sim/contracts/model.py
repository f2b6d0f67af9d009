"""What every model supplies. Estimators and studies rely on this alone, never on a model's name."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..helpers.arrays import Complexes, Floats
from ..helpers.errors import InputError
from .cone import project_states
from .dynamics import Dynamics
from .request import PathRequest

PHYSICAL_PREFIX = "physical."


class Model(ABC):
    """A frozen, hashable value with admissible parameters. Building an inadmissible one raises `InputError`."""

    @abstractmethod
    def spec(self) -> dict[str, Any]:
        """The plain table from which `load_model` builds an equal model."""

    @abstractmethod
    def parameters(self) -> dict[str, float]:
        """The parameters that an estimator may move, by label: `kappa`, `kappa[0]`, `M[1,0]`, `jumps.mean`."""

    @abstractmethod
    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """A copy in which the labelled parameters have these values."""

    @abstractmethod
    def search_box(self) -> dict[str, tuple[float, float]]:
        """For each parameter, a range that holds its estimates on index options."""

    @property
    @abstractmethod
    def components(self) -> tuple[str, ...]:
        """The names of the state's entries."""

    @abstractmethod
    def long_run_state(self, physical: Mapping[str, Any] | None = None) -> Floats:
        """Where paths start unless told otherwise: the stationary mean, if there is one."""

    @abstractmethod
    def check_state(self, state: Floats) -> None:
        """Raise `InputError` unless every state, of shape (..., components), is admissible."""

    @abstractmethod
    def spot_variance(self, state: Floats) -> Floats:
        """The diffusive variance of returns a year, (...), at states (..., components)."""

    @abstractmethod
    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        """log(S/F), (path, time), and the state, (path, time, component), from one starting state."""

    def derived(self, values: Mapping[str, float]) -> dict[str, float]:
        """Functions of these values of the parameters that a hypothesis may name, by label."""
        return {}

    def hypotheses(self) -> dict[str, dict[str, float | str]]:
        """The restrictions that are usually tested, by name. A fit tests those whose labels it has."""
        return {}

    def admissible_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        """The limits that the `values` of the parameters listed before `label` put on it, besides its own."""
        return -math.inf, math.inf

    def check_physical(self, physical: Mapping[str, Any] | None) -> None:
        """Raise `InputError` unless the mapping says something admissible about the physical measure."""
        self.long_run_state(physical)


class AffineModel(Model):
    """A model whose transform is exponential-affine in the state. `exponents` alone is enough for prices."""

    @abstractmethod
    def exponents(self, g: Complexes, tau: float) -> tuple[Complexes, Complexes]:
        """A, (len(g), components), and B, (len(g),), with log E[(S/F)^g] = A @ state + B at maturity `tau`."""

    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
        """B and then A's columns, (1 + components, len(g)), with a maturity for each g.

        With `envelope`, a model whose transform can fade and then revive along a vertical line gives an upper bound.
        """
        rows = np.empty((1 + len(self.components), len(g)), dtype=complex)
        for maturity in np.unique(tau):
            at = tau == maturity
            loadings, rows[0, at] = self.exponents(g[at], float(maturity))
            rows[1:, at] = loadings.T
        return rows

    def dynamics(self, physical: Mapping[str, Any] | None = None) -> Dynamics:
        """The drift, covariance and jump intensity, under the risk-neutral measure or the physical one."""
        raise InputError(f"{type(self).__name__} does not describe its dynamics. Give it a `dynamics` method.")

    @property
    def matrix_order(self) -> int:
        """n if the state is a positive semi-definite n x n matrix, and 0 if its entries are each non-negative."""
        return 0

    def project(self, state: Floats) -> Floats:
        """The nearest admissible states, (..., components)."""
        return project_states(state, self.matrix_order)

    def state_with_variance(self, variance: ArrayLike) -> Floats:
        """Multiples of a typical state, (..., components), that have these spot variances: a start for a fit."""
        typical = self.long_run_state()
        if not (typical.size and self.spot_variance(typical) > 0):
            typical = np.ones(len(typical))
        return np.multiply.outer(variance, typical / self.spot_variance(typical))

    def physical_parameters(self, physical: Mapping[str, Any] | None = None) -> dict[str, float]:
        """The parameters of the state's physical drift, by labels such as `physical.M[1,0]`."""
        return {}

    def physical_box(self) -> dict[str, tuple[float, float]]:
        """The search box of `physical_parameters`."""
        box = self.search_box()
        return {label: box[label.removeprefix(PHYSICAL_PREFIX)] for label in self.physical_parameters()}

    def equivalent_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        """The limits on a physical parameter within which the two measures are equivalent.

        `values` has the risk-neutral parameters, and the physical ones that are listed before `label`.
        """
        return -math.inf, math.inf

    def physical_from(self, values: Mapping[str, float]) -> dict[str, Any]:
        """The `physical` mapping in which these of the `physical_parameters` have these values."""
        return {}

    def mirrored_labels(self) -> tuple[str, ...]:
        """Parameters whose signs can all be changed at once, with the state's, without changing any price.

        The model is identified by the sign of the first.
        """
        return ()

    def slow_first(self) -> bool | None:
        """Whether the first factor reverts more slowly than the last, if the model's restrictions allow either."""
        return None

    def order_range(self, label: str, values: Mapping[str, float], slow_first: bool) -> tuple[float, float]:
        """Like `admissible_range`, the limits that keep the factors in one order of speed."""
        return -math.inf, math.inf

    def swapped(self) -> Self:
        """The nearest model whose factors are in the other order of speed: a start for a search."""
        return self


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"{model!r} is not a model. Build one with load_model.")
