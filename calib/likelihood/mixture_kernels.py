"""One day of the joint filter: from a normal belief in the state to a mixture of normal laws, and back.

The parts are the ways that the day can go. The first `CALM` have no jump, and differ in how high the variance runs:
that gives the state's move its skew, and the return its tails. Then come those of one jump, and last that of several.
"""

from typing import NamedTuple

import numpy as np

from ...sim.helpers.arrays import Floats
from ...sim.kernels.jit import inline, kernel
from .day_moves import DayMoves
from .filter_kernels import JITTER

CALM = 5
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(CALM)
_WEIGHTS /= _WEIGHTS.sum()
_LOG_WEIGHTS = np.log(_WEIGHTS)
# Of the uncertainty in the day's variance, this share lies between the calm parts. Any share gives the exact mean and
# covariance. With a half, the skew is that of a square-root process, whether the day adds to it or days before did.
_BETWEEN = 0.5
_TINY = 1e-150


class Mixture(NamedTuple):
    """Of the next state and then the return. Only the lower triangles are kept."""

    log_weight: Floats
    mean: Floats
    cov: Floats


class Ratios(NamedTuple):
    """What the time series shows over what the model says, to test the model. Ones change nothing."""

    return_vol: float
    state_vol: float
    leverage: float  # Of the state's move along the return, against the rest of its move.


@inline
def new_mixture(moves: DayMoves) -> tuple[Mixture, Floats]:
    """With the scratch space that `predict` needs."""
    size, jumps = moves.mean0.shape[1], len(moves.rates)
    parts = CALM + jumps + (1 if jumps else 0)
    mixture = Mixture(np.empty(parts), np.empty((parts, size)), np.empty((parts, size, size)))
    return mixture, np.empty((4, max(size, 6), max(size, parts)))


@kernel
def predict(moves: DayMoves, g: int, ratios: Ratios, x: Floats, cov: Floats, out: Mixture, scratch: Floats) -> None:
    """Fill `out` for a day of horizon g, after one whose state has the mean x and the covariance `cov`."""
    n = len(x)
    shock, carried, whole, mean = scratch[0], scratch[1], scratch[2], scratch[3, 0]
    for i in range(n + 1):
        mean[i] = moves.mean0[g, i]
        for j in range(n):
            mean[i] += moves.mean1[g, i, j] * x[j]
            carried[i, j] = 0.0
            for k in range(n):
                carried[i, j] += moves.mean1[g, i, k] * cov[k, j]
        for j in range(i + 1):
            entry = moves.cov0[g, i, j] + (JITTER if i == j else 0.0)
            for k in range(n):
                entry += moves.cov1[g, i, j, k] * x[k]
            shock[i, j] = shock[j, i] = entry
    if ratios.return_vol != 1 or ratios.state_vol != 1 or ratios.leverage != 1:
        _rescale(ratios, moves.variance, shock, n)
    for i in range(n + 1):
        for j in range(i + 1):
            whole[i, j] = shock[i, j]
            for k in range(n):
                whole[i, j] += carried[i, k] * moves.mean1[g, j, k]
    expected = _add_jumps(moves, g, x, mean, whole, out, scratch[3, 1]) if len(moves.rates) else 0.0
    _add_calm(moves, g, x, cov, scratch, out)
    for part in range(CALM):
        out.log_weight[part] = _LOG_WEIGHTS[part] - expected


@inline
def _rescale(ratios: Ratios, variance: Floats, shock: Floats, n: int) -> None:
    along = spread = 0.0
    for i in range(n):
        along += variance[1 + i] * shock[n, i]
        for j in range(n):
            spread += variance[1 + i] * shock[i, j] * variance[1 + j]
    more = ratios.leverage**2 - 1
    scale = ratios.state_vol / np.sqrt(1 + more * along**2 / (shock[n, n] * spread + _TINY))
    for i in range(n):
        for j in range(n):
            shock[i, j] = scale**2 * (shock[i, j] + more * shock[n, i] * shock[n, j] / shock[n, n])
    for i in range(n):
        shock[n, i] = shock[i, n] = shock[n, i] * scale * ratios.leverage * ratios.return_vol
    shock[n, n] *= ratios.return_vol**2


