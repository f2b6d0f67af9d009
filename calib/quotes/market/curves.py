"""Zero curves, forward prices and dividends, which come in files of their own."""

from collections.abc import Set
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ....sim.helpers.arrays import Flags, Floats, Ints
from ....sim.helpers.errors import InputError
from ..options import ReadOptions
from . import listings
from .companions import Companion, read_companion
from .dividends import DIVIDENDS, Dividends

_ZERO_CURVE = Companion(
    {"date": "date", "days": "days", "rate": "rate"}, "date, days, rate, as OptionMetrics writes them"
)
_FORWARDS = Companion(
    {"date": "date", "expiration": "expiration", "forwardprice": "forwardprice"},
    "date, expiration, forwardprice, as OptionMetrics writes them",
    numbers={"amsettlement": "amsettlement", "secid": "secid"},
)
_OLDEST_CURVE_DAYS = 7  # the bond market has holidays of its own


class CurveFiles:
    """The files that the options name, each read once however many underlyings need it."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options

    @cached_property
    def zero_curves(self) -> "ZeroCurves | None":
        path = self._options.zero_curve
        return ZeroCurves(Path(path), self._options) if path else None

    def forward_prices(self, secids: Set[str]) -> "ForwardPrices | None":
        path = self._options.forward_file
        return ForwardPrices(Path(path), self._forward_table, secids) if path else None

    def dividends(self, underlyings: Set[str], secids: Set[str]) -> Dividends | None:
        path = self._options.dividends
        return Dividends(Path(path), self._dividend_table, underlyings, secids) if path else None

    @cached_property
    def _forward_table(self) -> pd.DataFrame:
        return read_companion(Path(str(self._options.forward_file)), _FORWARDS, self._options).dropna()

    @cached_property
    def _dividend_table(self) -> pd.DataFrame:
        return read_companion(Path(str(self._options.dividends)), DIVIDENDS, self._options)


class ZeroCurves:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.table = read_companion(path, _ZERO_CURVE, options).dropna().sort_values(["date", "days"])
        self.table = self.table[self.table["rate"] > -99]  # the mark of a missing value

    def rates(self, day: int, maturity: Floats) -> Floats:
        """Linear between the latest curve's points and flat beyond them. NaN without a recent curve."""
        dates = self.table["date"].to_numpy()
        end = int(np.searchsorted(dates, day, side="right"))
        if not end or day - dates[end - 1] > _OLDEST_CURVE_DAYS:
            return np.full(len(maturity), np.nan)
        curve = self.table.iloc[np.searchsorted(dates, dates[end - 1]) : end]
        return np.interp(maturity * 365, curve["days"], curve["rate"] / 100)


class ForwardPrices:
    def __init__(self, path: Path, table: pd.DataFrame, secids: Set[str]) -> None:
        if "secid" in table and secids:
            table = table[table["secid"].isin(pd.to_numeric(list(secids), errors="coerce"))]
        elif "secid" in table and table["secid"].nunique() > 1:
            raise InputError(f"{path} has forwards of several secids, and the quotes name none. Keep only theirs.")
        table = table[table["forwardprice"] > 0].sort_values("date", kind="stable")
        expiry = table["expiration"].to_numpy(np.int64)
        saturday = expiry == listings.third_friday(expiry) + 1
        self.table = table.assign(expiration=np.where(saturday, listings.last_open(expiry), expiry))

    def forwards(self, day: int, expiry: Ints, morning: Flags) -> Floats:
        rows = self.table.iloc[slice(*np.searchsorted(self.table["date"].to_numpy(), [day, day + 1]))]
        flagged = "amsettlement" in rows
        keys = rows["expiration"] * 2 + (rows["amsettlement"] if flagged else 0)
        known = dict(zip(keys, rows["forwardprice"], strict=True))
        return np.array([known.get(key, np.nan) for key in expiry * 2 + (morning & flagged)])
