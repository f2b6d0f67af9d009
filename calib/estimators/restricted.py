"""Estimators whose parameters can be fixed or bounded."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import Field, FiniteFloat, field_validator, model_validator

from ...sim.contracts.parameters import PHYSICAL_PREFIX
from ...sim.helpers.errors import InputError
from ...sim.helpers.seeds import generator
from ...sim.helpers.settings import dotted_items
from ...sim.helpers.values import Box, refuse_unknown
from ..optimise.space import Space
from .base import Context, Estimator


class Restricted(Estimator):
    """An estimator whose parameters can be fixed, bounded or started from given values.

    Parameters
    ----------
    fixed
        Values by label, such as ``{"kappa": 3}``, which are not estimated and have no standard error. By default none.
    bounds
        The lower and the upper bound by label, in place of those of the model's search box. By default none.
    start
        Values by label from which to polish, in place of a global search. A parameter that is left out begins at the
        model's value.
    """

    fixed: dict[str, FiniteFloat] = Field(default_factory=dict)
    bounds: dict[str, tuple[FiniteFloat, FiniteFloat]] = Field(default_factory=dict)
    start: dict[str, FiniteFloat] | None = None

    @field_validator("fixed", "bounds", "start", mode="before")
    @classmethod
    def _by_label(cls, table: Any) -> Any:
        return dict(dotted_items(table)) if isinstance(table, Mapping) else table

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        self._check_labels([*self.fixed, *self.bounds, *(self.start or ())])
        for label, (low, high) in self.bounds.items():
            if label in self.fixed:
                raise InputError(f"'{label}' is both fixed and bounded. Remove one of the two.")
            if low >= high:
                raise InputError(f"The bounds of '{label}' are [{low:g}, {high:g}]. Give the lower first, or fix it.")
        if self.fixed or self.bounds:
            self._find_admissible()
        if self.start:
            self._check_start(self.start)
        return self

    def box(self) -> Box:
        """The default lower and upper bound of every parameter, by label."""
        return self.model.search_box()

    def labels(self) -> tuple[str, ...]:
        """The keys of `Fit.estimate`: those of `box`, the fixed parameters included."""
        return tuple(self.box())

    def check_values(self, values: Mapping[str, float]) -> None:
        """Raise `InputError` unless these values of all the parameters are admissible.

        :meta private:
        """
        self.model.with_parameters(values)

    def space(self, box: Box | None = None) -> Space:
        """The free ones among all parameters, or among those of `box`.

        :meta private:
        """
        box = box or self.box()
        free = {label: self.bounds.get(label, limits) for label, limits in box.items() if label not in self.fixed}
        return Space(self.model, free, {label: value for label, value in self.fixed.items() if label in box})

    def started(self, context: Context | None) -> Context:
        """The context with the option `start`. A study's own start, as for a bootstrap's refits, comes first.

        :meta private:
        """
        context = context or Context()
        return replace(context, start=self.start) if context.start is None else context

    def _check_labels(self, labels: list[str]) -> None:
        refuse_unknown(labels, self.box(), "parameter")

    def _check_start(self, start: Mapping[str, float]) -> None:
        for label, value in start.items():
            if value != self.fixed.get(label, value):
                raise InputError(f"'{label}' is fixed at {self.fixed[label]:g}, and starts at {value:g}. Remove one.")
            low, high = self.bounds.get(label, self.box()[label])
            if label not in self.fixed and not low <= value <= high and not label.startswith(PHYSICAL_PREFIX):
                raise InputError(
                    f"'{label}' starts at {value:g}, outside its bounds [{low:g}, {high:g}]. Change it, or widen them"
                    " in estimator.bounds."
                )
        own = self.model.search_box()
        self.model.with_parameters(
            {label: value for label, value in (self.fixed | dict(start)).items() if label in own}
        )

    def _find_admissible(self) -> None:
        space, causes = self.space(), []
        for point in generator(0, "admissible").random((2000, len(space.box))):
            try:
                return self.check_values(space.values(point))
            except InputError as error:
                causes.append(str(error))
        cause = max(np.unique(causes), key=causes.count)
        raise InputError(f"No admissible model has these fixed values and bounds. {cause}")
