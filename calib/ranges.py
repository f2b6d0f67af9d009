"""Options that are a pair of ends."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from ..sim.helpers.arrays import Floats
from ..sim.helpers.errors import InputError


def _days(days: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= days[0] < days[1] < np.inf:
        raise InputError("Give the shortest and then the longest maturity in calendar days, such as [15, 60].")
    return days


def _volatilities(ends: tuple[float, float]) -> tuple[float, float]:
    if not 0 < ends[0] < ends[1] < 5:
        raise InputError("Give the lowest and then the highest spot volatility as decimals, such as [0.1, 0.3].")
    return ends


DayRange = Annotated[tuple[float, float], AfterValidator(_days)]
VolatilityRange = Annotated[tuple[float, float], AfterValidator(_volatilities)]


def middle_range(volatilities: Floats) -> tuple[float, float]:
    """The default grid of a function: the ends of the middle 90% of the values that are not NaN."""
    low, high = np.nanquantile(volatilities, [0.05, 0.95]).tolist()
    return low, max(high, low * 1.001)
