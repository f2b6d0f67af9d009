"""Normal jumps from the terms that only jumps give: Theorem 2 of Aït-Sahalia, Li and Li (2019), corrected."""

import math
from dataclasses import dataclass

import numpy as np

from ...sim.helpers.arrays import Floats
from ...sim.jumps.laws import NormalJumps

LABELS = ("jumps.mean", "jumps.std")


def mean_move(law: NormalJumps) -> float:
    """E|e^jump - 1|, the mean size of a jump in the price."""
    return float(np.diff(_signed_means(law.mean, law.std))[0])


def _signed_means(mean: float, std: float) -> Floats:
    """E[sign(jump)] and E[sign(jump) e^jump]."""
    tilted = math.exp(mean + std**2 / 2) * math.erf((mean / std + std) / math.sqrt(2))
    return np.array([math.erf(mean / std / math.sqrt(2)), tilted])


def _ratios(parameters: Floats) -> Floats:
    """The left sides of (40a) and (40b). The latter is printed at half its size."""
    mean, std = parameters
    sign, tilted = _signed_means(mean, std)
    return np.array([-tilted - sign, math.sqrt(8 / math.pi) / 3 * math.expm1(mean + std**2 / 2)]) / (tilted - sign)


@dataclass(frozen=True)
class SolvedLaw:
    law: NormalJumps
    solved: bool  # Otherwise it is the nearest in the search box.
    influence: Floats  # (date, parameter), whose mean is the error of the estimate to first order


def solve_law(v: Floats, explosion: Floats, mixed: Floats, cubic: Floats) -> SolvedLaw:
    """From each date's coefficients of 1, k^2 / sqrt(tau), k sqrt(tau) and k^3 / tau.

    The paper averages daily ratios, but a ratio of noisy terms has no mean. These are ratios of averages.
    """
    from scipy.optimize import least_squares

    tops, bottom = np.stack([mixed, v**3 * cubic], axis=1), v**2 * explosion
    observed = tops.mean(axis=0) / bottom.mean()
    # The first ratio grows as one over the size of the jumps, so its gap is taken in relative terms.
    scale = np.array([1 + abs(observed[0]), 1.0])
    box = np.array(list(NormalJumps().search_box().values())).T
    tight = {"ftol": 1e-14, "xtol": 1e-14, "gtol": 1e-14}
    found = least_squares(lambda x: (_ratios(x) - observed) / scale, (-0.02, 0.1), "3-point", bounds=box, **tight)
    errors = (tops - bottom[:, None] * observed) / (bottom.mean() * scale)
    return SolvedLaw(NormalJumps(*found.x), bool(np.abs(found.fun).max() < 1e-7), errors @ np.linalg.pinv(found.jac).T)
