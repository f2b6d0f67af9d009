"""OptionMetrics' zero curves and forward prices, which come in files of their own."""

from collections.abc import Iterator, Mapping, Set
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ....sim.arrays import Flags, Floats, Ints
from ....sim.errors import InputError
from ..files.sources import reading, tables_in
from ..files.table import Table
from ..layouts.header import plain_name
from ..options import ReadOptions, how_to_set
from ..spelling.dates import NO_DATE, read_dates, settle
from ..spelling.numbers import decimal_votes, read_numbers
from . import listings

_DATES = ("date", "expiration")
_OLDEST_CURVE_DAYS = 7  # the bond market has holidays of its own


class CurveFiles:
    """The files that the options name, each read once however many underlyings need it."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options

    @cached_property
    def zero_curves(self) -> "ZeroCurves | None":
        path = self._options.zero_curve
        return ZeroCurves(Path(path), self._options) if path else None

    def forward_prices(self, secids: Set[str]) -> "ForwardPrices | None":
        path = self._options.forward_file
        return ForwardPrices(Path(path), self._forward_table, secids) if path else None

    @cached_property
    def _forward_table(self) -> pd.DataFrame:
        path = Path(str(self._options.forward_file))
        return _read(path, ("date", "expiration", "forwardprice"), ("amsettlement", "secid"), self._options)


class ZeroCurves:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.table = _read(path, ("date", "days", "rate"), (), options).sort_values(["date", "days"])
        self.table = self.table[self.table["rate"] > -99]  # the mark of a missing value

    def rates(self, day: int, maturity: Floats) -> Floats:
        """Linear between the latest curve's points and flat beyond them. NaN without a recent curve."""
        dates = self.table["date"].to_numpy()
        end = int(np.searchsorted(dates, day, side="right"))
        if not end or day - dates[end - 1] > _OLDEST_CURVE_DAYS:
            return np.full(len(maturity), np.nan)
        curve = self.table.iloc[np.searchsorted(dates, dates[end - 1]) : end]
        return np.interp(maturity * 365, curve["days"], curve["rate"] / 100)


class ForwardPrices:
    def __init__(self, path: Path, table: pd.DataFrame, secids: Set[str]) -> None:
        if "secid" in table and secids:
            table = table[table["secid"].isin(pd.to_numeric(list(secids), errors="coerce"))]
        elif "secid" in table and table["secid"].nunique() > 1:
            raise InputError(f"{path} has forwards of several secids, and the quotes name none. Keep only theirs.")
        table = table[table["forwardprice"] > 0].sort_values("date", kind="stable")
        expiry = table["expiration"].to_numpy(np.int64)
        saturday = expiry == listings.third_friday(expiry) + 1
        self.table = table.assign(expiration=np.where(saturday, listings.last_open(expiry), expiry))

    def forwards(self, day: int, expiry: Ints, morning: Flags) -> Floats:
        rows = self.table.iloc[slice(*np.searchsorted(self.table["date"].to_numpy(), [day, day + 1]))]
        flagged = "amsettlement" in rows
        keys = rows["expiration"] * 2 + (rows["amsettlement"] if flagged else 0)
        known = dict(zip(keys, rows["forwardprice"], strict=True))
        return np.array([known.get(key, np.nan) for key in expiry * 2 + (morning & flagged)])


def _read(path: Path, needed: tuple[str, ...], optional: tuple[str, ...], options: ReadOptions) -> pd.DataFrame:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    orders: dict[str, str] = {}
    with reading(path):
        tables = tables_in(path, options.replace(sheet=None))
        parts = [part for table in tables for part in _parts(table, needed, optional, options, orders)]
    if not sum(map(len, parts)):
        raise InputError(f"{path} has no rows below its header. Fetch it again.")
    frame = pd.concat(parts)
    stated = set(orders) & {"dmy", "mdy"}
    if "any" in orders or len(stated) > 1 or ("either" in orders and not stated):
        choice = how_to_set("date_order", '"dmy"', '"mdy"')
        raise InputError(f"{path} has dates such as {next(iter(orders.values()))}, in an unclear order. Set {choice}.")
    order = min(stated, default="mdy")
    return frame.assign(**{name: settle(frame[name].to_numpy(), order) for name in _DATES if name in frame})


def _parts(
    table: Table, needed: tuple[str, ...], optional: tuple[str, ...], options: ReadOptions, orders: dict[str, str]
) -> Iterator[pd.DataFrame]:
    header, columns = _header(table, needed, optional)
    votes, _ = decimal_votes(row[columns[needed[-1]]] for row in table.head if len(row) > columns[needed[-1]])
    decimal = max(votes, key=votes.__getitem__)
    for pending in table.pieces(header, sorted(columns.values())):
        piece, values = pending(), {}
        faulty = list(piece.ragged)
        for name, column in columns.items():
            if name in _DATES:
                values[name], _, seen = read_dates(piece.cells[column], options.date_order)
                orders |= seen
            else:
                values[name] = read_numbers(piece.cells[column], decimal)  # type: ignore[assignment]
            faulty += piece.lines[(values[name] == NO_DATE) | np.isinf(values[name])].tolist()
        if faulty:
            raise InputError(f"{table.name}, {table.unit} {min(faulty)}, cannot be read. Correct or remove it.")
        yield pd.DataFrame(values).dropna()


def _header(table: Table, needed: tuple[str, ...], optional: tuple[str, ...]) -> tuple[int, Mapping[str, int]]:
    for position, row in enumerate(table.head):
        names = [plain_name(cell) for cell in row]
        if set(needed) <= set(names):
            return position, {name: names.index(name) for name in (*needed, *optional) if name in names}
    raise InputError(f"{table.name} needs the columns {', '.join(needed)}, as OptionMetrics writes them.")
