"""Which column holds each field. The headings offer candidates, and the cells below them decide."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import islice

from ..files.table import Row
from ..parsing.cells import trimmed
from ..parsing.dates import NO_TIME, is_date, read_date, read_time
from ..parsing.numbers import is_blank, is_number, is_tenor
from ..parsing.symbols import family, is_symbol
from ..parsing.words import SETTLEMENTS, UNKNOWN, is_future_word, named_style, read_style, word
from .known import SIDE_FIELDS, USUAL_NAMES

_SAMPLE = 21  # cells
_USES = Counter(name for names in USUAL_NAMES.values() for name in names.split())
_HOLDS: dict[str, Callable[[str], bool]] = {
    **dict.fromkeys(("date", "expiry", "last_trade", "received"), is_date),
    **dict.fromkeys(("secid", "special", "contract_size"), bool),
    **dict.fromkeys(("root", "underlying"), lambda text: not is_symbol(text)),
    "clock": lambda text: read_time(text) != NO_TIME,
    "maturity": lambda text: (is_number(text) or is_tenor(text)) and not is_date(text),
    "days": lambda text: (is_number(text) or is_tenor(text)) and not is_date(text),
    "symbol": lambda text: bool(family(text)),
    "instrument": lambda text: is_future_word(text) or word(text).startswith(("opt", "ido", "sto")),
    "settlement": lambda text: word(text) in SETTLEMENTS,
    "exercise": lambda text: bool(read_style(text)),
}
# Where one name serves two fields, more is asked of its cells.
_SHARED_NAMES: dict[tuple[str, str], Callable[[str], bool]] = {
    ("underlying", "underlying"): lambda text: not is_number(text) and not is_symbol(text),
    ("settlement", "settlement"): lambda text: word(text) in ("am", "pm"),
}
# A column of these is taken though its cells are blank, unless another candidate's can be read.
_TERMS = ("date", "expiry", "strike", "type", "symbol")
# These only add to what is known of a quote, so a column that does not hold them is let be.
_HINTS = ("exercise", "instrument", "clock", "last_trade", "root")
_LISTING_NAMES = {"ticksize", "expirationtimestamp", "isactive", "settlementperiod"}


def plain_name(cell: str) -> str:
    """Without case, punctuation, or a unit in brackets at its end."""
    return _letters(re.sub(r"(?<=\w)\s*[(\[][^()\[\]]*[)\]]\s*$", "", trimmed(cell)))


def _letters(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.casefold())


def positions_by_name(row: Row) -> dict[str, int]:
    """A name's second use gets a 2. One with a unit in brackets is also known with it, as in "maturityday"."""
    names, uses = {}, Counter[str]()
    for position, cell in enumerate(row):
        name = plain_name(cell)
        uses[name] += 1
        names[name if uses[name] == 1 else f"{name}{uses[name]}"] = position
    return {_letters(cell): position for position, cell in reversed(list(enumerate(row)))} | names


class Sample:
    """The first rows below a header."""

    def __init__(self, rows: Sequence[Row], types: Mapping[str, int]) -> None:
        self._rows, self._types = rows, types
        self._cells: dict[int, list[str]] = {}
        self._whole: dict[int, list[str]] = {}

    def cells(self, column: int) -> list[str]:
        """The first few that are not blank."""
        if column not in self._cells:
            self._cells[column] = self._first(column, _SAMPLE)
        return self._cells[column]

    def _first(self, column: int, count: int) -> list[str]:
        # A row of one cell is a heading, and says nothing of its column.
        rows = (row for row in self._rows if len(row) > column and row[column] and len(row) - row.count("") > 1)
        texts = (trimmed(row[column]) for row in rows)
        return list(islice((text for text in texts if not is_blank(text)), count))

    def mostly(self, column: int, holds: Callable[[str], object]) -> bool:
        cells = self.cells(column)
        return 2 * sum(count for text, count in Counter(cells).items() if holds(text)) > len(cells)

    def holds(self, field: str, column: int) -> bool:
        """Whether most of the column's cells can be read as this field."""
        if field == "type":
            return self.mostly(column, lambda text: self._types.get(word(text), UNKNOWN) or is_future_word(text))
        return self.mostly(column, _HOLDS.get(re.sub("^(call|put)_", "", field), is_number))

    def columns_of(self, holds: Callable[[str], object], width: int) -> list[int]:
        """Those whose cells are of one kind, whatever their headings."""
        return [at for at in range(width) if any(map(holds, self._first(at, 3))) and self.mostly(at, holds)]

    def symbol_columns(self, width: int) -> list[int]:
        return [at for at in self.columns_of(family, width) if any(map(is_symbol, self.whole(at)))]

    def is_empty(self) -> bool:
        return not any(cell.strip() for row in self._rows for cell in row)

    def whole(self, column: int) -> list[str]:
        if column not in self._whole:
            self._whole[column] = [row[column] for row in self._rows if len(row) > column]
        return self._whole[column]


