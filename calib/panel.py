"""The quotes that an estimator sees: ragged over dates, in plain arrays."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..sim.helpers.arrays import Flags, Floats, Ints
from ..sim.helpers.errors import InputError
from ..sim.panels.surfaces import Surfaces, date_labels
from .returns.closes import Closes
from .returns.forwards import forward_steps
from .series import COLUMN_PREFIX, UNDERLYING, from_columns, on_dates, stamped

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

T = TypeVar("T")

# The columns of a quote table that estimators and error measures use, if they are there. Prices are in currency.
MARKET_COLUMNS = ("strike", "forward", "discount", "bid", "ask")
SYNTHETIC_FORWARD = 100.0
QUOTE_ORDER = ["date", "maturity", "moneyness"]


@dataclass(frozen=True, eq=False)
class Panel:
    """Out-of-the-money quotes, ordered by date, then maturity, then moneyness. A date may have none.

    Make one with `from_quotes`. It is frozen: each method returns a new panel.

    Attributes
    ----------
    date
        (date,), as datetime64. They are only labels.
    time
        (date,), in years. Filters and payoffs use this.
    follows
        (date,), false for the first date and where a resampled block begins. No increment or return ends there.
    offsets
        (date + 1,). Date i has the quotes ``offsets[i]:offsets[i + 1]``.
    maturity
        (quote,), in years: calendar days over 365.
    moneyness
        (quote,), log(K/F).
    iv
        (quote,), Black's implied volatility, as a decimal. It is always finite.
    market
        Arrays (quote,) by name: those of `strike`, `forward`, `bid` and `ask`, in currency, and of the factor
        `discount`, that are known.
    series
        Arrays (date,) by name, none by default. `underlying` is the underlying's price, in currency. Each value stays
        with its date however the panel is cut or resampled. NaN marks a date without one.
    closes
        The underlying's prices on the days between the dates too, which `with_series` and studies attach, and which
        stay whole however the panel is cut. Without them, returns are those of `underlying`, or else of the forwards.
    """

    date: NDArray[np.datetime64]
    time: Floats
    follows: Flags
    offsets: Ints
    maturity: Floats
    moneyness: Floats
    iv: Floats
    market: Mapping[str, Floats] = field(default_factory=dict)
    series: Mapping[str, Floats] = field(default_factory=dict)
    closes: Closes | None = None

    def __post_init__(self) -> None:
        for name, values in self.series.items():
            if not isinstance(values, np.ndarray) or values.shape != (self.dates,):
                raise InputError(
                    f"The series '{name}' is not an array with a value for each of the {self.dates:,} dates."
                    " Attach a pandas Series by date with Panel.with_series."
                )

    def __getstate__(self) -> dict[str, Any]:
        """What `memo` keeps is large, and serves this process only."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        """Pickles of earlier releases have no series."""
        vars(self).update({"series": {}, "closes": None, **state})

    @classmethod
    def from_quotes(cls, quotes: "pd.DataFrame") -> Self:
        """The panel of a table of quotes.

        Parameters
        ----------
        quotes
            Such as `read_quotes` or `frame` returns, with rows in any order. It needs `date`, `maturity` (years),
            `moneyness` (log(K/F)) and `iv` (a decimal). The columns of `market` are kept, and so is `time` (years),
            which is otherwise calendar days over 365. A column ``series.NAME``, with one value for each date, becomes
            the series NAME.

        Returns
        -------
        Panel
            With the dates that have quotes.
        """
        if missing := [name for name in ("date", "maturity", "moneyness", "iv") if name not in quotes]:
            raise InputError(f"The quotes have no column '{missing[0]}'. Pass them through read_quotes first.")
        if unusable := int((~np.isfinite(quotes[["maturity", "moneyness", "iv"]].to_numpy(float))).any(axis=1).sum()):
            raise InputError(f"{unusable} quotes lack a maturity, moneyness or iv. Drop them, or use read_quotes.")
        if quotes.empty:
            raise InputError("There are no quotes. Loosen the filters, or give other files.")
        table = quotes.sort_values(QUOTE_ORDER, kind="stable")
        date, starts = np.unique(table["date"].to_numpy("datetime64[s]"), return_index=True)
        calendar_time = (date - date[0]) / np.timedelta64(365, "D")
        offsets = np.append(starts, len(table))
        return cls(
            date=date,
            time=table["time"].to_numpy(float)[starts] if "time" in table else calendar_time,
            follows=np.arange(len(date)) > 0,
            offsets=offsets,
            maturity=table["maturity"].to_numpy(float, copy=True),
            moneyness=table["moneyness"].to_numpy(float, copy=True),
            iv=table["iv"].to_numpy(float, copy=True),
            market={name: table[name].to_numpy(float, copy=True) for name in MARKET_COLUMNS if name in table},
            series=from_columns(table, date, offsets),
        )

    @classmethod
    def from_surfaces(cls, surfaces: Surfaces, market: bool = False) -> Self:
        """The panel of one simulated path.

        Parameters
        ----------
        surfaces
            The path's implied volatilities, (date, maturity, strike). Those that are NaN are left out.
        market
            Whether to add strikes, forwards and discount factors. Rates are zero.

        Returns
        -------
        Panel
            With the series `underlying`, which starts at 100, as the forwards do.
        """
        dates, maturities, strikes = surfaces.iv.shape
        moneyness = np.ascontiguousarray(np.broadcast_to(surfaces.moneyness, surfaces.iv.shape)).ravel()
        underlying = SYNTHETIC_FORWARD * np.exp(surfaces.log_return)
        columns = {}
        if market:
            forward = np.repeat(underlying, maturities * strikes)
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
            series={UNDERLYING: underlying},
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
        if self.series:
            parts.append(f"series {' and '.join(self.series)}")
        return f"<Panel: {', '.join(parts)}>"

    @property
    def dates(self) -> int:
        """The number of dates, with or without quotes."""
        return len(self.time)

    @property
    def quotes(self) -> int:
        """The number of quotes."""
        return len(self.iv)

    @cached_property
    def day(self) -> Ints:
        """For each quote, the position of its date, (quote,)."""
        return np.repeat(np.arange(self.dates), np.diff(self.offsets))

    @cached_property
    def underlying(self) -> Closes | None:
        """The prices that give the returns, if there are any.

        :meta private:
        """
        if self.closes is not None:
            return self.closes
        once = np.unique(self.date, return_index=True)[1]
        date, time = self.date[once], self.time[once]
        if UNDERLYING in self.series:
            return Closes.on_dates(date, time, np.log(self.series[UNDERLYING][once]), "index")
        if not (self.quotes and np.all(self.market.get("forward", 0) > 0)):
            return None
        part, log_price = self.take_dates(once), np.full(len(date), np.nan)
        quoted, steps = forward_steps(time, part.day, part.maturity, part.market["forward"])
        log_price[quoted] = np.cumsum(steps)
        return Closes.on_dates(date, time, log_price, "forwards")

    def with_closes(self) -> Self:
        """The panel with its returns settled, so that dropping or resampling dates and quotes leaves them as they are.

        :meta private:
        """
        return self if self.closes is self.underlying else replace(self, closes=self.underlying)

    def frame(self) -> "pd.DataFrame":
        """The quotes as a table, which `from_quotes` reads back.

        Returns
        -------
        pandas.DataFrame
            A row for each quote: `date`, `time`, `maturity`, `moneyness`, `iv`, the columns of `market`, and
            ``series.NAME`` for each series. A date without quotes has no row.
        """
        import pandas as pd

        dated = {"date": self.date[self.day], "time": self.time[self.day]}
        quotes = {"maturity": self.maturity, "moneyness": self.moneyness, "iv": self.iv}
        series = {COLUMN_PREFIX + name: values[self.day] for name, values in self.series.items()}
        return pd.DataFrame({**dated, **quotes, **self.market, **series})

    def with_series(self, name: str, values: "pd.Series | xr.DataArray", *, allow_missing: bool = False) -> Self:
        """The panel with one more series, matched by date.

        Parameters
        ----------
        name
            Its key in `series`. It replaces a series of that name. "underlying" is the underlying's price.
        values
            Numbers, indexed by dates or by ISO text, in any order. Dates that the panel lacks are not used, except
            that the returns of "underlying" count day by day. Times of day count only if both the series and the panel
            have them, and a time zone is dropped.
        allow_missing
            Whether a date of the panel may lack a value. It is then NaN.

        Returns
        -------
        Panel

        Raises
        ------
        InputError
            If dates have no value, or several. The message counts and names them.
        """
        if not isinstance(name, str) or not name:
            raise InputError("A series needs a name first, as in panel.with_series('underlying', closes).")
        panel = replace(self, series={**self.series, name: on_dates(name, values, self.date, allow_missing)})
        if name != UNDERLYING:
            return panel
        date, once = np.unique(self.date, return_index=True)
        if len(np.unique(date.astype("datetime64[D]"))) < len(date):  # Within a day, only the series has each price.
            return replace(panel, closes=None)
        return replace(panel, closes=Closes.of_index(date, self.time[once], *stamped(name, values)))

    def where(self, keep: Flags) -> Self:
        """Only the marked quotes.

        Parameters
        ----------
        keep
            (quote,), true for those that stay, as in ``panel.where(panel.maturity < 0.5)``.

        Returns
        -------
        Panel
            With every date and series, even where no quote is left.
        """
        return self.take_quotes(np.flatnonzero(keep))

    def take_quotes(self, rows: Ints) -> Self:
        """The quotes at some positions.

        Parameters
        ----------
        rows
            Positions among the quotes, sorted. They may repeat.

        Returns
        -------
        Panel
            With every date and series, even where no quote is left.
        """
        return self._with_rows(rows, offsets=np.searchsorted(rows, self.offsets))

    def take_dates(self, positions: Ints | slice) -> Self:
        """Some dates, with their quotes and their values of each series.

        Parameters
        ----------
        positions
            Among the dates, in the order wanted, or a slice. They may repeat.

        Returns
        -------
        Panel
            `follows` is false after a step back or a repeat. A step forward is only a longer gap.
        """
        chosen = np.arange(self.dates)[positions]
        counts = np.diff(self.offsets)[chosen]
        offsets = np.append(0, np.cumsum(counts))
        rows = np.repeat(self.offsets[chosen] - offsets[:-1], counts) + np.arange(offsets[-1])
        stretch = np.cumsum(~self.follows)[chosen]
        follows = np.zeros(len(chosen), dtype=bool)
        follows[1:] = (np.diff(chosen) > 0) & (np.diff(stretch) == 0)
        series = {name: values[chosen] for name, values in self.series.items()}
        return self._with_rows(
            rows, date=self.date[chosen], time=self.time[chosen], follows=follows, offsets=offsets, series=series
        )

    def memo(self, key: Hashable, build: Callable[[], T]) -> T:
        """Something derived from this panel, made once, so that a worker prepares it for many evaluations.

        Parameters
        ----------
        key
            It must hold all that the result depends on, besides the panel.
        build
            Called with no argument, the first time that this panel is asked for `key`.

        Returns
        -------
        object
            What `build` returned. Copies and pickles of the panel do not take it along.
        """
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
