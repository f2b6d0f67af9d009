"""The integrals over u > 0 of Re[e^(-iuk) phi(u) factor(u)], for many states, strikes and factors at once.

As in `quadrature`, panels double in length and are halved until a Legendre series fits. But these factors need not
decay, and the states of a group share the evaluations of its transform.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..helpers.arrays import Complexes, Floats, Ints
from .oscillatory_kernel import ORDERS, sum_panels

_NODES, _WEIGHTS = legendre.leggauss(ORDERS)
_TO_SERIES = legendre.legvander(_NODES, ORDERS - 1).T * _WEIGHTS * (np.arange(ORDERS) + 0.5)[:, None]
_EDGES = np.append(0, 2.0 ** np.arange(-1, 51))
_FADED, _ROUNDING = 1e-15, 1e-14
_SOLVER_NOISE = 1e-8  # Below this share of the exponents, coefficients that have stopped falling are noise.
_MOST_PANELS, _ITEMS_AT_ONCE = 2048, 64


class Integrand(NamedTuple):
    """Both take frequencies, (G,), and the group of each. The size of phi is at most one."""

    exponents: Callable[[Floats, Ints, bool], Complexes]  # log phi as in `Model.exponent_rows`, or its envelope
    factors: Callable[[Floats, Ints, Complexes], Complexes]  # (factor, G), given the exponents


class _Panels(NamedTuple):
    item: Ints
    centre: Floats
    radius: Floats


def fourier_integrals(
    integrand: Integrand, group: Ints, states: Floats, start: Ints, k: Floats
) -> tuple[Floats, Floats]:
    """The integrals, (factor, quote), and an estimate of each quote's largest error, which is NaN on failure.

    Item i has the transform of group[i] at states[i], and the quotes start[i]:start[i + 1]. Keep groups together.
    """
    pieces = []
    for begin in range(0, len(group), _ITEMS_AT_ONCE):
        items, edges = slice(begin, begin + _ITEMS_AT_ONCE), start[begin : begin + _ITEMS_AT_ONCE + 1]
        with np.errstate(all="ignore"):
            fitted = _fitted_panels(integrand, group[items], states[items])
        pieces.append(sum_panels(*fitted, edges - edges[0], k[edges[0] : edges[-1]].copy()))
    integrals, errors = zip(*pieces, strict=True)
    return np.concatenate(integrals, axis=1), np.concatenate(errors)


def log_transform(rows: Complexes, states: Floats) -> Complexes:
    """B + A @ state, from rows (1 + n, item, ...) and states (item, n)."""
    total = rows[0].copy()
    for loading, entry in zip(rows[1:], states.T, strict=True):
        total += (loading.T * entry).T
    return total


def _fitted_panels(integrand: Integrand, group: Ints, states: Floats) -> tuple[Ints, Floats, Complexes]:
    """The first three arguments of `sum_panels`."""
    panels, kept = _octaves(integrand, group, states), []
    while len(panels.item):
        series, speed, error, settled = _fit(integrand, group, states, panels)
        # Where the last panel is reached, and the transform has not faded, the integral has no value.
        hopeless = (np.bincount(panels.item)[panels.item] > _MOST_PANELS) | (panels.radius < 1e-9 * panels.centre)
        error[hopeless | (panels.centre > _EDGES[-2])] = np.nan
        settled |= np.isnan(error)
        table = np.column_stack([panels.centre, panels.radius, speed, error])
        kept.append((panels.item[settled], table[settled], series[settled]))
        item, centre, radius = (each[~settled] for each in panels)
        panels = _Panels(np.tile(item, 2), np.append(centre - radius / 2, centre + radius / 2), np.tile(radius / 2, 2))
    item, table, series = (np.concatenate(each) for each in zip(*kept, strict=True))
    order = np.lexsort([table[:, 0], item])
    return np.searchsorted(item[order], np.arange(len(group) + 1)), table[order], series[order]


def _octaves(integrand: Integrand, group: Ints, states: Floats) -> _Panels:
    """Up to where each item's transform has faded. High frequencies are costly, and asked for only if needed."""
    counts = np.full(len(group), len(_EDGES) - 1)
    waiting = np.arange(len(group))
    for places in np.array_split(np.arange(1, len(_EDGES)), 3):
        groups, position = np.unique(group[waiting], return_inverse=True)
        rows = integrand.exponents(np.tile(_EDGES[places], len(groups)), np.repeat(groups, len(places)), True)
        bound = log_transform(rows.reshape(len(rows), len(groups), -1)[:, position], states[waiting]).real
        faded = bound < np.log(_FADED)
        found = faded.any(axis=1)
        counts[waiting[found]] = places[faded.argmax(axis=1)[found]]
        if not len(waiting := waiting[~found]):
            break
    item, octave = np.nonzero(np.arange(len(_EDGES) - 1) < counts[:, None])
    return _Panels(item, (_EDGES[octave + 1] + _EDGES[octave]) / 2, np.diff(_EDGES)[octave] / 2)


def _fit(
    integrand: Integrand, group: Ints, states: Floats, panels: _Panels
) -> tuple[Complexes, Floats, Floats, np.ndarray]:
    """Each panel's series, (panel, factor, order), the speed of its wave, its error and whether that will do."""
    # A panel's centre tells its radius too.
    _, distinct, position = np.unique(group[panels.item] + 1j * panels.centre, return_index=True, return_inverse=True)
    u = (panels.centre[distinct, None] + panels.radius[distinct, None] * _NODES).ravel()
    groups = np.repeat(group[panels.item[distinct]], ORDERS)
    rows = integrand.exponents(u, groups, False)
    factors = integrand.factors(u, groups, rows).reshape(-1, len(distinct), ORDERS).swapaxes(0, 1)
    logarithm = log_transform(rows.reshape(len(rows), -1, ORDERS)[:, position], states[panels.item])
    turning = (logarithm[:, -1].imag - logarithm[:, 0].imag) / (_NODES[-1] - _NODES[0])
    phi = np.exp(logarithm - 1j * turning[:, None] * _NODES)
    # A product for each panel, so that its rounding does not depend on the others.
    series = (phi[:, None] * factors[position]) @ _TO_SERIES.T.astype(complex)
    scale, sizes = np.abs(factors).max(axis=(1, 2))[position], np.abs(series).max(axis=1)
    error, level = sizes[:, -3:].max(axis=1), (np.abs(phi) * (1 + np.abs(logarithm))).max(axis=1)
    settled = error <= _ROUNDING * scale * np.maximum(level, 1)
    settled |= (error <= _SOLVER_NOISE * scale * level) & (error > 0.1 * sizes[:, -9:-6].max(axis=1))
    # A transform that falls steeply may revive between the nodes.
    settled &= np.abs(np.diff(logarithm.real)).max(axis=1) < 8
    return series, turning / panels.radius, error, settled
