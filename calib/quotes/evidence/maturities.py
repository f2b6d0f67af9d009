"""The quote date that a file's maturities point to, whichever way they are counted."""

from typing import NamedTuple

import numpy as np

from ....sim.helpers.arrays import Floats, Ints
from ..parsing.dates import NO_DATE

_CALENDAR_UNITS = (1.0, 365.0, 365.25, 366.0, 360.0)  # the days in a maturity of 1
_TRADING_YEARS = (252.0, 250.0, 260.0)
_SAME_DAY = 0.3  # Options that settle at the open and at the close are 0.27 days apart.
_MOST = 0.9
_APART = 14  # Expiries so many days apart show whether weekends are counted.
_COARSEST = 2.0  # days: years with one decimal say nothing of a date
_FURTHEST = 3660  # days to expiry


class ImpliedDate(NamedTuple):
    day: float  # with the fraction that the hours of quote and settlement leave
    slack: float  # the days by which rounding in the file may have moved it
    certain: bool  # the maturities can only be in calendar time
    in_whole_days: bool  # which vendors round down, or count from both ends


def implied_date(expiry: Ints, stated: Floats) -> ImpliedDate | None:
    """Expiry less maturity, if nine rows in ten give one date. `expiry` is in days since 1970."""
    known = (expiry != NO_DATE) & np.isfinite(stated) & (stated > 0)
    expiry, stated = expiry[known], stated[known]
    if not len(stated) or _in_trading_years(stated):
        return None
    found = []
    for unit in _CALENDAR_UNITS:
        # Without two expiries only the size tells days from years.
        if np.ptp(expiry) == 0 and (unit == 1) != (stated.max() > 5 or _are_whole(stated)):
            continue
        dates = expiry - unit * stated
        day = float(np.median(dates))
        slack = 0.0 if unit == 1 else unit * _resolution(stated) / 2
        agree = np.abs(dates - day) <= _SAME_DAY + 2 * slack
        if agree.mean() >= _MOST and slack < _COARSEST and unit * stated.max() < _FURTHEST:
            whole_days = unit > 1 and slack < 0.01 and abs(day - round(day)) <= slack + 1e-6
            certain = np.ptp(expiry[agree]) >= _APART or whole_days
            found.append(
                (
                    np.ptp(dates[agree]) + abs(day - round(day)) / 10,
                    ImpliedDate(day, slack, bool(certain), _are_whole(stated)),
                )
            )
    return min(found)[1] if found else None


def only_date(expiry: Ints, stated: Floats) -> int | None:
    """The quote date, where the maturities leave no doubt of it."""
    implied = implied_date(expiry, stated)
    if implied is None or not implied.certain or abs(implied.day - round(implied.day)) + implied.slack > 0.4:
        return None
    # A weekend shows that the vendor counts a day more or less than we do.
    return round(implied.day) if np.is_busday(np.datetime64(round(implied.day), "D")) else None


def in_trading_days(day: int, expiry: Ints, stated: Floats) -> bool:
    """Whether the maturities are about the weekdays from `day` to each expiry, as a count or in years."""
    known = (expiry != NO_DATE) & (stated > 0)
    weekdays = np.busday_count(np.datetime64(day, "D"), expiry[known].astype("datetime64[D]"))
    holidays = 2 + 0.08 * np.abs(weekdays)
    return any(np.mean(np.abs(unit * stated[known] - weekdays) <= holidays) >= _MOST for unit in (1, 252))


def _in_trading_years(stated: Floats) -> bool:
    slack = _resolution(stated) / 2
    if slack > 1e-4 or any(_are_whole(unit * stated, unit * slack) for unit in _CALENDAR_UNITS[:3]):
        return False
    return any(_are_whole(unit * stated, unit * slack) for unit in _TRADING_YEARS)


def _resolution(stated: Floats) -> float:
    """The value of the last decimal that is written."""
    return next((10.0**-digits for digits in range(9) if _are_whole(stated * 10**digits)), 1e-9)


def _are_whole(numbers: Floats, slack: float = 0.0) -> bool:
    return bool(np.all(np.abs(numbers - np.rint(numbers)) <= slack + 1e-6))
