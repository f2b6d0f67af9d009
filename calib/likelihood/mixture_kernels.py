"""One day of the joint filter: from a normal belief in the state to a mixture of normal laws, and back.

The parts are the ways that the day can go. The first `CALM` have no jump. They begin at a lower or a higher variance,
and differ in how high it then runs: that gives the state's move its skew and the return its tails, and lets the size
of the return tell of the variance. Then come the parts of one jump, and that of several.

The last `AFTER_A_JUMP` go on from a second belief, that a jump has come since the last quotes, without and with a new
one. Merged into the first belief, that small chance of a far higher variance would blur it, and bias the jump ratio.
"""

from typing import NamedTuple

import numpy as np

from ...sim.helpers.arrays import Floats
from ...sim.kernels.jit import inline, kernel
from .day_moves import DayMoves
from .filter_kernels import JITTER

_SIZES = 5
CALM = 2 * _SIZES
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(_SIZES)
_WEIGHTS /= _WEIGHTS.sum()
_LOG_WEIGHTS = np.log(_WEIGHTS / 2)
AFTER_A_JUMP = 2
# Any values of the next two give the exact mean and covariance. Of the uncertainty in the day's variance, this share
# lies between the sizes. A half gives the skew of a square-root process.
_BETWEEN = 0.5
_NEARLY_NORMAL = 0.1  # A belief whose squared coefficient of variation is far under this is hardly split.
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
    parts = CALM + jumps + (1 + AFTER_A_JUMP if jumps else 0)
    mixture = Mixture(np.empty(parts), np.empty((parts, size)), np.empty((parts, size, size)))
    return mixture, np.empty((5, max(size, 8), max(size, parts)))


@kernel
def predict(moves: DayMoves, g: int, ratios: Ratios, x: Floats, cov: Floats, out: Mixture, scratch: Floats) -> None:
    """Fill all but the last parts, for a day of horizon g after a state with the mean x and the covariance `cov`."""
    n, loading, expected = len(x), moves.variance[1:], 0.0
    if len(moves.rates):
        _moments(moves, g, ratios, x, cov, x, 1.0, scratch)
        expected = _count_jumps(moves, g, x, scratch)
        _add_single_jumps(moves, g, expected, scratch, out)
        _add_pooled_jumps(moves, g, expected, 2, scratch, out, CALM + len(moves.rates))
    along, half, half_cov = scratch[3, 6], scratch[3, 7, :n], scratch[4]
    level, spread = JITTER, _TINY
    for i in range(n):
        along[i] = 0.0
        for j in range(n):
            along[i] += cov[i, j] * loading[j]
        level += loading[i] * x[i]
        spread += loading[i] * along[i]
    variation = spread / level**2
    apart = np.tanh(variation / np.sqrt(variation + _NEARLY_NORMAL))
    for side in range(2):
        change = apart if side else -apart
        lost = 1 - (1 - apart**2 / variation) * (1 + change)
        for i in range(n):
            half[i] = x[i] + change * level * along[i] / spread
            for j in range(n):
                half_cov[i, j] = cov[i, j] - lost * along[i] * along[j] / spread
        _moments(moves, g, ratios, half, half_cov, x, 1 + change, scratch)
        _add_calm(moves, g, x, 1 + change, half_cov, scratch, out, side * _SIZES)
        for size in range(_SIZES):
            out.log_weight[side * _SIZES + size] = _LOG_WEIGHTS[size] - expected


@kernel
def predict_after_jump(
    moves: DayMoves, g: int, ratios: Ratios, x: Floats, cov: Floats, out: Mixture, scratch: Floats
) -> None:
    """Likewise the last `AFTER_A_JUMP`."""
    _moments(moves, g, ratios, x, cov, x, 1.0, scratch)
    expected, part = _count_jumps(moves, g, x, scratch), len(out.log_weight) - AFTER_A_JUMP
    out.log_weight[part] = -expected
    for i in range(len(x) + 1):
        out.mean[part, i] = scratch[3, 0, i]
        for j in range(i + 1):
            out.cov[part, i, j] = scratch[2, i, j]
    _add_pooled_jumps(moves, g, expected, 1, scratch, out, part + 1)


@kernel
def _moments(
    moves: DayMoves, g: int, ratios: Ratios, x: Floats, cov: Floats, usual: Floats, scale: float, scratch: Floats
) -> None:
    """Those of a day without a jump. Its shocks are those at `scale` times `usual`, which unlike x is admissible."""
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
                entry += moves.cov1[g, i, j, k] * usual[k] * scale
            shock[i, j] = shock[j, i] = entry
    if ratios.return_vol != 1 or ratios.state_vol != 1 or ratios.leverage != 1:
        _rescale(ratios, moves.variance, shock, n)
    for i in range(n + 1):
        for j in range(i + 1):
            whole[i, j] = shock[i, j]
            for k in range(n):
                whole[i, j] += carried[i, k] * moves.mean1[g, j, k]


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
def _add_calm(
    moves: DayMoves, g: int, usual: Floats, scale: float, cov: Floats, scratch: Floats, out: Mixture, first: int
) -> None:
    """The day's variance over its mean is `size`, which is near to log-normal. It is that of its two ends."""
    n, loading = len(usual), moves.variance[1:]
    shock, carried, whole, mean = scratch[0], scratch[1], scratch[2], scratch[3, 0]
    before, with_shock, with_all, size = scratch[3, 2], scratch[3, 3], scratch[3, 4], scratch[3, 5]
    level = 2 * moves.variance[0] + JITTER
    for i in range(n):
        level += loading[i] * (scale * usual[i] + mean[i])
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
    for part in range(_SIZES):
        size[part] = np.exp(width * _NODES[part])
        total += _WEIGHTS[part] * size[part]
    for part in range(_SIZES):
        size[part] = size[part] / total - 1
        spread += _WEIGHTS[part] * size[part] ** 2
    between, within = _BETWEEN / (of_shock + of_belief + _TINY), _BETWEEN / (of_shock + _TINY)
    reach = np.sqrt(between / spread)
    for i in range(n + 1):
        for part in range(_SIZES):
            out.mean[first + part, i] = mean[i] + with_all[i] * reach * size[part]
        for j in range(i + 1):
            rest = whole[i, j] - between * with_all[i] * with_all[j]
            scaled = shock[i, j] - within * with_shock[i] * with_shock[j]
            for part in range(_SIZES):
                out.cov[first + part, i, j] = rest + size[part] * scaled


