"""The exponents on the pricing line g = 1/2 + iu, with no steps in time.

A's slope is a cubic over a line. One root, `limit`, has a negative real part. With x = A - limit, from x0 = -limit,

    x' = -rate x (1 - near x) (1 - far x) / (1 - pole x)

So the maturity is a sum of logarithms in x. In W = x (1 - far x0) / (x0 (1 - far x)), which falls from 1 to 0,

    log W + (near - pole) G = -rate tau,    where G is the integral of dx / ((1 - near x) (1 - far x)).

Halley's method solves that for log W, and B follows in closed form. With lambda1 = 0, `near` is `pole` and there is
nothing to solve: that is Duffie, Pan and Singleton's (2000) formula.

A stays in the left half-plane, and the other two roots lie in the right one. So (1 - near x) / (1 - near x0) and the
same with `far` never cross the logarithm's cut, and only one solution has its A there. A value is accepted only if
it is that one.
"""

import math

import numpy as np

from ...helpers.arrays import Complexes, Flags, Floats
from ...kernels.complexes import cexp, choose, clog, csqrt, inverse, mean_decay, norm, scale
from ...kernels.jit import inline, kernel
from ...kernels.wide import prefer_wide_vectors
from ...paths.lanes import aligned
from .coefficients import Coefficients

_LANES = 32  # Powers that iterate side by side. A lane stands still once it has converged, so none affects another.
_MOST_ITERATIONS = 16
_SETTLED = 1e-11  # Of a squared step. Halley's method then leaves an error of about the step's cube.

# The rows of the working array. Each has the lanes' real parts, and then the imaginary ones.
_POWER, _TAU, _FROZEN_ROOT, _FROZEN_RATE, _ROOM, _NORMAL_MGF, _SHIFT, _MOVING = range(8)
_RATE, _POLE, _NEAR, _FAR, _REACH, _LOG_W, _W_LESS_1, _G, _ANGLE, _A, _B = range(8, 19)
_ROWS = 19


@inline
def _get(work: Floats, row: int, lane: int) -> complex:
    return complex(work[2 * row * _LANES + lane], work[(2 * row + 1) * _LANES + lane])


@inline
def _put(work: Floats, row: int, lane: int, value: complex) -> None:
    work[2 * row * _LANES + lane], work[(2 * row + 1) * _LANES + lane] = value.real, value.imag


@inline
def _log_over(z: complex, logarithm: complex) -> complex:
    """log(1 + z) / z, which is 1 at zero."""
    series = 1 - z * (1 / 2 - z * (1 / 3 - z * (1 / 4 - z * (1 / 5 - z * (1 / 6 - scale(1 / 7, z))))))
    return choose(norm(z) < 1e-4, series, logarithm * inverse(z))


@kernel
def line_exponents(model: Coefficients, g: Complexes, tau: Floats) -> tuple[Complexes, Flags]:
    """B and A, (2, len(g)), and the places left unsolved: off the line, or where no solution was accepted."""
    rows, left = np.empty((2, len(g)), np.complex128), np.empty(len(g), np.bool_)
    work = aligned(2 * _ROWS * _LANES)
    for first in range(0, len(g), _LANES):
        count = min(_LANES, len(g) - first)
        for lane in range(_LANES):
            j = first + min(lane, count - 1)
            _put(work, _POWER, lane, complex(0.5, g[j].imag))
            _put(work, _TAU, lane, complex(tau[j], 0.0))
        _freeze_jumps(model, work)
        if model.lambda1 * model.variance_jump > 0.0:
            _find_limit(model, work)
        _factorise(model, work)
        _find_w(work)
        _finish(model, work)
        for lane in range(count):
            b, a = _get(work, _B, lane), _get(work, _A, lane)
            rows[0, first + lane], rows[1, first + lane] = b, a
            left[first + lane] = g[first + lane].real != 0.5 or not norm(a) + norm(b) < math.inf
    return rows, left


