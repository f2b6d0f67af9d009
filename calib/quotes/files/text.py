"""Delimited text in any encoding, cut into pieces at the ends of lines."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ....sim.helpers.errors import InputError
from . import formats, limits
from .table import HEAD_ROWS, Pending, Piece, Row, Table, filled_width, piece_of_rows

PIECE_CHARACTERS = 4_000_000
_LINES_IN_A_CELL = 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Digits and the usual names are ASCII in every code page, so the choice cannot change a number.
codecs.register_error("smilecube.western", _as_western)


def text_table(name: str, stream: IO[bytes], start: bytes, encoding: str | None, check: Callable[[], None]) -> Table:
    """`start` is a look at the stream's first bytes, and `check` refuses it once it has unpacked to too much."""
    unknown = encoding is None and _encoding(start, None) == "utf-8" and not _starts_as_utf8(stream)
    encoding = _encoding(start, encoding)
    text = io.TextIOWrapper(stream, encoding, errors="smilecube.western" if encoding == "utf-8" else "replace")
    blocks = _blocks(name, text, check)
    _, first = next(blocks, (1, ""))
    if not first.strip():
        raise InputError(f"{name} is empty. Remove it, or fetch it again.")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", first[:4096])) > 2:
        raise InputError(f"{name} is a binary file, not a table of quotes. {formats.REMEDY}")
    lines = first.split("\n", HEAD_ROWS)[:HEAD_ROWS]
    delimiter = _delimiter(lines)
    limits.check_columns(name, max(line.count(delimiter) + 1 for line in lines) if delimiter != " " else 0)
    numbered = list(_rows(lines, delimiter))
    limits.check_columns(name, max(len(row) for _, row in numbered))

    def pieces(header: int, wanted: Sequence[int]) -> Iterator[Pending]:
        skipped = numbered[header + 1][0] if header + 1 < len(numbered) else len(lines)
        body = "".join(first.split("\n", skipped)[skipped:])
        for line, block in chain([(skipped + 1, body)], blocks):
            yield partial(_parse, block, line, delimiter, numbered[header][1], wanted)

    decimal = "." if delimiter == "," else None
    return Table(
        name, [row for _, row in numbered], pieces, decimal=decimal, option="encoding", unknown_encoding=unknown
    )


def _starts_as_utf8(stream: IO[bytes]) -> bool:
    start = stream.read(2**16)
    stream.seek(0)
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return False
    return True


def _encoding(start: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2], start[1:200:2]
    for zeros, letters, encoding in [(odd, even, "utf-16-le"), (even, odd, "utf-16-be")]:
        if zeros.count(0) > 0.8 * len(zeros) and not letters.count(0):
            return given or encoding
    return given or "utf-8"


def _blocks(name: str, text: IO[str], check: Callable[[], None]) -> Iterator[tuple[int, str]]:
    """Whole lines, with the number of the first."""
    line = 1
    while block := text.read(PIECE_CHARACTERS):
        block += text.readline(limits.LINE_CHARACTERS + 1)
        if block.count('"') % 2:  # the cut may be inside a cell of several lines
            for more in islice(iter(partial(text.readline, limits.LINE_CHARACTERS + 1), ""), _LINES_IN_A_CELL):
                block += more
                if more.count('"') % 2 or not more.endswith("\n"):
                    break
        check()
        _check_lines(name, block, line)
        yield line, block.replace("\ufeff", "").removesuffix("\x1a")
        line += block.count("\n")


def _check_lines(name: str, block: str, line: int) -> None:
    start = 0
    while len(block) - start > limits.LINE_CHARACTERS:
        end = block.rfind("\n", start, start + limits.LINE_CHARACTERS + 1)
        if end < 0:
            line += block.count("\n", 0, start)
            raise InputError(
                f"{name}, line {line}, is longer than the limit of {limits.LINE_CHARACTERS:,} characters."
                " Is it a table with a row on each line?"
            )
        start = end + 1


def _delimiter(lines: list[str]) -> str:
    """The one that most lines hold. A comma comes last, since it is also a decimal mark."""
    bare = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in lines[: 3 * limits.TITLE_ROWS] if line.strip()]
    holding = {delimiter: sum(line.count(delimiter) > 1 for line in bare) for delimiter in ";\t|,"}
    most = max(holding.values())
    if not most:
        return next((delimiter for delimiter in holding if delimiter in "".join(bare)), " ")
    return next(delimiter for delimiter, count in holding.items() if count > 0.7 * most)


def _rows(lines: list[str], delimiter: str) -> Iterator[tuple[int, Row]]:
    """Each row with its line's position. A stray quotation mark spoils its own line and no other."""
    position = 0
    while position < len(lines):
        line, taken = lines[position], 1
        if '"' not in line:
            row = line.split() if delimiter == " " else line.split(delimiter)
        else:
            following = (text.strip(" ") + "\n" for text in lines[position : position + _LINES_IN_A_CELL])
            reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=line.count('"') % 2 == 1)
            try:
                row, taken = next(reader), reader.line_num
            except csv.Error:
                row = [line]
        yield position, row
        position += taken


def _parse(block: str, line: int, delimiter: str, header: Row, wanted: Sequence[int]) -> Piece:
    block = block.rstrip("\n")
    count = block.count("\n") + 1
    if delimiter != " " and ' "' not in block and (cells := _parse_regular(block, delimiter, len(header), wanted)):
        lengths = {len(column) for column in cells.values()}
        if lengths == {count} and len(header) == filled_width(header):
            return Piece(cells, np.arange(line, line + count))
    rows = ((line + position, row) for position, row in _rows(block.split("\n"), delimiter))
    return piece_of_rows(rows, max(filled_width(header), max(wanted) + 1), wanted)


def _parse_regular(block: str, delimiter: str, width: int, wanted: Sequence[int]) -> dict[int, pa.Array] | None:
    """The fast way, for a piece in which every line is one full row."""
    data, names = block.encode(), [str(column) for column in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                include_columns=[str(column) for column in wanted],
                column_types={str(column): pa.string() for column in wanted},
            ),
        )
    except pa.ArrowInvalid:
        return None
    return {column: table[str(column)].combine_chunks() for column in wanted}
