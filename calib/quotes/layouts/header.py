"""Finding the header among a table's first rows, and the quotes that each row below it holds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from ....sim.helpers.errors import InputError, suggest
from ..cleaning_log import listed
from ..files import limits
from ..files.table import Row, Table
from ..options import ReadOptions, how_to_name, how_to_set
from ..parsing.numbers import is_number
from ..parsing.symbols import family, is_symbol, terms_of
from ..parsing.words import CALL, PUT, TYPES, named_style, type_words, word
from .columns import Sample, choose_columns, plain_name, positions_by_name
from .companions import companion
from .known import LAYOUTS, QUOTE_FIELDS, SIDE_FIELDS, Side
from .matrix import matrix_sides

__all__ = ["Companion", "Header", "NoQuotes", "encoding_hint", "find_header", "plain_name"]

_KINDS = {"call": CALL, "put": PUT}


class NoQuotes(InputError):
    """A table that does not hold quotes at all."""


class Companion(NoQuotes):
    """One that holds what goes with quotes, such as a zero curve."""


@dataclass(frozen=True)
class Header:
    position: int  # in the table's head
    names: Row
    layout: str
    sides: list[Side]  # one for each quote that a row holds
    matrix: bool = False


def find_header(table: Table, options: ReadOptions) -> Header:
    best: tuple[int, int] = (0, 0)
    for position, row in enumerate(table.head[: limits.TITLE_ROWS + 1]):
        if sum(bool(cell.strip()) for cell in row) < 2:
            continue
        candidate = _Candidate(table, position, options)
        if header := candidate.header():
            return header
        words = sum(cell.strip(' ["')[:1].isalpha() for cell in row)
        score = words
        if words > sum(map(is_number, row)):
            score += 100 * len(candidate.found)
        best = max(best, (score, -position))
    if not table.head:
        raise NoQuotes(f"{table.name} is empty. Remove it, or fetch it again.")
    raise _Candidate(table, -best[1], options).refusal()


def encoding_hint(table: Table) -> str:
    """A sentence to add to a refusal, or nothing."""
    if not table.unknown_encoding:
        return ""
    choice = how_to_set("encoding", '"gbk"', '"big5"', '"shift_jis"', '"euc_kr"', '"cp1251"')
    return f" It is not in Unicode: if its words look garbled, name its code page, such as {choice}."


class _Candidate:
    """A row that may be the header."""

    def __init__(self, table: Table, position: int, options: ReadOptions) -> None:
        self.table, self.position, self.options = table, position, options
        self.row = table.head[position]
        self.names = positions_by_name(self.row)
        self.sample = Sample(table.head[position + 1 :], type_words(options.call_word, options.put_word))
        self.mapped = {field: self.column(name) for field, name in options.columns.items() if name}
        self.layout = options.layout or next(key for key in LAYOUTS if LAYOUTS[key].is_marked_by(self.names.keys()))
        self.found = self.choose(self.names)
        self.symbols: list[int] = []  # the columns that hold contract names

    def column(self, name: str) -> int | None:
        """By its exact name, its plain name, or its number from 1 as in "#3"."""
        if re.fullmatch(r"#[1-9]\d*", name) and int(name[1:]) <= len(self.row):
            return int(name[1:]) - 1
        cells = [cell.strip() for cell in self.row]
        return cells.index(name) if name in cells else self.names.get(plain_name(name) or "?")

    def choose(self, names: Mapping[str, int]) -> dict[str, int]:
        free = {name: column for name, column in names.items() if column not in self.mapped.values()}
        found = choose_columns(free, self.sample, LAYOUTS[self.layout].columns)
        found = {field: column for field, column in found.items() if field not in self.options.columns}
        return found | {field: column for field, column in self.mapped.items() if column is not None}

    def header(self) -> Header | None:
        if None in self.mapped.values():
            return None
        if not _is_quoted(_sides(self.found)[0]):
            sides = matrix_sides(self.row, self.table.head[self.position + 1 : self.position + 51], self.found)
            return Header(self.position, self.row, self.layout, sides, matrix=True) if sides else None
        self.look_at_cells()
        sides = _sides(self.found)
        if len(sides) == 1 and (twins := self.twin_sides()):
            return Header(self.position, self.row, self.layout, twins)
        self.add_symbols(sides)
        if "symbol" in sides[0] or ({"strike", "moneyness"} & set(sides[0]) and len(set(self.found.values())) > 2):
            self.refuse_twins(sides[0])
            return Header(self.position, self.row, self.layout, sides)
        return None

    def look_at_cells(self) -> None:
        """Contract names and styles of exercise are known by their cells, under any heading."""
        if "symbol" not in self.options.columns:
            self.symbols = self.sample.symbol_columns(len(self.row))
        families = {family(cell) for column in self.symbols for cell in self.sample.cells(column)} - {""}
        if self.layout == "plain" and not self.options.layout:
            self.layout = next((key for key in LAYOUTS if LAYOUTS[key].symbols in families), "plain")
            self.found = self.found if self.layout == "plain" else self.choose(self.names)
        named = self.found.get("symbol")
        if named not in (None, *self.symbols, self.mapped.get("symbol")) and (self.symbols or "strike" in self.found):
            del self.found["symbol"]  # It names each option's future.
        styles = self.sample.columns_of(named_style, len(self.row))
        if styles and "exercise" not in self.options.columns:
            self.found["exercise"] = styles[0]

    def add_symbols(self, sides: list[Side]) -> None:
        for side in sides:
            fitting = [at for at in self.symbols if len(sides) == 1 or self.kind_in(at) == side["type"]]
            if fitting and "symbol" not in side and f"{side.get('type')}_symbol" not in self.options.columns:
                side["symbol"] = fitting[0]

    def kind_in(self, column: int) -> str | None:
        """Whether a column of contract names has only calls or only puts."""
        kinds = {terms_of(cell).type for cell in self.sample.whole(column) if is_symbol(cell)}
        return next((name for name, kind in _KINDS.items() if kinds == {kind}), None)

    def twin_sides(self) -> list[Side]:
        """Calls beside puts under the same headings, if their names, a title or the layout tell which come first."""
        later = {name: self.names[name + mark] for name in self.names for mark in "12" if name + mark in self.names}
        if not later or set(self.mapped) & set(QUOTE_FIELDS):
            return []
        first, second = self.found, self.choose(self.names | later)
        shared = {field for field in SIDE_FIELDS if first.get(field) == second.get(field)}
        sides: list[Side] = [{key: found[key] for key in found if key not in shared} for found in (first, second)]
        if not all(map(_is_quoted, sides)) or not (order := self.order_of_sides()):
            return []
        for side, kind in zip(sides, order, strict=True):
            side["type"] = kind
        self.add_symbols(sides)
        if all(self.kind_in(int(side["symbol"])) if "symbol" in side else False for side in sides):
            for side in sides:
                del side["type"]  # A row of totals then has none.
        return sides if {"strike", "symbol"} & set(sides[0]) else []

    def order_of_sides(self) -> list[str]:
        named = [kind for column in self.symbols if (kind := self.kind_in(column))]
        titles = [
            [name for cell in row for name, kind in _KINDS.items() if cell.strip() and _kind_of_title(cell) == kind]
            for row in reversed(self.table.head[: self.position])
        ]
        usual = list(_KINDS) if LAYOUTS[self.layout].calls_first else []
        orders = (list(dict.fromkeys(kinds)) for kinds in (named, *titles, usual))
        return next((order for order in orders if len(order) == 2), [])

    def refuse_twins(self, side: Side) -> None:
        if self.layout not in ("plain", "bloomberg", "deribit"):
            return
        idle = {"maturity", "days"} if {"expiry", "symbol"} & set(side) else {"maturity"} if "days" in side else set()
        for field, column in self.found.items():
            twin = self.names.get(f"{plain_name(self.row[column])}2")
            if twin is None or twin in self.found.values() or field in {*self.options.columns, *idle, "days"}:
                continue
            copied = field not in QUOTE_FIELDS and self.sample.whole(twin) == self.sample.whole(column)  # by a merge
            if self.sample.holds(field, twin) and not copied:
                raise InputError(
                    f"{self.table.name} has two columns called '{self.row[column].strip()}'. Choose by number, as in"
                    f' columns = {{{field} = "#{column + 1}"}}, or for calls beside puts'
                    ' {call_bid = "#2", put_bid = "#5", ...}.'
                )

    def refusal(self) -> NoQuotes:
        name, hint = self.table.name, encoding_hint(self.table)
        if what := companion(self.names.keys(), self.is_daily()):
            return Companion(f"{name} holds no quotes: it looks like {what}")
        cells = [cell.strip()[:40] for cell in self.row if cell.strip()]
        for field, column in self.mapped.items():
            if column is None:
                wanted = self.options.columns[field]
                return NoQuotes(f"{name} has no column '{wanted}' for {field}. {suggest(wanted, cells[:50])}{hint}")
        side, lacking = _sides(self.found)[0], {}
        if not {"strike", "symbol", "moneyness"} & set(side):
            lacking["strike"] = "strike"
        if not _is_quoted(side):
            lacking["bid"] = "bid and ask, price or iv"
        taken = self.found.values()
        spare = [cell.strip()[:40] for at, cell in enumerate(self.row) if at not in taken and self.holds_numbers(at)]
        if "strike" in lacking and "iv" in side and "delta" in self.names:
            remedy = (
                "Volatilities by delta need their strikes too: export those, which OptionMetrics calls impl_strike."
            )
        elif lacking and spare:
            remedy = f"Name the columns, as in {how_to_name(next(iter(lacking)))}. Not yet used: {listed(spare, 20)}."
        else:
            remedy = "Quotes need a strike, an expiry, and a price or volatility. Export those, or leave this file out."
        return NoQuotes(
            f"{name} is in no known layout: no column was found for {', nor for '.join(lacking.values()) or 'expiry'}."
            f" Its header seems to be: {listed(cells, 30) or 'nothing'}. {remedy}{hint}"
        )

    def is_daily(self) -> bool:
        """Whether the table has about one row for each date and security."""
        keys = [self.found.get("date"), self.found.get("underlying"), self.names.get("secid"), self.names.get("permno")]
        rows = list(zip(*(self.sample.whole(column) for column in keys if column is not None), strict=False))
        return len(set(rows)) >= 0.9 * len(rows)

    def holds_numbers(self, column: int) -> bool:
        return bool(self.row[column].strip()) and self.sample.holds("strike", column)


def _is_quoted(side: Mapping[str, object]) -> bool:
    return any(name in side for name in QUOTE_FIELDS)


def _kind_of_title(cell: str) -> int | None:
    return None if is_number(cell) else TYPES.get(word(cell))


def _sides(found: Mapping[str, int]) -> list[Side]:
    shared: Side = {name: column for name, column in found.items() if not name.startswith(("call_", "put_"))}
    sides: list[Side] = []
    for side in _KINDS:
        own = {name: found[f"{side}_{name}"] for name in SIDE_FIELDS if f"{side}_{name}" in found}
        if _is_quoted(own):
            common = {name: source for name, source in shared.items() if name not in SIDE_FIELDS}
            sides.append({**common, **own, "type": side})
    return sides if len(sides) == 2 or (sides and not _is_quoted(shared)) else [shared]
