"""Ragged quotes in a store: a column is an array on `quote`, in date order, and `count` says how many a date has."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...calib.panel import MARKET_COLUMNS, QUOTE_ORDER, Panel
from ...calib.returns.closes import Closes
from ...sim.helpers.arrays import Floats, Ints
from ...sim.helpers.errors import InputError
from .arrays import Arrays, stored_type
from .variables import coordinate_attrs

if TYPE_CHECKING:
    import pandas as pd

CHUNK_ROWS = 2**16
PIECE_ROWS = 2**18
_BY_DATE = ("date", "time", "count")


def write_table(arrays: Arrays, group: str, pieces: Iterable["pd.DataFrame"]) -> list[str]:
    """Write tables of whole dates, in date order, holding one at a time. Returns the names of the arrays."""
    dates, times, counts, columns, rows = [], [], [], [], 0
    for piece in pieces:
        if piece.empty:
            continue
        table = piece.sort_values(QUOTE_ORDER, kind="stable")
        date, first, count = np.unique(table["date"].to_numpy("datetime64[s]"), return_index=True, return_counts=True)
        dates.append(date)
        counts.append(count)
        if "time" in table:
            times.append(table["time"].to_numpy(float)[first])
        if not rows:
            columns = [name for name in table.columns if name not in _BY_DATE]
        for name in columns:
            values = table[name].to_numpy()
            if not rows:
                attrs = coordinate_attrs(name)
                arrays.create(f"{group}/{name}", {"quote": 0}, stored_type(values), attrs, {"quote": CHUNK_ROWS})
            arrays.resize(f"{group}/{name}", {"quote": rows + len(table)})
            arrays.write(f"{group}/{name}", {"quote": slice(rows, None)}, values)
        rows += len(table)
    if not rows:
        raise InputError("No quotes are left. Loosen the filters, or give other files.")
    date = np.concatenate(dates)
    time = np.concatenate(times) if times else (date - date[0]) / np.timedelta64(365, "D")
    arrays.put(f"{group}/date", ["date"], date, coordinate_attrs("date"))
    arrays.put(f"{group}/time", ["date"], time, coordinate_attrs("time"))
    attrs = {"long_name": "quotes on the date", "sample_dimension": "quote"}
    arrays.put(f"{group}/count", ["date"], np.concatenate(counts), attrs)
    arrays.annotate(group, {"columns": " ".join(columns)})
    return [f"{group}/{name}" for name in (*columns, *_BY_DATE)]


def write_closes(arrays: Arrays, closes: Closes) -> list[str]:
    """Returns the names of the arrays."""
    arrays.put("underlying/day", ["day"], closes.date, coordinate_attrs("date"))
    arrays.put("underlying/clock", ["day"], closes.clock, {"long_name": "trading time", "units": "years"})
    arrays.put("underlying/log_price", ["day"], closes.log_price, {"long_name": "log of the price, less the carry"})
    arrays.annotate("underlying", {"source": closes.source, "passed_over": closes.passed_over})
    return ["underlying/day", "underlying/clock", "underlying/log_price"]


class QuoteTable:
    """Reads any run of dates without touching the rest."""

    def __init__(self, arrays: Arrays, group: str) -> None:
        self._arrays, self._group = arrays, group

    @cached_property
    def date(self) -> NDArray[np.datetime64]:
        return self._arrays.read(f"{self._group}/date")

    @cached_property
    def time(self) -> Floats:
        return self._arrays.read(f"{self._group}/time")

    @cached_property
    def offsets(self) -> Ints:
        return np.append(0, np.cumsum(self._arrays.read(f"{self._group}/count")))

    @cached_property
    def columns(self) -> list[str]:
        return str(self._arrays.attrs(self._group)["columns"]).split()

    @cached_property
    def closes(self) -> Closes | None:
        """The underlying's prices, if the study has stored them."""
        if not (self._arrays.has("underlying") and (source := self._arrays.attrs("underlying").get("source"))):
            return None
        day, clock, log_price = (self._arrays.read(f"underlying/{name}") for name in ("day", "clock", "log_price"))
        return Closes(day, clock, log_price, source)

    def panel(self, dates: slice = slice(None)) -> Panel:
        start, stop, _ = dates.indices(len(self.date))
        read = self._read(start, stop, ["maturity", "moneyness", "iv", *MARKET_COLUMNS])
        return Panel(
            date=self.date[start:stop],
            time=self.time[start:stop],
            follows=np.arange(stop - start) > 0,
            offsets=self.offsets[start : stop + 1] - self.offsets[start],
            maturity=read["maturity"],
            moneyness=read["moneyness"],
            iv=read["iv"],
            market={name: read[name] for name in MARKET_COLUMNS if name in read},
            closes=self.closes,
        )

    def frame(self, dates: slice = slice(None)) -> "pd.DataFrame":
        import pandas as pd

        start, stop, _ = dates.indices(len(self.date))
        day = np.repeat(np.arange(start, stop), np.diff(self.offsets[start : stop + 1]))
        read = {
            name: values.astype(object) if stored_type(values) == "str" else values
            for name, values in self._read(start, stop, self.columns).items()
        }
        return pd.DataFrame({"date": self.date[day], "time": self.time[day], **read})

    def pieces(self) -> Iterator[slice]:
        """Runs of dates that are each small enough to hold."""
        start = 0
        while start < len(self.date):
            stop = int(np.searchsorted(self.offsets, self.offsets[start] + PIECE_ROWS))
            yield slice(start, min(stop, len(self.date)))
            start = stop

    def _read(self, start: int, stop: int, names: Iterable[str]) -> Mapping[str, NDArray[Any]]:
        rows = {"quote": slice(int(self.offsets[start]), int(self.offsets[stop]))}
        return {name: self._arrays.read(f"{self._group}/{name}", rows) for name in names if name in self.columns}
