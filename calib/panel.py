"""The quotes that an estimator sees: ragged over dates, in plain arrays."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..sim.helpers.arrays import Flags, Floats, Ints
from ..sim.helpers.errors import InputError
from ..sim.panels.surfaces import Surfaces, date_labels

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")

# The columns of a quote table that estimators and error measures use, if they are there. Prices are in currency.
MARKET_COLUMNS = ("strike", "forward", "discount", "bid", "ask")
SYNTHETIC_FORWARD = 100.0
QUOTE_ORDER = ["date", "maturity", "moneyness"]


@dataclass(frozen=True, eq=False)
class Panel:
    """Out-of-the-money quotes, ordered by date, then maturity, then moneyness. A date may have none."""

    date: NDArray[np.datetime64]  # (date,), only labels
    time: Floats  # (date,), in years
    follows: Flags  # (date,), false for the first date and where a resampled block begins: no increment ends there
    offsets: Ints  # (date + 1,), date i has quotes offsets[i]:offsets[i + 1]
    maturity: Floats  # (quote,), in years
    moneyness: Floats  # (quote,), log(K/F)
    iv: Floats  # (quote,), always finite
    market: Mapping[str, Floats] = field(default_factory=dict)  # (quote,), those of MARKET_COLUMNS that are known

    @classmethod
    def from_quotes(cls, quotes: "pd.DataFrame") -> Self:
        """From a table with date, maturity, moneyness and iv, such as `read_quotes` returns."""
        if missing := [name for name in ("date", "maturity", "moneyness", "iv") if name not in quotes]:
            raise InputError(f"The quotes have no column '{missing[0]}'. Pass them through read_quotes first.")
        if unusable := int((~np.isfinite(quotes[["maturity", "moneyness", "iv"]].to_numpy(float))).any(axis=1).sum()):
            raise InputError(f"{unusable} quotes lack a maturity, moneyness or iv. Drop them, or use read_quotes.")
        if quotes.empty:
            raise InputError("There are no quotes. Loosen the filters, or give other files.")
        table = quotes.sort_values(QUOTE_ORDER, kind="stable")
        date, starts = np.unique(table["date"].to_numpy("datetime64[s]"), return_index=True)
        calendar_time = (date - date[0]) / np.timedelta64(365, "D")
        return cls(
            date=date,
            time=table["time"].to_numpy(float)[starts] if "time" in table else calendar_time,
            follows=np.arange(len(date)) > 0,
            offsets=np.append(starts, len(table)),
            maturity=table["maturity"].to_numpy(float, copy=True),
            moneyness=table["moneyness"].to_numpy(float, copy=True),
            iv=table["iv"].to_numpy(float, copy=True),
            market={name: table[name].to_numpy(float, copy=True) for name in MARKET_COLUMNS if name in table},
        )

    @classmethod
    def from_surfaces(cls, surfaces: Surfaces, market: bool = False) -> Self:
        """From simulated surfaces, less their NaN. With `market`, forwards start at 100 and rates are zero."""
        dates, maturities, strikes = surfaces.iv.shape
        moneyness = np.ascontiguousarray(np.broadcast_to(surfaces.moneyness, surfaces.iv.shape)).ravel()
        columns = {}
        if market:
            forward = np.repeat(SYNTHETIC_FORWARD * np.exp(surfaces.log_return), maturities * strikes)
            columns = {"strike": forward * np.exp(moneyness), "forward": forward, "discount": np.ones(len(forward))}
        panel = cls(
            date=date_labels(surfaces.time),
            time=surfaces.time,
            follows=np.arange(dates) > 0,
            offsets=np.arange(dates + 1) * maturities * strikes,
            maturity=np.tile(np.repeat(surfaces.maturity, strikes), dates),
            moneyness=moneyness,
            iv=surfaces.iv.ravel(),
            market=columns,
        )
        known = np.isfinite(panel.iv)
        return panel if known.all() else panel.where(known)

    def __repr__(self) -> str:
        parts = [f"{self.quotes:,} quotes on {self.dates:,} dates"]
        if self.quotes:
            days, k = 365 * self.maturity, self.moneyness
            parts += [
                f"{self.date.min().astype('datetime64[D]')} to {self.date.max().astype('datetime64[D]')}",
                f"maturities of {days.min():.4g} to {days.max():.4g} days",
                f"moneyness {k.min():.3g} to {k.max():.3g}",
            ]
        return f"<Panel: {', '.join(parts)}>"

    @property
    def dates(self) -> int:
        return len(self.time)

    @property
    def quotes(self) -> int:
        return len(self.iv)

    @cached_property
    def day(self) -> Ints:
        """For each quote, the position of its date."""
        return np.repeat(np.arange(self.dates), np.diff(self.offsets))

    def frame(self) -> "pd.DataFrame":
        """The quotes as a table, with a row for each."""
        import pandas as pd

        quotes = {"maturity": self.maturity, "moneyness": self.moneyness, "iv": self.iv}
        return pd.DataFrame({"date": self.date[self.day], "time": self.time[self.day], **quotes, **self.market})

    def where(self, keep: Flags) -> Self:
        """Only the marked quotes. Every date stays."""
        return self.take_quotes(np.flatnonzero(keep))

    def take_quotes(self, rows: Ints) -> Self:
        """The quotes at these sorted positions, which may repeat. Every date stays."""
        return self._with_rows(rows, offsets=np.searchsorted(rows, self.offsets))

    def take_dates(self, positions: Ints | slice) -> Self:
        """These dates in this order. A step back or a repeat breaks the series; a step forward is a longer gap."""
        chosen = np.arange(self.dates)[positions]
        counts = np.diff(self.offsets)[chosen]
        offsets = np.append(0, np.cumsum(counts))
        rows = np.repeat(self.offsets[chosen] - offsets[:-1], counts) + np.arange(offsets[-1])
        stretch = np.cumsum(~self.follows)[chosen]
        follows = np.zeros(len(chosen), dtype=bool)
        follows[1:] = (np.diff(chosen) > 0) & (np.diff(stretch) == 0)
        return self._with_rows(rows, date=self.date[chosen], time=self.time[chosen], follows=follows, offsets=offsets)

    def memo(self, key: Hashable, build: Callable[[], T]) -> T:
        """What `build` derives from this panel, made once, so that a worker prepares it for many evaluations."""
        if key not in self._derived:
            self._derived[key] = build()
        return self._derived[key]

    @cached_property
    def _derived(self) -> dict[Hashable, Any]:
        return {}

    def _with_rows(self, rows: Ints, **changes: Any) -> Self:
        return replace(
            self,
            maturity=self.maturity[rows],
            moneyness=self.moneyness[rows],
            iv=self.iv[rows],
            market={name: column[rows] for name, column in self.market.items()},
            **changes,
        )
