"""The exponents from the Riccati solver, and the moments that may bound the pricer's period.

A jump's square has no exponential moment. So with any feedback, E[S^g] is infinite for every g outside [0, 1], and by
those moments alone a period would be 34 to 57 long. But for a real g the solver gives E[S^g] over the paths on which
no jump is very large. That bounds those paths' share of a wing's price, and the other paths add at most their chance.
So a moment is kept wherever that chance is below the tolerance, and is NaN elsewhere.
"""

from typing import Any

import numpy as np

from ...contracts.dynamics import Dynamics
from ...helpers.arrays import Complexes, Floats
from ...riccati.equation import TOLERANCE
from ...riccati.solver import RiccatiSolver

# The solver's tolerance is on its series' last terms, and prices are about a thousand times better.
_SOLVER_SLACK = 100.0
_LOOSEST, _FOR_BOUNDS = 1e-5, 1e-3
_JUMPS = 10.0  # On a path. Where there are more, a long period discounts them by exp(-period / 2).


def aft_rows(dynamics: Dynamics, g: Complexes, tau: Floats, tolerance: float, envelope: bool) -> Complexes:
    """As `Model.exponent_rows`, for prices within the tolerance."""
    allowed = _FOR_BOUNDS if envelope else min(max(_SOLVER_SLACK * tolerance, TOLERANCE), _LOOSEST)
    rows = RiccatiSolver(dynamics, allowed).exponent_rows(g, tau, envelope)
    # Only for these powers can a loading be positive. It grows with the maturity, so its last value decides.
    outside = np.flatnonzero((g.real < 0) | (g.real > 1))
    if len(outside) and dynamics.more_jumps[0].intensity.any():
        arguments = np.vstack([g.real[outside], rows[1:, outside].real])
        for jump in dynamics.more_jumps:
            sizes: Any = jump.sizes
            kept = sizes.laws[0].leaves_out_less(tolerance / _JUMPS, *sizes.loadings.T @ arguments)
            rows[:, outside[~kept]] = np.nan
    return rows
