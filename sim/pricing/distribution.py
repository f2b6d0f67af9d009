"""The distribution of log(S/F) at the quotes of a panel: from the series, and by a tilt where it is small."""

from typing import NamedTuple

import numpy as np

from ..contracts.model import Model
from ..helpers.arrays import Floats
from .far_tails import far_tails
from .multipliers import DELTA, GAMMA
from .panel import Slices
from .sensitivities import sensitivities

# The series' errors in e^k times a density and a probability are far below these, and values under 1e4 times as much
# are found again.
_DENSITY_ERROR, _PROBABILITY_ERROR, _SMALL = 1e-9, 1e-11, 1e4


class Distribution(NamedTuple):
    """Each is (quote,)."""

    density: Floats
    log_density: Floats  # It outlasts the density's underflow. NaN where that is not known to be more than noise.
    below: Floats
    above: Floats


def series_distribution(model: Model, slices: Slices, states: Floats) -> Distribution:
    """By Breeden and Litzenberger's (1978) slopes of prices in the strike, which follow from those in the forward."""
    price, delta, gamma = sensitivities(model, slices, states, [DELTA, GAMMA])
    k, is_put = slices.k, slices.k < 0
    scale = np.exp(-k)
    density, outer = np.maximum(gamma * scale, 0), np.clip(np.where(is_put, price - delta, delta - price) * scale, 0, 1)
    below, above = np.where(is_put, outer, 1 - outer), np.where(is_put, 1 - outer, outer)
    log_density = np.log(np.where(density > _errors(k)[0], density, np.nan))
    return Distribution(density, log_density, below, above)


def distribution(model: Model, slices: Slices, states: Floats) -> Distribution:
    """The same, with small values found again to their own digits."""
    density, log_density, below, above = series_distribution(model, slices, states)
    k, errors = slices.k, _errors(slices.k)
    rough = np.array([density, np.minimum(below, above)])
    if not len(far := np.flatnonzero((rough < _SMALL * errors).any(axis=0))):
        return Distribution(density, log_density, below, above)
    owner = np.searchsorted(slices.start, far, side="right") - 1
    date = np.searchsorted(slices.first, owner, side="right") - 1
    is_left = below[far] < above[far]
    logs = np.array(far_tails(model, states[date], slices.tau[owner], k[far], np.where(is_left, -1.0, 1.0)))
    # Off the pricing line a user's logarithm may be on another branch. So the two must agree.
    with np.errstate(over="ignore"):
        fine = np.exp(logs)
    has_density, has_tail = np.abs(fine - rough[:, far]) <= errors[:, far] + 1e-3 * rough[:, far]
    density[far[has_density]], log_density[far[has_density]] = fine[0, has_density], logs[0, has_density]
    below[far[has_tail]] = np.where(is_left, fine[1], 1 - fine[1])[has_tail]
    above[far[has_tail]] = np.where(is_left, 1 - fine[1], fine[1])[has_tail]
    return Distribution(density, log_density, below, above)


def _errors(k: Floats) -> Floats:
    return np.multiply.outer([_DENSITY_ERROR, _PROBABILITY_ERROR], np.maximum(np.exp(-k), 1))
