"""One block of Monte Carlo pricing from a model's paths alone."""

import numpy as np

from ..contracts.model import Model
from ..contracts.request import PathRequest
from ..helpers.arrays import Floats, Ints

# n Euler steps miss 1/n of the skew, and nothing extrapolates that away here.
_FEWEST_STEPS_MULTIPLE = 8


def payoff_moments(
    model: Model, start: Floats, steps: Ints, gaps: Floats, k: Floats, seed: int, block: tuple[int, int]
) -> tuple[int, Floats]:
    """The count of exploded pairs, and the sums of x x' over each half of the pairs, (3, 3, maturity, strike, half).

    x holds 1, the mean payoff of two paths, and their mean forward less 1. `steps` divide the maturities' `gaps`.
    """
    first, pairs = block
    sums, exploded = np.empty((3, 3, *k.shape, 2)), np.zeros(pairs, dtype=bool)
    for row, tau in enumerate(np.cumsum(gaps)):
        # Each maturity has paths of its own, or the long ones would pay for the short ones' steps.
        dt = min(gaps[row] / steps[row], tau / (_FEWEST_STEPS_MULTIPLE * steps[0]))
        log_return = model.sample_paths(start, PathRequest(np.array([tau]), dt, 2 * pairs, seed, 2 * first))[0]
        with np.errstate(over="ignore", invalid="ignore"):
            forward = np.exp(log_return).reshape(pairs, 2)
            side = np.where(k[row] < 0, -1.0, 1.0)[:, None, None]
            payoff = np.maximum(side * (forward - np.exp(k[row])[:, None, None]), 0.0).mean(axis=-1)
            x = np.array(np.broadcast_arrays(1.0, payoff, forward.mean(axis=-1) - 1)).reshape(3, k.shape[1], 2, -1)
            sums[:, :, row] = np.einsum("a...p,b...p->ab...", x, x)
        exploded |= ~np.isfinite(forward).all(axis=1)
    return int(exploded.sum()), sums