@inline
def _count_jumps(moves: DayMoves, g: int, x: Floats, scratch: Floats) -> float:
    """The expected number of jumps. Each kind's share of them stays in `scratch`."""
    mean, share, expected = scratch[3, 0], scratch[3, 1], 0.0
    for k in range(len(moves.rates)):
        rate = moves.rates[k, 0]
        for i in range(len(x)):
            rate += moves.rates[k, 1 + i] * (x[i] + mean[i]) / 2
        share[k] = max(rate * moves.horizon[g], _TINY)
        expected += share[k]
    for k in range(len(moves.rates)):
        share[k] /= expected
    return expected


@inline
def _add_single_jumps(moves: DayMoves, g: int, expected: float, scratch: Floats, out: Mixture) -> None:
    whole, mean, share = scratch[2], scratch[3, 0], scratch[3, 1]
    for k in range(len(moves.rates)):
        out.log_weight[CALM + k] = np.log(share[k] * expected) - expected
        for i in range(out.mean.shape[1]):
            out.mean[CALM + k, i] = mean[i] + moves.jump_mean[g, k, i]
            for j in range(i + 1):
                out.cov[CALM + k, i, j] = whole[i, j] + moves.jump_cov[g, k, i, j]


@kernel
def _add_pooled_jumps(
    moves: DayMoves, g: int, expected: float, least: int, scratch: Floats, out: Mixture, part: int
) -> None:
    """One normal law for the days with at least one jump, or at least two."""
    whole, mean, share, size = scratch[2], scratch[3, 0], scratch[3, 1], out.mean[part]
    chance = any_jump = -np.expm1(-expected)
    if least == 2:
        chance = any_jump - expected * (1 - any_jump) if expected > 1e-4 else expected**2 / 2 * (1 - 2 * expected / 3)
    number = expected * (any_jump if least == 2 else 1.0) / chance  # The mean count on such days.
    excess = expected**2 / chance - number**2  # Its variance less its mean.
    out.log_weight[part] = np.log(chance)
    for i in range(len(size)):
        size[i] = 0.0
        for k in range(len(moves.rates)):
            size[i] += share[k] * moves.jump_mean[g, k, i]
        for j in range(i + 1):
            square = 0.0
            for k in range(len(moves.rates)):
                square += share[k] * (moves.jump_cov[g, k, i, j] + moves.jump_mean[g, k, i] * moves.jump_mean[g, k, j])
            out.cov[part, i, j] = whole[i, j] + number * square + excess * size[i] * size[j]
    for i in range(len(size)):
        size[i] = mean[i] + number * size[i]


@kernel
def observe_return(mixture: Mixture, parts: int, log_return: float) -> None:
    """Condition each of the first `parts` on the return, and multiply its weight by the return's density."""
    n = mixture.mean.shape[1] - 1
    for part in range(parts):
        variance, surprise = mixture.cov[part, n, n], log_return - mixture.mean[part, n]
        mixture.log_weight[part] -= (surprise**2 / variance + np.log(2 * np.pi * variance)) / 2
        for i in range(n):
            gain = mixture.cov[part, n, i] / variance
            mixture.mean[part, i] += gain * surprise
            for j in range(i + 1):
                mixture.cov[part, i, j] -= gain * mixture.cov[part, n, j]


@kernel
def normalise(mixture: Mixture, parts: int, weight: Floats) -> float:
    """Write the probability of each of the first `parts`, and zero for the others. Returns the log of their weight."""
    most, total = -np.inf, 0.0
    for part in range(parts):
        most = max(most, mixture.log_weight[part])
    for part in range(len(weight)):
        weight[part] = np.exp(mixture.log_weight[part] - most) + _TINY if part < parts else 0.0
        total += weight[part]
    for part in range(parts):
        weight[part] /= total
    return most + np.log(total)


@inline
def jump_probabilities(weight: Floats) -> tuple[float, float]:
    """Of a jump on the day, and of one since the last quotes."""
    today = 0.0
    for part in range(CALM, len(weight)):
        today += weight[part] if part != len(weight) - AFTER_A_JUMP else 0.0
    return today, today + weight[-AFTER_A_JUMP] if len(weight) > CALM else 0.0


@kernel
def collapse(mixture: Mixture, weight: Floats, first: int, stop: int, x: Floats, cov: Floats) -> float:
    """Write the state's mean and covariance over some parts. Returns their probability."""
    total = 0.0
    for part in range(first, stop):
        total += weight[part]
    for i in range(len(x)):
        x[i] = 0.0
        for part in range(first, stop):
            x[i] += weight[part] * mixture.mean[part, i]
        x[i] /= total
        for j in range(i + 1):
            entry = 0.0
            for part in range(first, stop):
                apart = (mixture.mean[part, i] - x[i]) * (mixture.mean[part, j] - x[j])
                entry += weight[part] * (mixture.cov[part, i, j] + apart)
            cov[i, j] = cov[j, i] = entry / total
    return total
