"""Keeps the physical drift at the states' own mean: the moves that it predicts must average zero.

That is the matrix form of variance targeting. Without it, the likelihood of a model that misfits bends the drift to
widen the state's moves, and a sample that ends in a crisis looks explosive. The long-run mean then goes anywhere.
"""

from collections.abc import Iterable

import numpy as np

from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats

# How much more these moments count than in a likelihood. Any weight is consistent, and a larger one ties more tightly.
WEIGHT = 100.0
_RIDGE = 1e-6  # A direction in which the state hardly moves, against the widest, counts for less.


def moves_every_mean(model: Model, free: Iterable[str]) -> bool:
    """Whether these physical parameters are enough to match each component's mean. Else others would be bent."""
    values = model.parameters()
    speeds = [label for label in free if model.equivalent_range(label, values)[0] == -np.inf]
    return len(speeds) >= len(model.components) > 0


def mean_penalty(surprises: Floats, moves: Floats) -> tuple[Floats, Floats]:
    """Half of `WEIGHT` times the squared t-statistic of the mean predicted move.

    `moves` are the state's steps, (date, component), and `surprises` what the drift did not predict of them.
    Returns terms by date, whose slopes are the moments' scores, and one Gauss-Newton residual for each component.
    """
    dates, n = surprises.shape
    if dates <= n:
        return np.zeros(dates), np.zeros(n)
    # These have the same sum as the predicted moves, but for its sign, and are not autocorrelated as those are.
    surprises = surprises - moves.mean(axis=0)
    scatter = surprises.T @ surprises
    if not np.trace(scatter) > 0:
        return np.zeros(dates), np.zeros(n)
    root = np.linalg.cholesky(scatter + _RIDGE * np.trace(scatter) * np.eye(n))
    whitened = surprises @ (np.sqrt(WEIGHT) * np.linalg.inv(root).T)
    total = whitened.sum(axis=0)
    return whitened @ total - total @ total / (2 * dates), total
