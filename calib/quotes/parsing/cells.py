"""Columns with few distinct cells, each of which is read once."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from ....sim.helpers.arrays import Ints


def distinct(column: pa.Array) -> tuple[list[str], Ints]:
    """The distinct cells as trimmed text, and each row's position among them."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_null(column.type):
        column = column.cast(pa.string())
    encoded = column.dictionary_encode(null_encoding="encode")
    return [_text(value) for value in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()


def each_distinct(column: pa.Array, read: Callable[[str], Any], dtype: DTypeLike) -> NDArray[Any]:
    texts, positions = distinct(column)
    return np.array([read(text) for text in texts], dtype=dtype)[positions]


def trimmed(text: str) -> str:
    """In plain characters, without padding and what spreadsheets put around a cell to keep it as text."""
    return unicodedata.normalize("NFKC", text).strip().removeprefix("=").strip("'\"\u200b\0").strip()


def flag(text: str) -> str:
    """A word or a whole number, which a table of numbers may have saved as 1.0."""
    return re.sub(r"[.,]0*$", "", text.lower())


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else trimmed(str(value))
