"""The loops of rough Bergomi's prices. A lane holds an antithetic pair of paths."""

import math

import numpy as np

from ...helpers.arrays import Floats
from ...kernels.elementary import exp
from ...kernels.jit import inline, kernel
from ...kernels.wide import prefer_wide_vectors
from ...paths.lanes import BATCH, LANES, NORMALS, ROWS, aligned, fill_normals, new_batches
from ...pricing.black_kernels import mills_ratio

Four = tuple[float, float, float, float]

COLUMNS = 6
# A path's sums over its steps: the return that B explains and its variance, the rest of the variance, and the
# standard deviation of each step.
_RETURN, _SPANNED, _UNSPANNED, _ROOTS = range(4)
_SUMS = 4
_LAGS = 8  # Taken in one pass over the lanes.
_FARTHEST = 30.0  # In standard deviations. Beyond it a density counts as zero.
_LEAST_VOL = 1e-150


@kernel
def discrete_leverage(loadings: Floats, true_variance: Floats, scale: Floats) -> Floats:
    """The covariance of the return with the integrated variance, over rho and the scale of Y, where E[V] = 1."""
    steps = len(loadings)
    total, terms = np.zeros(len(scale)), np.empty(steps)
    for lag in range(1, steps):
        covariance = 0.0
        for step in range(steps - lag):
            covariance += loadings[step] * loadings[step + lag]
            terms[step] = covariance / 2 - true_variance[step] / 8
        for row in range(len(scale)):
            for step in range(steps - lag):
                total[row] += loadings[lag] * exp(scale[row] ** 2 * terms[step])
    return total / steps**1.5


@inline
def _four_lags(loadings: Floats, lag: int) -> Four:
    return loadings[lag + 3], loadings[lag + 2], loadings[lag + 1], loadings[lag]


@inline
def _weighted(by: Four, rows: Floats, at: int) -> float:
    return by[0] * rows[at] + by[1] * rows[LANES + at] + by[2] * rows[2 * LANES + at] + by[3] * rows[3 * LANES + at]


@inline
def _convolve(loadings: Floats, normals: Floats, step: int, y: Floats) -> None:
    """Y at a step's start. `loadings` ends in zeros, and `normals` begins with rows of them."""
    for i in range(LANES):
        y[i] = 0.0
    for lag in range(1, step + 1, _LAGS):
        past = normals[(step - lag + 1) * LANES :]
        older, newer = _four_lags(loadings, lag + 4), _four_lags(loadings, lag)
        for i in range(LANES):
            y[i] += _weighted(older, past, i) + _weighted(newer, past, 4 * LANES + i)


@inline
def _add_step(sums: Floats, at: int, root: float, correlation: float, normal: float) -> None:
    spanned = correlation * root
    sums[at + _RETURN * LANES] += spanned * normal
    sums[at + _SPANNED * LANES] += spanned * spanned
    sums[at + _UNSPANNED * LANES] += (1.0 - correlation * correlation) * root * root
    sums[at + _ROOTS * LANES] += root


