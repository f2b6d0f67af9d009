"""How values are written for a reader."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from .document import Table

MISSING = "-"


def cell(value: Any, digits: int = 4) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not np.ndim(value) and pd.isna(value):
        return MISSING
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        return _number(float(value), digits)
    if isinstance(value, pd.Timestamp | np.datetime64):
        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    # Control characters in a user's names could drive a terminal.
    return "".join(letter if letter.isprintable() else " " for letter in str(value))


def shown(
    table: Table, before_error: str = " ", most_rows: int | None = None
) -> tuple[list[str], list[list[str]], list[bool]]:
    """The header, the rows as text, and for each column whether it holds numbers."""
    frame = table.flat.iloc[:most_rows]
    names = [name for name in frame.columns if name not in table.errors.values()]
    columns = []
    for name in names:
        # Round settings, such as true values, need no trailing zeros.
        short = all(not isinstance(value, float) or _is_round(value) for value in frame[name])
        texts = [f"{value:g}" if short and _is_number(value) else cell(value) for value in frame[name]]
        if name in table.errors:
            errors = [cell(error, digits=2) for error in frame[table.errors[name]]]
            texts = [a if b == MISSING else f"{a}{before_error}({b})" for a, b in zip(texts, errors, strict=True)]
        columns.append(texts)
    numeric = [all(isinstance(value, Real) or value is pd.NA for value in frame[name]) for name in names]
    return [cell(name) for name in names], [list(row) for row in zip(*columns, strict=True)], numeric


def _is_number(value: Any) -> bool:
    return isinstance(value, float) and not math.isnan(value)


def _is_round(value: float) -> bool:
    return math.isnan(value) or math.isclose(float(f"{value:.4g}"), value, rel_tol=1e-12)


def _number(value: float, digits: int) -> str:
    if value == 0 or math.isinf(value):
        return f"{value + 0:g}"
    power = int(f"{value:.{digits - 1}e}".partition("e")[2])
    if not -5 < power < 9:
        return f"{value:.{min(digits - 1, 2)}e}"
    decimals = 0 if value.is_integer() else max(digits - 1 - power, 0)  # A count or a bound.
    return f"{value:,.{decimals}f}"
