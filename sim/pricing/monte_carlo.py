"""Monte Carlo prices of a declared model, with standard errors.

Four devices cut the error. Paths come in antithetic pairs. Given the factors, the price's own noise is integrated out
by Black's formula, and so is the chance of no jump. The same option in Black's model on the same Brownian motion is a
control variate. So are the two forwards, which also makes puts and calls agree: the smile has no kink at the money. And
each path is taken at two step lengths and extrapolated, because n Euler steps alone would miss 1/n of the skew.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..contracts.model import Model, check_model
from ..declared.conditional import block_moments
from ..declared.model import DeclaredModel
from ..helpers.arrays import Floats, Ints
from ..helpers.errors import InputError, NumericalFailure
from ..helpers.values import number
from ..paths.lanes import LANES
from ..paths.simulate import starting_state
from .black import black_vega, black_vol

BLOCK = 32 * LANES  # The pairs of paths in one task. It is fixed, so that no result depends on the workers.
_QUOTE_PATHS = 4096  # For each date of a fit. Their error is far below that of a quote.
_SURPRISE = 6.0  # In standard errors.
# A price with a greater relative error rests on a few paths, and its error is then too small as a rule.
_ROUGHEST = 0.2
_LEAST_PRICE = 1e-140  # Below it the squares underflow, and the error with them.


@dataclass(frozen=True, eq=False)
class MonteCarloPrices:
    """Each array is (maturity, strike). The errors are those of sampling, and leave out the bias of the time step."""

    price: Floats  # Of the out-of-the-money option, over the discounted forward.
    std_error: Floats
    iv: Floats  # NaN where too few paths reach the strike to determine the price.
    iv_std_error: Floats
    paths: int  # Those asked for, rounded up to whole blocks of 128.


def monte_carlo_prices(
    model: Model,
    state: ArrayLike | None,
    tau: ArrayLike,
    k: ArrayLike,
    paths: int = 100_000,
    seed: int = 0,
    steps: int = 16,
    dt: float = 1 / 252,
    map: Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]] = map,
) -> MonteCarloPrices:
    """Prices at one state (None for the long-run one), increasing maturities (M,) and log(K/F), (K,) or (M, K).

    The longer of the two steps is at most `dt` years, and at most a maturity over `steps`. Blocks of paths go through
    `map`, such as an executor's, or Dask's `client.get_executor().map`. The result does not depend on it.
    """
    check_model(model)
    if not isinstance(model, DeclaredModel):
        raise InputError(f"Monte Carlo prices are for declared models. Use option_prices for {type(model).__name__}.")
    for name, value, least in (("paths", paths, 2), ("seed", seed, 0), ("steps", steps, 1)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"'{name}' is {value!r}. Give a whole number, {least} or more.")
    maturity, moneyness = _options(tau, k)
    gaps = np.diff(maturity, prepend=0.0)
    counts = np.ceil(gaps / np.minimum(number("dt", dt, 1e-9), maturity / steps) * (1 - 1e-9)).astype(np.int64)
    pairs = -(-paths // (2 * LANES)) * LANES
    start = starting_state(model, state, None)
    task = partial(block_moments, model, start, counts, gaps, moneyness, int(seed))
    blocks = list(map(task, [(first, min(BLOCK, pairs - first)) for first in range(0, pairs, BLOCK)]))
    if lost := sum(exploded for exploded, _ in blocks):
        raise NumericalFailure(
            f"{lost} of {pairs} pairs of paths broke down at steps of up to {(gaps / counts).max():g} years. "
            "Take shorter steps, and check that the variance reverts."
        )
    price, error = _controlled(reduce(np.add, (sums for _, sums in blocks)), pairs)
    determined = (error < _ROUGHEST * price) & (price > _LEAST_PRICE)
    iv = black_vol(np.where(determined, price, np.nan), maturity[:, None], moneyness)
    with np.errstate(all="ignore"):
        return MonteCarloPrices(price, error, iv, error / black_vega(iv, maturity[:, None], moneyness), 2 * pairs)


def monte_carlo_vols(
    model: Model, state: Floats, tau: Floats, k: Floats, seeds: Sequence[int], paths: int
) -> tuple[Floats, Floats]:
    """Implied volatilities and their standard errors, (date, M, K), with a state and a seed for each date."""
    iv, error = np.empty((2, *k.shape))
    for date, seed in enumerate(seeds):
        found = monte_carlo_prices(model, state[date], tau, k[date], paths, seed)
        iv[date], error[date] = found.iv, found.iv_std_error
    return iv, error


def monte_carlo_quote_vols(model: Model, state: Floats, seeds: Ints, day: Ints, tau: Floats, k: Floats) -> Floats:
    """The volatility of each quote, sorted by day and maturity, with a state and a seed for each date.

    It is NaN on a date whose paths break down.
    """
    iv = np.full(len(k), np.nan)
    for date, first, count in zip(*np.unique(day, return_index=True, return_counts=True), strict=True):
        quotes = slice(first, first + count)
        maturity, starts, row = np.unique(tau[quotes], return_index=True, return_inverse=True)
        column = np.arange(count) - starts[row]
        grid = np.zeros((len(maturity), column.max() + 1))
        grid[row, column] = k[quotes]
        with suppress(NumericalFailure):
            iv[quotes] = monte_carlo_prices(model, state[date], maturity, grid, _QUOTE_PATHS, seeds[date]).iv[
                row, column
            ]
    return iv


def _controlled(sums: Floats, pairs: int) -> tuple[Floats, Floats]:
    """The mean of the value less its regression on the controls, and its standard error, from `block_moments`.

    Each half of the paths takes the slopes of the other, or the prices would have a bias of order 1 / paths.
    """
    moments = sums / (pairs / 2)
    mean = moments[0, 1:]
    covariance = moments[1:, 1:] - mean[:, None] * mean
    # Row a of `rest` is variable a less its regression on the controls taken so far.
    rest = np.multiply.outer(np.eye(len(mean)), np.ones(mean.shape[1:]))
    for control in range(len(mean) - 1, 0, -1):
        shared = np.einsum("ab...,bc...,c...->a...", rest, covariance, rest[control])
        varies = shared[control] > 1e-10 * moments[1 + control, 1 + control] + 1e-28
        # The mean of a far option can come from paths too rare to have been drawn.
        sampled = pairs / 2 * (rest[control] * mean).sum(axis=0) ** 2 < _SURPRISE**2 * shared[control]
        rest = rest - (shared / np.where(varies & sampled, shared[control], np.inf))[:, None] * rest[control]
    weights = rest[0, ..., ::-1]
    variance = np.einsum("a...,ab...,b...->...", weights, covariance, weights).mean(axis=-1)
    return (weights * mean).sum(axis=0).mean(axis=-1), np.sqrt(np.maximum(variance, 0.0) / (pairs - 2))


def _options(tau: ArrayLike, k: ArrayLike) -> tuple[Floats, Floats]:
    try:
        maturity, moneyness = np.array(tau, dtype=float, ndmin=1), np.array(k, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError("'tau' and 'k' must be arrays of numbers.") from None
    if maturity.ndim > 1 or not (maturity.size and maturity[-1] < np.inf and (np.diff(maturity, prepend=0) > 0).all()):
        raise InputError("The maturities must be a list of positive, increasing years, such as [0.1, 0.25].")
    if moneyness.shape[:-1] not in ((), maturity.shape) or not (moneyness.size and np.isfinite(moneyness).all()):
        raise InputError(f"k must be finite, with the shape (K,) or ({len(maturity)}, K), not {moneyness.shape}.")
    return maturity, np.array(np.broadcast_to(moneyness, (len(maturity), moneyness.shape[-1])), order="C")
