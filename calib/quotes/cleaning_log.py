"""What became of every quote that was read."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Self

from ..wording import counted

EXAMPLES = 5


class QuoteWarning(UserWarning):
    """The quotes were read, but something about them needs a look."""


@dataclass
class CleaningLog:
    """`read` is `kept` plus all of `dropped`. They count quotes: a row with a call and a put holds two."""

    files: int = 0
    rows: int = 0
    read: int = 0
    kept: int = 0
    dates: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, list[str]] = field(default_factory=dict)  # by reason, the first few faulty rows
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def drop(self, reason: str, count: int, places: Iterable[str] = ()) -> None:
        if count:
            self.dropped[reason] += int(count)
            known = self.examples.get(reason, [])
            if named := list(dict.fromkeys([*known, *islice(places, 2 * EXAMPLES)]))[:EXAMPLES]:
                self.examples[reason] = named

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def add(self, part: "CleaningLog") -> None:
        """Take in the log of one piece of a file."""
        self.rows += part.rows
        self.read += part.read
        for reason, count in part.dropped.items():
            self.drop(reason, count, part.examples.get(reason, ()))
        for text in part.notes:
            self.note(text)
        for text in part.warnings:
            self.warn(text)

    def lines(self) -> list[str]:
        holding = "" if self.rows == self.read else f", holding {counted(self.read, 'quote')},"
        lines = [f"Read {counted(self.rows, 'row')}{holding} from {counted(self.files, 'file')}."]
        width = len(f"{self.read:,}") + 2
        lines.append(f"{self.kept:>{width},}  kept, on {counted(self.dates, 'date')}")
        for reason, count in self.dropped.most_common():
            lines.append(f"{count:>{width},}  dropped: {reason}")
            lines += [f"{'':>{width}}      {place}" for place in self.examples.get(reason, ())]
        return lines + [f"Note: {text}" for text in self.notes] + [f"Warning: {text}" for text in self.warnings]

    def as_dict(self) -> dict[str, Any]:
        """Plain values, as JSON holds them."""
        return vars(self) | {"dropped": dict(self.dropped.most_common())}

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        log = cls(**saved)
        log.dropped = Counter(log.dropped)
        return log


def listed(names: Iterable[object], most: int = 6) -> str:
    """The first few, and how many more there are."""
    texts = [text if text.isprintable() else repr(text) for text in map(str, names)]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")
