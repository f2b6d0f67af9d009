"""Stata's and SAS's files, in which WRDS hands out its data. They are read a piece at a time."""

import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from . import limits
from .table import HEAD_ROWS, Table
from .typed import arrow_column, arrow_table

_STARTS = {
    "stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIBRARY HEADER RECORD",
}
_DATE_NAME = re.compile(r"date|expir|^dt$|_dt$", re.IGNORECASE)
_DAYS_TO_1970 = 3653
_DAY_COUNTS = (7305, 32874)  # since 1960: from 1980 to 2049, above any maturity and below Excel's counts
_XPORT_ZERO = 1e-78  # pandas reads a transport file's zero as 5.4e-79


def statistical_format(start: bytes) -> str | None:
    return next((name for name, magic in _STARTS.items() if re.match(magic, start)), None)


def statistical_table(name: str, stream: IO[bytes], kind: str, encoding: str | None) -> Table:
    first = next(_frames(stream, kind, HEAD_ROWS), pd.DataFrame())
    limits.check_columns(name, first.shape[1])
    names = [str(label) for label in first.columns]
    counted = {label for label in names if _DATE_NAME.search(label) and _counts_days(first[label])}

    def batches(rows: int) -> Iterator[pa.RecordBatch]:
        for frame in _frames(stream, kind, rows):
            yield pa.record_batch([_column(frame[label], label in counted, encoding) for label in names], names)

    table = arrow_table(name, names, batches)
    table.option = None if kind == "stata" else "encoding"
    return table


def _frames(stream: IO[bytes], kind: str, rows: int) -> Iterator[pd.DataFrame]:
    stream.seek(0)
    reader: Any
    with _damage():
        if kind == "stata":
            reader = pd.read_stata(stream, chunksize=rows)
        else:
            reader = pd.read_sas(stream, format=kind, chunksize=rows, encoding=None)
    read = 0
    while True:
        with _damage():
            frame = next(reader, None)
        if frame is None or frame.empty:
            break
        read += len(frame)
        yield frame
    # pandas ends without a word where a file is cut at the end of a row or a page.
    stated = getattr(reader, "_nobs" if kind == "stata" else "row_count", read)
    if read < stated:
        raise EOFError(f"it has {read:,} of its {stated:,} rows")


@contextmanager
def _damage() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.CategoricalConversionWarning)
        warnings.simplefilter("ignore", UnicodeWarning)
        warnings.filterwarnings("error", "xport file may be corrupted")
        try:
            yield
        except (
            ValueError,
            LookupError,
            ArithmeticError,
            TypeError,
            AttributeError,
            struct.error,
            UserWarning,
        ) as error:
            raise EOFError(str(error).strip().partition("\n")[0][:100]) from None


def _counts_days(column: pd.Series) -> bool:
    """Whether these are dates that have lost their format, and so show as days since 1960."""
    if not pd.api.types.is_numeric_dtype(column):
        return False
    days = column.dropna()
    return bool(len(days) and (days.between(*_DAY_COUNTS, inclusive="left") & (days % 1 == 0)).all())


def _column(column: pd.Series, counts_days: bool, encoding: str | None) -> pa.Array:
    if counts_days:
        return pa.array(column - _DAYS_TO_1970, from_pandas=True).cast(pa.int32(), safe=False).cast(pa.date32())
    if column.dtype == np.float32:  # Stata's usual type, whose 422.7 would become 422.70001
        return arrow_column(column).cast(pa.string()).cast(pa.float64())
    if column.dtype == np.float64:
        return arrow_column(column.mask(column.abs() < _XPORT_ZERO, 0.0))
    cells = arrow_column(column)
    if not pa.types.is_binary(cells.type):
        return cells
    coded = cells.dictionary_encode()
    texts = [text.decode(encoding or "utf-8", "smilecube.western") for text in coded.dictionary.to_pylist()]
    return pa.array(texts, pa.string()).take(coded.indices)