@inline
def _add_calm(moves: DayMoves, g: int, x: Floats, cov: Floats, scratch: Floats, out: Mixture) -> None:
    """The day's variance over its mean is `size`, which is near to log-normal. It is that of its two ends."""
    n, loading = len(x), moves.variance[1:]
    shock, carried, whole, mean = scratch[0], scratch[1], scratch[2], scratch[3, 0]
    before, with_shock, with_all, size = scratch[3, 2], scratch[3, 3], scratch[3, 4], scratch[3, 5]
    level = 2 * moves.variance[0] + JITTER
    for i in range(n):
        level += loading[i] * (x[i] + mean[i])
        before[i] = loading[i]
        for j in range(n):
            before[i] += loading[j] * moves.mean1[g, j, i]
    of_shock = of_belief = 0.0
    for i in range(n + 1):
        with_shock[i] = with_all[i] = 0.0
        for j in range(n):
            with_shock[i] += shock[i, j] * loading[j]
            with_all[i] += shock[i, j] * loading[j] + carried[i, j] * before[j]
    for i in range(n):
        of_shock += loading[i] * with_shock[i]
        for j in range(n):
            of_belief += before[i] * cov[i, j] * before[j]
    width = np.sqrt(np.log1p((of_shock + of_belief) / level**2 / _BETWEEN) + 1e-6)
    total = spread = 0.0
    for part in range(CALM):
        size[part] = np.exp(width * _NODES[part])
        total += _WEIGHTS[part] * size[part]
    for part in range(CALM):
        size[part] = size[part] / total - 1
        spread += _WEIGHTS[part] * size[part] ** 2
    between, within = _BETWEEN / (of_shock + of_belief + _TINY), _BETWEEN / (of_shock + _TINY)
    reach = np.sqrt(between / spread)
    for i in range(n + 1):
        for part in range(CALM):
            out.mean[part, i] = mean[i] + with_all[i] * reach * size[part]
        for j in range(i + 1):
            rest = whole[i, j] - between * with_all[i] * with_all[j]
            scaled = shock[i, j] - within * with_shock[i] * with_shock[j]
            for part in range(CALM):
                out.cov[part, i, j] = rest + size[part] * scaled


@inline
def _add_jumps(moves: DayMoves, g: int, x: Floats, mean: Floats, whole: Floats, out: Mixture, count: Floats) -> float:
    """Returns the expected number of jumps."""
    n, kinds, last = len(x), len(moves.rates), len(out.log_weight) - 1
    expected = 0.0
    for k in range(kinds):
        rate = moves.rates[k, 0]
        for i in range(n):
            rate += moves.rates[k, 1 + i] * (x[i] + mean[i]) / 2
        count[k] = max(rate * moves.horizon[g], _TINY)
        expected += count[k]
    any_jump = -np.expm1(-expected)
    if expected > 1e-4:
        several = any_jump - expected * np.exp(-expected)
    else:
        several = expected**2 / 2 * (1 - 2 * expected / 3 + expected**2 / 4)
    number = expected * any_jump / several  # The mean count, given two or more.
    excess = expected**2 / several - number**2  # Its variance less its mean.
    out.log_weight[last] = np.log(several)
    for k in range(kinds):
        out.log_weight[CALM + k] = np.log(count[k]) - expected
        count[k] /= expected
    size = out.mean[last]
    for i in range(n + 1):
        size[i] = 0.0
        for k in range(kinds):
            out.mean[CALM + k, i] = mean[i] + moves.jump_mean[g, k, i]
            size[i] += count[k] * moves.jump_mean[g, k, i]
        for j in range(i + 1):
            square = 0.0
            for k in range(kinds):
                out.cov[CALM + k, i, j] = whole[i, j] + moves.jump_cov[g, k, i, j]
                square += count[k] * (moves.jump_cov[g, k, i, j] + moves.jump_mean[g, k, i] * moves.jump_mean[g, k, j])
            out.cov[last, i, j] = whole[i, j] + number * square + excess * size[i] * size[j]
    for i in range(n + 1):
        size[i] = mean[i] + number * size[i]
    return expected


@kernel
def observe_return(mixture: Mixture, log_return: float) -> None:
    """Condition each part on the return, and multiply its weight by the return's density."""
    n = mixture.mean.shape[1] - 1
    for part in range(len(mixture.log_weight)):
        variance, surprise = mixture.cov[part, n, n], log_return - mixture.mean[part, n]
        mixture.log_weight[part] -= (surprise**2 / variance + np.log(2 * np.pi * variance)) / 2
        for i in range(n):
            gain = mixture.cov[part, n, i] / variance
            mixture.mean[part, i] += gain * surprise
            for j in range(i + 1):
                mixture.cov[part, i, j] -= gain * mixture.cov[part, n, j]


@kernel
def collapse(mixture: Mixture, parts: int, x: Floats, cov: Floats, weight: Floats) -> tuple[float, float]:
    """Write the state's mean and covariance over the first `parts`. Returns their log weight, and the jumps' share."""
    n, most, total, jumps = len(x), -np.inf, 0.0, 0.0
    for part in range(parts):
        most = max(most, mixture.log_weight[part])
    for part in range(parts):
        weight[part] = np.exp(mixture.log_weight[part] - most)
        total += weight[part]
        jumps += weight[part] if part >= CALM else 0.0
    for i in range(n):
        x[i] = 0.0
        for part in range(parts):
            x[i] += weight[part] * mixture.mean[part, i]
        x[i] /= total
        for j in range(i + 1):
            entry = 0.0
            for part in range(parts):
                apart = (mixture.mean[part, i] - x[i]) * (mixture.mean[part, j] - x[j])
                entry += weight[part] * (mixture.cov[part, i, j] + apart)
            cov[i, j] = cov[j, i] = entry / total
    return most + np.log(total), jumps / total
