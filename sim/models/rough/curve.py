"""What rough models share: a state that is one variance, or a curve of forward variances."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ...contracts.parametric import ParametricModel
from ...helpers.arrays import Floats
from ...helpers.errors import InputError
from ...helpers.values import is_list, number

TYPICAL_VARIANCE = 0.04
_MOST_KNOTS, _LONGEST_DAYS = 12, 36_500


class CurveModel(ParametricModel):
    """A frozen dataclass with the field `curve_days`. The curve is linear between those days, and flat outside them."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    curve_days: Any

    def __post_init__(self) -> None:
        vars(self)["curve_days"] = _read_days(self.curve_days)
        super().__post_init__()

    @property
    def components(self) -> tuple[str, ...]:
        if self.curve_days is None:
            return ("variance",)
        return tuple(f"forward_variance[{days:g}]" for days in self.curve_days)

    def curve_knots(self) -> Floats:
        """A single variance stands at zero."""
        return np.array(self.curve_days or (0.0,)) / 365

    def long_run_state(self, physical: Mapping[str, Any] | None = None) -> Floats:
        self.under_physical(physical)
        return np.full(len(self.components), TYPICAL_VARIANCE)

    def check_state(self, state: Floats) -> None:
        super().check_state(state)
        if (least := np.min(state, initial=0.0)) < 0:
            raise InputError(f"A state has the variance {least:g}, but variances cannot be negative.")

    def spot_variance(self, state: Floats) -> Floats:
        return np.asarray(state, dtype=float)[..., 0]


def _read_days(given: Any) -> tuple[float, ...] | None:
    if given is None:
        return None
    remedy = f"Give from 1 to {_MOST_KNOTS} increasing maturities in calendar days, such as [7, 60, 365]."
    if not is_list(given) or not 0 < len(given) <= _MOST_KNOTS:
        raise InputError(f"'curve_days' is {given!r}. {remedy}")
    days = tuple([number("curve_days", each, 0, _LONGEST_DAYS) for each in given])
    # Components are named by six digits of their days.
    if (np.diff([float(f"{each:g}") for each in days]) <= 0).any():
        raise InputError(f"'curve_days' is {list(given)!r}, which does not increase. {remedy}")
    return days
