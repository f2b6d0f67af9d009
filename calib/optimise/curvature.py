"""The objective's own curvature, where the residuals only give the outer product of the scores.

The two agree if the model is true. Otherwise outliers swell the product, and sandwich errors built on it are too small.
"""

import numpy as np

from ...sim.helpers.arrays import Flags, Floats
from .gauss_newton import Slopes
from .problem import Problem
from .uncertainty import FLAT_CURVATURE

_MOST_CHANGE = 100.0
_PROBE = 0.2  # In standard errors. Further out, the likelihood of a few jumps is no parabola.


def measured_hessian(problem: Problem, point: Floats, slopes: Slopes, doubted: Flags) -> Floats:
    """The Hessian, rescaled to the objective's rise along each axis of the doubted block."""
    curvature, axes = np.linalg.eigh(slopes.hessian[np.ix_(doubted, doubted)])
    directions = np.zeros((len(point), len(curvature)))
    directions[doubted] = axes
    directions, curvature = directions[:, curvature > FLAT_CURVATURE], curvature[curvature > FLAT_CURVATURE]
    steps = np.multiply.outer([_PROBE, -_PROBE], (directions / np.sqrt(curvature)).T)
    inside = (np.abs(point + steps - 0.5) <= 0.5 + 1e-9).all(axis=2)
    rises = np.full(inside.shape, np.inf)
    rises[inside] = (
        problem.values(np.clip(point + steps[inside], 0, 1)) - slopes.at.value - steps[inside] @ slopes.gradient
    )
    known = np.isfinite(rises)
    mean_rise = np.where(known, rises, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    ratio = np.where(known.any(axis=0), mean_rise / (_PROBE**2 / 2), 1)
    change = np.sqrt(np.clip(ratio, 1 / _MOST_CHANGE, _MOST_CHANGE)) - 1
    scale = np.eye(len(point)) + (directions * change) @ directions.T
    return scale @ slopes.hessian @ scale
