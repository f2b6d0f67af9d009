"""One block of rough Bergomi's Monte Carlo prices.

Given B the price is lognormal, so Black's formula integrates out its own noise (McCrickerd and Pakkanen 2018). Paths
come in antithetic pairs. One of each pair is pushed up and the other down, and both are weighted back, so that more of
them reach the wings. The control variates are the weight, the forward, and the integrals of sqrt(V) by dB and by dt.
"""

from collections.abc import Callable

import numpy as np

from ...helpers.arrays import Floats, Ints
from ...helpers.errors import InputError
from ...kernels.random import stream_key
from .bergomi_price_kernels import COLUMNS, conditional_laws, option_moments
from .bergomi_steps import Grid

_STEPS = 128
_FEWEST_STEPS, _MOST_STEPS = 2, 10_000  # One step has no skew to scale, and the cost grows as their square.
_PUSH = 1.2  # In standard deviations of B at maturity.


def step_counts(maturity: Floats, steps: int | None, dt: float | None) -> Ints:
    """The bias follows the number of steps and not their length, so by default `dt` sets no limit."""
    counts = np.maximum(steps or _STEPS, np.ceil(maturity / (dt or np.inf) * (1 - 1e-9)))
    if counts.min() < _FEWEST_STEPS or counts.max() > _MOST_STEPS:
        raise InputError(
            f"Prices of rough_bergomi take from {_FEWEST_STEPS} to {_MOST_STEPS:,} steps to a maturity, not"
            f" {counts.max() if counts.max() > _MOST_STEPS else counts.min():,.0f}. Change 'steps' or 'dt', or leave"
            " them out."
        )
    return counts.astype(np.int64)


def block_moments(
    grid_of: Callable[[int, Floats], Grid], steps: Ints, maturity: Floats, k: Floats, seed: int, block: tuple[int, int]
) -> tuple[int, Floats]:
    """The count of exploded pairs, and the sums of x x' over each half of the pairs, (6, 6, maturity, strike, half).

    x holds 1, the option's value, and the four controls, whose means are zero.
    """
    first, pairs = block
    sums, exploded = np.empty((COLUMNS, COLUMNS, *k.shape, 2)), np.zeros(pairs, dtype=bool)
    for count in np.unique(steps).tolist():
        rows = np.flatnonzero(steps == count)
        grid = grid_of(count, maturity[rows])
        mean_root = np.exp(-np.outer(grid.scale**2 / 8, grid.variance)) * grid.step_vol
        level = np.exp(-np.outer(grid.scale**2 / 4, grid.variance)) * grid.step_vol
        weight, integrals = conditional_laws(
            (grid.kernel, grid.own_loading, grid.scale, level, grid.correlation), _PUSH, stream_key(seed), first, pairs
        )
        exploded |= ~np.isfinite(integrals).all(axis=(0, 1, 2))
        for row, integral, mean in zip(rows, integrals, mean_root.sum(axis=1), strict=True):
            sums[:, :, row] = option_moments(weight, integral, mean, k[row])
    return int(exploded.sum()), sums
