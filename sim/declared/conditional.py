"""One block of Monte Carlo pricing: each pair of paths' option values given the factors, and their controls.

Four devices cut the error. Paths come in antithetic pairs. Given the factors, the price's own noise is integrated out
by Black's formula, and so is the chance of no jump. The same option in Black's model on the same Brownian motion is a
control variate, as are the two forwards. And each path is taken at two step lengths and extrapolated, because n Euler
steps alone would miss 1/n of the skew.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..helpers.arrays import Floats, Ints
from ..helpers.errors import NumericalFailure
from ..helpers.seeds import generator
from ..jumps.joint import Sizes
from ..kernels.random import stream_key
from ..paths.jumps import add_jumps
from ..pricing.black import black_price
from .euler import NO_MOVES, Stepper, frozen_program
from .euler_kernel import euler
from .payoff_kernel import add_values

_MOST_JUMPS = 500.0


def block_moments(
    stepper: Stepper, start: Floats, steps: Ints, gaps: Floats, k: Floats, seed: int, block: tuple[int, int]
) -> tuple[int, Floats]:
    """The count of exploded pairs, and the sums of x x' over each half of the pairs, (5, 5, maturity, strike, half).

    x holds 1, the option's value, and three controls with mean zero: Black's value, Black's forward, and the forward.
    """
    exploded, values = _model_values(stepper, start, steps, gaps, k, seed, block)
    black = _black_values(stepper, start, steps, gaps, k, seed, block)
    whole = np.ones((1, 1, block[1])), values[:, :-1], black[:, :-1], black[:, -1:], values[:, -1:] - 1.0
    columns = [column.reshape(*column.shape[:2], 2, -1) for column in whole]
    sums = np.empty((len(columns), len(columns), *k.shape, 2))
    for a, b in combinations_with_replacement(range(len(columns)), 2):
        sums[a, b] = sums[b, a] = np.einsum("...p,...p->...", columns[a], columns[b])
    return exploded, sums


def _model_values(
    stepper: Stepper, start: Floats, steps: Ints, gaps: Floats, k: Floats, seed: int, block: tuple[int, int]
) -> tuple[int, Floats]:
    """The count of exploded pairs, and (maturity, strike, pair), with the forward as a last strike."""
    first, pairs = block
    shape = (pairs, len(gaps))
    values, exploded = np.zeros((len(gaps), k.shape[1] + 1, pairs)), np.zeros(pairs, dtype=bool)
    key, kinds = stream_key(seed), stepper.equations.sizes
    # Of one kind that moves the price alone, the chance of no jump is integrated out. The others are drawn.
    integrated = next((kind for kind, sizes in enumerate(kinds) if not sizes.moves_factors), None)
    for sign in (1.0, -1.0):
        for merged, weight in ((1, 1.0), (2, -0.5)):  # Twice the short steps less the long ones, over two signs.
            counts, unspanned = steps * (2 // merged), np.empty(shape)
            draws = key, first, merged, sign
            log_forward, _, exposure = stepper.run(start, (counts, gaps / counts), draws, pairs, unspanned=unspanned)
            exploded |= np.isnan(log_forward[:, -1])
            if exploded.any():
                continue
            for kind, sizes in enumerate(kinds):
                if kind != integrated:
                    add_jumps(log_forward, exposure[kind], sizes, key, first, kind)
            cases: Iterable[tuple[Floats, Any, Any]] = [(np.ones(shape), 0.0, 0.0)]
            if integrated is not None:
                random = generator(seed, "conditional jumps", first, int(sign > 0))
                cases = _jump_cases(kinds[integrated], exposure[integrated], random)
            for chance, shift, spread in cases:
                _add(weight * chance, log_forward + shift, np.sqrt(unspanned + spread), k, values)
    return int(exploded.sum()), values


def _black_values(
    stepper: Stepper, start: Floats, steps: Ints, gaps: Floats, k: Floats, seed: int, block: tuple[int, int]
) -> Floats:
    """The same with the volatility frozen at its start, less their known means."""
    first, pairs = block
    shape, tau = (pairs, len(gaps)), np.cumsum(gaps)
    program, spanned, unspanned = frozen_program(stepper.equations, start)
    results = np.empty(shape), np.empty((*shape, 0)), np.empty((0, *shape))
    draws = stream_key(seed), first, 1, 1.0
    euler(program, np.empty(0), 2 * steps, gaps / (2 * steps), draws, NO_MOVES, results, np.empty(shape))
    values = np.zeros((len(gaps), k.shape[1] + 1, pairs))
    total_vol = np.broadcast_to(np.sqrt(unspanned * tau), shape)
    for sign in (1.0, -1.0):
        _add(np.full(shape, 0.5), sign * results[0] - spanned * tau / 2, total_vol, k, values)
    values[:, :-1] -= black_price(np.sqrt(spanned + unspanned), tau[:, None], k)[..., None]
    values[:, -1] -= 1.0
    return values


def _add(weight: Floats, log_forward: Floats, total_vol: Floats, k: Floats, values: Floats) -> None:
    by_maturity = (np.array(each.T, order="C") for each in (weight, log_forward, total_vol))
    for row, case in enumerate(zip(*by_maturity, strict=True)):
        add_values(*case, k[row], values[row])


def _jump_cases(law: Sizes, exposure: Floats, random: np.random.Generator) -> Iterator[tuple[Floats, Any, Any]]:
    """No jump, then some: the chance, and what is added to the log forward and the variance, (path, maturity)."""
    calm = np.exp(-exposure)
    compensator = -law.mean_return() * exposure
    yield calm, compensator, 0.0
    if exposure.max() > _MOST_JUMPS:
        raise NumericalFailure(f"A path expects over {_MOST_JUMPS:g} jumps. Check the intensity and the drift.")
    # The Poisson count, given that it is not zero, by inversion.
    some, chance, count = -np.expm1(-exposure), calm * exposure, np.ones(exposure.shape, dtype=np.int64)
    left = random.random((len(exposure), 1)) * some - chance
    for n in range(2, int(2 * _MOST_JUMPS)):
        if not (more := (left > 0) & (chance > 0)).any():
            break
        count += more
        chance = chance * exposure / n
        left -= chance
    shift, spread = law.totals(count, random)
    yield some, compensator + shift, spread
