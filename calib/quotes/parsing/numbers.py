"""Numbers with either decimal mark, thousands separators, currency signs and percent signs."""

import math
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....sim.helpers.arrays import Floats
from .cells import each_distinct, trimmed

UNREADABLE = math.inf  # an empty cell is NaN
BLANKS = {
    "",
    "-",
    "--",
    "\u2013",
    "\u2014",
    ".",
    "na",
    "n/a",
    "n.a.",
    "nat",
    "nan",
    "null",
    "none",
    "<na>",
}

_CURRENCY = re.compile(r"[$€£¥₹]|^(usd|eur|gbp|chf|jpy)|(usd|eur|gbp|chf|jpy)$")
_EXPONENT = re.compile(r"[-+]?\d(\.\d+)?e[-+]?\d+")
_SPELLINGS = {
    ".": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}([,' ]\d{2,3})*[,' ]\d{3})(\.\d*)?|\.\d+)(e[-+]?\d+)?"),
    ",": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?|,\d+)(e[-+]?\d+)?"),
}
_PLAIN = str.maketrans({"\u2019": "'", "\u2212": "-"})
_TENOR = re.compile(r"(.*\d) ?(d|days?|w|wks?|weeks?|m|mo|months?|y|yrs?|years?)", re.IGNORECASE)
_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}


def is_blank(text: str) -> bool:
    """Of a trimmed cell. Bloomberg says why it has no value, as in "#N/A Field Not Applicable"."""
    return text.lower() in BLANKS or text.lower().startswith("#n/a")


def read_number(text: str, decimal: str = ".", percent: bool = False) -> float:
    """A cell with a percent sign is in percent, and so is one without if `percent` is set."""
    text = trimmed(text.translate(_PLAIN)).lower()
    if is_blank(text):
        return math.nan
    divisor = 100 if percent or text.endswith("%") else 1
    text = _CURRENCY.sub("", text).removesuffix("%").strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    if _EXPONENT.fullmatch(text):
        return float(text) / divisor
    if not _SPELLINGS[decimal].fullmatch(text):
        return UNREADABLE
    return float(re.sub(r"[' .]" if decimal == "," else r"[' ,]", "", text).replace(",", ".")) / divisor


def read_numbers(column: pa.Array, decimal: str = ".", percent: bool = False) -> Floats:
    textual = pa.types.is_string(column.type) or pa.types.is_large_string(column.type)
    if decimal == "." or not textual:
        try:
            plain = column
            if textual:
                plain = pc.ascii_trim_whitespace(column)
                plain = pc.if_else(pc.equal(plain, ""), None, plain)
            numbers = plain.cast(pa.float64()).to_numpy(zero_copy_only=False)
            return np.where(np.isinf(numbers), UNREADABLE, numbers / (100 if percent else 1))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            pass
    return each_distinct(column, lambda text: read_number(text, decimal, percent), np.float64)


def is_number(text: str) -> bool:
    if text.replace(".", "", 1).isdecimal():
        return True
    return any(math.isfinite(read_number(text, decimal)) for decimal in ".,")


def is_tenor(text: str) -> bool:
    return bool(_TENOR.fullmatch(text.strip()))


def read_years(text: str, decimal: str, days: bool) -> float:
    """A time to expiry: a tenor such as 3M, or a number of years or of days."""
    if tenor := _TENOR.fullmatch(text):
        return read_number(tenor[1], decimal) * _YEARS[tenor[2][0].lower()]
    return read_number(text, decimal) / (365 if days else 1)


def decimal_votes(cells: Iterable[str]) -> tuple[dict[str, int], str | None]:
    """How many cells can be read with one mark only, and a cell such as 1,234 that the two read differently."""
    votes, doubtful = {".": 0, ",": 0}, None
    for text in cells:
        if "." in text or "," in text:
            point, comma = read_number(text, "."), read_number(text, ",")
            if math.isfinite(point) != math.isfinite(comma):
                votes["." if math.isfinite(point) else ","] += 1
                if abs(votes["."] - votes[","]) > 50:
                    break
            elif math.isfinite(point) and point != comma and (doubtful is None or "," in text):
                doubtful = text.strip()
    return votes, doubtful
