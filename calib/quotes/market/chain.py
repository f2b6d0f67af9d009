"""One date's quotes, which leave only through the log."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sim.helpers.arrays import Flags, Ints
from ..cleaning_log import CleaningLog
from ..layouts.plan import Plan
from ..parsing.dates import NO_DATE, NO_TIME
from ..parsing.symbols import UNKNOWN
from ..records import Columns

_ABSENT = {"expiry": NO_DATE, "clock": NO_TIME, "type": UNKNOWN, "last_trade": NO_DATE, "style": 0}


class Chain:
    """Columns by name. One that no file has is all NaN."""

    def __init__(self, day: int, parts: Sequence[Columns], plans: Sequence[Plan], log: CleaningLog) -> None:
        self.day, self.plans, self.log = day, plans, log
        self.columns: Columns = {
            name: np.concatenate([part[name] if name in part else _absent(name, len(part["line"])) for part in parts])
            for name in {name for part in parts for name in part}
        }
        tables, positions = np.unique(self["table"], return_inverse=True)
        self["cleaned"] = np.array([plans[table].layout.cleaned for table in tables], dtype=bool)[positions]

    def __len__(self) -> int:
        return len(self.columns["line"])

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name] if name in self.columns else _absent(name, len(self))

    def __setitem__(self, name: str, column: NDArray[Any]) -> None:
        self.columns[name] = column

    def take(self, rows: Flags | Ints) -> None:
        self.columns = {name: column[rows] for name, column in self.columns.items()}

    def place(self, row: int | np.integer) -> str:
        return self.plans[self["table"][row]].place(self["line"][row])

    def drop(self, rows: Flags, reason: str, faulty: bool = False) -> None:
        """The first few rows of a `faulty` kind are named by file and line."""
        if rows.any():
            self.log.drop(reason, int(rows.sum()), map(self.place, np.flatnonzero(rows)) if faulty else ())
            self.take(~rows)

    def drop_all(self, reason: str) -> None:
        self.drop(np.ones(len(self), dtype=bool), reason)

    def same_as_next(self, *names: str) -> Flags:
        """For each row but the last, whether the next one agrees in these columns. NaN agrees with NaN."""
        same = np.ones(max(len(self) - 1, 0), dtype=bool)
        for column in (self.columns[name] for name in names if name in self.columns):
            same &= (column[1:] == column[:-1]) | (np.isnan(column[1:]) & np.isnan(column[:-1]))
        return same


def _absent(name: str, rows: int) -> NDArray[Any]:
    return np.full(rows, _ABSENT.get(name, np.nan))
