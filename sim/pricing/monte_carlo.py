"""Monte Carlo prices of any model with paths, with standard errors.

A model that knows only how to draw paths gets the mean payoff, with the forward as a control variate. That also makes
puts and calls agree, so the smile has no kink at the money. A model with `conditional_moments` does far better.
It may also lay out its own steps, in `pricing_steps`.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..contracts.model import Model, check_model
from ..helpers.arrays import Floats, Ints, StateLike, YearsLike
from ..helpers.conversion import as_float, as_whole
from ..helpers.errors import InputError, NumericalFailure
from ..helpers.grids import read_grid
from ..helpers.values import number, refuse_unknown
from ..paths.lanes import LANES
from ..paths.results import BROKEN_REMEDY
from ..paths.simulate import starting_state
from .black import black_vega, black_vol
from .payoffs import payoff_moments

BLOCK = 32 * LANES  # The pairs of paths in one task. It is fixed, so that no result depends on the workers.
_STEPS, _DT = 16, 1 / 252
_SURPRISE = 6.0  # In standard errors.
# A price with a greater relative error rests on a few paths, and its error is then too small as a rule.
_ROUGHEST = 0.2
_LEAST_PRICE = 1e-140  # Below it the squares underflow, and the error with them.


@dataclass(frozen=True, eq=False)
class MonteCarloPrices:
    """What `monte_carlo_prices` returns. The errors are those of sampling, and leave out the bias of the time step.

    Attributes
    ----------
    price, std_error
        Of the out-of-the-money option, over the discounted forward, (maturity, strike).
    iv, iv_std_error
        The implied volatility and its error, likewise. NaN where too few paths reach the strike to determine them.
    paths
        Those asked for, rounded up to whole blocks of 128.
    """

    price: Floats
    std_error: Floats
    iv: Floats
    iv_std_error: Floats
    paths: int


def monte_carlo_prices(
    model: Model,
    state: StateLike | None,
    tau: YearsLike,
    k: ArrayLike,
    paths: int = 100_000,
    seed: int = 0,
    steps: int | None = None,
    dt: float | None = None,
    map: Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]] = map,
    scheme: str | None = None,
) -> MonteCarloPrices:
    """Option prices of any model with paths, with standard errors.

    Parameters
    ----------
    model
        One with the capability "paths".
    state
        One state, (components,), or None for the long-run one.
    tau
        Increasing maturities, in years or as durations, (M,).
    k
        log(K/F), (K,) or (M, K).
    paths
        How many to draw.
    seed
        The same seed gives the same random numbers at any parameters.
    steps, dt
        A step is at most a maturity over `steps`, and at most `dt` years. By default they are 16 and 1/252. A
        declared model extrapolates from that step and its half. `rough_bergomi` takes that step, by default with 128
        `steps` and no limit in years. Any other model takes steps that are up to eight times shorter.
    map
        Blocks of paths go through it, such as an executor's, or Dask's `client.get_executor().map`. The result does
        not depend on it.
    scheme
        Only `rough_bergomi` has a choice. "matched", its default, has little bias. "hybrid" is the scheme of its paths
        and of published tables, which it reproduces at their `steps`, bias included.

    Returns
    -------
    MonteCarloPrices
        `price`, `std_error`, `iv` and `iv_std_error`, each (M, K). Paths that overflow raise `NumericalFailure`.
    """
    check_model(model)
    model.require("paths", "A Monte Carlo price", "Use option_prices." if model.has("transform") else "")
    paths, seed = as_whole("paths", paths, 2), as_whole("seed", seed, 0)
    steps = None if steps is None else as_whole("steps", steps, 1)
    dt = None if dt is None else number("dt", as_float("dt", dt, years=True), 1e-9)
    grid = read_grid(model.components, model.long_run_state() if state is None else state, tau, k)
    maturity, moneyness = _options(grid.tau, grid.k)
    gaps = np.diff(maturity, prepend=0.0)
    counts = getattr(model, "pricing_steps", _steps_between)(maturity, steps, dt)
    pairs = -(-paths // (2 * LANES)) * LANES
    start = starting_state(model, grid.state, None)
    moments = getattr(model, "conditional_moments", partial(payoff_moments, model))
    if scheme is not None:
        if not (schemes := getattr(model, "_pricing_schemes", ())):
            raise InputError(f"The Monte Carlo prices of {type(model).__name__} have only one scheme. Remove 'scheme'.")
        refuse_unknown([str(scheme)], schemes, "scheme")
        moments = partial(moments, scheme=scheme)
    task = partial(moments, start, counts, gaps, moneyness, seed)
    blocks = list(map(task, [(first, min(BLOCK, pairs - first)) for first in range(0, pairs, BLOCK)]))
    if lost := sum(exploded for exploded, _ in blocks):
        raise NumericalFailure(
            f"{lost} of {pairs} pairs of paths broke down at steps of up to {(gaps / counts).max():g} years. "
            f"{BROKEN_REMEDY}"
        )
    price, error = _controlled(reduce(np.add, (sums for _, sums in blocks)), pairs)
    determined = (error < _ROUGHEST * price) & (price > _LEAST_PRICE)
    iv = black_vol(np.where(determined, price, np.nan), maturity[:, None], moneyness)
    with np.errstate(all="ignore"):
        return MonteCarloPrices(price, error, iv, error / black_vega(iv, maturity[:, None], moneyness), 2 * pairs)


def is_conditional(model: Model) -> bool:
    return hasattr(model, "conditional_moments")


def _steps_between(maturity: Floats, steps: int | None, dt: float | None) -> Ints:
    """From each maturity's predecessor to it."""
    longest = np.minimum(dt or _DT, maturity / (steps or _STEPS))
    return np.ceil(np.diff(maturity, prepend=0.0) / longest * (1 - 1e-9)).astype(np.int64)


def _controlled(sums: Floats, pairs: int) -> tuple[Floats, Floats]:
    """The mean of the value less its regression on the controls, and its standard error, from the blocks' sums.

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


def _options(maturity: Floats, moneyness: Floats) -> tuple[Floats, Floats]:
    if maturity.ndim > 1 or not (maturity.size and maturity[-1] < np.inf and (np.diff(maturity, prepend=0) > 0).all()):
        raise InputError("The maturities must be a list of positive, increasing years, such as [0.1, 0.25].")
    if moneyness.shape[:-1] not in ((), maturity.shape) or not (moneyness.size and np.isfinite(moneyness).all()):
        raise InputError(f"k must be finite, with the shape (K,) or ({len(maturity)}, K), not {moneyness.shape}.")
    return maturity, np.array(np.broadcast_to(moneyness, (len(maturity), moneyness.shape[-1])), order="C")
