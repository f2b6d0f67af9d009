"""A model whose parameters and factors are the attributes of its class."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..helpers.arrays import Floats
from ..helpers.errors import InputError
from ..helpers.values import number, refuse_unknown
from .model import Model
from .parameters import PHYSICAL_PREFIX, Parameter, entry_of
from .parametrised import Parametrised, address, is_built_in, labelled, members


@dataclass(frozen=True, eq=False)
class Factor:
    """An entry of a model's state, as an attribute of its class.

    Parameters
    ----------
    start
        Its long-run value, where paths begin: a number, a `Parameter`, or a function of the model. Left out, it is
        the stationary mean, which a model with affine dynamics knows.
    low, high
        Its limits. A model with a transform needs `low=0` alone.
    """

    start: Any = None
    _: KW_ONLY
    low: float = -math.inf
    high: float = math.inf


class ParametricModel(Parametrised, Model):
    """A `Model` from `Parameter`s and `Factor`s. Define `spot_variance`, and `exponents`, `sample_paths` or both.

    Parameters
    ----------
    **values
        The parameters that differ from their defaults, by name.

    Attributes
    ----------
    drift_parameters
        The names of the parameters whose physical values the filter and the premia estimate.
    """

    name: ClassVar[str]
    drift_parameters: ClassVar[tuple[str, ...]] = ()
    _factors: ClassVar[dict[str, Factor]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._factors = {name: each for name, each in members(cls).items() if isinstance(each, Factor)}
        if "name" not in vars(cls) and not hasattr(cls, "__dataclass_fields__"):
            cls.name = address(cls)
        for name in (*cls._parameters, *cls._factors):
            if hasattr(ParametricModel, name) or name in ("name", "jump_ratio", *cls._part_names):
                raise InputError(f"{cls.__name__} calls a parameter or factor '{name}', which is taken. Rename it.")

    def spec(self) -> dict[str, Any]:
        return {"name": self.name if is_built_in(type(self)) else address(type(self))} | self._fields_as_table()

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(self._factors)

    def long_run_state(self, physical: Mapping[str, Any] | None = None) -> Floats:
        model, _ = self.under_physical(physical)
        # A subclass may have replaced the parameter at which a factor starts.
        attributes = (member for owner in type(self).__mro__ for member in vars(owner).items())
        names = {each: name for name, each in attributes if isinstance(each, Parameter)}
        start = []
        for place, (name, factor) in enumerate(self._factors.items()):
            value = getattr(model, names[factor.start]) if isinstance(factor.start, Parameter) else factor.start
            if value is None:
                self.require("dynamics", f"The factor '{name}' has no start, and so it", "Or give the Factor a start.")
                value = float(self.dynamics(physical).stationary_mean()[place])
            try:
                value = value(model) if callable(value) else value
            except ArithmeticError as error:
                raise InputError(f"{model!r} has no start for '{name}' ({error}). Change the parameters.") from None
            start.append(number(f"the start of {name}", value, factor.low, factor.high))
        return np.array(start)

    def check_state(self, state: Floats) -> None:
        state, count = np.asarray(state, dtype=float), len(self.components)
        if state.shape[-1:] != (count,):
            raise InputError(
                f"A state of this {self.name} model is [{', '.join(self.components)}], so states have the shape "
                f"(..., {count}), not {state.shape}."
            )
        if not np.isfinite(state).all():
            raise InputError("A state holds NaN or infinity. Leave out the dates that have no state.")
        if not state.size:
            return
        for place, (name, factor) in enumerate(self._factors.items()):
            for extreme in (state[..., place].min(), state[..., place].max()):
                number(f"the state's {name}", float(extreme), factor.low, factor.high)

    def under_physical(self, physical: Mapping[str, Any] | None) -> tuple[Self, float]:
        """Read what differs under the physical measure, as `sample_paths` and `dynamics` must.

        Parameters
        ----------
        physical
            Parameters by name, and `jump_ratio` if the model has jumps. None stands for the risk-neutral measure. Any
            `equity_premium` is passed over: a simulation adds it to the paths.

        Returns
        -------
        tuple
            The model with those parameters, and the ratio that multiplies its jump intensities.
        """
        if physical is None:
            return self, 1.0
        if not isinstance(physical, Mapping):
            raise InputError(f"'physical' is {physical!r}, but it must be a table of what differs under that measure.")
        changes, keys = dict(self.without_premium(physical)[0] or {}), self._physical_keys()
        if "jump_ratio" in changes and "jump_ratio" not in keys:
            raise InputError(f"'physical.jump_ratio' is given, but this {self.name} model has no jumps. Remove it.")
        refuse_unknown(changes, (*keys, "equity_premium"), f"physical key of {self.name}")
        ratio = number("physical.jump_ratio", changes.pop("jump_ratio", 1.0), 0)
        try:
            return self._with_physical(changes), ratio
        except InputError as error:
            raise InputError(f"Under the physical measure: {error}") from None

    def physical_parameters(self, physical: Mapping[str, Any] | None = None) -> dict[str, float]:
        model, _ = self.under_physical(physical)
        return {label: labelled(model, label) for label in self._physical_labels()}

    def physical_from(self, values: Mapping[str, float]) -> dict[str, Any]:
        refuse_unknown(values, self._physical_labels(), f"physical parameter of {self.name}")
        return self._changed_fields(values)

    def _physical_labels(self) -> list[str]:
        box = self.search_box()
        names = self.drift_parameters
        return [PHYSICAL_PREFIX + label for name in names for label in box if entry_of(label).name == name]

    def _physical_keys(self) -> tuple[str, ...]:
        return tuple(self._parameters)

    def _with_physical(self, changes: Mapping[str, Any]) -> Self:
        return type(self)(**self._fields() | dict(changes)) if changes else self

    def _name_in_messages(self) -> str:
        return self.name
