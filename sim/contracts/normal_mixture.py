"""A law as a weighted sum of normal ones, which is how a filter can take it."""

from typing import NamedTuple

import numpy as np

from ..helpers.arrays import Floats


class NormalMixture(NamedTuple):
    weights: Floats  # (part,), with a sum of one
    means: Floats  # (part, size)
    covariances: Floats  # (part, size, size)

    @classmethod
    def single(cls, mean: Floats, second: Floats) -> "NormalMixture":
        """One normal law with the moments E[x] and E[x x']."""
        return cls(np.ones(1), mean[None], (second - np.outer(mean, mean))[None])

    def mapped(self, matrix: Floats) -> "NormalMixture":
        """The law of matrix @ x."""
        return NormalMixture(self.weights, self.means @ matrix.T, matrix @ self.covariances @ matrix.T)

    def plus(self, other: "NormalMixture") -> "NormalMixture":
        """The law of the sum of two independent draws."""
        parts, size = len(self.weights) * len(other.weights), self.means.shape[1]
        return NormalMixture(
            np.outer(self.weights, other.weights).ravel(),
            (self.means[:, None] + other.means).reshape(parts, size),
            (self.covariances[:, None] + other.covariances).reshape(parts, size, size),
        )


def _standard_exponential() -> NormalMixture:
    """Fitted to the log density of the law plus a normal error of 0.1, which it meets within 0.31 up to nine."""
    weights = np.array([0.2507, 0.3169, 0.2745, 0.1333, 0.0247])
    means = np.array([0.1671, 0.5943, 1.3151, 2.4226, 3.4771])
    deviations = np.array([0.0953, 0.2448, 0.4974, 0.9797, 2.0935])
    # Rounding must leave the mean and the variance at one.
    weights /= weights.sum()
    means -= weights @ means
    spread = np.sqrt(weights @ (means**2 + deviations**2))
    return NormalMixture(weights, (1 + means / spread)[:, None], ((deviations / spread) ** 2)[:, None, None])


STANDARD_EXPONENTIAL = _standard_exponential()
