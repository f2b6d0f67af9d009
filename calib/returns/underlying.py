"""The returns that lead to each date of a panel. None crosses the start of a block."""

from typing import NamedTuple

import numpy as np

from ...sim.helpers.arrays import Floats, Ints
from ...sim.helpers.errors import InputError
from ..panel import Panel
from .closes import Closes


class DateReturns(NamedTuple):
    """From the date before to each date, (date,). NaN where a series begins, and the return also without a price."""

    log_return: Floats
    horizon: Floats  # In years of trading time.


class Steps(NamedTuple):
    """The same cut into days. Date i ends the steps offsets[i]:offsets[i + 1], and none if it begins a series."""

    offsets: Ints
    end: Ints  # (step,), the position among the closes
    log_return: Floats
    horizon: Floats

    def by_date(self, values: Floats) -> Floats:
        """The sum over each date's steps, and NaN if it has none."""
        counts = np.diff(self.offsets)
        return np.where(counts > 0, np.bincount(np.repeat(np.arange(len(counts)), counts), values, len(counts)), np.nan)


def closes_of(panel: Panel) -> Closes:
    if panel.underlying is None:
        raise InputError(
            "These quotes have no forwards, and so no returns. Give the underlying's prices: [index] in a study, or"
            " panel.with_series('underlying', closes)."
        )
    return panel.underlying


def date_returns(panel: Panel) -> DateReturns:
    closes = closes_of(panel)
    at = _places(closes, panel.date)
    steps = (np.diff(each[at], prepend=np.nan) for each in (closes.log_price, closes.clock))
    return DateReturns(*(np.where(panel.follows, each, np.nan) for each in steps))


def daily_steps(panel: Panel, since: np.datetime64 | None = None) -> Steps:
    """With `since`, the first date goes on from that earlier one."""
    closes = closes_of(panel)
    dates = np.append(panel.date[0] if since is None else since, panel.date)
    usable = closes.usable(dates)
    places = np.searchsorted(usable, _places(closes, dates))
    counts = np.where(np.append(True, panel.follows[1:]), np.diff(places), 0)
    offsets = np.append(0, np.cumsum(counts))
    step = np.repeat(places[1:] + 1 - offsets[1:], counts) + np.arange(offsets[-1])
    start, end = usable[step - 1], usable[step]
    horizon = closes.clock[end] - closes.clock[start]
    if not (horizon > 0).all():
        raise InputError("Returns need dates whose 'time' increases. Correct that column, or leave it out.")
    return Steps(offsets, end, closes.log_price[end] - closes.log_price[start], horizon)


def _places(closes: Closes, date: np.ndarray) -> Ints:
    at = np.minimum(np.searchsorted(closes.date, date), len(closes.date) - 1)
    if (closes.date[at] != date).any():
        missing = date[closes.date[at] != date][0].astype("datetime64[D]")
        raise InputError(
            f"The panel's prices of the underlying do not reach {missing}. Make one panel of all dates, give it the"
            " prices with with_series('underlying', closes), and then cut it with take_dates."
        )
    return at
