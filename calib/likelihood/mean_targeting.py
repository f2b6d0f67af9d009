"""Keeps the physical drift at the states' own mean: their one-step surprises must average zero.

With a state that is observed without pause, that is the drift's maximum likelihood. A Gaussian likelihood of a model
that misfits also bends the drift to widen the state's moves, and its long-run mean then goes anywhere.
"""

from collections.abc import Iterable

import numpy as np

from ...sim.arrays import Floats
from ...sim.models.base import AffineModel

# How much more these moments count than in a likelihood. Any weight is consistent, and a larger one ties more tightly.
WEIGHT = 100.0
_RIDGE = 1e-6  # A direction in which the state hardly moves, against the widest, counts for less.


def moves_every_mean(model: AffineModel, free: Iterable[str]) -> bool:
    """Whether these physical parameters are enough to match each component's mean. Else others would be bent."""
    values = model.parameters()
    speeds = [label for label in free if model.equivalent_range(label, values)[0] == -np.inf]
    return len(speeds) >= len(model.components) > 0


def mean_penalty(surprises: Floats) -> tuple[Floats, Floats]:
    """Half of `WEIGHT` times the squared t-statistic of the mean of `surprises` (date, component).

    Returns terms by date, whose slopes are the moments' scores, and one Gauss-Newton residual for each component.
    """
    dates, n = surprises.shape
    scatter = surprises.T @ surprises
    if dates <= n or not np.trace(scatter) > 0:
        return np.zeros(dates), np.zeros(n)
    root = np.linalg.cholesky(scatter + _RIDGE * np.trace(scatter) * np.eye(n))
    whitened = np.sqrt(WEIGHT) * np.linalg.solve(root, surprises.T).T
    total = whitened.sum(axis=0)
    return whitened @ total - total @ total / (2 * dates), total
