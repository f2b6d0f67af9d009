"""The rough exponents from which the pricer chooses its ranges: real moments, and a bound along the pricing line."""

import math

import numpy as np

from ...helpers.arrays import Complexes, Flags, Floats, Ints
from ...kernels.jit import inline, kernel
from ..square_root.transform import square_root_exponents
from .coefficients import Coefficients

_STEP = 0.3  # Over the fastest rate. It leaves four digits.
_MOST_STEPS = 200
_STALLED = 0.005  # A step that is so small a share of the time has met the moment's explosion.
_SETTLED = 1e-5
_TIME, _B, _A, _B_SLOPE, _A_SLOPE = range(5)


def envelope_exponents(model: Coefficients, g: Complexes, tau: Floats) -> tuple[Complexes, Flags]:
    """B and A, (2, len(g)), and the places left: neither real nor on the line. A moment near its explosion is NaN."""
    rows, real = np.empty((2, len(g)), dtype=complex), g.imag == 0
    powers, which = np.unique(g.real[real], return_inverse=True)
    rows[:, real] = _moments(model, powers, which, tau[real])
    # A's real part is negative, so this bounds |M|. Bates's model with it in place of M never revives.
    line = g[~real]
    largest = np.exp(model.mean / 2 + (0.25 - line.imag**2) * model.std**2 / 2)
    jump = largest / (1 - model.variance_jump * model.jump_slope / 2) - 1 - model.mean_return * line
    factors, slopes = np.array(model[:4]).reshape(4, 1), np.array([model.lambda1])
    rows[:, ~real] = square_root_exponents(line, tau[~real], jump, factors, model.lambda0, slopes)
    return rows, ~real & (g.real != 0.5)


@kernel
def _moments(model: Coefficients, powers: Floats, which: Ints, tau: Floats) -> Floats:
    """Entry j has the power `powers[which[j]]`."""
    rows, paths = np.empty((2, len(tau))), np.empty((len(powers), _MOST_STEPS + 2, 5))
    ends, horizon = np.empty(len(powers), np.int64), tau.max() if len(tau) else 0.0
    for i in range(len(powers)):
        ends[i] = _integrate(model, powers[i], horizon, paths[i])
    for j in range(len(tau)):
        path, low, high = paths[which[j]], 0, ends[which[j]]
        if not tau[j] <= path[high, _TIME] or high == 0:
            rows[0, j] = rows[1, j] = math.nan
            continue
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if path[middle, _TIME] < tau[j] else (low, middle)
        rows[0, j] = _between(path, low, tau[j], _B, _B_SLOPE)
        rows[1, j] = _between(path, low, tau[j], _A, _A_SLOPE)
    return rows


@inline
def _between(path: Floats, step: int, tau: float, value: int, slope: int) -> float:
    """Hermite's cubic on a step, or a line on one that never ends."""
    length, passed = path[step + 1, _TIME] - path[step, _TIME], tau - path[step, _TIME]
    start, end = path[step, slope], path[step + 1, slope]
    if length == math.inf:
        return path[step, value] + passed * end
    x, mean = passed / length, (path[step + 1, value] - path[step, value]) / length
    return path[step, value] + passed * (start + x * (3 * mean - 2 * start - end + x * (start + end - 2 * mean)))


@inline
def _slopes(model: Coefficients, g: float, normal: float, a: float) -> tuple[float, float]:
    jump = normal / (1 - model.variance_jump * (model.jump_slope * g + a)) - 1 - g * model.mean_return
    diffusive = g * (g - 1) / 2 + a * (model.rho * model.xi * g - model.kappa + model.xi**2 / 2 * a)
    return model.kappa * model.theta * a + model.lambda0 * jump, diffusive + model.lambda1 * jump


@kernel
def _integrate(model: Coefficients, g: float, horizon: float, path: Floats) -> int:
    """Runge and Kutta's steps, which do not depend on the `horizon`. Returns the last row of `path` that is filled."""
    path[0, _TIME] = path[0, _B] = path[0, _A] = 0.0
    normal = math.exp(g * (model.mean + g * model.std**2 / 2))
    time = b = a = 0.0
    for step in range(_MOST_STEPS):
        room = 1 - model.variance_jump * (model.jump_slope * g + a)
        b1, a1 = _slopes(model, g, normal, a)
        if not (room > 0.0 and abs(a1) + abs(b1) < math.inf):
            return max(step - 1, 0)
        path[step, _TIME], path[step, _B], path[step, _A] = time, b, a
        path[step, _B_SLOPE], path[step, _A_SLOPE] = b1, a1
        if time > horizon:
            return step
        pole = model.variance_jump / room
        excited = model.lambda1 * normal / room * pole
        stiffness = model.rho * model.xi * g - model.kappa + model.xi**2 * a + excited
        if g in (0.0, 1.0) or abs(a1) * (1 + pole * abs(a)) < -_SETTLED * stiffness * abs(a):
            path[step + 1, _TIME], path[step + 1, _A_SLOPE] = math.inf, 0.0
            path[step + 1, _B_SLOPE] = 0.0 if g in (0.0, 1.0) else b1
            return step + 1
        bend = model.xi**2 + 2 * excited * pole
        dt = _STEP / (abs(stiffness) + math.sqrt(abs(a1) * bend) + abs(a1) * pole + 1.0)
        if not dt > _STALLED * time:
            return step
        dt = min(dt, (time + dt) / 4)  # The exponents start at zero, so their first digits need shorter steps.
        b2, a2 = _slopes(model, g, normal, a + dt / 2 * a1)
        b3, a3 = _slopes(model, g, normal, a + dt / 2 * a2)
        b4, a4 = _slopes(model, g, normal, a + dt * a3)
        time, b, a = time + dt, b + dt / 6 * (b1 + 2 * (b2 + b3) + b4), a + dt / 6 * (a1 + 2 * (a2 + a3) + a4)
    return _MOST_STEPS - 1