def choose_columns(names: Mapping[str, int], sample: Sample, departures: Mapping[str, str]) -> dict[str, int]:
    """For each field the first candidate that can be read, or else the first that can be nothing else."""
    found = {}
    for field, usual in {**USUAL_NAMES, **_side_names(), **departures}.items():
        ranks = _ranks(usual)
        candidates = sorted(names.keys() & ranks.keys(), key=ranks.__getitem__)
        if field == "date":
            candidates = [name for name in candidates if not _is_listing_time(name, names, sample)]
        if (column := _best(field, candidates, names, sample, field in departures)) is not None:
            found[field] = column
    if "type" in found and named_style("".join(sample.cells(found["type"])[:1])):
        del found["type"]
    return found


def _best(field: str, candidates: list[str], names: Mapping[str, int], sample: Sample, own: bool) -> int | None:
    unreadable = []
    for name in candidates:
        column, stricter = names[name], _SHARED_NAMES.get((field, name))
        if sample.mostly(column, stricter) if stricter else sample.holds(field, column):
            return column
        if name + "2" in names and not stricter and sample.holds(field, names[name + "2"]):
            return names[name + "2"]
        unclaimed = field == "expiry" and not sample.holds("maturity", column)
        if _USES[name] < 2 or unclaimed or (own and len(candidates) == 1):
            if not sample.cells(column) and field not in _TERMS:
                return column
            unreadable.append(column)
    if field.endswith("symbol"):  # A header with no rows has nothing else to show that it is one of quotes.
        return names[candidates[0]] if candidates and sample.is_empty() else None
    return unreadable[0] if unreadable and field not in _HINTS else None


def _is_listing_time(name: str, names: Mapping[str, int], sample: Sample) -> bool:
    """Deribit's creation_timestamp is when a summary was made, but in a list of instruments when each was listed."""
    if not name.startswith("creationtimestamp") or not _LISTING_NAMES & set(names):
        return False
    stamps = [read_date(text) for text in set(sample.whole(names[name])) if is_date(text)]
    times = [86400 * stamp.key + stamp.seconds for stamp in stamps]
    at_listing = all(stamp.seconds % 1 == 0 and 8 * 3600 <= stamp.seconds < 9 * 3600 for stamp in stamps)
    return at_listing or (max(times) - min(times) > 86400 and all(stamp.seconds % 1 == 0 for stamp in stamps))


@cache
def _ranks(names: str) -> dict[str, int]:
    return {name: rank for rank, name in enumerate(dict.fromkeys(names.split()))}


@cache
def _side_names() -> dict[str, str]:
    names = {}
    for side, marks in [("call", ("call", "calls", "c", "ce")), ("put", ("put", "puts", "p", "pe"))]:
        for field in SIDE_FIELDS:
            usual = [name for name in USUAL_NAMES[field].split() if name != "vol"]
            spelled = [f"{mark}{name} {name}{mark}" for name in usual for mark in marks]
            names[f"{side}_{field}"] = " ".join([*spelled, side] if field == "price" else spelled)
    return names
