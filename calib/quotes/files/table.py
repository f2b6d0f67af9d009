"""What every container yields: a table whose first rows can be looked at, and whose body comes in pieces."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ....sim.helpers.arrays import Ints

HEAD_ROWS = 1_000
PIECE_ROWS = 50_000

Row = list[str]


@dataclass
class Piece:
    cells: dict[int, pa.Array]  # by the column's position
    lines: Ints  # where each row is in its file, from 1
    ragged: list[int] = field(default_factory=list)  # the lines left out for their number of fields
    short: dict[int, Row] = field(default_factory=dict)  # by line, those of them with too few, which may be headings


# Called in a thread of the pool, so that the parsing happens there.
Pending = Callable[[], Piece]


@dataclass
class Table:
    name: str
    head: list[Row]  # the first rows as text, with any titles and the header
    # From the header's position in `head` and the wanted columns to the rows below the header.
    pieces: Callable[[int, Sequence[int]], Iterator[Pending]]
    unit: str = "line"
    decimal: str | None = None  # the mark that a number such as 1.234 has, if the container tells
    optional: bool = False  # a workbook's sheet, which may hold something else than quotes
    option: str | None = None  # the option that its container heeds
    sheet: str = ""
    unread_beside: list[str] = field(default_factory=list)  # the data files of its archive that are not read
    unknown_encoding: bool = False  # it is not Unicode, and a Western code page was assumed


def piece_of_rows(rows: Iterable[tuple[int, Row]], width: int, wanted: Sequence[int]) -> Piece:
    """From numbered rows. Empty ones are passed over, and empty cells beyond `width` are harmless."""
    lines, kept, ragged, short = [], [], [], {}
    for line, row in rows:
        if not "".join(row).strip():
            continue
        if len(row) < width or "".join(row[width:]).strip():
            ragged.append(line)
            if len(row) < width:
                short[line] = row
        else:
            lines.append(line)
            kept.append(row)
    cells = {column: pa.array([row[column] for row in kept], pa.string()) for column in wanted}
    return Piece(cells, np.array(lines, dtype=np.int64), ragged, short)


def filled_width(row: Row) -> int:
    return max((position + 1 for position, cell in enumerate(row) if cell.strip()), default=0)