@kernel
def conditional_laws(
    grid: tuple[Floats, float, Floats, Floats, Floats], push: float, key: int, first: int, pairs: int
) -> tuple[Floats, Floats]:
    """Each pair's weight, and its sums, (maturity, sign, sum, pair). `first` and `pairs` are whole blocks of lanes.

    `grid` has Y's loadings on B by lag and on a normal of its own, its scale by maturity, and by maturity and step the
    return's standard deviation at Y = 0 and its correlation with B.
    """
    prefer_wide_vectors()
    unpadded, own_loading, scale, level, correlation = grid
    maturities, steps = level.shape
    loadings = np.zeros(steps + _LAGS)
    for lag in range(steps):
        loadings[lag] = unpadded[lag]
    weight, out = np.zeros(pairs), np.empty((maturities, 2, _SUMS, pairs))
    normals, batch = aligned((_LAGS + steps + ROWS) * LANES), new_batches()[1]
    y, growth, all_sums = aligned(LANES), aligned(LANES), aligned(maturities * 2 * _SUMS * LANES)
    normals[:] = 0.0
    shift = push / math.sqrt(steps)
    for offset in range(0, pairs, LANES):
        all_sums[:] = 0.0
        end = weight[offset:]
        for step in range(steps):
            z = normals[(_LAGS + step) * LANES :]
            if step % ROWS == 0:
                fill_normals(batch, key, first + offset, step // ROWS, NORMALS)
                for i in range(BATCH):
                    z[i] = batch[i] + shift
            for i in range(LANES):
                end[i] += z[i]
            _convolve(loadings, normals, step, y)
            if own_loading > 0.0:
                if step % ROWS == 0:
                    fill_normals(batch, key, first + offset, step // ROWS, NORMALS + 2)
                own, loading = batch[step % ROWS * LANES :], own_loading if step else 0.0
                for i in range(LANES):
                    y[i] += loading * own[i]
            for row in range(maturities):
                sums, half = all_sums[row * 2 * _SUMS * LANES :], 0.5 * scale[row]
                root, rho = level[row, step], correlation[row, step]
                for i in range(LANES):
                    growth[i] = exp(half * y[i])
                for i in range(LANES):
                    _add_step(sums, i, root * growth[i], rho, z[i])
                    _add_step(sums, _SUMS * LANES + i, root / growth[i], rho, -z[i])
        for i in range(LANES):  # The normal density over the mean of the two pushed ones.
            end[i] = 2.0 * math.exp(0.5 * push * push) / (exp(shift * end[i]) + exp(-shift * end[i]))
        flat = out.reshape(-1, pairs)
        for row in range(len(flat)):
            for i in range(LANES):
                flat[row, offset + i] = all_sums[row * LANES + i]
    return weight, out


@inline
def _dot(a: Floats, b: Floats, half: int) -> float:
    """Over one half of the pairs, in four running sums, whose order is fixed."""
    size = len(a) // 2
    a, b = a[half * size :], b[half * size :]
    s0 = s1 = s2 = s3 = 0.0
    for quarter in range(size // 4):
        i = 4 * quarter
        s0, s1 = s0 + a[i] * b[i], s1 + a[i + 1] * b[i + 1]
        s2, s3 = s2 + a[i + 2] * b[i + 2], s3 + a[i + 3] * b[i + 3]
    return (s0 + s1) + (s2 + s3)


@inline
def _add_values(law: tuple[Floats, Floats, Floats], k: float, weight: Floats, work: Floats, out: Floats) -> None:
    """Half of each pair's weighted Black price, from one density. Short passes let the processor overlap the pairs."""
    log_forward, forward, total_vol = law
    lower, upper, densities = work[0], work[1], work[2]
    side, strike = -1.0 if k < 0 else 1.0, math.exp(k)
    for i in range(len(out)):
        d2 = (log_forward[i] - k) / total_vol[i] - 0.5 * total_vol[i]
        lower[i], upper[i] = side * d2, side * (d2 + total_vol[i])
    for i in range(len(out)):
        distance = min(abs(lower[i]), _FARTHEST)
        density = strike / math.sqrt(2 * math.pi) * exp(-0.5 * distance * distance)
        densities[i] = density if distance < _FARTHEST else 0.0
    for i in range(len(out)):
        d2, d1, density = lower[i], upper[i], densities[i]
        cash = density * mills_ratio(min(abs(d2), _FARTHEST))
        asset = density * mills_ratio(min(abs(d1), _FARTHEST))
        value = (asset if d1 < 0.0 else forward[i] - asset) - (cash if d2 < 0.0 else strike - cash)
        out[i] += 0.5 * side * weight[i] * value


@kernel
def option_moments(weight: Floats, sums: Floats, mean_roots: float, k: Floats) -> Floats:
    """For one maturity, the sums of x x' over each half of the pairs, (column, column, strike, half)."""
    prefer_wide_vectors()
    pairs = len(weight)
    x, moments = np.zeros((COLUMNS, pairs)), np.empty((COLUMNS, COLUMNS, len(k), 2))
    log_forward, forward, total_vol = np.empty((2, pairs)), np.empty((2, pairs)), np.empty((2, pairs))
    for sign in range(2):
        for i in range(pairs):
            x[0, i], x[2, i] = 1.0, weight[i] - 1.0
            log_forward[sign, i] = sums[sign, _RETURN, i] - 0.5 * sums[sign, _SPANNED, i]
            forward[sign, i] = exp(log_forward[sign, i])
            total_vol[sign, i] = math.sqrt(sums[sign, _UNSPANNED, i]) + _LEAST_VOL
            x[3, i] += 0.5 * weight[i] * (forward[sign, i] - 1.0)
            x[4, i] += 0.5 * weight[i] * sums[sign, _RETURN, i]
            x[5, i] += 0.5 * weight[i] * (sums[sign, _ROOTS, i] - mean_roots)
    work = np.empty((3, pairs))
    for strike in range(len(k)):
        if strike == 0 or k[strike] != k[strike - 1]:  # A date's shorter smiles are padded with one strike.
            x[1] = 0.0
            for sign in range(2):
                _add_values((log_forward[sign], forward[sign], total_vol[sign]), k[strike], weight, work, x[1])
        for a in range(COLUMNS):
            for b in range(a + 1):
                for half in range(2):
                    same = strike > 0 and ((a != 1 and b != 1) or k[strike] == k[strike - 1])
                    total = moments[a, b, strike - 1, half] if same else _dot(x[a], x[b], half)
                    moments[a, b, strike, half] = moments[b, a, strike, half] = total
    return moments
