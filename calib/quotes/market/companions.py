"""Small tables that come beside the quotes, such as a zero curve, read whole."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....sim.helpers.errors import InputError
from ..cleaning_log import listed
from ..files.sources import reading, tables_in
from ..files.table import Table
from ..layouts.header import plain_name
from ..options import ReadOptions, how_to_set
from ..parsing.cells import each_distinct
from ..parsing.dates import NO_DATE, read_dates, settle
from ..parsing.numbers import decimal_votes, read_numbers

_DATES = ("date", "expiration")


@dataclass(frozen=True)
class Companion:
    """Each column has its names by preference. The last needed one is a number, and shows the decimal mark."""

    needed: Mapping[str, str]
    described: str  # completes "needs the columns"
    numbers: Mapping[str, str] = field(default_factory=dict)
    texts: Mapping[str, str] = field(default_factory=dict)


def read_companion(path: Path, kind: Companion, options: ReadOptions) -> pd.DataFrame:
    """Dates are days since 1970, and an empty number is NaN."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    orders: dict[str, str] = {}
    with reading(path):
        tables = tables_in(path, options.replace(sheet=None))
        parts = [part for table in tables for part in _parts(table, kind, options, orders)]
    if not sum(map(len, parts)):
        raise InputError(f"{path} has no rows below its header. Fetch it again.")
    frame = pd.concat(parts)
    stated = set(orders) & {"dmy", "mdy"}
    if "any" in orders or len(stated) > 1 or ("either" in orders and not stated):
        choice = how_to_set("date_order", '"dmy"', '"mdy"')
        raise InputError(f"{path} has dates such as {next(iter(orders.values()))}, in an unclear order. Set {choice}.")
    order = min(stated, default="mdy")
    return frame.assign(**{name: settle(frame[name].to_numpy(), order) for name in _DATES if name in frame})


def _parts(table: Table, kind: Companion, options: ReadOptions, orders: dict[str, str]) -> Iterator[pd.DataFrame]:
    header, columns = _header(table, kind)
    decimal = _decimal_mark(table, columns[list(kind.needed)[-1]], options)
    for pending in table.pieces(header, sorted(set(columns.values()))):
        piece = pending()
        values: dict[str, Any] = {}
        faulty = list(piece.ragged)
        filled = np.any([each_distinct(cells, bool, bool) for cells in piece.cells.values()], axis=0)
        for name, column in columns.items():
            if name in kind.texts:
                values[name] = each_distinct(piece.cells[column], str, object)
                continue
            if name in _DATES:
                values[name], _, seen = read_dates(piece.cells[column], options.date_order)
                orders |= seen
            else:
                values[name] = read_numbers(piece.cells[column], decimal)
            faulty += piece.lines[filled & ((values[name] == NO_DATE) | np.isinf(values[name]))].tolist()
        if faulty:
            raise InputError(f"{table.name}, {table.unit} {min(faulty)}, cannot be read. Correct or remove it.")
        yield pd.DataFrame(values)[filled]


def _decimal_mark(table: Table, column: int, options: ReadOptions) -> str:
    votes, doubtful = decimal_votes(row[column] for row in table.head if len(row) > column)
    if votes["."] == votes[","] and doubtful and "," in doubtful:
        return options.decimal or table.decimal or ","
    return max(votes, key=votes.__getitem__)


def _header(table: Table, kind: Companion) -> tuple[int, Mapping[str, int]]:
    for position, row in enumerate(table.head):
        names = [plain_name(cell) for cell in row]
        found = {}
        for column, candidates in {**kind.needed, **kind.numbers, **kind.texts}.items():
            if present := [names.index(name) for name in candidates.split() if name in names]:
                found[column] = present[0]
        if set(kind.needed) <= set(found):
            return position, found
    seen = listed((cell.strip()[:40] for cell in table.head[0] if cell.strip()), 15) if table.head else ""
    raise InputError(f"{table.name} needs the columns {kind.described}. Its first row is: {seen or 'empty'}.")
