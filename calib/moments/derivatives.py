"""Derivatives of closed-form functions."""

from collections.abc import Callable

import numpy as np

from ...sim.helpers.arrays import Floats


def slopes(function: Callable[[Floats], Floats], point: Floats) -> Floats:
    """The Jacobian of an analytic function, to rounding, by a complex step."""
    return np.array([function(point + step).imag for step in 1e-30j * np.eye(len(point))]).T * 1e30
