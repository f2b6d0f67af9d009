"""Records put aside by date, on disk once they are many, so that files need be neither sorted nor small."""

import os
import pickle
import tempfile
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...sim.helpers.errors import InputError
from .parsing.dates import settle
from .records import Columns

MEMORY_BYTES = 100 * 10**6


class Spill:
    """Bytes in one file, which any number of shelves share. It has no name, so a killed process leaves nothing."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(MEMORY_BYTES)  # noqa: SIM115 (`close` closes it)
        self._turn = threading.Lock()

    def close(self) -> None:
        self._file.close()

    def append(self, content: bytes | memoryview) -> int:
        """Returns where it starts."""
        try:
            with self._turn:
                start = self._file.seek(0, os.SEEK_END)
                self._file.write(content)
                self._file.flush()
        except OSError as error:
            raise InputError(
                f"The quotes cannot be sorted in {tempfile.gettempdir()} ({error.strerror}). Set TMPDIR to a folder"
                " with about as much room as the unpacked files take."
            ) from None
        return start

    def read(self, start: int, size: int) -> bytes:
        with self._turn:
            self._file.seek(start)
            return self._file.read(size)


class _Bundle(NamedTuple):
    table: int
    start: int
    rows: int
    dtype: np.dtype


class SpillBuffer:
    """One underlying's records. Their index is spilled too, as a chain, or hundreds of shelves would fill memory."""

    def __init__(self, spill: Spill) -> None:
        self._spill = spill
        self._last_index: tuple[int, int] | None = None  # its start and size
        self.fields: set[str] = set()

    def put(self, table: int, columns: Columns) -> None:
        self.fields |= set(columns)
        if not len(columns["date"]):
            return
        order = np.argsort(columns["date"], kind="stable")
        keys, counts = np.unique(columns["date"], return_counts=True)
        packed = np.empty(len(order), [(name, column.dtype) for name, column in columns.items() if name != "date"])
        for name in packed.dtype.names or ():
            packed[name] = columns[name][order]
        start = self._spill.append(packed.view(np.uint8).data)
        index = pickle.dumps((self._last_index, table, start, packed.dtype, keys.tolist(), counts.tolist()))
        self._last_index = self._spill.append(index), len(index)

    def by_date(self, orders: Mapping[int, str]) -> "Dates":
        """The records by date, now that each table's order of day and month is known."""
        bundles: dict[int, list[_Bundle]] = defaultdict(list)
        place = self._last_index
        while place:
            place, table, start, dtype, keys, counts = pickle.loads(self._spill.read(*place))
            for day, count in zip(settle(np.array(keys), orders[table]).tolist(), counts, strict=True):
                bundles[day].append(_Bundle(table, start, count, dtype))
                start += count * dtype.itemsize
        return Dates(self._spill, bundles, orders)


class Dates:
    """A spill buffer's records, a date at a time, in the order of the files."""

    def __init__(self, spill: Spill, bundles: Mapping[int, list[_Bundle]], orders: Mapping[int, str]) -> None:
        self._spill, self._bundles, self._orders = spill, bundles, orders
        self.days = sorted(bundles)

    def rows(self, day: int) -> int:
        return sum(bundle.rows for bundle in self._bundles[day])

    def take(self, day: int) -> Iterator[Columns]:
        for bundle in sorted(self._bundles[day], key=lambda each: each.start):
            packed = np.frombuffer(self._spill.read(bundle.start, bundle.rows * bundle.dtype.itemsize), bundle.dtype)
            columns = {name: packed[name] for name in bundle.dtype.names or ()}
            for name in {"expiry", "last_trade"} & set(columns):
                columns[name] = settle(columns[name], self._orders[bundle.table])
            yield columns | {"table": np.full(bundle.rows, bundle.table)}
