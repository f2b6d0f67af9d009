"""The density and the tail probability of the log return, to several digits however small they are.

On the line g = a + iu the density at k is E[e^(a (X - k))] times an integral. The tilt a that makes that bound least
is the saddle point: there the integral is of order one, and nothing cancels in it.
"""

from collections.abc import Callable

import numpy as np

from ..contracts.model import Model
from ..helpers.arrays import Complexes, Floats, Ints
from .oscillatory import Integrand, fourier_integrals, log_transform

_LADDER = np.arange(-3.0, 25.0)  # Of log2 |a|.
_MOST_HALVINGS = 24
_MARGIN = 100.0  # An integral counts if it is so many times its error.
_ROUNDING = 1e-15
_UNDERFLOW = -800.0


def far_tails(model: Model, states: Floats, tau: Floats, k: Floats, side: Floats) -> tuple[Floats, Floats]:
    """The logarithms of the density at k, and of the probability below k (`side` is -1) or above it (1).

    Each point has its own state, (point, n). They are NaN where they drown in rounding even at the best tilt, as in a
    gap between the diffusion and jumps of nearly one size. If they are then known to be less than any float's, as
    beyond the end of the distribution, they are -inf.
    """
    with np.errstate(all="ignore"):
        tilt, moment = _saddle_points(model, states, tau, k, side)
        bound, logs = moment - tilt * k, np.full((2, len(k)), np.nan)
        # At the ladder's top the bound is still falling, as it does for ever where the return cannot get.
        beyond = (np.abs(tilt) >= 2 ** _LADDER[-1]) & (bound < _UNDERFLOW)
        if len(points := np.flatnonzero(np.isfinite(moment) & ~beyond)):
            found = _tilted_integrals(model, states[points], tau[points], k[points], tilt[points])
            logs[:, points] = bound[points] + np.log(found / np.pi)
    logs[np.isnan(logs) & (bound < _UNDERFLOW)] = -np.inf
    return logs[0], logs[1] - np.log(np.abs(tilt))


def _saddle_points(model: Model, states: Floats, tau: Floats, k: Floats, side: Floats) -> tuple[Floats, Floats]:
    """Tilts whose bound is within a factor of about e of the least, and log E[e^(a X)] there, or inf if none exists.

    They lie on a lattice that is no finer than each needs, so that like points share theirs.
    """

    def moments(points: Ints, exponent: Floats) -> Floats:
        pairs, position = np.unique(tau[points] + 1j * side[points] * 2**exponent, return_inverse=True)
        rows = model.exponent_rows(pairs.imag.astype(complex), pairs.real.copy())
        value = log_transform(rows[:, position], states[points])
        is_real = np.abs(value.imag) <= 1e-6 * (1e-3 + np.abs(value.real))
        return np.where(is_real & np.isfinite(value.real), value.real, np.inf)

    exponent, moment = _climb(moments, k * side)
    points, step = np.flatnonzero(np.isfinite(moment) & (exponent < _LADDER[-1])), 0.5
    for _ in range(_MOST_HALVINGS):
        if not len(points):
            break
        tried = exponent[points] + np.array([-step, 0.0, step])[:, None]
        values = np.array([moments(points, tried[0]), moment[points], moments(points, tried[2])])
        slopes = np.diff(values, axis=0) / np.diff(2**tried, axis=0)
        values[2, ~(slopes[1] >= slopes[0])] = np.inf
        bounds = values - 2**tried * (k * side)[points]
        best, column = bounds.argmin(axis=0), np.arange(len(points))
        exponent[points], moment[points] = tried[best, column], values[best, column]
        gaps = np.abs(np.diff(bounds, axis=0))
        points, step = points[(gaps[0] > 1) | ((gaps[1] > 1) & (gaps[1] < np.inf))], step / 2
    return side * 2**exponent, moment


def _climb(moments: Callable[[Ints, Floats], Floats], distance: Floats) -> tuple[Floats, Floats]:
    """The ladder's best rung, and its moment. Past an explosion a formula may give numbers, but not convex ones."""
    exponent, moment = np.full(len(distance), _LADDER[0]), np.full(len(distance), np.inf)
    points = np.arange(len(distance))
    size, before, slope = 0.0, np.zeros(len(points)), np.full(len(points), -np.inf)
    for rung in _LADDER:
        value = moments(points, np.full(len(points), rung))
        steeper = (value - before) / (2**rung - size)
        # Convexity within rounding, as a nearly certain return's moments lie on a line.
        better = (steeper >= slope - 1e-9 * np.abs(slope)) & (steeper < (distance[points] if size else np.inf))
        points, size, before, slope = points[better], 2**rung, value[better], steeper[better]
        if not len(points):
            break
        exponent[points], moment[points] = rung, before
    return exponent, moment


def _tilted_integrals(model: Model, states: Floats, tau: Floats, k: Floats, tilt: Floats) -> Floats:
    """(2, point): the integrals of Re[e^(-iuk) phi(g) / phi(a)], and of that with a / g. NaN where they are noise."""
    lines, group = np.unique(tau + 1j * tilt, return_inverse=True)
    maturities, tilts = lines.real.copy(), lines.imag
    at_zero = model.exponent_rows(tilts.astype(complex), maturities).real

    def exponents(u: Floats, group: Ints, envelope: bool) -> Complexes:
        return model.exponent_rows(tilts[group] + 1j * u, maturities[group], envelope) - at_zero[:, group]

    def factors(u: Floats, group: Ints, _: Complexes) -> Complexes:
        return np.array([np.ones(len(u)), 1 / (1 + 1j * u / tilts[group])])

    items, item = np.unique(np.column_stack([group, states]), axis=0, return_inverse=True)
    order = np.argsort(item.ravel(), kind="stable")
    start = np.append(0, np.cumsum(np.bincount(item.ravel())))
    integrand, found = Integrand(exponents, factors), np.empty((2, len(k)))
    integrals, errors = fourier_integrals(integrand, items[:, 0].astype(np.int64), items[:, 1:], start, k[order])
    noise = errors + _ROUNDING * np.abs(tilt[order])
    found[:, order] = np.where(integrals > _MARGIN * noise, integrals, np.nan)
    return found
