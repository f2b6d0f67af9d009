"""Cash dividends by ex-date."""

from collections.abc import Set
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....sim.helpers.arrays import Floats
from ....sim.helpers.errors import InputError
from ...wording import counted
from ..cleaning_log import CleaningLog, listed
from ..parsing.cells import flag
from ..parsing.dates import iso
from . import listings
from .companions import Companion

DIVIDENDS = Companion(
    {
        "date": "exdate exdividenddate exdivdate exeffdate exdt exdividend date",
        "amount": "amount cashamount divcash divamt dividendamount cashdividend dividend dividends div cash",
    },
    "ex_date (or date) and amount (or dividend)",
    texts={"name": "symbol ticker underlying", "secid": "secid", "kind": "distrtype", "cancelled": "cancelflag"},
)
_QUARTER = 91
_ORDINARY = "1"  # OptionMetrics' other distributions are splits and the like, for which contracts are adjusted.


class Cash(NamedTuple):
    """The dividends after one date, in order."""

    time: Floats  # years from that date
    amount: Floats
    known_until: float  # years: a later expiry may have dividends that the file lacks

    def worth(self, maturity: Floats, growth: Floats) -> Floats:
        """At each expiry, what those before it have grown to, at a continuous rate."""
        left = maturity[:, None] - self.time
        return np.sum(np.where(left >= 0, self.amount * np.exp(growth[:, None] * left), 0), axis=1)


class Dividends:
    """One underlying's rows of a dividends file."""

    def __init__(self, path: Path, table: pd.DataFrame, underlyings: Set[str], secids: Set[str]) -> None:
        self._name = path.name
        table = _of_one_underlying(path, table, underlyings, secids)
        if (table["amount"] < 0).any():
            raise InputError(f"{path} has a negative dividend. Correct or remove it.")
        last_row = table["date"].max() if len(table) else np.inf  # A stock that is not listed pays none.
        # A price history may leave the days without a dividend empty. In a list of dividends, an empty one is lost.
        empty = table["amount"].isna()
        self._without_amount = table["date"][empty].map(iso).tolist() if empty.mean() <= 0.5 else []
        table = table[table["amount"] > 0]
        ordinary = np.ones(len(table), dtype=bool)
        if "kind" in table:
            ordinary &= table["kind"].map(flag) == _ORDINARY
        if "cancelled" in table:
            ordinary &= table["cancelled"].map(flag).isin(["", "0"])
        paid = table[ordinary].drop_duplicates(["date", "amount"])
        self._left_out = len(table) - len(paid)
        by_date = paid.groupby("date")["amount"].sum()
        self._dates, self._amounts = by_date.index.to_numpy(np.int64), by_date.to_numpy(float)
        # The next dividend is not due before most of the usual gap has passed.
        gap = 0.8 * (np.median(np.diff(self._dates)) if len(self._dates) > 1 else _QUARTER)
        self._known_until = max(last_row, self._dates.max(initial=0) + gap)
        self._used: set[int] = set()
        self._beyond = self._guessed = 0

    def after(self, day: int, maturity: Floats, level: float) -> Cash:
        """Those up to the last of these maturities, in years. `level` is about the stock's price."""
        time = (self._dates - day) / 365
        due = (time > 0) & (time <= maturity.max())
        if (largest := self._amounts[due].max(initial=0)) > level / 2:
            raise InputError(
                f"By {self._name}, a stock at about {level:g} pays a dividend of {largest:g}. Give the amounts for one"
                " share, in the currency of the strikes and not in cents."
            )
        known_until = (self._known_until - day) / 365
        self._used.update(self._dates[due].tolist())
        self._beyond += int(np.count_nonzero(maturity > known_until))
        return Cash(time[due], self._amounts[due], known_until)

    def count_guessed(self, expiries: int) -> None:
        self._guessed += expiries

    def remark(self, log: CleaningLog) -> None:
        if self._without_amount:
            log.warn(f"{self._name} gives no amount for {listed(self._without_amount)}, so none was assumed there.")
        if self._guessed:
            log.warn(
                f"{self._name} says nothing beyond {iso(int(self._known_until))}, and no put-call pair shows what is"
                f" paid later. For {self._guessed:,} of the dates' expiries the forward assumes that nothing is. If"
                " more dividends are due, add them."
            )
        if not self._used:
            log.warn(
                f"No dividend in {self._name} is of this underlying and between a quote date and an expiry, so none"
                " was assumed. If it pays some, check the file's names and dates."
            )
            return
        text = f"Cash dividends: {len(self._used):,} from {self._name}, taken as known beforehand."
        if self._left_out:
            text += f" Left out as repeated, cancelled or not ordinary: {counted(self._left_out, 'row')}."
        if self._beyond > self._guessed:
            text += f" Beyond {iso(int(self._known_until))} the file says nothing, and an implied yield stands in."
        log.note(text)


def _of_one_underlying(path: Path, table: pd.DataFrame, underlyings: Set[str], secids: Set[str]) -> pd.DataFrame:
    known = {"secid": {flag(each) for each in secids}, "name": underlyings}
    spelled = {"secid": flag, "name": listings.underlying_of}
    named = [column for column in known if column in table and (table[column] != "").any()]
    labels = {column: table[column].map(spelled[column]) for column in named}
    for column, names in labels.items():
        if names.isin(known[column]).any():
            return table[names.isin(known[column])]
    for column, names in labels.items():
        wanted = {name for name in known[column] if column == "secid" or not name.isdigit()}
        if wanted:
            return table.iloc[:0]
        if names.nunique() > 1:
            raise InputError(
                f"{path} has dividends of {listed(sorted(set(names)))}, and the quotes do not say whose they are."
                " Give a file with their dividends alone."
            )
    return table
