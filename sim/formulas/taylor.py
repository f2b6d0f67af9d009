"""Formulas evaluated on truncated Taylor series. Degree zero gives their plain values."""

from math import factorial

import numpy as np

from ..helpers.arrays import Floats
from .monomials import Monomials
from .recording import EXP, LOG, MAXIMUM, ONE, POWER, PRODUCT, QUOTIENT, SQRT, SUM, Formula, Instruction


def taylor_series(formulas: list[Formula], state: Floats, basis: Monomials) -> Floats:
    """(formula, monomial, state), about states (state, factor). NaN where a formula has no value or is not smooth."""
    registers = {ONE: basis.constant(np.ones(len(state)))}
    for factor in range(basis.variables):
        registers[1 + factor] = basis.constant(state[:, factor])
        if basis.top:
            registers[1 + factor][1 + factor] = 1.0
    with np.errstate(all="ignore"):
        for register, instruction in formulas[0].recording.needed_for(formulas).items():
            registers[register] = _run(instruction, registers[instruction.a], registers[instruction.b], basis)
        return np.array([formula.scale * registers[formula.register] for formula in formulas])


def _run(instruction: Instruction, a: Floats, b: Floats, basis: Monomials) -> Floats:
    operation, _, _, p, q = instruction
    x = p * a
    if operation == SUM:
        return x + q * b
    if operation == MAXIMUM:
        larger = np.where(x[0] < q * b[0], q * b, x)
        larger[1:, (x[0] == q * b[0]) & (x != q * b).any(axis=0)] = np.nan  # A corner.
        return larger
    if operation == PRODUCT:
        return basis.multiply(a, b)
    if operation == QUOTIENT:
        return basis.multiply(a, _power(b, -1.0, basis))
    if operation == EXP:
        value = np.exp(x[0])
        return basis.compose([value / factorial(n) for n in range(basis.top + 1)], x)
    if operation == LOG:
        return basis.compose([np.log(x[0]), *(-((-x[0]) ** -n) / n for n in range(1, basis.top + 1))], x)
    assert operation in (SQRT, POWER)
    return _power(x, 0.5 if operation == SQRT else q, basis)


def _power(series: Floats, exponent: float, basis: Monomials) -> Floats:
    outer = [series[0] ** exponent]
    for n in range(basis.top):
        outer.append(outer[-1] * ((exponent - n) / (n + 1)) / series[0])
    return basis.compose(outer, series)
