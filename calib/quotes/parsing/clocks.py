"""Times of day and Unix times, a cell at a time or a column at once."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....sim.helpers.arrays import Floats, Ints

NO_TIME = -1
CLOCK = re.compile(
    r"(?:^|[t_]|,?\s+(?:at\s+|@\s*)?|(?<=\d{4}):|(?<=\d{4}[-/.]\d\d[-/.]\d\d)-?|(?<=\d[-/.]\d\d[-/.]\d{4}))"
    r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(?:[a-z]{1,4})?\s*(?:[-+]\d\d:?(?:\d\d)?)?$"
)
# The usual part of CLOCK, as Arrow's expressions write it.
_STAMP = (
    r"(?i)^(?:(?P<day>.*\d)[t ])?(?P<hours>\d\d?):(?P<minutes>\d\d):(?P<seconds>\d\d(?:\.\d+)?)"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|gmt|[-+]\d\d:?(?:\d\d)?)?$"
)
# With under five digits, as in 1.71E+12, even the day is lost.
_UNIX = re.compile(r"\d{9,19}([.,]\d*)?|\d[.,]\d{4,}e\+?\d\d?")
_DAY = 86_400 * 10**9
_UNIX_SECONDS = (3 * 10**8, 4 * 10**9)  # 1979 to 2096, so that no count fits two units


def clock_seconds(clock: re.Match[str]) -> float:
    """Of a match of `CLOCK`, since midnight."""
    hours, half_of_day = int(clock[1]), clock[4]
    if half_of_day:
        hours %= 12
    if half_of_day == "p":
        hours += 12
    return 3600 * hours + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))


def read_unix(text: str) -> tuple[int, float] | None:
    """The day since 1970 and the seconds since midnight in UTC, if the cell is a Unix time."""
    if not _UNIX.fullmatch(text):
        return None
    count = int(text) if text.isdecimal() else float(text.replace(",", "."))
    days, seconds = unix_times(np.array([min(count, 2**62)]))
    return None if seconds[0] == NO_TIME else (int(days[0]), float(seconds[0]))


def unix_times(counts: Ints | Floats) -> tuple[Ints, Floats]:
    """Days and seconds, of counts in seconds, milli-, micro- or nanoseconds. Any other number has NO_TIME."""
    nanoseconds = np.zeros(len(counts), dtype=np.int64)
    for in_second in (1, 10**3, 10**6, 10**9):
        rows = (counts >= _UNIX_SECONDS[0] * in_second) & (counts < _UNIX_SECONDS[1] * in_second)
        if counts.dtype.kind == "f":  # which holds microseconds, and no more
            nanoseconds[rows] = np.rint(counts[rows] * (1e6 / in_second)).astype(np.int64) * 1000
        else:
            nanoseconds[rows] = counts[rows].astype(np.int64) * (10**9 // in_second)
    days, rest = np.divmod(nanoseconds, _DAY)
    return days, np.where(nanoseconds > 0, rest / 1e9, NO_TIME)


def unix_column(texts: pa.Array) -> tuple[Ints, Floats]:
    """As `unix_times`, of text."""
    whole = pc.match_substring_regex(texts, r"^(\d{9,18}|[1-3]\d{18})$")
    broken = pc.match_substring_regex(texts, r"^(\d{9,19}\.\d+|\d\.\d{4,}[eE]\+?\d\d?)$")
    days, seconds = unix_times(pc.if_else(whole, texts, "0").cast(pa.int64()).to_numpy())
    other_days, other_seconds = unix_times(pc.if_else(broken, texts, "0").cast(pa.float64()).to_numpy())
    return np.maximum(days, other_days), np.maximum(seconds, other_seconds)


def split_stamps(texts: pa.Array) -> tuple[pa.Array, Floats]:
    """The date's text and the seconds since midnight, of cells that end in a time with seconds. Others have NO_TIME."""
    parts = pc.extract_regex(texts, _STAMP)
    day, *clock, half = parts.flatten()
    hours, minutes, seconds = (part.cast(pa.float64()).fill_null(0).to_numpy() for part in clock)
    half = pc.ascii_lower(half.fill_null(""))
    morning, afternoon = (pc.equal(half, word).to_numpy(zero_copy_only=False) for word in ("am", "pm"))
    hours = np.where(morning | afternoon, hours % 12 + 12 * afternoon, hours)
    found = parts.is_valid().to_numpy(zero_copy_only=False)
    return day.fill_null(""), np.where(found, 3600 * hours + 60 * minutes + seconds, NO_TIME)
