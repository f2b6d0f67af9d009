"""The SVI smile, free of butterfly arbitrage, that is nearest to given volatilities."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..helpers.arrays import Duration, Floats
from ..helpers.broadcasting import aligned
from ..helpers.conversion import as_float
from ..helpers.errors import InputError
from ..helpers.values import number
from ..kernels.jit import kernel
from .svi import SVI, Parameters, least_ratios, svi_curves

# The search moves five unbounded numbers, which `_parameters` maps to a smile with positive variance and wings that
# are not too steep. The vertex lies within _REACH standard deviations, and its width within e^_WIDTHS of one.
_REACH, _WIDTHS, _STEEPEST = 12.0, 4.0, 1.99
# Dips in the density are sought at these distances from the vertex, in its widths, and held up to the margin.
_GUARDS, _MARGIN = np.sinh(np.linspace(-7, 7, 111)), 1e-3
# Of smiles that fit about equally, prefer one that bends among the strikes: else its unseen wings can be anything.
_COMPACTNESS = 0.2
_VERTICES = np.stack(np.meshgrid(np.linspace(-3, 3, 9), [0.25, 0.5, 1, 2, 4])).reshape(2, -1, 1)


def fit_svi(tau: Duration, k: ArrayLike, vol: ArrayLike) -> SVI:
    """The SVI smile, free of butterfly arbitrage, that is nearest in least squares to one maturity's volatilities.

    Parameters
    ----------
    tau : float or duration
        The maturity, in years.
    k : array_like, (K,)
        log(K/F), at five or more distinct strikes, in any order.
    vol : array_like, (K,)
        The implied volatilities there, as decimals. Two DataArrays are paired by label.

    Returns
    -------
    SVI
        The fitted smile.
    """
    tau = number("tau", as_float("tau", tau, years=True), 0, above=True)
    (k, vol), _, _ = aligned({"k": k, "vol": vol})
    if k.ndim != 1 or k.shape != vol.shape or len(np.unique(k)) < 5:
        raise InputError("An SVI smile has five parameters. Give 'k' and 'vol' at five or more distinct strikes.")
    if not (np.isfinite(k).all() and np.isfinite(vol).all() and (vol > 0).all()):
        raise InputError("A 'k' or 'vol' is masked or not finite, or a 'vol' is not positive. Leave those strikes out.")
    k, deviations = np.sort(k), vol[np.argsort(k)] * math.sqrt(tau)
    unit = float(deviations[np.abs(k).argmin()])
    points = _starts(k, deviations, unit)
    # The start that fits best may be far from free of arbitrage, so try the best of those that are near it too.
    chosen = {
        int(np.argmin([np.square(_misses(point, k, deviations, unit, penalty)).sum() for point in points]))
        for penalty in (0.03, 1.0)
    }
    smiles = [
        _blended(smile, unit) for each in sorted(chosen) for smile in _descend(points[each], tau, k, deviations, unit)
    ]
    return min(smiles, key=lambda smile: np.square(smile.vol(k) * math.sqrt(tau) - deviations).sum())


def _descend(start: Floats, tau: float, k: Floats, deviations: Floats, unit: float) -> Iterator[SVI]:
    """A penalty is quick, and often enough. A stiffer one would stall, so the second search has constraints."""
    from scipy.optimize import leastsq, minimize

    given = k, deviations, unit
    point = leastsq(
        _misses, start, (*given, 1.0), full_output=True, ftol=1e-5, maxfev=600, factor=1.0, diag=np.ones(5)
    )[0]
    smile = SVI(tau, *_parameters(point, unit))
    yield smile
    if not smile.arbitrage_free:
        free = {"type": "ineq", "fun": lambda at: np.subtract(least_ratios(_parameters(at, unit), _GUARDS), _MARGIN)}
        point = minimize(_log_misfit, start, given, method="SLSQP", constraints=free, tol=1e-5).x
        if np.isfinite(point).all():
            yield SVI(tau, *_parameters(point, unit))


def _blended(smile: SVI, unit: float) -> SVI:
    """With as much of a flat smile as frees it of arbitrage, which is none after a search that succeeded."""
    while not smile.arbitrage_free:
        smile = replace(smile, a=0.98 * smile.a + 0.02 * unit**2, b=0.98 * smile.b)
    return smile


def _starts(k: Floats, deviations: Floats, unit: float) -> Floats:
    """For a given vertex and width the variance is linear in the rest, so try many."""
    m, xi = unit * _VERTICES
    root = np.hypot(k - m, xi)
    design = np.stack([np.ones_like(root), root - (k - m), root + (k - m)], axis=-1) / (2 * deviations[:, None])
    normal = design.mT @ design
    found = np.linalg.solve(normal * (1 + 1e-12 * np.eye(3)), design.mT @ deviations[:, None] / 2)[..., 0]
    slopes = np.clip(2 * found[:, 1:], 1e-2 * unit, 0.9 * _STEEPEST)
    least = np.maximum(found[:, 0] + xi[:, 0] * np.sqrt(slopes.prod(axis=1)), deviations.min() ** 2 / 4)
    vertex = np.arctanh(np.hstack([m / (unit * _REACH), np.log(xi / unit) / _WIDTHS]))
    return np.column_stack([np.log(least / unit**2), np.log(slopes / (_STEEPEST - slopes)), vertex])


@kernel
def _parameters(point: Floats, unit: float) -> Parameters:
    least = unit * unit * math.exp(min(max(point[0], -12.0), 12.0))
    left = _STEEPEST / (1 + math.exp(min(-point[1], 20.0)))
    right = _STEEPEST / (1 + math.exp(min(-point[2], 20.0)))
    m, xi = unit * _REACH * math.tanh(point[3]), unit * math.exp(_WIDTHS * math.tanh(point[4]))
    return least - xi * math.sqrt(left * right), (left + right) / 2, (right - left) / (left + right), m, xi


@kernel
def _misses(point: Floats, k: Floats, deviations: Floats, unit: float, penalty: float) -> Floats:
    parameters = _parameters(point, unit)
    m, xi = parameters[3:]
    variance, misses = svi_curves(parameters, k)[0], np.empty(len(k) + 2)
    weight = math.sqrt((1 + _COMPACTNESS * (m * m + xi * xi) / (k[-1] - k[0]) ** 2) / len(k)) / unit
    for i in range(len(k)):
        misses[i] = weight * (math.sqrt(variance[i]) - deviations[i])
    for i, ratio in enumerate(least_ratios(parameters, _GUARDS)):
        misses[len(k) + i] = penalty * min(ratio - _MARGIN, 0.0)
    return misses


@kernel
def _log_misfit(point: Floats, k: Floats, deviations: Floats, unit: float) -> float:
    return math.log(np.square(_misses(point, k, deviations, unit, 0.0)).sum() + 1e-30)
