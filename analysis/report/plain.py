"""A report, less its figures, as data that JSON can hold, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .document import Report, Table

_TEXTS = ("warnings", "notes", "findings", "asides", "lead")  # An older store has only the first two.


def as_plain(report: Report) -> dict[str, Any]:
    tables = {name: [plain_table(each) for each in getattr(report, name)] for name in ("tables", "unlisted")}
    return tables | {name: getattr(report, name) for name in _TEXTS}


def from_plain(plain: Mapping[str, Any]) -> Report:
    tables, unlisted = ([table_from_plain(each) for each in plain[name]] for name in ("tables", "unlisted"))
    return Report(tables, unlisted=unlisted, **{name: plain[name] for name in _TEXTS if name in plain})


def plain_table(table: Table) -> dict[str, Any]:
    index = table.frame.index
    frame = {
        "index": [_plain_series(index.get_level_values(level)) for level in range(index.nlevels)],
        "columns": [_plain_series(column) for _, column in table.frame.items()],
    }
    return vars(table) | {"frame": frame, "errors": dict(table.errors)}


def table_from_plain(plain: Mapping[str, Any]) -> Table:
    levels, columns = ([_series(each) for each in plain["frame"][part]] for part in ("index", "columns"))
    frame = pd.concat(columns, axis=1) if columns else pd.DataFrame(index=levels[0].index)
    frame.index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else pd.Index(levels[0])
    return Table(**{**plain, "frame": frame})


def _plain_series(series: "pd.Series | pd.Index") -> dict[str, Any]:
    typed = isinstance(series.dtype, np.dtype) and series.dtype.kind in "biufMm"
    values = [_plain_value(each) for each in series.tolist()]
    return {"name": _plain_value(series.name), "type": str(series.dtype) if typed else "object", "values": values}


def _series(plain: Mapping[str, Any]) -> pd.Series:
    return pd.Series(plain["values"], dtype=plain["type"], name=plain["name"])


def _plain_value(value: Any) -> Any:
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    return value if isinstance(value, str | int | float | None) else str(value)
