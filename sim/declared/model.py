"""A model from a few lines of Python."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

import numpy as np

from ..contracts.model import Model
from ..contracts.request import PathRequest
from ..expansions.local import LocalDynamics
from ..formulas.monomials import Monomials, monomials
from ..formulas.taylor import taylor_series
from ..helpers.arrays import Floats
from ..helpers.errors import InputError
from ..helpers.values import Box, number, refuse_unknown
from ..jumps.laws import load_jumps
from ..models.catalogue import name_of
from .equations import Equations, Recorded, dot, record

if TYPE_CHECKING:
    from .euler_kernel import Program


@dataclass(frozen=True, eq=False)
class Parameter:
    """A parameter's default, the limits of what is admissible, and the `box` in which estimators search."""

    default: float
    _: KW_ONLY
    low: float = -math.inf
    high: float = math.inf
    box: tuple[float, float] | None = None  # By default the limits, or ten times the default's size to each side.

    def __post_init__(self) -> None:
        number("the default of a Parameter", self.default, self.low, self.high)
        if self.box is not None and not (
            len(self.box) == 2 and self.low <= self.box[0] < self.box[1] <= self.high and np.isfinite(self.box).all()
        ):
            raise InputError(f"The box {self.box} of a Parameter must be (lower, upper), finite and within its limits.")

    def search_range(self) -> tuple[float, float]:
        reach = 10 * (abs(self.default) or 1.0)
        low = self.low if self.low > -math.inf else self.default - reach
        return self.box or (low, self.high if self.high < math.inf else self.default + reach)

    if TYPE_CHECKING:

        def __get__(self, model: Any, owner: Any) -> Any: ...


@dataclass(frozen=True, eq=False)
class Factor:
    """A component of the state. It starts at a number, at a `Parameter`, or at a function of the model."""

    start: Any
    _: KW_ONLY
    low: float = -math.inf
    high: float = math.inf


