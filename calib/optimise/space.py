"""From the unit cube, where the optimisers work, to a model's parameters and back."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Flags, Floats
from ...sim.helpers.errors import InputError

# A one-signed parameter is searched on a logarithmic scale down to this share of its range, and linearly below.
KNEE = 0.02
_CLIFF = 1e-5  # A point so near to one, as a share of the range, is stuck there.
NUDGE = 1e-3  # Out of a corner, as a share of the range.


class _Axis:
    """A range, with a linear scale if `knee` is zero."""

    def __init__(self, low: float, high: float, knee: float) -> None:
        self.low, self.high, self.knee = low, high, knee
        self._start = self._scaled(low)
        self._span = self._scaled(high) - self._start

    def value(self, share: float) -> float:
        scaled = self._start + share * self._span
        value = self.knee * math.sinh(scaled) if self.knee else scaled
        return self.low if share == 0 or value < self.low else self.high if share == 1 or value > self.high else value

    def share(self, value: float) -> float:
        return (self._scaled(value) - self._start) / self._span if self._span else 0.5

    def _scaled(self, value: float) -> float:
        return math.asinh(value / self.knee) if self.knee else value


@dataclass(frozen=True)
class Space:
    """A coordinate spans what its box and the model admit, given the parameters before it.

    So a limit that ties parameters together, such as that on a matrix of correlations, is a face of the cube.
    """

    model: Model
    box: Mapping[str, tuple[float, float]]  # The free parameters.
    fixed: Mapping[str, float]
    equivalent: frozenset[str] = frozenset()  # The physical parameters that must keep the two measures equivalent.
    slow_first: bool | None = None  # The order of the factors' speeds to keep, where the model leaves it open.

    def values(self, point: Floats) -> dict[str, float]:
        """All parameters, the fixed ones too. Raises `InputError` if those leave another no room."""
        values = dict(self.fixed)
        for (label, axis), share in zip(self._axes.items(), point.tolist(), strict=True):
            values[label] = (self._narrowed(label, values) if label in self._tied else axis).value(share)
        return values

    def point(self, wanted: Mapping[str, float]) -> Floats:
        """The point that gives these values, each moved into its range if need be."""
        values, shares = dict(self.fixed), []
        for label, whole in self._axes.items():
            axis = self._narrowed(label, values) if label in self._tied else whole
            values[label] = min(max(wanted[label], axis.low), axis.high)
            # Where such a range opens, it does so at its lower end.
            shares.append(0.0 if label in self.equivalent and axis.low == axis.high else axis.share(values[label]))
        return np.array(shares)

    def mirror(self, point: Floats) -> Floats | None:
        """The equivalent point on the other side, if `point` is stuck where a sign identifies the model."""
        labels = self.model.mirrored_labels()
        if not labels or labels[0] not in self.box or abs((values := self.values(point))[labels[0]]) > 1e-9:
            return None
        return self.point({label: -value if label in labels else value for label, value in values.items()})

    def swapped(self, point: Floats) -> dict[str, float] | None:
        """The model's parameters with its factors in the other order of speed, if that is allowed."""
        if self.model.slow_first() is None or self.slow_first is not None:
            return None
        values = self.values(point)
        model = self.model.with_parameters({label: values[label] for label in self.model.search_box()})
        return model.swapped().parameters()

    def closed(self, point: Floats) -> Flags:
        """The coordinates to which the parameters before them leave no room."""
        values = self.values(point)
        axes = [self._narrowed(label, values) if label in self._tied else axis for label, axis in self._axes.items()]
        return np.array([axis.low == axis.high for axis in axes], dtype=bool)

    def held(self, point: Floats) -> Flags:
        """The physical parameters that follow from the others, or the measures would not be equivalent."""
        return self.closed(point) & np.array([label in self.equivalent for label in self.box], dtype=bool)

    def exits(self, point: Floats) -> list[Floats]:
        """Points just out of a corner, one at each end of each closed coordinate. No slope shows their worth."""
        found = []
        for i in np.flatnonzero(self.closed(point) & ~self.held(point)) if self._tied else ():
            opened = np.clip(point, NUDGE, 1 - NUDGE)
            with suppress(InputError):
                for j in np.flatnonzero(opened != point):
                    if not self.closed(back := np.where(np.arange(len(point)) == j, point, opened))[i]:
                        opened = back
                found += [np.where(np.arange(len(point)) == i, end, opened) for end in (0.0, 1.0)]
        return found

    def over_the_cliff(self, point: Floats) -> Floats | None:
        """The point just beyond, if the least step would make a free physical parameter leap to a held value.

        That happens where Feller's condition begins to fail.
        """
        if not self.equivalent:
            return None
        free = np.array([label in self.equivalent for label in self.box]) & (point > 0) & ~self.held(point)
        for step in _CLIFF * np.vstack([np.eye(len(point)), -np.eye(len(point))]):
            with suppress(InputError):
                if (leaps := free & self.held(moved := np.clip(point + step, 0, 1))).any():
                    return np.where(leaps, 0.0, moved)
        return None

    def slopes(self, point: Floats) -> Floats:
        """The derivatives of the free parameters, (parameter, coordinate)."""
        base, columns = self.values(point), []
        for step in np.diag(np.where(point > 0.5, -1e-7, 1e-7)):
            try:
                moved = self.values(point + step)
            except InputError:
                moved, step = self.values(np.clip(point - step, 0, 1)), -step
            columns.append([(moved[label] - base[label]) / step.sum() for label in self.box])
        return np.array(columns).reshape(len(point), len(point)).T

    def _narrowed(self, label: str, values: Mapping[str, float]) -> _Axis:
        axis = self._axes[label]
        if label in self.equivalent:
            least, most = self.model.equivalent_range(label, values)
            low, high = max(axis.low, least), min(axis.high, most)
            return _Axis(low, high, axis.knee) if low < high else _Axis(least, least, axis.knee)
        least, most = self.model.admissible_range(label, values)
        if self.slow_first is not None:
            ordered = self.model.order_range(label, values, self.slow_first)
            least, most = max(least, ordered[0]), min(most, ordered[1])
        if least <= axis.low and axis.high <= most:
            return axis
        low, high = max(axis.low, least), min(axis.high, most)
        if low > high:
            raise InputError(
                f"'{label}' must be from {least:g} to {most:g}, given the other parameters, which is outside"
                " its bounds. Change the bounds or the fixed values."
            )
        return _Axis(low, high, axis.knee)

    @cached_property
    def _tied(self) -> frozenset[str]:
        """The parameters on which the model may put limits."""
        ties = type(self.model).admissible_range is not Model.admissible_range
        return frozenset(self.model.parameters() if ties else ()) | self.equivalent

    @cached_property
    def _axes(self) -> dict[str, _Axis]:
        """Correlations, and whatever else may be a little negative, have a linear scale."""
        return {
            label: _Axis(low, high, KNEE * max(-low, high) if low >= 0 or (high <= 0 and low < -1) else 0.0)
            for label, (low, high) in self.box.items()
        }
