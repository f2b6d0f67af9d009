"""The underlying's price on every day that has one, which may be more often than there are quotes."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from ...sim.helpers.arrays import Flags, Floats, Ints
from ..series import Dates

Origin = Literal["index", "forwards"]
TRADING_DAYS = 252
_WEEKEND_SHARE = 0.1  # Of the days on which a price moves. A market with fewer at weekends is closed then.
_YEAR = np.timedelta64(365, "D")


@dataclass(frozen=True, eq=False)
class Closes:
    """It holds each date of the quotes, with NaN if the price is unknown, and is the same for any part of them."""

    date: Dates  # (day,), increasing
    clock: Floats  # (day,), trading time in years
    log_price: Floats  # (day,), less the carry, so that its steps are excess returns
    source: Origin
    passed_over: int = 0  # An index's prices on days when the market was closed.

    @classmethod
    def on_dates(cls, date: Dates, time: Floats, log_price: Floats, source: Origin) -> Self:
        """From a price for each of the quotes' dates."""
        return cls(date, _trading_clock(date, time), log_price, source)

    @classmethod
    def of_index(cls, date: Dates, time: Floats, stamp: Dates, price: Floats, carry: float = 0.0) -> Self:
        """From prices with their own `stamp`, in order, for quotes with this `date` and `time`. A day's last counts."""
        day, quoted = stamp.astype("datetime64[D]"), date.astype("datetime64[D]")
        last = np.append(day[1:] != day[:-1], True)
        day, log_close = day[last], np.log(price[last])
        inside = (day > quoted[0]) & (day < quoted[-1]) & ~np.isin(day, quoted)
        closed = inside & _is_closed(day, log_close) & np.is_busday(quoted).all()
        between = day[inside & ~closed]
        every = np.sort(np.concatenate([date, between.astype(date.dtype)]))
        days = every.astype("datetime64[D]")
        place = np.minimum(np.searchsorted(day, days), len(day) - 1)
        known = (day[place] == days) & np.append(days[1:] != days[:-1], True)
        times = np.interp((every - date[0]) / _YEAR, (date - date[0]) / _YEAR, time)
        log_price = np.where(known, log_close[place], np.nan) - carry * times
        return cls(every, _trading_clock(every, times), log_price, "index", int(closed.sum()))

    def usable(self, date: Dates) -> Ints:
        """The positions of the days with a price, and of these dates. A return spans any other day."""
        return np.flatnonzero(np.isfinite(self.log_price) | np.isin(self.date, date))


def _is_closed(day: Dates, log_close: Floats) -> Flags:
    """Weekends, unless the market trades then, and holidays on which a file repeats the last price."""
    from ..quotes.market.listings import is_open

    moves, weekend = np.diff(log_close, prepend=np.nan) != 0, ~np.is_busday(day)
    if weekend[moves].mean() > _WEEKEND_SHARE:
        return np.zeros(len(day), dtype=bool)
    return weekend | (~moves & ~is_open(day.astype(np.int64)))


def _trading_clock(date: Dates, time: Floats) -> Floats:
    """Prices move while the market is open: a Monday's return is no larger than a Tuesday's.

    So calendar time becomes trading days. Any other time, and that of a market that trades at weekends, stays.
    """
    day, since = date.astype("datetime64[D]"), time - time[0]
    is_calendar = np.allclose(since, (date - date[0]) / _YEAR, rtol=0, atol=1e-9)
    if not (is_calendar and np.is_busday(day).all() and (day[1:] > day[:-1]).all()):
        return since
    from ..quotes.market.listings import open_days

    return np.append(0, np.cumsum(np.maximum(open_days(day[:-1], day[1:]), 1))) / TRADING_DAYS
