"""The days on which a market is open."""

from functools import cache

import numpy as np

from ....sim.helpers.arrays import Ints
from ..cleaning_log import CleaningLog, listed
from ..options import how_to_set
from ..parsing.dates import iso
from . import listings

_SPAN = "1985-01-01", "2050-12-31"


class Calendar:
    """`name` is us, none, or that of an exchange in `exchange_calendars`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.reason = f"weekend or {'US market' if name == 'us' else name} holiday"
        self._closed: list[str] = []
        self._unknown: list[str] = []

    def is_closed(self, day: int) -> bool:
        closed = False
        if self.name == "us":
            closed = not listings.is_open(np.array(day))
        elif self.name != "none":
            sessions = _sessions(self.name)
            if sessions[0] <= day <= sessions[-1]:
                closed = bool(sessions[np.searchsorted(sessions, day)] != day)
            else:
                self._unknown.append(iso(day))
        if closed:
            self._closed.append(iso(day))
        return closed

    def remark(self, log: CleaningLog) -> None:
        if self._closed:
            market = "US markets were" if self.name == "us" else f"{self.name} was"
            choice = how_to_set("calendar", '"none"')
            log.note(f"{market} closed on {listed(self._closed)}. To keep such dates, set {choice}.")
        if self._unknown:
            first, last = map(iso, _sessions(self.name)[[0, -1]])
            log.warn(
                f"The holidays of {self.name} are known from {first} to {last}, so these dates were kept unchecked:"
                f" {listed(self._unknown)}. A newer exchange_calendars may know more."
            )


@cache
def _sessions(name: str) -> Ints:
    import exchange_calendars
    import pandas as pd

    # A calendar refuses a span beyond its records, and only one that is built tells how far those go.
    recent = exchange_calendars.get_calendar(name)
    first, last = map(pd.Timestamp, _SPAN)
    start, end = max(first, recent.bound_min() or first), min(last, recent.bound_max() or last)
    sessions = exchange_calendars.get_calendar(name, start=start, end=end).sessions
    return np.asarray(sessions.to_numpy("datetime64[D]").astype(np.int64))
