"""Dates and times of day in their common spellings.

Whether 05/06/2019 is in May may show only at the end of a file. So a cell is first read into a *key*: its day since
1970 if it has one reading, or else its month-first day plus `UNDECIDED`. `settle` turns keys into days.
"""

import datetime
import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....sim.helpers.arrays import Floats, Ints
from .cells import distinct, trimmed
from .clocks import CLOCK, NO_TIME, clock_seconds, read_unix, split_stamps, unix_column, unix_times

NO_DATE = -(10**6)
UNDECIDED = 10**6

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = datetime.date(1899, 12, 30).toordinal()
# By their first letters, in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = [
    "jan|ene|gen|jän",
    "feb|f[eé]v",
    "mar|mär|mrz|mrt|maa",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "sep|set",
    "o[ck]t|ott|out",
    "nov",
    "de[cz]|déc|dic",
]
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_GROUPED = re.compile(r"^(\d\d)[,.' ](\d{3})[,.' ](\d{3})$")  # 20190611, taken for a number by a spreadsheet
_GROUPED_UNIX = re.compile(r"\d([,.' ]\d{3}){3,6}")
_COMPACT_STAMP = re.compile(r"((?:19|20)\d{6})[t _-]?([01]\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?)?z?")
_MANY = 100  # More distinct cells than this are read a column at a time, where their spelling allows.
_NAME_DATES = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_./]?(\d\d)[-_./]?(\d\d)(?!\d)"
    r"|(?<!\d)(\d\d?)[-_ .]?([a-z]{3,9})[-_ .]?((?:19|20)?\d\d)(?![-_.]?\d\d[-_.]\d\d(?!\d)|\d)"
    r"|(?<![a-z])([a-z]{3,9})[-_ .]?(\d\d?)[-_ .,]+((?:19|20)\d\d)(?![-_.]\d\d[-_.]\d\d(?!\d)|\d)"
)
_ENGLISH_MONTHS = "january february march april may june july august september october november december"


class Stamp(NamedTuple):
    key: int
    seconds: float = NO_TIME
    order: str = ""  # "dmy" or "mdy" if the cell can be read in that order only; "any" if even its year is in doubt


def read_dates(column: pa.Array, order: str | None) -> tuple[Ints, Floats, dict[str, str]]:
    """Keys, seconds since midnight, and a cell for each order that was seen, with "either" for an undecided one."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_timestamp(column.type):
        return *_typed_stamps(column), {}
    if pa.types.is_null(column.type):
        column = column.cast(pa.string())
    encoded = column.dictionary_encode(null_encoding="encode")
    cells, positions = encoded.dictionary, encoded.indices.to_numpy()
    read = _many_dates if len(cells) > _MANY or pa.types.is_floating(cells.type) else _each_date
    keys, seconds, seen = read(cells, order)
    return keys[positions], seconds[positions], seen


def _many_dates(cells: pa.Array, order: str | None) -> tuple[Ints, Floats, dict[str, str]]:
    floats = pa.types.is_floating(cells.type)
    texts = pc.ascii_trim_whitespace(cells.cast(pa.string()).fill_null(""))
    days, seconds = unix_times(cells.cast(pa.float64()).fill_null(0).to_numpy()) if floats else unix_column(texts)
    keys: NDArray[Any] = days.astype(np.int32)
    seen: dict[str, str] = {}
    if (rest := seconds == NO_TIME).any():
        dates, clocks = split_stamps(texts.filter(rest))
        keys[rest], own, seen = _each_date(pc.if_else(clocks == NO_TIME, texts.filter(rest), dates), order)
        seconds[rest] = np.where(clocks == NO_TIME, own, clocks)
    return keys, seconds, seen


def _each_date(column: pa.Array, order: str | None) -> tuple[Ints, Floats, dict[str, str]]:
    texts, positions = distinct(column)
    stamps = [read_date(text, order) for text in texts]
    seen = {stamp.order: text for text, stamp in zip(texts[::-1], stamps[::-1], strict=True) if stamp.order}
    keys: NDArray[Any] = np.array([stamp.key for stamp in stamps], dtype=np.int32)
    seconds = np.array([stamp.seconds for stamp in stamps], dtype=np.float64)
    return keys[positions], seconds[positions], seen


def _typed_stamps(column: pa.Array) -> tuple[Ints, Floats]:
    """On the clock of the column's own time zone."""
    stamps = (pc.local_timestamp(column) if column.type.tz else column).to_numpy(zero_copy_only=False)
    days = stamps.astype("datetime64[D]")
    known = (days >= np.datetime64("1901")) & (days < np.datetime64("2200"))
    seconds = (stamps - days) / np.timedelta64(1, "s")
    return np.where(known, days.astype(np.int64), NO_DATE).astype(np.int32), np.where(known, seconds, NO_TIME)


