"""What the built-in models with a transform in closed form share. Each is a frozen dataclass of its parameters."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from ..contracts.model import AffineModel, Model
from ..contracts.parametric import ParametricModel
from ..helpers.arrays import Complexes, Floats
from ..helpers.errors import InputError

_RELEASED_NAMES = {"drift_fields": "drift_parameters", "intensity_fields": "intensity_parameters"}


class ClosedFormModel(ParametricModel, AffineModel):
    """Under the physical measure only the `drift_parameters` differ, and `jump_ratio` scales the intensity's."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    intensity_parameters: ClassVar[tuple[str, ...]] = ()
    _part_names: ClassVar[tuple[str, ...]] = ("jumps",)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for old, new in _RELEASED_NAMES.items():
            if old in vars(cls):
                setattr(cls, new, vars(cls)[old])

    def exponents(self, g: Complexes, tau: float) -> tuple[Complexes, Complexes]:
        return Model.exponents(self, g, tau)

    @abstractmethod
    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes: ...

    def unrestricted(self) -> Any:
        """The same model, without the restrictions that identify its parameters.

        :meta private:
        """
        return self

    def under(self, physical: Mapping[str, Any] | None) -> Self:
        """The model whose parameters, the intensity's too, are this one's under the physical measure.

        :meta private:
        """
        model, ratio = self.under_physical(physical)
        if ratio == 1:
            return model
        try:
            return replace(model, **{name: np.multiply(ratio, getattr(self, name)) for name in self._intensity_names()})
        except InputError as error:
            raise InputError(f"Under the physical measure: {error}") from None

    def _fields(self) -> dict[str, Any]:
        """A subclass with its own `__init__` may hold more than the dataclass's fields."""
        return vars(self).copy()

    def _intensity_names(self) -> list[str]:
        return [name for name in self.intensity_parameters if getattr(self, name) is not None]

    def _physical_keys(self) -> tuple[str, ...]:
        return (*self.drift_parameters, "jump_ratio") if self._intensity_names() else self.drift_parameters

    def _with_physical(self, changes: Mapping[str, Any]) -> Self:
        return replace(self.unrestricted(), **changes)
