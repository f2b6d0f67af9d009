"""What the built-in affine models share: each is a frozen dataclass of its parameters."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from ..helpers.arrays import Complexes, Floats
from ..helpers.errors import InputError
from ..helpers.values import changed_fields, labelled, number, plain, refuse_unknown
from ..jumps.laws import JumpLaw
from .model import PHYSICAL_PREFIX, AffineModel


class ParametricModel(AffineModel):
    """The search box lists the free parameters, and `__post_init__` checks and normalises them all."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    name: ClassVar[str]
    # The parameters of the state's drift, which may differ under the physical measure.
    drift_fields: ClassVar[tuple[str, ...]] = ()
    # The parameters that `jump_ratio` scales.
    intensity_fields: ClassVar[tuple[str, ...]] = ()

    def spec(self) -> dict[str, Any]:
        own = type(self).__module__.startswith("smilecube.sim.")
        table: dict[str, Any] = {"name": self.name if own else f"{type(self).__module__}:{type(self).__qualname__}"}
        for key, value in vars(self).items():
            if value is not None:
                table[key] = value.spec() if isinstance(value, JumpLaw) else plain(value)
        return table

    def parameters(self) -> dict[str, float]:
        return {label: labelled(self, label) for label in self.search_box()}

    def with_parameters(self, values: Mapping[str, float]) -> Self:
        refuse_unknown(values, self.search_box(), f"parameter of {self.name}")
        fields = changed_fields(self, values)
        if law := {name.removeprefix("jumps."): fields.pop(name) for name in list(fields) if name.startswith("jumps.")}:
            fields["jumps"] = replace(vars(self)["jumps"], **law)
        return type(self)(**vars(self) | fields)

    def exponents(self, g: Complexes, tau: float) -> tuple[Complexes, Complexes]:
        g = np.array(g, dtype=complex, ndmin=1)
        rows = self.exponent_rows(g, np.full(len(g), tau, dtype=float))
        return rows[1:].T, rows[0]

    @abstractmethod
    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes: ...

    def unrestricted(self) -> Any:
        """The same model, without the restrictions that identify its parameters."""
        return self

    def under(self, physical: Mapping[str, Any] | None) -> Self:
        """The model whose parameters are this one's under the physical measure."""
        if physical is None:
            return self
        if not isinstance(physical, Mapping):
            raise InputError(f"'physical' is {physical!r}, but it must be a table of what differs under that measure.")
        scaled = [name for name in self.intensity_fields if getattr(self, name) is not None]
        if "jump_ratio" in physical and not scaled:
            raise InputError(f"'physical.jump_ratio' is given, but this {self.name} model has no jumps. Remove it.")
        refuse_unknown(physical, self.drift_fields + ("jump_ratio",) * bool(scaled), f"physical key of {self.name}")
        ratio = number("physical.jump_ratio", physical.get("jump_ratio", 1.0), 0)
        fields = {name: physical[name] for name in self.drift_fields if name in physical}
        try:
            return replace(
                self.unrestricted(), **fields, **{name: np.multiply(ratio, getattr(self, name)) for name in scaled}
            )
        except InputError as error:
            raise InputError(f"Under the physical measure: {error}") from None

    def physical_parameters(self, physical: Mapping[str, Any] | None = None) -> dict[str, float]:
        moved = self.under(physical)
        labels = (label for label in self.search_box() if label.partition("[")[0] in self.drift_fields)
        return {PHYSICAL_PREFIX + label: labelled(moved, label) for label in labels}

    def physical_from(self, values: Mapping[str, float]) -> dict[str, Any]:
        refuse_unknown(values, self.physical_parameters(), f"physical parameter of {self.name}")
        return changed_fields(self, {label.removeprefix(PHYSICAL_PREFIX): value for label, value in values.items()})

    def check_state(self, state: Floats) -> None:
        if np.shape(state)[-1:] != (len(self.components),):
            entries = f"[{', '.join(self.components)}]"
            raise InputError(
                f"A state of this {self.name} model is {entries}, so states have the shape "
                f"(..., {len(self.components)}), not {np.shape(state)}."
            )
        if not np.isfinite(state).all():
            raise InputError("A state holds NaN or infinity. Leave out the dates that have no state.")