@kernel
def _freeze_jumps(model: Coefficients, work: Floats) -> None:
    """The limit and the rate that A would have if M kept its value at A = 0, as in Bates's model."""
    prefer_wide_vectors()
    kappa, xi, rho, size = model.kappa, model.xi, model.rho, model.variance_jump
    for lane in range(_LANES):
        g = _get(work, _POWER, lane)
        normal = cexp(g * (model.mean + scale(model.std**2 / 2, g)))
        room = 1 - scale(size * model.jump_slope, g)  # M is normal / (room - size A).
        jumps = scale(model.lambda1, normal * inverse(room) - 1 - scale(model.mean_return, g))
        # Arranged so that nothing cancels at rho = -1 or 1.
        linear = xi * (xi - 2 * kappa * rho) - scale(xi * xi * (1 - rho) * (1 + rho), g)
        rate = csqrt(kappa * kappa + g * linear - scale(2 * xi * xi, jumps))
        _put(work, _FROZEN_ROOT, lane, (g * (g - 1) + scale(2.0, jumps)) * inverse(kappa - scale(rho * xi, g) + rate))
        _put(work, _FROZEN_RATE, lane, rate)
        _put(work, _ROOM, lane, room)
        _put(work, _NORMAL_MGF, lane, normal)
        _put(work, _SHIFT, lane, 0j)


@kernel
def _find_limit(model: Coefficients, work: Floats) -> None:
    """The `shift` from the frozen root to the true one, by Halley's method on the cubic. NaN if it does not settle."""
    prefer_wide_vectors()
    bend, size = model.xi**2 / 2, model.variance_jump
    for lane in range(_LANES):
        _put(work, _MOVING, lane, 1 + 0j)
    for _ in range(_MOST_ITERATIONS):
        moving = 0
        for lane in range(_LANES):
            root, rate, shift = _get(work, _FROZEN_ROOT, lane), _get(work, _FROZEN_RATE, lane), _get(work, _SHIFT, lane)
            room = _get(work, _ROOM, lane)
            excited = scale(model.lambda1 * size, _get(work, _NORMAL_MGF, lane) * inverse(room))
            room -= scale(size, root)
            first, second, third = excited - rate * room, scale(bend, room) + scale(size, rate), -bend * size
            value = excited * root + shift * (first + shift * (second + scale(third, shift)))
            slope = first + shift * (scale(2.0, second) + scale(3 * third, shift))
            step = value * slope * inverse(value * (second + scale(3 * third, shift)) - slope * slope)
            moves = _get(work, _MOVING, lane).real > 0.0
            _put(work, _SHIFT, lane, choose(moves, shift + step, shift))
            moves &= norm(step) > _SETTLED * (root + shift).real ** 2
            _put(work, _MOVING, lane, complex(1.0 if moves else 0.0, 0.0))
            moving += moves
        if not moving:
            return
    _discard_moving(work, _SHIFT)


@kernel
def _factorise(model: Coefficients, work: Floats) -> None:
    """The slope's factors, and a first guess of log W."""
    prefer_wide_vectors()
    bend, size = model.xi**2 / 2, model.variance_jump
    for lane in range(_LANES):
        shift = _get(work, _SHIFT, lane)
        limit = _get(work, _FROZEN_ROOT, lane) + shift
        per_room = inverse(_get(work, _ROOM, lane) - scale(size, limit))
        pole = scale(size, per_room)
        excited = scale(model.lambda1, _get(work, _NORMAL_MGF, lane) * per_room * pole)
        rate = _get(work, _FROZEN_RATE, lane) - scale(2 * bend, shift) - excited
        # near - pole and far - pole have the sum `total`, and the product -`spread`.
        per_rate = inverse(rate)
        total, spread = (bend + excited * pole) * per_rate - pole, excited * pole * pole * per_rate
        root = csqrt(total * total + scale(4.0, spread))
        large = scale(0.5, total + choose(total.real * root.real + total.imag * root.imag < 0.0, -root, root))
        small = choose(norm(large) > 0.0, -spread * inverse(large), 0j)
        # `_finish` divides the gap by `near`.
        swap = norm(small) * norm(pole + large) > norm(large) * norm(pole + small)
        gap = choose(swap, large, small)
        reach = -limit * inverse(1 + (pole + gap) * limit)
        decay, strength = scale(_get(work, _TAU, lane).real, rate), gap * reach
        _put(work, _RATE, lane, rate)
        _put(work, _POLE, lane, pole)
        _put(work, _NEAR, lane, pole + gap)
        _put(work, _FAR, lane, pole + choose(swap, small, large))
        _put(work, _REACH, lane, reach)
        _put(work, _LOG_W, lane, strength * decay * inverse(1 + strength + decay) - decay)


