"""Contract names.

OCC's are like SPXW190705C02500000, Cboe's older ones like "11 Jan 1075.00 (SPXW1128A1075-E)", Bloomberg's like
"SX5E 06/21/24 C5000 Index", and those of options on coins like BTC-29MAR24-48000-C.
"""

import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ....sim.helpers.arrays import Flags, Floats, Ints
from .cells import distinct, trimmed
from .dates import NO_DATE, read_date
from .words import CALL, PUT, TYPES, UNKNOWN

__all__ = [
    "CALL",
    "PUT",
    "UNKNOWN",
    "Contracts",
    "coin_of",
    "family",
    "is_symbol",
    "month_of",
    "read_symbols",
    "terms_of",
]

# These match a name's stem, which is the name without the digits at its end.
_DIGITS = "0123456789."
_OCC = re.compile(r"(O:|[.-])?([A-Z][A-Z0-9.]{0,5}?)( *)(\d{6})([CP])")
_CBOE = re.compile(r"\d\d [A-Z]{3} (\d+\.?\d*) \(([A-Z]+\d?)(\d\d)(\d\d)([A-X])[\d.]+(-\w+)?\)")
_YELLOW_KEY = r"(?:([\d.]+) +(?:[A-Z]{2,4} +)?(?:INDEX|EQUITY|COMDTY|CURNCY))?"
_BLOOMBERG = re.compile(
    r"([A-Z0-9][A-Z0-9/.]{0,9}) +(?:([A-Z]{2}) +)?(\d\d?(?:/\d\d?)?(?:/\d\d|/\d{4})?) +([CP]) ?" + _YELLOW_KEY
)
_COIN = r"(?:SYN\.)?([A-Z0-9]{2,10}?)(?:[-_](USD[CT]?)(?:_UM)?)?"
_COIN_OPTION = re.compile(_COIN + r"-(\d\d?[A-Z]{3}\d\d|\d{6}|\d{8})-(\d+(?:[D.]\d+)?)-([CP])(?:-USD[CT])?")
# Perpetuals, dated futures, and combinations such as BTC-FS-29MAR24_PERP.
_COIN_FUTURE = re.compile(_COIN + r"-(?:PERPETUAL|PERP|SWAP|\d\d?[A-Z]{3}|[A-Z]{2,7}-\d\d?[A-Z]{3}\d\d[-_].*)")


class Terms(NamedTuple):
    family: str = ""  # "occ", "bloomberg", "coin", or "future" for what is traded beside options on coins
    root: str = ""
    expiry: int = NO_DATE
    type: int = UNKNOWN
    strike: float = np.nan
    scale: float = np.nan  # what the digits after the stem are divided by to give the strike, unless they are OCC's
    us: bool = False


class Contracts(NamedTuple):
    roots: list[str]
    root: Ints  # each row's position in `roots`
    expiry: NDArray[np.int32]
    type: NDArray[np.int8]
    strike: Floats
    us: Flags
    future: Flags


def terms_of(text: str) -> Terms:
    """Those of one name. Its strike is left out if it ends the name."""
    return _terms(trimmed(text).upper().rstrip(_DIGITS))


def family(text: str) -> str:
    return terms_of(text).family


def is_symbol(text: str) -> bool:
    """Whether it names an option."""
    return family(text) not in ("", "future")


def coin_of(name: str) -> str:
    """BTC for the future BTC-29MAR24. Any other name stays as it is."""
    return terms_of(name).root if family(name) == "future" else name


def month_of(text: str) -> str:
    """What a Bloomberg ticker says of its expiry, which may be a month alone. Other names give nothing."""
    ticker = _BLOOMBERG.fullmatch(trimmed(text).upper().rstrip(_DIGITS))
    return ticker[3] if ticker else ""


def read_symbols(column: pa.Array, strikes: bool) -> Contracts:
    """What cannot be read is "", NO_DATE, UNKNOWN or NaN. A strike at the end is read only if `strikes` is set."""
    names = pc.utf8_trim(column.cast(pa.string()).fill_null(""), " \t\u00a0\u200b\0'\"")
    # Without the strike's digits, a day's thousands of symbols are a few dozen.
    stems, positions = distinct(pc.ascii_rtrim(names, _DIGITS))
    terms = [_terms(stem.upper()) for stem in stems]
    expiry, kind, strike, scale, us = np.array([each[2:] for each in terms], dtype=np.float64).reshape(-1, 5).T
    strike = strike[positions]
    if strikes:
        (digits,) = pc.extract_regex(names, r"[CPcp] ?(?P<digits>\d*\.?\d+)$").flatten()
        occ = np.array([each.family == "occ" for each in terms], dtype=bool)[positions]
        padded = pc.match_substring_regex(names, r"[CPcp]\d{8}$").to_numpy(zero_copy_only=False)
        last = digits.cast(pa.float64()).to_numpy(zero_copy_only=False) / np.where(occ & padded, 1000, scale[positions])
        strike = np.where(np.isnan(strike), last, strike)
    return Contracts(
        [each.root for each in terms],
        positions,
        expiry.astype(np.int32)[positions],
        kind.astype(np.int8)[positions],
        strike,
        us.astype(bool)[positions],
        np.array([each.family == "future" for each in terms], dtype=bool)[positions],
    )


@lru_cache(maxsize=2**14)
def _terms(stem: str) -> Terms:
    if occ := _OCC.fullmatch(stem):
        prefix, root, padding, day, kind = occ.groups()
        # Brokers put a sign first and write the strike plainly. OptionMetrics has one space and no leading zeros.
        scale = 1 if prefix in (".", "-") else 1000 if padding == " " else np.nan
        return Terms("occ", root, read_date(f"20{day}").key, TYPES[kind.lower()], scale=scale, us=True)
    if cboe := _CBOE.fullmatch(stem):
        put, month = divmod(ord(cboe[5]) - ord("A"), 12)
        expiry = read_date(f"20{cboe[3]}{month + 1:02}{cboe[4]}").key
        return Terms("occ", cboe[2], expiry, PUT if put else CALL, float(cboe[1]), us=True)
    if ticker := _BLOOMBERG.fullmatch(stem):
        root, market, day, kind, strike = ticker.groups()
        expiry = read_date(day, "mdy").key  # A month alone gives none.
        return Terms("bloomberg", root, expiry, TYPES[kind.lower()], _number(strike), 1, market == "US")
    if coin := _COIN_OPTION.fullmatch(stem):
        day, strike, kind = coin.groups()[2:]
        expiry = read_date(f"20{day}" if day.isdecimal() and len(day) == 6 else day).key
        return Terms("coin", _coin(coin), expiry, TYPES[kind.lower()], _number(strike.replace("D", ".")))
    if future := _COIN_FUTURE.fullmatch(stem):
        return Terms("future", _coin(future))
    return Terms()


def _coin(name: re.Match[str]) -> str:
    """Deribit lists two coins twice, priced in the coin and in USDC. Those books must not be mixed."""
    return f"{name[1]}_USDC" if name[1] in ("BTC", "ETH") and name[2] == "USDC" else name[1]


def _number(digits: str | None) -> float:
    return float(digits) if digits and re.fullmatch(r"\d*\.?\d+", digits) else np.nan
