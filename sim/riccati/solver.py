"""`exponent_rows` of any affine jump diffusion on non-negative factors."""

from typing import Any

import numpy as np

from ..contracts.dynamics import Dynamics
from ..helpers.arrays import Complexes, Floats
from ..helpers.errors import InputError
from ..kernels.jit import kernel
from .basis import LANES, STAGES
from .equation import TOLERANCE, Equation, riccati_equation
from .frequencies import interpolate
from .slopes import get
from .stepping import locate, solve


class RiccatiSolver:
    def __init__(self, dynamics: Dynamics, tolerance: float = TOLERANCE) -> None:
        """Raises `InputError` with the reason if it cannot take these dynamics."""
        if len(dynamics.drift0) >= STAGES:
            raise InputError(f"it has more than {STAGES - 1} factors.")
        self._equation = riccati_equation(dynamics, tolerance)
        self._sizes: list[Any] = [jump.sizes for jump in dynamics.all_jumps if jump.intensity.any()]

    def exponent_rows(self, g: Complexes, tau: Floats, envelope: bool = False) -> Complexes:
        """As `Model.exponent_rows`. Each value is good to about 1e-11 of its size, and depends on no other."""
        g, tau = np.require(g, complex, ["C", "W"]), np.require(tau, float, ["C", "W"])
        rows = np.empty((len(self._equation.variance), len(g)), dtype=complex)
        if not len(g):
            return rows
        envelope = bool(envelope)
        if envelope:
            return self._one_by_one(g, tau, envelope)
        if (left := interpolate(self._equation, g, tau, rows)).any():
            rows[:, left] = self._one_by_one(g[left], tau[left], envelope)
        return rows

    def _one_by_one(self, g: Complexes, tau: Floats, envelope: bool) -> Complexes:
        distinct = g[: _period(g)]
        # A formula may go on giving numbers where the moment of a jump is infinite.
        finite = np.ones(len(distinct), dtype=bool)
        for sizes in self._sizes:
            finite &= np.isfinite(sizes.transform(distinct.real))
        return _solve_each(self._equation, np.where(finite, distinct, np.nan), tau, envelope)


@kernel
def _period(g: Complexes) -> int:
    """After how many entries the powers repeat, as they do where the same ones are asked for at each maturity."""
    period = 1
    for j in range(1, len(g)):
        if g[j] != g[j - period]:
            period = j if g[j] == g[0] else j + 1
    for j in range(period, len(g)):
        if g[j] != g[j - period]:
            return len(g)
    return period


@kernel
def _solve_each(equation: Equation, g: Complexes, tau: Floats, envelope: bool) -> Complexes:
    """Entry j of `tau` has the power g[j % len(g)]."""
    rows, weights = np.empty((len(equation.variance), len(tau)), np.complex128), np.empty(STAGES)
    for first in range(0, len(g), LANES):
        count, horizon = min(LANES, len(g) - first), 0.0
        powers = np.full(LANES, complex(np.nan, 0.0))
        for lane in range(count):
            # At these two the exponents are zero, whatever the model.
            powers[lane] = complex(np.nan, 0.0) if g[first + lane] in (0j, 1 + 0j) else g[first + lane]
            for j in range(first + lane, len(tau), len(g)):
                horizon = max(horizon, tau[j])
        times, coefficients = solve(equation, powers, horizon, np.bool_(False), envelope)
        for lane in range(count):
            for j in range(first + lane, len(tau), len(g)):
                if tau[j] == 0.0 or g[first + lane] in (0j, 1 + 0j):
                    rows[:, j] = 0.0
                    continue
                step = coefficients[locate(times, lane, tau[j], weights)]
                for row in range(len(rows)):
                    real = imag = 0.0
                    for k in range(STAGES - 1, -1, -1):
                        value = get(step, row, k * LANES + lane)
                        real, imag = real + weights[k] * value.real, imag + weights[k] * value.imag
                    rows[row, j] = complex(real, imag)
    return rows
