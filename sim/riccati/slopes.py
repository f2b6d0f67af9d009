"""The right side of the Riccati equations, at all the stages of a step and for all lanes at once.

Every array here is (row, 2, PLANE), with the real parts and then the imaginary ones.
"""

import math

import numpy as np

from ..formulas.recording import EXP, FADDEEVA, LOG, ONE, PRODUCT, QUOTIENT, SQRT, SUM
from ..helpers.arrays import Complexes, Floats, Ints
from ..kernels.complexes import cexp, clog, csqrt, inverse, norm, scale
from ..kernels.faddeeva import may_reflect, reflection, series_part
from ..kernels.jit import inline, kernel
from ..kernels.wide import prefer_wide_vectors
from .basis import LANES, PLANE, STAGES
from .equation import FIRST_LOADING, POWER_REGISTER, Equation


@inline
def get(array: Floats, row: int, at: int) -> complex:
    return complex(array[np.uint64(row), 0, np.uint64(at)], array[np.uint64(row), 1, np.uint64(at)])


@inline
def put(array: Floats, row: int, at: int, value: complex) -> None:
    array[np.uint64(row), 0, np.uint64(at)], array[np.uint64(row), 1, np.uint64(at)] = value.real, value.imag


@kernel
def _faddeeva(out: Floats, p: float, first: Floats, q: float, second: Floats) -> None:
    """Each array is one register. The reflection is costly, and many steps need it in no lane."""
    prefer_wide_vectors()
    reflected = 0
    for i in range(PLANE):
        b, a = scale(p, get(first, 0, i)), scale(q, get(second, 0, i))
        put(out, 0, i, series_part(b, a))
        reflected += may_reflect(b, a)
    if reflected:
        for i in range(PLANE):
            put(out, 0, i, get(out, 0, i) + reflection(scale(p, get(first, 0, i)), scale(q, get(second, 0, i))))


@kernel
def run_program(code: Ints, numbers: Floats, registers: Floats) -> None:
    """Recorded instructions, on complex numbers."""
    prefer_wide_vectors()
    for line in range(len(code)):
        operation, to, a, b = code[line, 0], code[line, 1], code[line, 2], code[line, 3]
        p, q = numbers[line, 0], numbers[line, 1]
        if operation == SUM:
            for i in range(PLANE):
                put(registers, to, i, scale(p, get(registers, a, i)) + scale(q, get(registers, b, i)))
        elif operation == PRODUCT:
            for i in range(PLANE):
                put(registers, to, i, get(registers, a, i) * get(registers, b, i))
        elif operation == QUOTIENT:
            for i in range(PLANE):
                put(registers, to, i, get(registers, a, i) * inverse(get(registers, b, i)))
        elif operation == SQRT:
            for i in range(PLANE):
                put(registers, to, i, csqrt(scale(p, get(registers, a, i))))
        elif operation == FADDEEVA:
            _faddeeva(registers[to : to + 1], p, registers[a : a + 1], q, registers[b : b + 1])
        else:
            if operation != EXP:  # A power is the exponential of q times the logarithm.
                for i in range(PLANE):
                    put(registers, to, i, clog(scale(p, get(registers, a, i))))
                a, p = to, q
            if operation != LOG:
                for i in range(PLANE):
                    put(registers, to, i, cexp(scale(p, get(registers, a, i))))


@kernel
def prepare(equation: Equation, g: Complexes) -> tuple[Floats, Floats]:
    """The program's registers with all that g alone decides, and each row's terms that are free of A and of M."""
    registers, constant = np.zeros((equation.registers, 2, PLANE)), np.empty((len(equation.variance), 2, PLANE))
    for stage in range(STAGES):
        for lane in range(LANES):
            put(registers, ONE, stage * LANES + lane, 1 + 0j)
            put(registers, POWER_REGISTER, stage * LANES + lane, g[lane])
    run_program(equation.code[: equation.fixed], equation.numbers[: equation.fixed], registers)
    for row in range(len(constant)):
        intensity, compensator = 0.0, 0.0
        for kind in range(len(equation.result)):
            intensity += equation.intensity[kind, row]
            compensator += equation.intensity[kind, row] * equation.mean_return[kind]
        half_variance = equation.variance[row] / 2
        for i in range(PLANE):
            z = get(registers, POWER_REGISTER, i)
            put(constant, row, i, z * (scale(half_variance, z - 1) - compensator) - intensity)
    return registers, constant


@kernel
def fill_slopes(equation: Equation, envelope: bool, registers: Floats, constant: Floats, slopes: Floats) -> None:
    """From the A in `registers`. With `envelope`, the real part of each M is replaced by its modulus."""
    prefer_wide_vectors()
    if len(equation.code) > equation.fixed:
        run_program(equation.code[equation.fixed :], equation.numbers[equation.fixed :], registers)
    for i in range(PLANE):
        put(slopes, 0, i, get(constant, 0, i))
    for factor in range(len(equation.leverage)):
        leverage, curvature = equation.leverage[factor], equation.curvature[factor]
        for i in range(PLANE):
            a, z = get(registers, FIRST_LOADING + factor, i), get(registers, POWER_REGISTER, i)
            put(slopes, 1 + factor, i, get(constant, 1 + factor, i) + a * (scale(leverage, z) + scale(curvature, a)))
    for row in range(len(slopes)):
        for factor in range(len(equation.leverage)):
            drift = equation.drift[row, factor]
            if drift != 0.0:
                for i in range(PLANE):
                    put(slopes, row, i, get(slopes, row, i) + scale(drift, get(registers, FIRST_LOADING + factor, i)))
        for kind in range(len(equation.result)):
            weight, result = equation.intensity[kind, row] * equation.scale[kind], equation.result[kind]
            if weight == 0.0:
                continue
            if envelope:
                for i in range(PLANE):
                    m = scale(weight, get(registers, result, i))
                    put(slopes, row, i, get(slopes, row, i) + complex(math.sqrt(norm(m)), m.imag))
            else:
                for i in range(PLANE):
                    put(slopes, row, i, get(slopes, row, i) + scale(weight, get(registers, result, i)))
