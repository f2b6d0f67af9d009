"""A declared model that also has a transform in closed form."""

from typing import Any

import numpy as np

from ..contracts.model import AffineModel
from ..helpers.errors import InputError
from ..helpers.values import refuse_unknown
from ..riccati.generator import maturity_slopes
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
        slopes = maturity_slopes(self.dynamics(), g, now[:, 1:].T).T
        if not np.allclose([start, (later - earlier) / (2 * step)], [0 * start, slopes], rtol=1e-4, atol=1e-5):
            raise InputError(
                f"The exponents of {name} do not solve the Riccati equation of its `equations`, so its prices and "
                "its paths would be those of two models. Correct one of them, or derive it from DeclaredModel, which "
                "needs no exponents."
            )
