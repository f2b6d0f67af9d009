"""Models of one or two square-root variances as special cases, or nearly so."""

import math
from typing import Any

import numpy as np

from ...contracts.dynamics import Dynamics
from ...helpers.arrays import Floats
from ...jumps.laws import DoubleExponentialJumps

_LEAST_RATE_UP = 2.0  # Well above 1, where the price has no mean.


def as_aft(small: Any, large: Any) -> tuple[dict[str, Any], Floats] | None:
    """The parameters that give a smaller model's prices at U = 0, and the map of its states.

    They are exact without jumps, and with double-exponential ones. Other jumps keep their second and fourth moments,
    their third as far as it can be, and their mean gain in variance. U keeps the speed and the unit of `large`.
    """
    if small.matrix_order or len(small.components) not in (1, 2) or not small.has("dynamics"):
        return None
    motion = small.dynamics()
    if not _has_heston_factors(motion) or len(motion.all_jumps) > 1:
        return None
    drift, own = motion.drift_between_jumps(), np.arange(len(motion.drift0))
    kappa, xi = -drift[own, 1 + own], np.sqrt(motion.covariance[own, own, own])
    rho = np.divide(motion.leverage[own, own], xi, out=np.zeros(len(own)), where=xi > 0).clip(-1, 1)
    # The fast factor comes first. Two equal factors add up to one of their kind.
    source, share = np.argsort(kappa, kind="stable")[[-1, 0]], len(own) / 2
    fields: dict[str, Any] = {"theta": share * (drift[:, 0] / kappa)[source], "xi": xi[source], "rho": rho[source]}
    fields["kappa"] = [*kappa[source], large.kappa[2]]
    up = down = np.zeros(3)
    if motion.intensity.any():
        sizes, intensity = motion.all_jumps[0].sizes, motion.intensity[[0, *(1 + source)]]
        fields["rate_up"], fields["rate_down"], ups, downs = _two_sided(sizes)
        up, down, gain = ups * intensity, downs * intensity, sizes.factor_moments(len(own))[0].sum()
        fields["feedback"] = [gain * fields["rate_down"] ** 2 / (2 * downs) if downs else 0.0, 0.0]
    fields |= {"intensity_up": [*up, 0.0], "intensity_down": [*down, large.intensity_down[3]]}
    return fields, np.column_stack([share * np.eye(len(own))[:, source], np.zeros(len(own))])


def _has_heston_factors(motion: Dynamics) -> bool:
    """Whether the factors revert on their own between jumps, and add up to the variance of returns."""
    speeds = -motion.drift_between_jumps()[:, 1:]
    apart = np.allclose(speeds, np.diag(speeds.diagonal()), rtol=0, atol=1e-12) and (speeds.diagonal() > 0).all()
    return bool(apart and not motion.variance0 and np.allclose(motion.variance1, 1))


def _two_sided(sizes: Any) -> tuple[float, float, float, float]:
    """The rates up and down of exponential jumps that stand for one of these sizes, and how many of each."""
    if isinstance(sizes, DoubleExponentialJumps):
        upward = sizes.rate_down / (sizes.rate_up + sizes.rate_down)
        return sizes.rate_up, sizes.rate_down, upward, 1 - upward
    second, third, fourth = (sizes.moment(order) for order in (2, 3, 4))
    rate = max(math.sqrt(12 * second / fourth), _LEAST_RATE_UP) if fourth > 0 else _LEAST_RATE_UP
    count = second * rate**2 / 2
    excess = min(max(third * rate**3 / 6, -count), count)
    return rate, rate, (count + excess) / 2, (count - excess) / 2