@kernel
def _find_w(work: Floats) -> None:
    """W - 1 and G, which is NaN if they do not settle, and the angle of the logarithm in G."""
    prefer_wide_vectors()
    for lane in range(_LANES):
        _put(work, _MOVING, lane, 1 + 0j)
    for _ in range(_MOST_ITERATIONS):
        moving = 0
        for lane in range(_LANES):
            near, reach, log_w = _get(work, _NEAR, lane), _get(work, _REACH, lane), _get(work, _LOG_W, lane)
            gap, apart = near - _get(work, _POLE, lane), (_get(work, _FAR, lane) - near) * reach
            less_1 = log_w * mean_decay(-log_w)
            z = apart * less_1
            logarithm, per_ratio = clog(1 + z), inverse(1 + z)
            integral = reach * less_1 * _log_over(z, logarithm)
            first = reach * (1 + less_1) * per_ratio  # G's slope in log W, and half of its curvature.
            second = scale(0.5, first * (1 - apart) * per_ratio)
            value = log_w + gap * integral + scale(_get(work, _TAU, lane).real, _get(work, _RATE, lane))
            slope = 1 + gap * first
            step = value * slope * inverse(value * gap * second - slope * slope)
            # After the last step, Taylor's series saves an evaluation.
            less_1 += (1 + less_1) * step * (1 + scale(0.5, step))
            integral += step * (first + step * second)
            moves = _get(work, _MOVING, lane).real > 0.0
            _put(work, _LOG_W, lane, choose(moves, log_w + step, log_w))
            _put(work, _W_LESS_1, lane, choose(moves, less_1, _get(work, _W_LESS_1, lane)))
            _put(work, _G, lane, choose(moves, integral, _get(work, _G, lane)))
            _put(work, _ANGLE, lane, choose(moves, logarithm, _get(work, _ANGLE, lane)))
            moves &= norm(step) * (1 + norm((1 - apart) * per_ratio)) > _SETTLED
            _put(work, _MOVING, lane, complex(1.0 if moves else 0.0, 0.0))
            moving += moves
        if not moving:
            return
    _discard_moving(work, _G)


@inline
def _discard_moving(work: Floats, row: int) -> None:
    for lane in range(_LANES):
        if _get(work, _MOVING, lane).real > 0.0:
            _put(work, row, lane, complex(math.nan, 0.0))


@kernel
def _finish(model: Coefficients, work: Floats) -> None:
    """A and B. A is NaN unless the solution is the right one."""
    prefer_wide_vectors()
    for lane in range(_LANES):
        limit, tau = _get(work, _FROZEN_ROOT, lane) + _get(work, _SHIFT, lane), _get(work, _TAU, lane).real
        pole, near, far = _get(work, _POLE, lane), _get(work, _NEAR, lane), _get(work, _FAR, lane)
        move, integral = -limit * _get(work, _W_LESS_1, lane), _get(work, _G, lane)
        logarithm, per_rate = clog(1 + far * move), inverse(_get(work, _RATE, lane))
        a = move * (1 + far * limit) * inverse(1 + far * move)
        # The integrals over time of A and of M.
        along_far = move * _log_over(far * move, logarithm)
        share = choose(norm(near) > 0.0, (near - pole) * inverse(near), 0j)
        of_a = scale(tau, limit) - (along_far + share * (integral - along_far)) * per_rate
        settled = _get(work, _NORMAL_MGF, lane) * inverse(_get(work, _ROOM, lane) - scale(model.variance_jump, limit))
        of_m = settled * (tau - pole * integral * per_rate)
        of_jumps = of_m - scale(tau, 1 + scale(model.mean_return, _get(work, _POWER, lane)))
        right = (limit.real < 0.0) & (a.real <= 0.0) & (abs(_get(work, _ANGLE, lane).imag - logarithm.imag) < math.pi)
        _put(work, _A, lane, choose(right, a, complex(math.nan, 0.0)))
        _put(work, _B, lane, scale(model.kappa * model.theta, of_a) + scale(model.lambda0, of_jumps))
