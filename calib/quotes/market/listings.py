"""What the exchanges of the United States list, and when they are closed."""

from functools import cache

import numpy as np
import pandas as pd
from pandas.tseries import holiday

from ....sim.helpers.arrays import Flags, Ints

# Option roots that are not their index's own symbol.
_INDEX_OF = {
    **dict.fromkeys(["SPXW", "SPXPM", "SPXQ", "GSPC"], "SPX"),
    "NDXP": "NDX",
    "RUTW": "RUT",
    "RUTQ": "RUT",
    "VIXW": "VIX",
    "DJXW": "DJX",
    "XSPAM": "XSP",
}
# Under these roots the monthly expiry settles at the open, and under the next ones every expiry does.
MONTHLY_MORNING = {"SPX", "NDX", "RUT", "DJX", "MNX"}
ALWAYS_MORNING = {"VIX", "VIXW", "XSPAM"}
EUROPEAN = {*MONTHLY_MORNING, "VIX", "XSP", "XEO", "XND", "MRUT", "NQX", "SPESG", "MXEA", "MXEF", "NANOS"}
EUROPEAN |= {"108105", "102480", "102434", "102456", "117801"}  # OptionMetrics' SPX, NDX, RUT, DJX and VIX
VOLATILITY_INDEXES = {"VIX", "VIX1D", "RVX", "VXN", "VSTOXX", "V2TX", "V2X", "OVS", "OVS2", "117801"}

_UNPLANNED_CLOSINGS = (
    "1985-09-27 1994-04-27 2001-09-11 2001-09-12 2001-09-13 2001-09-14 2004-06-11 2007-01-02 2012-10-29 2012-10-30"
    " 2018-12-05 2025-01-09"
)


def plain_symbol(symbol: str) -> str:
    return symbol.upper().strip("^$._ ").removesuffix(" INDEX").removesuffix(".X")


def underlying_of(symbol: str) -> str:
    return _INDEX_OF.get(plain_symbol(symbol), plain_symbol(symbol))


def is_open(days: Ints) -> Flags:
    return np.is_busday(np.asarray(days).astype("datetime64[D]"), busdaycal=_calendar())


def open_days(start: np.ndarray, end: np.ndarray) -> Ints:
    """How many trading days come after each start, up to its end."""
    return np.busday_count(start + 1, end + 1, busdaycal=_calendar())


def last_open(days: Ints) -> Ints:
    """The trading day on or before each."""
    return np.busday_offset(days.astype("datetime64[D]"), 0, roll="backward", busdaycal=_calendar()).astype(np.int64)


def third_friday(days: Ints) -> Ints:
    """That of each day's month."""
    firsts = days.astype("datetime64[D]").astype("datetime64[M]").astype("datetime64[D]")
    return np.busday_offset(firsts, 2, roll="forward", weekmask="Fri").astype(np.int64)


@cache
def _calendar() -> np.busdaycalendar:
    nearest = holiday.nearest_workday
    rules = [
        holiday.Holiday("New Year", month=1, day=1, observance=holiday.sunday_to_monday),
        holiday.Holiday("King", month=1, day=1, offset=holiday.USMartinLutherKingJr.offset, start_date="1998-01-01"),
        holiday.USPresidentsDay,
        holiday.GoodFriday,
        holiday.USMemorialDay,
        holiday.Holiday("Juneteenth", month=6, day=19, observance=nearest, start_date="2022-01-01"),
        holiday.Holiday("Independence", month=7, day=4, observance=nearest),
        holiday.USLaborDay,
        holiday.USThanksgivingDay,
        holiday.Holiday("Christmas", month=12, day=25, observance=nearest),
    ]
    span = pd.Timestamp("1980-01-01"), pd.Timestamp("2070-01-01")
    planned = [rule.dates(*span).to_numpy("datetime64[D]") for rule in rules]
    return np.busdaycalendar(
        holidays=np.concatenate([*planned, np.array(_UNPLANNED_CLOSINGS.split(), "datetime64[D]")])
    )
