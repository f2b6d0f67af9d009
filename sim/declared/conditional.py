"""One block of Monte Carlo pricing: each pair of paths' option values given the factors, and their controls."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..helpers.arrays import Floats, Ints
from ..helpers.errors import NumericalFailure
from ..helpers.seeds import generator
from ..jumps.laws import NormalJumps
from ..kernels.random import stream_key
from ..pricing.black import black_price
from .euler import frozen_program, mark_exploded
from .euler_kernel import euler
from .model import DeclaredModel
from .payoff_kernel import add_values

_MOST_JUMPS = 500.0


def block_moments(
    model: DeclaredModel, start: Floats, steps: Ints, gaps: Floats, k: Floats, seed: int, block: tuple[int, int]
) -> tuple[int, Floats]:
    """The count of exploded pairs, and the sums of x x' over each half of the pairs, (5, 5, maturity, strike, half).

    x holds 1, the option's value, and three controls with mean zero: Black's value, Black's forward, and the forward.
    """
    exploded, values = _model_values(model, start, steps, gaps, k, seed, block)
    black = _black_values(model, start, steps, gaps, k, seed, block)
    whole = np.ones((1, 1, block[1])), values[:, :-1], black[:, :-1], black[:, -1:], values[:, -1:] - 1.0
    columns = [column.reshape(*column.shape[:2], 2, -1) for column in whole]
    sums = np.empty((len(columns), len(columns), *k.shape, 2))
    for a, b in combinations_with_replacement(range(len(columns)), 2):
        sums[a, b] = sums[b, a] = np.einsum("...p,...p->...", columns[a], columns[b])
    return exploded, sums


def _model_values(
    model: DeclaredModel, start: Floats, steps: Ints, gaps: Floats, k: Floats, seed: int, block: tuple[int, int]
) -> tuple[int, Floats]:
    """The count of exploded pairs, and (maturity, strike, pair), with the forward as a last strike."""
    first, pairs = block
    shape = (pairs, len(gaps))
    values, exploded = np.zeros((len(gaps), k.shape[1] + 1, pairs)), np.zeros(pairs, dtype=bool)
    for sign in (1.0, -1.0):
        for merged, weight in ((1, 1.0), (2, -0.5)):  # Twice the short steps less the long ones, over two signs.
            counts, unspanned = steps * (2 // merged), np.empty(shape)
            results = np.empty(shape), np.empty((*shape, len(start))), np.empty(shape if model.jumps else (0, 0))
            draws = stream_key(seed), first, merged, sign
            euler(model.step_program, start, counts, gaps / counts, draws, results, unspanned)
            mark_exploded(results, unspanned)
            exploded |= np.isnan(results[0][:, -1])
            if exploded.any():
                continue
            random = generator(seed, "conditional jumps", first, int(sign > 0)) if model.jumps else None
            for chance, shift, spread in _jump_cases(model.jumps, results[2] if model.jumps else 0 * unspanned, random):
                _add(weight * chance, results[0] + shift, np.sqrt(unspanned + spread), k, values)
    return int(exploded.sum()), values


def _black_values(
    model: DeclaredModel, start: Floats, steps: Ints, gaps: Floats, k: Floats, seed: int, block: tuple[int, int]
) -> Floats:
    """The same with the volatility frozen at its start, less their known means."""
    first, pairs = block
    shape, tau = (pairs, len(gaps)), np.cumsum(gaps)
    program, spanned, unspanned = frozen_program(model.recorded, start)
    results = np.empty(shape), np.empty((*shape, 0)), np.empty((0, 0))
    euler(
        program, np.empty(0), 2 * steps, gaps / (2 * steps), (stream_key(seed), first, 1, 1.0), results, np.empty(shape)
    )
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


def _jump_cases(law: Any, exposure: Floats, random: Any) -> Iterator[tuple[Floats, Any, Any]]:
    """No jump, then some: the chance, and what is added to the log forward and the variance, (path, maturity)."""
    calm = np.exp(-exposure)
    compensator = -law.mean_return() * exposure if law else 0.0
    yield calm, compensator, 0.0
    if law is None:
        return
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
    if isinstance(law, NormalJumps):
        yield some, compensator + count * (law.mean + law.std**2 / 2), count * law.std**2
    else:
        up, down = np.moveaxis(random.standard_exponential((count.max(), 2, len(count))), 1, 0)
        totals = np.cumsum(up / law.rate_up - down / law.rate_down, axis=0).T
        yield some, compensator + np.take_along_axis(totals, count - 1, axis=1), 0.0