class DeclaredModel(Model):
    """List `Parameter`s and `Factor`s as class attributes, and write `equations`.

    For jumps, also set `jumps` to the table of their default law, and give the equations an intensity.
    """

    jumps: Any = None
    _parameters: ClassVar[dict[str, Parameter]] = {}
    _factors: ClassVar[dict[str, Factor]] = {}
    recorded: Recorded

    if TYPE_CHECKING:
        equations: Any
    else:

        @abstractmethod
        def equations(self, *factors: Any) -> Equations:
            """The equations, given one argument for each factor, in the order of the class."""

    def __init_subclass__(cls) -> None:
        members = {name: value for owner in reversed(cls.__mro__) for name, value in vars(owner).items()}
        cls._parameters = {name: each for name, each in members.items() if isinstance(each, Parameter)}
        cls._factors = {name: each for name, each in members.items() if isinstance(each, Factor)}
        for name in (*cls._parameters, *cls._factors):
            if hasattr(DeclaredModel, name) or name == "jump_ratio":
                raise InputError(f"{cls.__name__} calls a parameter or factor '{name}', which is taken. Rename it.")

    def __init__(self, **values: Any) -> None:
        kind = type(self)
        if not self._factors:
            raise InputError(f"{kind.__name__} has no factor. Add one, such as `v = Factor(0.04, low=0)`.")
        refuse_unknown(values, [*self._parameters, *["jumps"] * (kind.jumps is not None)], f"parameter of {self.name}")
        for name, each in self._parameters.items():
            vars(self)[name] = number(name, values.get(name, each.default), each.low, each.high)
        if kind.jumps is not None:
            default = load_jumps(kind.jumps)
            vars(self)["jumps"] = load_jumps(values.get("jumps", default), default)
        with self._arithmetic_of("equations"):
            vars(self)["recorded"] = record(self.equations, len(self._factors), self.jumps is not None)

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

    @property
    def name(self) -> str:
        return name_of(type(self))

    def _fields(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in (*self._parameters, "jumps") if name in vars(self)}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DeclaredModel) and (type(self), self._fields()) == (type(other), other._fields())

    def __hash__(self) -> int:
        return hash((type(self), *self._fields().values()))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in self._fields().items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._fields()), ()

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"A model does not change. Use with_parameters({{'{name}': ...}}) for a changed copy.")

    def spec(self) -> dict[str, Any]:
        return {"name": self.name} | self._fields() | ({"jumps": self.jumps.spec()} if self.jumps else {})

    def search_box(self) -> Box:
        own = {name: each.search_range() for name, each in self._parameters.items()}
        return own | (self.jumps.search_box() if self.jumps else {})

    def parameters(self) -> dict[str, float]:
        law = {f"jumps.{name}": getattr(self.jumps, name) for name in (self.jumps.box if self.jumps else ())}
        return {name: vars(self)[name] for name in self._parameters} | law

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        refuse_unknown(values, self.parameters(), f"parameter of {self.name}")
        fields = self._fields() | {name: value for name, value in values.items() if name in self._parameters}
        if law := {name.removeprefix("jumps."): value for name, value in values.items() if name not in fields}:
            fields["jumps"] = replace(self.jumps, **law)
        return type(self)(**fields)

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(self._factors)

    def under(self, physical: Mapping[str, Any] | None) -> tuple[Self, float]:
        """The model with its physical parameters, and the ratio that scales its jump intensity there."""
        if physical is None:
            return self, 1.0
        if not isinstance(physical, Mapping):
            raise InputError(f"'physical' is {physical!r}, but it must be a table of what differs under that measure.")
        keys = [*self._parameters, *["jump_ratio"] * (self.jumps is not None)]
        refuse_unknown(physical, keys, f"physical key of {self.name}")
        changes = dict(physical)
        ratio = number("physical.jump_ratio", changes.pop("jump_ratio", 1.0), 0)
        return self.with_parameters(changes), ratio

    def long_run_state(self, physical: Mapping[str, Any] | None = None) -> Floats:
        model, _ = self.under(physical)
        # A subclass may have replaced the parameter at which a factor starts.
        members = (member for owner in type(self).__mro__ for member in vars(owner).items())
        names = {each: name for name, each in members if isinstance(each, Parameter)}
        start = []
        for name, factor in self._factors.items():
            value = getattr(model, names[factor.start]) if isinstance(factor.start, Parameter) else factor.start
            try:
                value = value(model) if callable(value) else value
            except ArithmeticError as error:
                raise InputError(f"{model!r} has no start for '{name}' ({error}). Change the parameters.") from None
            start.append(number(f"the start of {name}", value, factor.low, factor.high))
        return np.array(start)

    def check_state(self, state: Floats) -> None:
        state = np.asarray(state, dtype=float)
        if state.shape[-1:] != (len(self._factors),):
            raise InputError(
                f"A state of {self.name} is [{', '.join(self._factors)}], so states have the shape "
                f"(..., {len(self._factors)}), not {state.shape}."
            )
        for values, (name, factor) in zip(np.moveaxis(state, -1, 0), self._factors.items(), strict=True):
            for extreme in (values.min(), values.max()) if values.size else ():
                number(f"the state's {name}", float(extreme), factor.low, factor.high)

    def spot_variance(self, state: Floats) -> Floats:
        state, volatility = np.asarray(state, dtype=float), self.recorded.volatility
        flat = state.reshape(-1, len(self._factors))
        variance = taylor_series([dot(volatility, volatility)], flat, monomials(len(self._factors), 0))
        return variance.reshape(state.shape[:-1])

    def local_dynamics(self, state: Floats, basis: Monomials) -> LocalDynamics:
        series = taylor_series(self._coefficients, state, basis)
        n = len(self._factors)
        drift, leverage, covariance = series[2 : 2 + n], series[2 + n : 2 + 2 * n], series[2 + 2 * n :]
        return LocalDynamics(series[0], drift, leverage, covariance.reshape(n, *drift.shape), series[1], self.jumps)

    @cached_property
    def _coefficients(self) -> list[Any]:
        volatility, rows = self.recorded.volatility, self.recorded.diffusion
        covariances = [dot(left, right) for left in (volatility, *rows) for right in rows]
        return [dot(volatility, volatility), self.recorded.intensity, *self.recorded.drift, *covariances]

    @cached_property
    def step_program(self) -> "Program":
        from .euler import step_program

        return step_program(self.recorded, [(each.low, each.high) for each in self._factors.values()])

    def sample_paths(self, state: Floats, request: PathRequest) -> tuple[Floats, Floats]:
        from .euler import euler_paths

        if request.scheme != "euler":
            raise InputError(f"The scheme '{request.scheme}' is not available for {self.name}. Use \"euler\".")
        model, ratio = self.under(request.physical)
        return euler_paths(model.step_program, state, request, model.jumps.spec() if model.jumps else None, ratio)
