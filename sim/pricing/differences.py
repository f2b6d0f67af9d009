"""The slopes of a transform's exponents in the maturity, where no Riccati equation gives them."""

from collections.abc import Callable

import numpy as np

from ..helpers.arrays import Complexes, Floats

# Central differences of the eighth order in log(tau). They keep about 13 digits of exponents in closed form.
_WEIGHTS = (4 / 5, -1 / 5, 4 / 105, -1 / 280)
_STEP = 0.02


def maturity_differences(rows: Callable[[Complexes, Floats], Complexes], g: Complexes, tau: Floats) -> Complexes:
    """The slopes of `rows`, a function like `Model.exponent_rows` that is smooth within 8% of each maturity."""
    total = 0.0 * g
    for steps, weight in enumerate(_WEIGHTS, 1):
        total = total + weight * (rows(g, tau * np.exp(steps * _STEP)) - rows(g, tau * np.exp(-steps * _STEP)))
    return total / (_STEP * tau)