@lru_cache(maxsize=2**16)
def read_date(text: str, order: str | None = None) -> Stamp:
    text = trimmed(text).lower()
    if len(text) > 11 and (stamp := _COMPACT_STAMP.fullmatch(text)):
        text = f"{stamp[1]} {stamp[2]}:{stamp[3]}:{stamp[4] or '00'}"
    seconds: float = NO_TIME
    if clock := CLOCK.search(text):
        text, seconds = text[: clock.start()], clock_seconds(clock)
    if re.fullmatch(r"\d{5}([.,]\d+)?", text) and 32874 <= (serial := float(text.replace(",", "."))) < 73051:
        # Excel's count of days, 1990 to 2099. Smaller numbers may be the days since 1960 of SAS and Stata.
        return Stamp(int(serial) + _EXCEL_EPOCH - _EPOCH, round(serial % 1 * 86400))
    if unix := read_unix(re.sub(r"[,.' ]", "", text) if _GROUPED_UNIX.fullmatch(text) else text):
        return Stamp(*unix)
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)([.,]0+)?", _GROUPED.sub(r"\1\2\3", text)):
        return Stamp(_day(*compact.groups()[:3]), seconds)
    parts = re.findall(
        r"\d+|[^\W\d_年月日]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b", " ", _WEEKDAY.sub("", text))
    )
    if len(parts) != 3 or max(map(len, parts)) > 12:
        return Stamp(NO_DATE, seconds)
    first, second, third = parts
    if not first.isdecimal():
        return Stamp(_day(third, first, second), seconds)
    if len(first) == 4 or order == "ymd":
        return Stamp(_day(first, second, third), seconds)
    if not second.isdecimal() or order == "dmy":
        return Stamp(_day(third, second, first), seconds)
    month_first, day_first = _day(third, first, second), _day(third, second, first)
    if order == "mdy" or month_first == day_first:
        return Stamp(month_first, seconds)
    if len(third) == 2 and "-" in text and _day(first, second, third) != NO_DATE:
        return Stamp(max(month_first, day_first), seconds, "any")
    if NO_DATE in (month_first, day_first):
        return Stamp(max(month_first, day_first), seconds, "mdy" if day_first == NO_DATE else "dmy")
    return Stamp(month_first + UNDECIDED, seconds, "either")


def read_time(text: str) -> float:
    """Seconds since midnight, on the clock that the cell was written by."""
    clock = CLOCK.search(text.lower())
    return clock_seconds(clock) if clock else read_date(text).seconds


def read_times(column: pa.Array) -> Floats:
    """As `read_time`, of a column."""
    if pa.types.is_time(column.type):
        column = column.cast(pa.string())
    return read_dates(column, "mdy")[1]


def is_date(text: str) -> bool:
    return read_date(text).key != NO_DATE


def dates_in_name(name: str) -> list[int]:
    """Those of a file's path that are written year first or with the name of their month, from left to right."""
    days, start = [], 0
    while found := _NAME_DATES.search(name.lower(), start):
        year, month, day = found[1] or found[6] or found[9], found[2] or found[5] or found[7], found[3] or found[4]
        spelled = month.isdecimal() or any(each.startswith(month) for each in _ENGLISH_MONTHS.split())
        key = _day(year, month, day or found[8]) if spelled else NO_DATE
        start = found.start() + 1 if key == NO_DATE else found.end()
        days.append(key)
    return [day for day in days if day != NO_DATE]


def date_in_name(name: str) -> int:
    """The last of them."""
    days = dates_in_name(name)
    return days[-1] if days else NO_DATE


def settle(keys: Ints, order: str) -> Ints:
    undecided = keys > UNDECIDED // 2
    if not undecided.any():
        return keys
    days = keys - UNDECIDED * undecided
    if order == "dmy":
        dates = days[undecided].astype("datetime64[D]")
        years, months = dates.astype("datetime64[Y]"), dates.astype("datetime64[M]")
        month, day = (months - years).astype(np.int64), (dates - months).astype(np.int64)
        days[undecided] = (years.astype("datetime64[M]") + day).astype("datetime64[D]").astype(np.int64) + month
    return days


def iso(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def _day(year: str, month: str, day: str) -> int:
    try:
        named = (number for number, names in enumerate(_MONTHS, start=1) if re.match(names, month))
        full_year = int(year)
        if len(year) == 2:
            full_year += 2000 if full_year < 70 else 1900
        date = datetime.date(full_year, int(month) if month.isdecimal() else next(named, 0), int(day))
    except (ValueError, OverflowError):
        return NO_DATE
    return date.toordinal() - _EPOCH if 1900 < date.year < 2200 else NO_DATE
