"""Terms that stand above a group of rows and not in them, as Bloomberg's "21-Jun-24 (101d); CSize 10" does."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..files.table import Pending, Piece, Row
from ..parsing.cells import distinct, trimmed
from ..parsing.dates import is_date
from ..parsing.numbers import is_number
from ..parsing.symbols import family
from ..parsing.words import TYPES, word

DATE = (
    r"(?<![\w./-])(\d{4}[-/.年]\d\d?[-/.月]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|(?:19|20)\d{6}"
    r"|\d\d?\.?[- ]?[^\W\d_]{3,9}\.?[- ]?(?:\d{4}|\d\d)|[^\W\d_]{3,9}\.? \d\d?(?:st|nd|rd|th)?,? \d{4})(?!\d)"
)
_DAYS = re.compile(r"\((\d+) ?d(?:ays)?\)", re.IGNORECASE)
_EXPIRES = re.compile(r"\b(?:exp(?:ir\w*)?|maturity|verfall\w*|échéance|到期日)\b\.?(?: date| on| at)?[\s:|=-]*", re.I)
_MONTH = re.compile(r"\d[/-]\d|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W{0,2}\d", re.IGNORECASE)
_NO_EXPIRY = re.compile(r"\b(as o[fn]|updated?|download\w*|saved|source|generated|printed)\b", re.IGNORECASE)


class Heading(NamedTuple):
    """The text of each term. One that it does not state is None."""

    expiry: str | None = None
    days: str | None = None
    type: str | None = None

    def after(self, earlier: "Heading") -> "Heading":
        return Heading(*(before if now is None else now for now, before in zip(self, earlier, strict=True)))


def read_heading(row: Row) -> Heading | None:
    """That of a row which holds no quote. A date needs a label, unless it stands alone."""
    cells = list(dict.fromkeys(text for cell in row if (text := trimmed(cell))))
    text = " ".join(cells)
    if not cells or (is_number(text) and not re.fullmatch(DATE, text)) or family(text):
        return None
    if word(text) in TYPES:
        return Heading(type=text)
    label, days = _EXPIRES.search(text), _DAYS.search(text)
    dates = [date for date in re.findall(DATE, text) if is_date(date)]
    kinds = re.findall(r"\b(?:call|put)s?\b", text.lower())
    if label and (date := re.match(DATE, text[label.end() :])) and is_date(date[1]):
        dates = [date[1]]
    elif _NO_EXPIRY.search(text):
        return Heading()
    elif len(dates) != 1:
        # An expiry that cannot be read ends the group before it.
        return Heading("", "") if days or _MONTH.search(text) else Heading()
    elif len(cells) > 1 and not days:
        return None
    return Heading(dates[0], days[1] if days else "", kinds[0] if len(kinds) == 1 else None)


def expiry_in_title(rows: Iterable[Row]) -> Heading:
    """Above the header, a date is an expiry only if the title says so."""
    found = Heading()
    for row in rows:
        text = " ".join(cell.strip() for cell in row if cell.strip())
        labelled = (label := _EXPIRES.search(text)) and re.match(DATE, text[label.end() :])
        if labelled or _DAYS.search(text) or word(text) in ("call", "calls", "put", "puts"):
            found = (read_heading(row) or Heading()).after(found)
    return found


@dataclass(frozen=True)
class Groups:
    """Takes the headings out of a table's rows, and adds their terms as three more columns, from `width` on."""

    width: int
    quotes: Sequence[int]  # the columns that have no number in a heading's row
    first: Heading  # what holds before any

    @property
    def sources(self) -> dict[str, int]:
        return {name: self.width + at for at, name in enumerate(Heading._fields)}

    def rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        terms = self.first
        for row in rows:
            if (heading := heading_of(row, self.quotes)) is not None:
                terms = heading.after(terms)
            elif "".join(row).strip():
                yield (row + [""] * self.width)[: self.width] + [text or "" for text in terms]

    def pieces(self, pieces: Iterable[Pending]) -> Iterator[Pending]:
        """A group may reach into the next piece, so these are parsed in turn."""
        terms = [self.first]
        for pending in pieces:
            piece = pending()
            headings = self._headings(piece)
            lines, terms = sorted(headings), terms[-1:]
            for line in lines:
                terms.append(headings[line].after(terms[-1]))
            keep = ~np.isin(piece.lines, lines)
            group = np.searchsorted(lines, piece.lines[keep])
            cells = {column: texts.filter(keep) for column, texts in piece.cells.items()}
            for name, column in self.sources.items():
                cells[column] = pa.array([getattr(each, name) or "" for each in terms], pa.string()).take(group)
            yield partial(Piece, cells, piece.lines[keep], [line for line in piece.ragged if line not in headings])

    def _headings(self, piece: Piece) -> dict[int, Heading]:
        bare = np.ones(len(piece.lines), dtype=bool)
        for column in self.quotes:
            texts, positions = distinct(piece.cells[column].filter(bare))
            bare[bare] = np.array([not _is_quote(text) for text in texts], dtype=bool)[positions]
        columns = [distinct(piece.cells[column].filter(bare)) for column in sorted(piece.cells)]
        cells = zip(*([texts[at] for at in positions] for texts, positions in columns), strict=True)
        rows = piece.short | dict(zip(piece.lines[bare].tolist(), map(list, cells), strict=True))
        found = {line: heading_of(row, self.quotes) for line, row in rows.items()}
        return {line: heading for line, heading in found.items() if heading is not None}


def heading_of(row: Row, quotes: Sequence[int]) -> Heading | None:
    """That of a row which has no number or contract name in the columns `quotes`."""
    if any(_is_quote(row[at]) for at in quotes if at < len(row)):
        return None
    return read_heading(row)


def _is_quote(text: str) -> bool:
    return (is_number(text) and not re.fullmatch(DATE, text)) or bool(family(text))
