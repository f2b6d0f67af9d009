"""How far converted calls and puts are from parity over a wide range of strikes, at a trial rate or yield."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ....sim.helpers.arrays import Floats, Ints
from ..market.parity import pair_noise
from .agreement import agree
from .day import AmericanDay

_EXPIRIES, _PAIRS = 6, 12  # the most that are used of a date, and of an expiry
_BETWEEN = 20  # places from one trial to the next


class Least(NamedTuple):
    misfit: float  # the mean, in half-spreads
    value: float
    forward: Floats


def wide_pairs(day: AmericanDay, forward: Floats) -> dict[int, Ints]:
    """By expiry, the rows of the puts."""
    chosen = {}
    for at, puts in day.paired_puts.items():
        reach = max(0.1, 0.5 * np.sqrt(day.terms.maturity[at]))
        if len(near := puts[np.abs(np.log(day.strike[puts] / forward[at])) <= reach]) > 1:
            chosen[at] = _evenly(near, _PAIRS)
    # The shortest say the least.
    longer = np.array(sorted(chosen)[max(0, min(len(chosen) - _EXPIRIES, len(chosen) // 3)) :], dtype=np.int64)
    return {int(at): chosen[at] for at in _evenly(longer, _EXPIRIES)}


def misfits(day: AmericanDay, chosen: Mapping[int, Ints], rate: Floats | float, start: Floats) -> tuple[Floats, Floats]:
    """Each pair's departure from parity, in the order of `chosen` and NaN without a volatility, and the forwards."""
    rates = np.broadcast_to(rate, len(start))
    found, parts = agree(day, chosen, rates, start), []
    for at, puts in chosen.items():
        misfit = np.full(len(puts), np.nan)
        if pairs := found.pairs.get(at):
            parity = np.exp(-rates[at] * day.terms.maturity[at]) * (found.forward[at] - pairs.strike)
            misfit[np.isin(day.strike[puts], pairs.strike)] = pairs.difference - parity
        parts.append(misfit)
    return np.concatenate(parts), found.forward


def least_misfit(
    trial: Callable[[float], tuple[AmericanDay, Floats | float]],
    values: Floats,
    chosen: Mapping[int, Ints],
    start: Floats,
) -> Least:
    """`trial` gives the date and the rate at a value. Between `values`, each pair's misfit is taken as linear."""
    forwards, found = [], []
    for value in values:
        day, rate = trial(value)
        misfit, start = misfits(day, chosen, rate, start)
        forwards.append(start)
        found.append(misfit)
    noise = np.concatenate([pair_noise(day.strike[puts], day.width(puts)) for puts in chosen.values()])
    scaled = np.array(found) / noise
    scaled = scaled[:, np.isfinite(scaled).all(axis=0)]
    place = np.linspace(0, len(values) - 1, _BETWEEN * (len(values) - 1) + 1)
    below = np.minimum(place.astype(int), len(values) - 2)
    between = scaled[below] + (place - below)[:, None] * (scaled[below + 1] - scaled[below])
    means = np.abs(between).sum(axis=1) / max(scaled.shape[1], 1)
    best = place[np.argmin(means)]
    return Least(means.min(), float(np.interp(best, np.arange(len(values)), values)), forwards[round(best)])


def _evenly(values: Ints, most: int) -> Ints:
    return values if len(values) <= most else values[np.rint(np.linspace(0, len(values) - 1, most)).astype(int)]
