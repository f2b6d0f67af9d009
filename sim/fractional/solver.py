"""`exponent_rows` of a rough square-root variance, on ever finer meshes until each value is resolved."""

from collections.abc import Sequence

import numpy as np

from ..helpers.arrays import Complexes, Floats
from .equation import Equation
from .exponents import NARROWER_RANGE, SHORTER_STEPS, each_power, on_the_line
from .mesh import Accuracy, mesh_of

_LADDER = tuple(Accuracy(16, 2.4 * 2 ** (-rung / 3), 24, 1e-9) for rung in (0, 1, 2, 3, 4, 5, 6, 8, 11))
_WIDTH, _MOST_HALVINGS = 1.25, 8  # Of the ranges of frequency.
# For an envelope. A real moment counts as infinite from the step in which it explodes, so its steps are short.
_MOMENTS = Accuracy(6, 0.4, 20, 0.03)
_FREQUENCIES = Accuracy(8, 2.4, 10, 0.03), Accuracy(8, 1.2, 10, 0.03)
_LARGEST_POWER = 1e30


def exponent_rows(equation: Equation, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
    """As `Model.exponent_rows`, to about 1e-11 of their size. NaN where a moment is infinite, or nearly so."""
    g, tau = np.require(g, complex, ["C", "W"]), np.require(tau, float, ["C", "W"])
    # The rougher the model, the smoother its solution in log time. Longer steps than these seldom pass.
    ladder = [accuracy for accuracy in _LADDER if accuracy.length <= 3.47 - 2.5 * equation.alpha]
    if not len(g):
        return np.empty((len(equation.weight), 0), dtype=complex)
    if envelope:
        return _directly(equation, ladder, g, tau, envelope)
    on_line = (g.real == 0.5) & (g.imag >= 0) & (g.imag < _LARGEST_POWER)
    if on_line.all():
        return _interpolated(equation, ladder, g.imag.copy(), tau, 0)
    rows = np.empty((len(equation.weight), len(g)), dtype=complex)
    rows[:, on_line] = exponent_rows(equation, g[on_line], tau[on_line])
    rows[:, ~on_line] = _directly(equation, ladder, g[~on_line], tau[~on_line], envelope)
    return rows


def _interpolated(equation: Equation, ladder: Sequence[Accuracy], u: Floats, tau: Floats, halvings: int) -> Complexes:
    rows = np.empty((len(equation.weight), len(u)), dtype=complex)
    if not ladder or halvings > _MOST_HALVINGS:
        return np.full_like(rows, np.nan)
    needs = on_the_line(equation, mesh_of(equation.alpha, ladder[0]), _WIDTH / 2**halvings, u, tau, rows)
    if needs.any():
        if (left := needs == SHORTER_STEPS).any():
            rows[:, left] = _interpolated(equation, ladder[1:], u[left], tau[left], halvings)
        if (left := needs == NARROWER_RANGE).any():
            rows[:, left] = _interpolated(equation, ladder, u[left], tau[left], halvings + 1)
    return rows


def _directly(equation: Equation, ladder: Sequence[Accuracy], g: Complexes, tau: Floats, envelope: bool) -> Complexes:
    """A power is solved for once if, as is usual, the same ones are asked for at each maturity."""
    count = int(np.argmax(tau != tau[0])) or len(tau)
    if len(g) % count or (g[count:] != g[:-count]).any() or (tau != np.repeat(tau[::count], count)).any():
        rows = np.empty((len(equation.weight), len(g)), dtype=complex)
        for maturity in np.unique(tau):
            at = tau == maturity
            rows[:, at] = _directly(equation, ladder, g[at], tau[at], envelope)
        return rows
    g, tau = g[:count], tau[::count].copy()
    rows = np.full((len(equation.weight), len(tau), count), np.nan, dtype=complex)
    sizes = np.abs(g)
    waiting = np.argsort(sizes)[: np.count_nonzero(sizes < _LARGEST_POWER)]  # Like powers take like steps.
    if envelope:
        real = g.imag[waiting] == 0
        each_power(equation, mesh_of(equation.alpha, _MOMENTS), g, tau, waiting[real], rows)
        waiting, ladder = waiting[~real], [*_FREQUENCIES, *ladder]
    for accuracy in ladder:
        if not len(waiting):
            break
        waiting = each_power(equation, mesh_of(equation.alpha, accuracy), g, tau, waiting, rows)
    return rows.reshape(len(rows), -1)
