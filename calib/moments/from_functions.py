"""The expansion terms of the model that estimated functions of spot volatility stand for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import factorial
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ...sim.expansions.local import LocalDynamics
from ...sim.expansions.terms import unchecked_terms
from ...sim.formulas.monomials import Monomials
from ...sim.helpers.arrays import Floats
from ..regression.surface import Term

DEGREE = 3  # Of the polynomials that give the derivatives. More would follow the smoother's wiggles.
FEWEST_POINTS = DEGREE + 2


@dataclass(frozen=True)
class _Diffusion:
    """dv = drift dt + gamma dW1 + eta dW2, with spot volatility as the state."""

    drift: Polynomial
    gamma: Polynomial
    eta_squared: Polynomial

    def local_dynamics(self, state: Floats, basis: Monomials) -> LocalDynamics:
        def series(function: Polynomial) -> Floats:
            return np.array([function.deriv(power)(state[:, 0]) / factorial(power) for power in range(len(basis))])

        v = Polynomial([0.0, 1.0])
        return LocalDynamics(
            variance=series(v**2),
            drift=series(self.drift)[None],
            leverage=series(v * self.gamma)[None],
            covariance=series(self.gamma**2 + self.eta_squared)[None, None],
            intensity=series(0 * v),
            jumps=None,
        )


def implied_terms(grid: Floats, functions: Mapping[str, Floats], volatility: Floats, terms: Sequence[Term]) -> Floats:
    """The terms, (date, term), at each date's spot `volatility`, from `drift`, `gamma` and `eta_squared` on `grid`.

    Higher terms need higher derivatives, which come from a cubic through each function. Off the grid they are NaN.
    """
    names = ("drift", "gamma", "eta_squared")
    known = np.isfinite([functions[name] for name in names]).all(axis=0)
    found = np.full((len(volatility), len(terms)), np.nan)
    if known.sum() >= FEWEST_POINTS:
        # The terms divide by up to v^3, so the cubics must be closest at low volatility.
        cubics = (Polynomial.fit(grid[known], functions[n][known], DEGREE, w=grid[known] ** -3) for n in names)
        model: Any = _Diffusion(*(cubic.convert() for cubic in cubics))
        if (inside := (volatility >= grid[known][0]) & (volatility <= grid[known][-1])).any():
            found[inside] = unchecked_terms(model, volatility[inside, None], terms)
    return found
