"""A declared model that also has a transform in closed form."""

from typing import Any

import numpy as np

from ..contracts.model import AffineModel
from ..helpers.arrays import Complexes
from ..helpers.errors import InputError
from ..helpers.values import refuse_unknown
from .model import DeclaredModel

_checked: set[type] = set()


class DeclaredAffineModel(DeclaredModel, AffineModel):
    """A `DeclaredModel` whose own `exponents` take the solver's place. The first model of a class compares the two.

    Its `drift_parameters` are none unless it lists them, and their physical values are not restricted.

    Parameters
    ----------
    **values
        As for `DeclaredModel`.
    """

    def __init__(self, **values: Any) -> None:
        super().__init__(**values)
        if (kind := type(self)) not in _checked:
            refuse_unknown(self.drift_parameters, self._parameters, f"drift parameter of {self.name}")
            self.require("dynamics", "A transform", "Derive it from DeclaredModel, for Monte Carlo prices.")
            self._check_exponents()
            _checked.add(kind)

    def _check_exponents(self) -> None:
        """They must start from zero and solve the Riccati equation of the dynamics."""
        name, g, tau, step = type(self).__name__, np.array([0.5 + 2j, 0.3 - 7j]), 0.2, 1e-6
        with self._arithmetic_of("exponents"):
            found = [self.exponents(g, maturity) for maturity in (1e-9, tau - step, tau, tau + step)]
        if [np.shape(part) for part in found[0]] != [(len(g), len(self.components)), g.shape]:
            raise InputError(f"The exponents of {name} must be A, of shape (len(g), factors), and B, (len(g),).")
        start, earlier, now, later = (np.column_stack([b, a]) for a, b in found)
        slopes = self.__riccati_slopes(g, now[:, 1:])
        if not np.allclose([start, (later - earlier) / (2 * step)], [0 * start, slopes], rtol=1e-4, atol=1e-5):
            raise InputError(
                f"The exponents of {name} do not solve the Riccati equation of its `equations`, so its prices and "
                "its paths would be those of two models. Correct one of them, or derive it from DeclaredModel, which "
                "needs no exponents."
            )

    def __riccati_slopes(self, g: Complexes, a: Complexes) -> Complexes:
        """Of B and A in the maturity, (len(g), 1 + factors)."""
        motion = self.dynamics()
        slopes = a @ motion.drift_between_jumps()
        slopes += np.outer(g * (g - 1) / 2, [motion.variance0, *motion.variance1])
        slopes[:, 1:] += g[:, None] * (a @ motion.leverage) + np.einsum("gi,gj,ijk->gk", a, a, motion.covariance) / 2
        for jump in motion.all_jumps:
            sizes: Any = jump.sizes
            added = sizes.mgf(g, *a.T) - 1 - g * sizes.mean_return() if sizes.moves_factors else sizes.compensated(g)
            slopes += np.outer(added, jump.intensity)
        return slopes
