"""What a model may be able to do. It has a capability if its class defines the method that gives it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self, get_args

import numpy as np

from ..helpers.arrays import Complexes, Floats
from ..helpers.errors import InputError
from ..helpers.values import refuse_unknown
from .dynamics import Dynamics
from .request import PathRequest

Capability = Literal["transform", "paths", "dynamics", "expansion"]
CAPABILITIES: tuple[Capability, ...] = get_args(Capability)

_NOUNS = {
    "transform": "a transform",
    "paths": "paths",
    "dynamics": "affine dynamics",
    "expansion": "an expansion in maturity and moneyness",
}
_METHODS = {"transform": ("exponents", "exponent_rows"), "paths": ("sample_paths",), "dynamics": ("dynamics",)}


class Capable:
    """The optional methods of a model. Each refuses with the missing capability's name until a subclass defines it."""

    components: Any

    @property
    def capabilities(self) -> tuple[Capability, ...]:
        """Those of "transform", "paths", "dynamics" and "expansion" that the model has."""
        return tuple(each for each in CAPABILITIES if self.has(each))

    def has(self, capability: Capability) -> bool:
        """Whether the model has a capability.

        Parameters
        ----------
        capability
            "transform", "paths", "dynamics" or "expansion".

        Returns
        -------
        bool
            True if it has.
        """
        refuse_unknown([capability], CAPABILITIES, "capability")
        return self._why_lacking(capability) is None

    def require(self, capability: Capability, purpose: str, otherwise: str = "") -> None:
        """Raise an `InputError` that names the capability, and why the model lacks it, unless the model has it.

        Parameters
        ----------
        capability
            As in `has`.
        purpose
            What needs it, as the subject of the message: "The filter".
        otherwise
            A sentence on what the user can do without it.
        """
        if not self.has(capability):
            need = f"{purpose} needs {_NOUNS[capability]}, which {type(self).__name__} lacks"
            raise InputError(f"{need}: {self._why_lacking(capability)} {otherwise}".rstrip())

    def exponents(self, g: Complexes, tau: float) -> tuple[Complexes, Complexes]:
        """The transform: log E[(S/F)^g] = A @ state + B. Defining it, or `exponent_rows`, gives "transform".

        Parameters
        ----------
        g
            Complex powers, (G,). Where a moment is infinite, NaN is welcome and not required.
        tau
            The maturity in years.

        Returns
        -------
        tuple of ndarray
            A, (G, components), and B, (G,).
        """
        self.require("transform", "`exponents`")
        g = np.array(g, dtype=complex, ndmin=1)
        rows = self.exponent_rows(g, np.full(len(g), tau, dtype=float))
        return rows[1:].T, rows[0]

    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
        """`exponents` at many maturities at once, which is how the pricers ask.

        Parameters
        ----------
        g
            Complex powers, (G,).
        tau
            For each of them a maturity in years, (G,).
        envelope
            If true, four digits are enough, and a transform that can fade and then revive along a vertical line gives
            an upper bound of its real part.

        Returns
        -------
        ndarray
            B and then A's columns, (1 + components, G).
        """
        self.require("transform", "`exponent_rows`")
        rows = np.empty((1 + len(self.components), len(g)), dtype=complex)
        for maturity in np.unique(tau):
            at = tau == maturity
            loadings, rows[0, at] = self.exponents(g[at], float(maturity))
            rows[1:, at] = loadings.T
        return rows

    def rows_for_prices(self, g: Complexes, tau: Floats, tolerance: float, envelope: bool = False) -> Complexes:
        """`exponent_rows` for prices within a tolerance. A model that solves for them may then do less work.

        :meta private:
        """
        return self.exponent_rows(g, tau, envelope=True) if envelope else self.exponent_rows(g, tau)

    def rows_of_neighbours(self, models: Sequence[Self], g: Complexes, tau: Floats, tolerance: float) -> Complexes:
        """`rows_for_prices` of models of this class, (model, 1 + components, len(g)). They may share some of the work.

        :meta private:
        """
        return np.array([model.rows_for_prices(g, tau, tolerance) for model in models], complex)

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        """Draw paths. Defining it gives "paths".

        Parameters
        ----------
        state
            Where they start, (components,).
        request
            Which paths, times and measure. A path's random numbers must depend on the seed and its number alone.

        Returns
        -------
        tuple of ndarray
            log(S/F), (path, time), and the state, (path, time, components).
        """
        self.require("paths", "A simulation")
        raise NotImplementedError

    def dynamics(self, physical: Mapping[str, Any] | None = None) -> Dynamics:
        """The affine drift, covariance and jumps. Defining it gives "dynamics", and as a rule "expansion".

        Parameters
        ----------
        physical
            What differs under the physical measure, or None for the risk-neutral one.

        Returns
        -------
        Dynamics
            Rates a year.
        """
        self.require("dynamics", "This")
        raise NotImplementedError

    def physical_parameters(self, physical: Mapping[str, Any] | None = None) -> dict[str, float]:
        """The parameters of the state's physical drift, which the filter and the premia estimate.

        Parameters
        ----------
        physical
            What differs under the physical measure.

        Returns
        -------
        dict
            Their values, by labels such as `physical.M[1,0]`.
        """
        return {}

    def physical_from(self, values: Mapping[str, float]) -> dict[str, Any]:
        """The inverse of `physical_parameters`.

        Parameters
        ----------
        values
            Some of them, by label.

        Returns
        -------
        dict
            The `physical` mapping in which they have these values.
        """
        return {}

    def equivalent_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        """The limits on a physical parameter within which the two measures are equivalent.

        Parameters
        ----------
        label
            One of `physical_parameters`.
        values
            The risk-neutral parameters, and the physical ones that are listed before `label`.

        Returns
        -------
        tuple of float
            The least and the greatest value.
        """
        return -math.inf, math.inf

    def _why_lacking(self, capability: Capability) -> str | None:
        """Why the model lacks the capability, with the remedy, or None if it has it."""
        if capability == "expansion":
            if hasattr(self, "local_dynamics"):
                return None
            return self._why_lacking("dynamics") or self.dynamics().why_no_expansion()
        methods = _METHODS[capability]
        for method in methods:
            if getattr(type(self), method) is not getattr(Capable, method):
                return None
        return f"its class has no method `{methods[0]}`. Define it, or write the model's equations in a DeclaredModel."
