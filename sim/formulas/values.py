"""Formulas evaluated on plain numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..helpers.arrays import Floats
from .recording import EXP, LOG, MAXIMUM, ONE, POWER, PRODUCT, QUOTIENT, SQRT, SUM, Formula

_OPERATIONS: dict[int, Callable[[Any, Any, float, float], Any]] = {
    SUM: lambda a, b, p, q: p * a + q * b,
    MAXIMUM: lambda a, b, p, q: np.maximum(p * a, q * b),
    PRODUCT: lambda a, b, p, q: a * b,
    QUOTIENT: lambda a, b, p, q: a / b,
    SQRT: lambda a, b, p, q: np.sqrt(p * a),
    EXP: lambda a, b, p, q: np.exp(p * a),
    LOG: lambda a, b, p, q: np.log(p * a),
    POWER: lambda a, b, p, q: (p * a) ** q,
}


def formula_values(formulas: list[Formula], state: Floats) -> Floats:
    """(formula, state), at states (state, factor). NaN where a formula has no value."""
    registers = {ONE: np.ones(len(state))} | {1 + factor: column for factor, column in enumerate(state.T)}
    with np.errstate(all="ignore"):
        for register, (operation, a, b, p, q) in formulas[0].recording.needed_for(formulas).items():
            registers[register] = _OPERATIONS[operation](registers[a], registers[b], p, q)
        return np.array([formula.scale * registers[formula.register] for formula in formulas])
