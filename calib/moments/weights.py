"""Weights for moment conditions."""

import numpy as np

from ...sim.helpers.arrays import Floats


def whitener(covariance: Floats) -> Floats:
    """A matrix W with W covariance W' = I. Directions without variance get a large weight, not an infinite one."""
    spread = np.sqrt(np.diag(covariance))
    spread = np.maximum(spread, 1e-12 * spread.max() or 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    return (vectors / np.sqrt(np.maximum(values, 1e-10))).T / spread
