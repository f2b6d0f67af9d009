"""The curvature that Gauss-Newton leaves out, learnt from the steps as by Dennis, Gay and Welsch (1981).

It matters where the model misfits, as on any real quotes, and along a curved limit that holds the estimate.
"""

import numpy as np

from ...sim.helpers.arrays import Floats
from .journal import State

# While a step gains more than this for each residual, the errors are still shrinking, and Gauss-Newton is best.
STEEP = 0.02


def begin(dimension: int) -> State:
    zeros = np.zeros(dimension)
    return {"correction": np.zeros((dimension, dimension)), "step": zeros, "gradient": zeros, "corrected": False}


def remember(correction: Floats, step: Floats, gradient: Floats, hessian: Floats, gain: float, residuals: int) -> State:
    """The next step uses the correction if that would have foretold this step's gain better."""
    if gain > STEEP * residuals:
        return begin(len(step))
    missed = -step @ (gradient + hessian @ step / 2) - gain
    corrected = abs(missed - step @ correction @ step / 2) <= abs(missed)
    return {"correction": correction, "step": step, "gradient": gradient, "corrected": corrected}


def learn(state: State, gradient: Floats, hessian: Floats) -> tuple[Floats, Floats]:
    """The correction that explains how the last step changed the gradient, and the convex curvature to use now."""
    correction, step, change = state["correction"], state["step"], gradient - state["gradient"]
    if (along := change @ step) > 0:
        unexplained = change - hessian @ step
        if claimed := abs(step @ correction @ step):
            correction = correction * min(1, abs(step @ unexplained) / claimed)
        miss, direction = unexplained - correction @ step, change / along
        half = np.outer(miss - (miss @ step) / 2 * direction, direction)
        correction = correction + half + half.T
    if not state["corrected"] or not correction.any():
        return correction, hessian
    values, vectors = np.linalg.eigh(hessian + correction)
    return correction, (vectors * np.abs(values)) @ vectors.T
