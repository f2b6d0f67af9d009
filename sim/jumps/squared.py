"""An exponential size together with its square, as the jumps of Andersen, Fusari and Todorov (2015) have them."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..contracts.parameters import parameter_field
from ..formulas.recording import Formula
from ..helpers.arrays import Floats
from .base import JumpLaw

# In mean sizes. A jump is larger with a chance of 1e-13.
_FAR = 30.0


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
        """For any c > 0 the expectation is infinite, and `mgf` leaves out the jumps beyond (rate - s) / (2 c).

        That serves a bound on prices, and the moments, for as long as such jumps practically never come.
        """
        s, c = real_parts
        return (s < self.rate) & (2 * c * _FAR / self.rate <= self.rate - s)

    def sample(self, uniform: Floats) -> tuple[Floats, Floats]:
        size = -np.log(uniform) / self.rate
        return size, size**2

    def first_moments(self) -> tuple[Floats, Floats]:
        mean = 1 / self.rate
        return np.array([mean, 2 * mean**2]), np.array([[2 * mean**2, 6 * mean**3], [6 * mean**3, 24 * mean**4]])

    def signs(self) -> tuple[Any, Any]:
        return False, True
