"""Cash dividends by ex-date."""

from collections.abc import Set
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....sim.arrays import Floats
from ....sim.errors import InputError
from ..account import Account, counted, listed
from ..spelling.cells import flag
from ..spelling.dates import iso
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
        last_row = int(table["date"].max())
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
        gap = 0.8 * np.median(np.diff(self._dates)) if len(self._dates) > 1 else 0
        self._known_until = max(last_row, self._dates.max(initial=0) + gap)
        self._used: set[int] = set()
        self._beyond = 0

    def after(self, day: int, maturity: Floats) -> Cash:
        """Those up to the last of these maturities, in years."""
        time = (self._dates - day) / 365
        due = (time > 0) & (time <= maturity.max())
        known_until = (self._known_until - day) / 365
        self._used.update(self._dates[due].tolist())
        self._beyond += int(np.count_nonzero(maturity > known_until))
        return Cash(time[due], self._amounts[due], known_until)

    def remark(self, account: Account) -> None:
        if not self._used:
            account.warn(f"No dividend in {self._name} falls between a quote date and an expiry. Check its dates.")
            return
        text = f"Cash dividends: {len(self._used):,} from {self._name}, taken as known beforehand."
        if self._left_out:
            text += f" Left out as repeated, cancelled or not ordinary: {counted(self._left_out, 'row')}."
        if self._beyond:
            text += (
                f" The file says nothing beyond {iso(int(self._known_until))}, and {self._beyond:,} of the dates'"
                " expiries are later. Put-call pairs make up for what is missing, as a yield."
            )
        account.note(text)


def _of_one_underlying(path: Path, table: pd.DataFrame, underlyings: Set[str], secids: Set[str]) -> pd.DataFrame:
    known = {"secid": {flag(each) for each in secids}, "name": underlyings}
    spelled = {"secid": flag, "name": listings.underlying_of}
    labels = {column: table[column].map(spelled[column]) for column in known if column in table}
    for column, names in labels.items():
        if names.isin(known[column]).any():
            return table[names.isin(known[column])]
    for column, names in labels.items():
        wanted = {name for name in known[column] if column == "secid" or not name.isdigit()}
        if wanted or names.nunique() > 1:
            quotes = f"those of {listed(sorted(wanted))}" if wanted else "of no named underlying"
            raise InputError(
                f"{path} has dividends of {listed(sorted(set(names)))}, and the quotes are {quotes}. Give a file with"
                " their dividends alone."
            )
    return table
