"""The Riccati equations of non-negative factors, as arrays for the kernels.

With log E[(S/F)^g] = B + A @ state, row 0 is B and row 1 + i is A[i]. A row's slope in the maturity is

    variance g (g - 1) / 2 + drift @ A + the sum over kinds of jump of intensity (M(g, A) - 1 - g mean return)

where M(g, A) = E[exp(g jump + A . z)], and row 1 + i also has leverage[i] g A[i] + curvature[i] A[i]^2.
"""

from typing import Any, NamedTuple

import numpy as np

from ..contracts.dynamics import Dynamics
from ..formulas.recording import MAXIMUM, Formula, Recording
from ..helpers.arrays import Floats, Ints
from ..helpers.errors import InputError
from ..jumps.joint import JointJumps

POWER_REGISTER, FIRST_LOADING = 1, 2  # Those of g and of A[0]. Register 0 holds one.
TOLERANCE = 1e-11


class Equation(NamedTuple):
    variance: Floats  # (row,)
    drift: Floats  # (row, factor), between jumps
    leverage: Floats  # (factor,)
    curvature: Floats  # (factor,)
    intensity: Floats  # (kind, row)
    mean_return: Floats  # (kind,)
    result: Ints  # (kind,), M is this register of the program,
    scale: Floats  # times this
    code: Ints  # (line, 4): operation, result, a and b
    numbers: Floats  # (line, 2): p and q
    fixed: int  # So many first lines depend on g alone.
    registers: int
    tolerance: float  # Of a step, relative to the exponents.


def riccati_equation(dynamics: Dynamics, tolerance: float = TOLERANCE) -> Equation:
    """Raises `InputError` with the reason if the solver cannot take these dynamics."""
    n, own = len(dynamics.drift0), np.arange(len(dynamics.drift0))
    curvature, leverage = dynamics.covariance[own, own, own] / 2, dynamics.leverage[own, own]
    if np.count_nonzero(dynamics.covariance) > np.count_nonzero(curvature):
        raise InputError("a factor's variance depends on another factor, which would take it below zero.")
    if np.count_nonzero(dynamics.leverage) > np.count_nonzero(leverage):
        raise InputError("a factor's covariance with the price depends on another factor.")
    jumps = [jump for jump in dynamics.all_jumps if jump.intensity.any()]
    recording = Recording(1 + n)
    sizes: list[Any] = [jump.sizes for jump in jumps]
    transforms = [_recorded(each, recording) for each in sizes]
    code, numbers, fixed = _program(recording, transforms)
    return Equation(
        variance=np.append(dynamics.variance0, dynamics.variance1),
        drift=np.ascontiguousarray(dynamics.drift_between_jumps().T),
        leverage=leverage,
        curvature=curvature,
        intensity=np.array([jump.intensity for jump in jumps]).reshape(-1, 1 + n),
        mean_return=np.array([each.mean_return() for each in sizes], dtype=float),
        result=np.array([each.register for each in transforms], dtype=np.int64),
        scale=np.array([each.scale for each in transforms], dtype=float),
        code=code,
        numbers=numbers,
        fixed=fixed,
        registers=FIRST_LOADING + n + len(recording.instructions),
        tolerance=tolerance,
    )


def _recorded(sizes: Any, recording: Recording) -> Formula:
    arguments = recording.factors if isinstance(sizes, JointJumps) else recording.factors[:1]
    try:
        return recording.formula(sizes.mgf(*arguments))
    except (InputError, TypeError, AttributeError):
        raise InputError(
            "the `mgf` of a jump law cannot be compiled. Write it with + - * / ** and NumPy's sqrt, exp and log."
        ) from None


def _program(recording: Recording, results: list[Formula]) -> tuple[Ints, Floats, int]:
    """The instructions, with those that do not depend on A first, and their count."""
    varying = {each.register for each in recording.factors[1:]}
    fixed, others = [], []
    for register, each in recording.needed_for(results).items():
        if each.operation == MAXIMUM:
            raise InputError("the `mgf` of a jump law takes complex numbers, so it cannot use abs, maximum or minimum.")
        line = (each.operation, register, each.a, each.b, each.p, each.q)
        if each.a in varying or each.b in varying:
            varying.add(register)
            others.append(line)
        else:
            fixed.append(line)
    lines = np.array(fixed + others, dtype=float).reshape(-1, 6)
    return np.ascontiguousarray(lines[:, :4], np.int64), np.ascontiguousarray(lines[:, 4:]), len(fixed)
