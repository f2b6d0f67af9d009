"""From what a caller passes to the arrays that the code works on."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .errors import InputError


def as_numbers(name: str, values: ArrayLike) -> Floats:
    """At least one-dimensional, and a copy only if need be."""
    try:
        return np.array(values, dtype=float, ndmin=1, copy=None)
    except (TypeError, ValueError):
        raise InputError(f"'{name}' must be an array of numbers.") from None
