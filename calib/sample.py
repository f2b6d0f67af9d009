"""Which dates and quotes an estimator sees: the sample choices of Gruber (2015), and thinning of dense strikes."""

import datetime
from collections.abc import Iterator
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from ..sim.helpers.arrays import Flags, Floats, Ints
from ..sim.helpers.errors import InputError
from ..sim.helpers.settings import Settings
from ..sim.pricing.black import black_price
from .panel import Panel

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday"]


class SampleChoice(Settings):
    """The `[sample]` table: the dates and quotes that an estimator sees. By default everything stays.

    Parameters
    ----------
    start
        The first date, as YYYY-MM-DD.
    end
        The last date, which is kept too.
    weekday
        Keep only the dates on this day, from "monday" to "friday".
    monthly
        Keep one date a month: `weekday`, or else Wednesday, of the week before the third Friday. Default false.
    min_days
        The least calendar days to expiry.
    max_days
        The most calendar days to expiry.
    min_delta
        The least size of a quote's Black delta, under 0.5: 0.1 keeps the strikes whose call has a delta from 0.1 to
        0.9.
    min_price
        The least price, in currency. The quotes need a forward and a discount.
    max_strikes
        The most strikes of a date and maturity, at least 2. They are spread evenly over the moneyness that the other
        rules leave.
    """

    start: str | None = None
    end: str | None = None
    weekday: Weekday | None = None
    monthly: bool = False
    min_days: float | None = Field(default=None, ge=0)
    max_days: float | None = Field(default=None, gt=0)
    min_delta: float | None = Field(default=None, ge=0, lt=0.5)
    min_price: float | None = Field(default=None, ge=0)
    max_strikes: int | None = Field(default=None, ge=2)

    @field_validator("start", "end", mode="before")
    @classmethod
    def _iso_date(cls, value: Any) -> str | None:
        if value is None:
            return None
        if isinstance(value, datetime.date | np.datetime64):
            return str(value)[:10]
        try:
            return datetime.date.fromisoformat(str(value)).isoformat()
        except ValueError:
            raise InputError(f"'{value}' is not a date. Write YYYY-MM-DD.") from None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise InputError(f"start is {self.start}, after end, {self.end}. Swap them.")
        if self.min_days is not None and self.max_days is not None and self.min_days > self.max_days:
            raise InputError(f"min_days is {self.min_days:g}, above max_days, {self.max_days:g}. Swap them.")
        return self

    def apply(self, panel: Panel) -> tuple[Panel, dict[str, int]]:
        """The chosen dates and quotes, and how many quotes each rule left out."""
        keep, left_out = self.keep_quotes(panel)
        if left_out and not keep.any():
            causes = "; ".join(f"{count} {reason}" for reason, count in left_out.items())
            raise InputError(f"The [sample] table leaves no quotes: {causes}. Loosen it.")
        dates = self.keep_dates(panel.date)
        panel = panel if dates.all() else panel.with_closes()
        panel = panel if keep.all() else panel.where(keep)
        return panel if dates.all() else panel.take_dates(np.flatnonzero(dates)), left_out

    def keep_dates(self, date: NDArray[np.datetime64]) -> Flags:
        keep = np.ones(len(date), dtype=bool)
        for _, passes in self._date_filters(date.astype("datetime64[D]")):
            keep &= passes
        return keep

    def keep_quotes(self, panel: Panel) -> tuple[Flags, dict[str, int]]:
        """Which quotes stay, and the others counted under the first rule they break. Each date is judged alone."""
        keep, left_out = np.ones(panel.quotes, dtype=bool), {}
        for reason, passes in self._filters(panel):
            left_out[reason] = int((keep & ~passes).sum())
            keep &= passes
        if self.max_strikes:
            stays = thin_strikes(panel.where(keep), self.max_strikes)
            left_out[f"thinned to {self.max_strikes} strikes a maturity"] = int((~stays).sum())
            keep[np.flatnonzero(keep)] = stays
        return keep, {reason: count for reason, count in left_out.items() if count}

    def _date_filters(self, days: NDArray[np.datetime64]) -> Iterator[tuple[str, Flags]]:
        if self.start:
            yield f"before {self.start}", days >= np.datetime64(self.start)
        if self.end:
            yield f"after {self.end}", days <= np.datetime64(self.end)
        name = self.weekday or "wednesday"
        weekday = get_args(Weekday).index(name)
        if self.monthly:
            third_friday = np.busday_offset(days.astype("datetime64[M]"), 2, roll="forward", weekmask="Fri")
            yield f"not on the month's {name.title()}", days == third_friday - np.timedelta64(11 - weekday, "D")
        elif self.weekday:
            yield f"not on a {name.title()}", np.is_busday(days, weekmask=[day == weekday for day in range(7)])

    def _filters(self, panel: Panel) -> Iterator[tuple[str, Flags]]:
        for reason, passes in self._date_filters(panel.date.astype("datetime64[D]")):
            yield reason, passes[panel.day]
        days = np.round(panel.maturity * 365, 9)
        if self.min_days is not None:
            yield f"under {self.min_days:g} days to expiry", days >= self.min_days
        if self.max_days is not None:
            yield f"over {self.max_days:g} days to expiry", days <= self.max_days
        if self.min_delta:
            from scipy.special import ndtri

            deviation = panel.iv * np.sqrt(panel.maturity)
            d1 = deviation / 2 - panel.moneyness / deviation
            yield f"delta under {self.min_delta:g}", np.abs(d1) <= -ndtri(self.min_delta)
        if self.min_price:
            if not {"forward", "discount"} <= set(panel.market):
                raise InputError("min_price is in currency, but these quotes have no forward. Use min_delta instead.")
            price = black_price(panel.iv, panel.maturity, panel.moneyness)
            price = price * panel.market["forward"] * panel.market["discount"]
            # A quote at exactly the limit must not be lost to the round trip through its volatility.
            yield f"price under {self.min_price:g}", price >= self.min_price * (1 - 1e-9)


def smile_edges(panel: Panel) -> Ints:
    """Smile i, one date's quotes of one maturity, is the rows edges[i]:edges[i + 1]."""
    begins = np.ones(panel.quotes + 1, dtype=bool)
    begins[1:-1] = (np.diff(panel.day) != 0) | (np.diff(panel.maturity) != 0)
    return np.flatnonzero(begins)


def thin_strikes(panel: Panel, most: int) -> Flags:
    """At most `most` quotes of each smile: both ends, and between them as even in moneyness as the strikes allow."""
    edges = smile_edges(panel)
    keep = np.ones(panel.quotes, dtype=bool)
    for smile in np.flatnonzero(np.diff(edges) > most):
        start, stop = edges[smile : smile + 2]
        keep[start:stop] = False
        keep[start + spread_over(panel.moneyness[start:stop], most)] = True
    return keep


def spread_over(values: Floats, count: int) -> Ints:
    """The positions of `count` of these sorted values, near to an even grid between the first and the last."""
    if len(values) <= count:
        return np.arange(len(values))
    nearest = np.searchsorted((values[1:] + values[:-1]) / 2, np.linspace(values[0], values[-1], count))
    # Where values are sparse two grid points share the nearest one, and the later moves on to the next.
    order = np.arange(count)
    return np.minimum(np.maximum.accumulate(nearest - order), len(values) - count) + order
