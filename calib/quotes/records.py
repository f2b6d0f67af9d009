"""What parsing gives: records of numbers, one for each quote, and what was found out about them."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from .cleaning_log import CleaningLog
from .parsing.words import AMERICAN, EUROPEAN, MONTHLY, OPEN, UNSTATED

__all__ = ["AMERICAN", "EUROPEAN", "MONTHLY", "OPEN", "UNSTATED", "Columns", "Findings", "Records"]

Columns = dict[str, NDArray[Any]]


@dataclass
class Findings:
    """What can be judged only when every file has been read."""

    underlyings: set[str] = field(default_factory=set)
    others: set[str] = field(default_factory=set)  # those left out, where none of the chosen one was found
    secids: set[str] = field(default_factory=set)
    styles: set[str] = field(default_factory=set)  # "a" and "e"
    used: set[str] = field(default_factory=set)  # the options that had an effect
    us: bool = False

    def add(self, part: "Findings") -> None:
        for name, value in vars(part).items():
            setattr(self, name, getattr(self, name) | value)


@dataclass
class Records:
    parts: list[Columns] = field(default_factory=list)
    log: CleaningLog = field(default_factory=CleaningLog)
    findings: Findings = field(default_factory=Findings)
    orders: dict[str, str] = field(default_factory=dict)  # as `read_dates` gives them
