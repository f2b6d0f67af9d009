"""A plan in the making, with the questions that its table leaves open."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ....sim.helpers.arrays import Floats
from ..cleaning_log import listed
from ..files.table import Pending, Table, filled_width
from ..options import ReadOptions, how_to_name
from ..parsing.numbers import is_number, read_number
from ..parsing.words import type_words
from .columns import Sample
from .groups import Groups
from .header import Header
from .known import LAYOUTS, QUOTE_FIELDS, Layout, Side

VOLATILITIES = ("iv", "bid_iv", "ask_iv")
NUMBERS = (
    *QUOTE_FIELDS,
    *("strike", "moneyness", "volume", "open_interest", "spot", "spot_bid", "spot_ask", "stock_price"),
    *("forward", "discount", "rate", "dividend", "time"),
)
# Numbers that are only evidence, against which the others are checked. No question is asked of them.
EVIDENCE = ("vendor_iv", "vendor_bid_iv", "vendor_ask_iv", "premium", "stated_maturity")


@dataclass
class Plan:
    name: str
    unit: str
    header: Header
    layout: Layout
    sides: list[Side]
    decimal: str = "."
    percent: set[str] = field(default_factory=set)  # the fields that are in percent
    maturity_in_days: bool = False
    values_assumed: bool = False  # the quotes are taken for prices, though nothing says so
    roots: set[str] = field(default_factory=set)  # those of the first rows
    groups: Groups | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)  # the options that bear on this table

    @property
    def wanted(self) -> list[int]:
        """The table's own columns that are read."""
        columns = {source for side in self.sides for source in side.values() if isinstance(source, int)}
        if self.groups:  # A heading may stand in any.
            columns -= set(self.groups.sources.values())
            columns = set(range(max(filled_width(self.header.names), max(columns, default=0) + 1)))
        return sorted(columns)

    def pieces(self, table: Table) -> Iterator[Pending]:
        pieces = table.pieces(self.header.position, self.wanted)
        return self.groups.pieces(pieces) if self.groups else pieces

    def place(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"


class Draft:
    """Each question continues a sentence that starts with the table's name."""

    def __init__(self, table: Table, header: Header, options: ReadOptions) -> None:
        self.table, self.options = table, options
        self.plan = Plan(table.name, table.unit, header, LAYOUTS[header.layout], [dict(side) for side in header.sides])
        self.types = type_words(options.call_word, options.put_word)
        self.titles, self.body = table.head[: header.position], table.head[header.position + 1 :]
        self.sample = Sample(self.body, self.types)
        self.questions: list[str] = []

    def ask(self, question: str) -> None:
        if question not in self.questions:
            self.questions.append(question)

    def note(self, text: str) -> None:
        self.plan.notes.append(text)

    def has(self, *fields: str) -> bool:
        return all(name in side for side in self.plan.sides for name in fields)

    def column(self, name: str) -> int | None:
        source = self.plan.sides[0].get(name)
        return source if isinstance(source, int) else None

    def give(self, name: str, source: int | str) -> None:
        for side in self.plan.sides:
            side[name] = source

    def forget(self, *fields: str) -> None:
        self.plan.sides = [{key: side[key] for key in side if key not in fields} for side in self.plan.sides]

    def rename(self, **names: str) -> None:
        self.plan.sides = [{names.get(key, key): side[key] for key in side} for side in self.plan.sides]

    def cells(self, *fields: str) -> list[str]:
        sources = dict.fromkeys(side[name] for side in self.plan.sides for name in fields if name in side)
        columns = [source for source in sources if isinstance(source, int)]
        texts = [source for source in sources if isinstance(source, str)]
        if len(columns) == 1:
            return texts + self.sample.whole(columns[0])
        return texts + [row[column] for row in self.body for column in columns if column < len(row)]

    def heading(self, name: str) -> str:
        column, names = self.column(name), self.plan.header.names
        return names[column].strip() if column is not None and column < len(names) else name

    def numbers(self, cells: Iterable[str]) -> Floats:
        """Those that are not zero and have no percent sign."""
        numbers = np.array([read_number(text, self.plan.decimal) for text in cells if "%" not in text])
        return numbers[np.isfinite(numbers) & (numbers != 0)]

    def offer(self, name: str) -> str:
        """A sentence on the unused columns that could hold a field, or nothing if there is none."""
        taken = {source for side in self.plan.sides for key, source in side.items() if key != "last_trade"}
        spare = [
            heading.strip()[:40] or f"#{at + 1}"
            for at, heading in enumerate(self.plan.header.names)
            if at not in taken and self._could_hold(name, at)
        ]
        if not spare:
            return ""
        which = f"'{spare[0]}' holds it" if len(spare) == 1 else f"one of {listed(spare, 12)} holds it"
        return f" If {which}, name that column, as in {how_to_name(name)}."

    def _could_hold(self, name: str, column: int) -> bool:
        if name == "type":
            texts = set(self.sample.whole(column)) - {""}
            if len(texts) == 2 and not any(is_number(text) and len(text) > 3 for text in texts):
                return not self.sample.holds("expiry", column)
        return self.sample.holds(name, column)

    def lacks(self, name: str, otherwise: str = "Export the file again with one.") -> str:
        return f"has no column for the {name.replace('_', ' ')}.{self.offer(name) or ' ' + otherwise}"
