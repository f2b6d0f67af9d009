"""A model from a few lines of Python."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ..contracts.capabilities import Capability
from ..contracts.dynamics import Dynamics
from ..contracts.jumps import why_no_expansion
from ..contracts.parametric import ParametricModel
from ..contracts.request import PathRequest
from ..expansions.local import LocalDynamics
from ..formulas.monomials import Monomials, monomials
from ..formulas.recording import Formula
from ..formulas.taylor import taylor_series
from ..helpers.arrays import Complexes, Floats, Ints
from ..helpers.errors import InputError
from ..helpers.values import refuse_unknown
from ..jumps.laws import load_jumps
from .affine_form import affine_dynamics
from .drift_parameters import DriftParameters, find_drift_parameters, nudged
from .equations import Equations, Recorded, dot, record

if TYPE_CHECKING:
    from ..riccati.solver import RiccatiSolver
    from .euler import Stepper

# A user's subclass shares our namespace, so what only this class uses has names that Python mangles.
# What holds for a class with one kind of jump law, whatever its parameters: by (class, law, question).
_answers: dict[tuple[type, type, str], Any] = {}


class DeclaredModel(ParametricModel):
    """A jump diffusion from its equations. List `Parameter`s and `Factor`s as class attributes, and write `equations`.

    It has paths and Monte Carlo prices. If the equations are affine in factors that range from zero up, it also has
    dynamics and a transform, which a compiled solver finds: and so exact prices, the filter and premia.

    Parameters
    ----------
    **values
        The parameters that differ from their defaults, by name, and the table of `jumps`.

    Attributes
    ----------
    jumps
        Optionally a `JumpLaw` or its table, whose parameters are estimated with the others as `jumps.mean` and so on.
    drift_parameters
        The names of those whose physical values the filter and the premia estimate. By default, all that move only
        the drift of factors that diffuse.
    """

    jumps: Any = None
    recorded: Recorded
    _part_names: ClassVar[tuple[str, ...]] = ("jumps",)

    if TYPE_CHECKING:
        equations: Any
    else:

        @abstractmethod
        def equations(self, *factors: Any) -> Equations:
            """The model's equations. It runs once, on placeholders that record the arithmetic.

            Parameters
            ----------
            *factors
                One argument for each `Factor`, in the order of the class.

            Returns
            -------
            Equations
                Under the pricing measure.
            """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in (*cls._parameters, *cls._factors):
            if hasattr(DeclaredModel, name) or name == "recorded":
                raise InputError(f"{cls.__name__} calls a parameter or factor '{name}', which is taken. Rename it.")

    def __init__(self, **values: Any) -> None:
        kind = type(self)
        if not self._factors:
            raise InputError(f"{kind.__name__} has no factor. Add one, such as `v = Factor(0.04, low=0)`.")
        super().__init__(**values)
        if kind.jumps is not None:
            default = load_jumps(kind.jumps)
            vars(self)["jumps"] = load_jumps(vars(self).get("jumps", default), default)
        with self._arithmetic_of("equations"):
            vars(self)["recorded"] = record(self.equations, len(self._factors), self.jumps)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._fields()), ()

    def under(self, physical: Mapping[str, Any] | None) -> tuple[Self, float]:
        """The released name of `under_physical`.

        :meta private:
        """
        return self.under_physical(physical)

    def spot_variance(self, state: Floats) -> Floats:
        state, volatility = np.asarray(state, dtype=float), self.recorded.volatility
        flat = state.reshape(-1, len(self._factors))
        variance = taylor_series([dot(volatility, volatility)], flat, monomials(len(self._factors), 0))
        return variance.reshape(state.shape[:-1])

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .euler import euler_paths

        if request.scheme != "euler":
            raise InputError(f"The scheme '{request.scheme}' is not available for {self.name}. Use \"euler\".")
        model, ratio = self.under_physical(request.physical)
        return euler_paths(model.__stepper, state, request, ratio)

    def conditional_moments(
        self, start: Floats, steps: Ints, gaps: Floats, k: Floats, seed: int, block: tuple[int, int]
    ) -> tuple[int, Floats]:
        """One block of `monte_carlo_prices`.

        :meta private:
        """
        from .conditional import block_moments

        return block_moments(self.__stepper, start, steps, gaps, k, seed, block)

    def local_dynamics(self, state: Floats, basis: Monomials) -> LocalDynamics:
        """The Taylor series of the coefficients, for the expansions.

        :meta private:
        """
        self.require("expansion", "This")
        series = taylor_series(self._coefficients, state, basis)
        n, law = len(self._factors), next(iter(self.recorded.sizes), None)
        drift, leverage, covariance = series[2 : 2 + n], series[2 + n : 2 + 2 * n], series[2 + 2 * n :]
        return LocalDynamics(series[0], drift, leverage, covariance.reshape(n, *drift.shape), series[1], law)

    def dynamics(self, physical: Mapping[str, Any] | None = None) -> Dynamics:
        self.require("dynamics", "This")
        model, ratio = self.under_physical(physical)
        if isinstance(found := model.__dynamics, str):
            raise InputError(f"Under the physical measure, {type(self).__name__} has no affine dynamics: {found}")
        return found if ratio == 1 else affine_dynamics(model.recorded, ratio, admissible=False)

    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
        if self.closed_form:
            with self._arithmetic_of("exponents"):
                return super().exponent_rows(g, tau, envelope)
        self.require("transform", "An exact price")
        return self.__solver.exponent_rows(g, tau, envelope)

    def physical_from(self, values: Mapping[str, float]) -> dict[str, Any]:
        """A level that is not given moves with the speeds, so as to keep the drift at zero."""
        refuse_unknown(values, self._physical_labels(), f"physical parameter of {self.name}")
        values = dict(values)
        for label in self.__drift.levels:
            if values and label not in values:
                values[label] = self.__drift.level_range(self, label, values)[0]
        return super().physical_from(values)

    def equivalent_range(self, label: str, values: Mapping[str, float]) -> tuple[float, float]:
        if label not in self.__drift.levels:
            return super().equivalent_range(label, values)
        return self.__drift.level_range(self, label, values)[1:]

    def _physical_labels(self) -> list[str]:
        return list(self.__drift.labels)

    def _physical_keys(self) -> tuple[str, ...]:
        return (*self._parameters, "jump_ratio") if self.recorded.sizes else tuple(self._parameters)

    def _why_lacking(self, capability: Capability) -> str | None:
        if capability == "paths" or (capability == "transform" and self.closed_form):
            return None
        if capability == "expansion":
            return why_no_expansion(list(self.recorded.sizes))
        if capability == "transform" and type(self).exponents is not DeclaredModel.exponents:
            return "only a DeclaredAffineModel uses its own `exponents`. Derive it from that, or remove them."
        if (key := (type(self), type(self.jumps), capability)) not in _answers:
            _answers[key] = self.__find_lack(capability)
        return _answers[key] or (self.__dynamics if isinstance(self.__dynamics, str) else None)

    def __find_lack(self, capability: Capability) -> str | None:
        if any((factor.low, factor.high) != (0, np.inf) for factor in self._factors.values()):
            return "its factors do not all range from zero up, with `low=0` alone."
        if self.closed_form:
            return None
        try:
            # A parameter's value may make the equations affine by chance.
            dynamics = affine_dynamics(nudged(self, list(self.search_box())).recorded, admissible=False)
            if capability == "transform":
                _solver_of(dynamics)
        except InputError as error:
            return str(error)
        return None

    @property
    def __drift(self) -> DriftParameters:
        if (key := (type(self), type(self.jumps), "drift")) not in _answers:
            refuse_unknown(self.drift_parameters, self._parameters, f"drift parameter of {self.name}")
            if self.closed_form or not self.has("dynamics"):
                return DriftParameters(tuple(super()._physical_labels()), {})
            owners = type(self).__mro__[: type(self).__mro__.index(DeclaredModel)]
            named = self.drift_parameters if any("drift_parameters" in vars(each) for each in owners) else None
            _answers[key] = find_drift_parameters(self, named)
        return _answers[key]

    @cached_property
    def __dynamics(self) -> Dynamics | str:
        """Or the reason why there are none at these parameters."""
        try:
            return affine_dynamics(self.recorded, admissible=not self.closed_form)
        except InputError as error:
            return f"at these parameters {error}"

    @cached_property
    def __solver(self) -> "RiccatiSolver":
        return _solver_of(self.dynamics())

    @cached_property
    def __stepper(self) -> "Stepper":
        from .euler import Stepper

        return Stepper(self.recorded, [(each.low, each.high) for each in self._factors.values()])

    @cached_property
    def _coefficients(self) -> list[Formula]:
        volatility, rows = self.recorded.volatility, self.recorded.diffusion
        covariances = [dot(left, right) for left in (volatility, *rows) for right in rows]
        intensity = sum(self.recorded.intensities, self.recorded.recording.formula(0.0))
        return [dot(volatility, volatility), intensity, *self.recorded.drift, *covariances]

    @contextmanager
    def _arithmetic_of(self, method: str) -> Iterator[None]:
        """Around the user's code. Its NaN is no cause for a warning: a probed moment may well be infinite."""
        try:
            with np.errstate(all="ignore"):
                yield
        except InputError as error:
            raise InputError(f"In {type(self).__name__}: {error}") from None
        except (ArithmeticError, ValueError) as error:
            raise InputError(f"The {method} of {self!r} have no value ({error}). Change the parameters.") from error


def _solver_of(dynamics: Dynamics) -> "RiccatiSolver":
    from ..riccati.solver import RiccatiSolver

    return RiccatiSolver(dynamics)
