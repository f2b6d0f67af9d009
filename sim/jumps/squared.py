"""An exponential size together with its square, as the jumps of Andersen, Fusari and Todorov (2015) have them."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..contracts.normal_mixture import STANDARD_EXPONENTIAL, NormalMixture
from ..contracts.parameters import parameter_field
from ..formulas.recording import Formula
from ..helpers.arrays import Floats
from .base import JumpLaw

_NEVER = 1e-13  # A chance that no moment or price can show.


@dataclass(frozen=True)
class ExponentialAndSquare(JumpLaw):
    """The sizes x and x^2, where x is exponential with the mean 1 / rate."""

    rate: float = parameter_field(20.0, low=0, above=True)

    law: ClassVar[str] = "exponential_and_square"

    def mgf(self, s: Any, c: Any) -> Any:
        if isinstance(s, Formula):
            return self.rate * (self.rate - s).gaussian_integral(-c)
        from ..kernels.faddeeva import gaussian_integrals

        b, a = np.broadcast_arrays(self.rate - s, -c)
        if not a.any():
            return self.rate / b
        return self.rate * gaussian_integrals(*(each.astype(complex).ravel() for each in (b, a))).reshape(b.shape)

    def is_finite(self, *real_parts: Floats) -> Any:
        return self.leaves_out_less(_NEVER, *real_parts)

    def leaves_out_less(self, chance: float, s: Floats, c: Floats) -> Any:
        """Where the sizes that `mgf` leaves out have less than this chance.

        For any c > 0 the expectation is infinite, and `mgf` is its part from the sizes up to (rate - s) / (2 c).
        """
        largest = -math.log(chance) / self.rate
        return (s < self.rate) & (2 * c * largest <= self.rate - s)

    def sample(self, uniform: Floats) -> tuple[Floats, Floats]:
        size = -np.log(uniform) / self.rate
        return size, size**2

    def first_moments(self) -> tuple[Floats, Floats]:
        mean = 1 / self.rate
        return np.array([mean, 2 * mean**2]), np.array([[2 * mean**2, 6 * mean**3], [6 * mean**3, 24 * mean**4]])

    def mixture(self) -> NormalMixture:
        weights, means, variances = STANDARD_EXPONENTIAL.mapped(np.array([[1 / self.rate]]))
        mean, variance = means[:, 0], variances[:, 0, 0]
        along = 2 * mean * variance
        covariances = np.array([[variance, along], [along, 2 * (mean * along + variance**2)]])
        return NormalMixture(weights, np.column_stack([mean, mean**2 + variance]), covariances.transpose(2, 0, 1))

    def signs(self) -> tuple[Any, Any]:
        return False, True
