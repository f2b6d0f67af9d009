"""What every model supplies. Estimators and studies rely on this and on its capabilities, never on its class."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..helpers.arrays import Complexes, Floats
from ..helpers.errors import InputError
from ..helpers.values import number
from .capabilities import Capable
from .cone import project_states
from .parameters import PHYSICAL_PREFIX
from .restrictions import Restrictions


class Model(Capable, Restrictions, ABC):
    """A frozen, hashable value with admissible parameters. Building an inadmissible one raises `InputError`.

    The abstract methods say what the parameters and the state are. What the model can do follows from which of
    `exponents`, `sample_paths` and `dynamics` it defines. `ParametricModel` and `DeclaredModel` leave less to write.
    """

    closed_form: ClassVar[bool] = False  # Whether its class has always had exact prices, as an `AffineModel` has.

    @abstractmethod
    def spec(self) -> dict[str, Any]:
        """The model as plain data.

        Returns
        -------
        dict
            The table from which `load_model` builds an equal model.
        """

    @abstractmethod
    def parameters(self) -> dict[str, float]:
        """The parameters that an estimator may move.

        Returns
        -------
        dict
            Their values by label: `kappa`, `kappa[0]`, `M[1,0]`, `jumps.mean`.
        """

    @abstractmethod
    def with_parameters(self, values: Mapping[str, float]) -> Self:
        """A changed copy.

        Parameters
        ----------
        values
            New values of some parameters, by label.

        Returns
        -------
        Model
            Of the same class.
        """

    @abstractmethod
    def search_box(self) -> dict[str, tuple[float, float]]:
        """Where estimators search.

        Returns
        -------
        dict
            By label, a range (lower, upper) that holds the parameter's estimates on index options.
        """

    @property
    @abstractmethod
    def components(self) -> tuple[str, ...]:
        """The names of the state's entries."""

    @abstractmethod
    def long_run_state(self, physical: Mapping[str, Any] | None = None) -> Floats:
        """Where paths start unless told otherwise: the stationary mean, if there is one.

        Parameters
        ----------
        physical
            What differs under the physical measure, or None for the risk-neutral one.

        Returns
        -------
        ndarray
            (components,).
        """

    @abstractmethod
    def check_state(self, state: Floats) -> None:
        """Raise `InputError` unless every state is admissible.

        Parameters
        ----------
        state
            (..., components).
        """

    @abstractmethod
    def spot_variance(self, state: Floats) -> Floats:
        """The diffusive variance of returns.

        Parameters
        ----------
        state
            (..., components).

        Returns
        -------
        ndarray
            The variance a year, (...).
        """

    @property
    def matrix_order(self) -> int:
        """n if the state is a positive semi-definite n x n matrix. With 0 and a transform, its entries are >= 0."""
        return 0

    def curve_knots(self) -> Floats:
        """If the state is a curve over maturity, the years at which its entries stand. Otherwise none.

        :meta private:
        """
        return np.empty(0)

    def state_caveat(self, state: Floats) -> str | None:
        """A sentence on those of some admissible states, (..., components), whose prices cannot be trusted.

        :meta private:
        """
        return None

    def project(self, state: Floats) -> Floats:
        """The nearest admissible states, for a model with a transform.

        Parameters
        ----------
        state
            (..., components).

        Returns
        -------
        ndarray
            Of the same shape.
        """
        return project_states(state, self.matrix_order)

    def state_with_variance(self, variance: ArrayLike) -> Floats:
        """A start for a fit, for a model whose spot variance is proportional to its state.

        Parameters
        ----------
        variance
            Spot variances a year, (...).

        Returns
        -------
        ndarray
            The multiples of a typical state that have them, (..., components).
        """
        typical = self.long_run_state()
        if not (typical.size and self.spot_variance(typical) > 0):
            typical = np.ones(len(typical))
        return np.multiply.outer(variance, typical / self.spot_variance(typical))

    def physical_box(self) -> dict[str, tuple[float, float]]:
        """Where estimators search for the `physical_parameters`.

        Returns
        -------
        dict
            By label, (lower, upper).
        """
        box = self.search_box()
        return {label: box[label.removeprefix(PHYSICAL_PREFIX)] for label in self.physical_parameters()}

    def without_premium(self, physical: Mapping[str, Any] | None) -> tuple[Mapping[str, Any] | None, float]:
        """`physical` less its `equity_premium`, and that. It is no parameter of a model, unless one has that name.

        :meta private:
        """
        if not isinstance(physical, Mapping) or "equity_premium" not in physical.keys() - self.parameters().keys():
            return physical, 0.0
        self.require("dynamics", "'physical.equity_premium'", "Or remove that key.")
        rest = dict(physical)
        return rest, number("physical.equity_premium", rest.pop("equity_premium"), -10, 10)

    def check_physical(self, physical: Mapping[str, Any] | None) -> None:
        """Raise `InputError` unless a mapping says something admissible about the physical measure.

        Parameters
        ----------
        physical
            What differs under that measure.
        """
        self.long_run_state(physical)


class AffineModel(Model):
    """A `Model` that must define `exponents`, which alone is enough for exact prices, `nlls` and `daily`."""

    closed_form: ClassVar[bool] = True

    @abstractmethod
    def exponents(self, g: Complexes, tau: float) -> tuple[Complexes, Complexes]: ...


def check_model(model: object) -> None:
    if isinstance(model, type) and issubclass(model, Model):
        raise InputError(f"{model.__name__} is a class of models. Build one with {model.__name__}().")
    if not isinstance(model, Model):
        raise InputError(f"{model!r} is not a model. Build one with load_model.")
