"""Where a study's quotes come from: files or tables, one of our stores, or a simulation."""

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...calib.panel import Panel
from ...calib.quotes.cleaning_log import CleaningLog
from ...calib.quotes.options import ReadOptions, is_store
from ...sim.contracts.model import Model
from ...sim.helpers.errors import InputError
from ...sim.panels.surfaces import Surfaces, date_labels
from ...sim.panels.synthetic import PanelDesign, synthetic_surfaces
from ..store.audit import open_input
from ..store.quote_table import PIECE_ROWS, QuoteTable, write_table
from ..store.store import Store

if TYPE_CHECKING:
    import pandas as pd

    from ...calib.quotes.market.terms import Spread
    from ...calib.quotes.stream import QuoteStream


class Source(ABC):
    @abstractmethod
    def pieces(self) -> Iterator["pd.DataFrame"]:
        """Tables of whole dates, in date order."""

    @abstractmethod
    def account(self) -> CleaningLog:
        """What became of the quotes, once `pieces` has ended."""

    def fingerprint(self) -> dict[str, str]:
        return {}

    def work_with(self, spread: "Spread | None", progress: Callable[[str], None] | None) -> None:  # noqa: B027 (most sources have nothing to spread)
        """Lend a map over the workers and a way to tell of progress, or take them back."""

    def write(self, store: Store) -> list[str]:
        """Put the quotes into a store. Returns the names of their arrays."""
        names = write_table(store.arrays, "quotes", self.pieces())
        store.arrays.annotate("quotes", {"account": self.account().as_dict()})
        return names


def source_of(quotes: Any, options: Mapping[str, Any], path: int | None) -> Source:
    """The source that a `[data]` table names."""
    listed = list(quotes) if isinstance(quotes, list | tuple) else [quotes]
    if len(listed) == 1 and is_store(listed[0]):
        if options:
            raise InputError(
                f"'data.{next(iter(options))}' is an option for reading files, and {listed[0]} is a store, which was "
                "read already. Give the option to 'smilecube import', or choose quotes in a [sample] table."
            )
        store = open_input(listed[0])
        if not store.arrays.has("quotes") and store.record("study") is not None:
            return StoredSurfaces(store, path)
        if path is None:
            return StoredQuotes(store)
    if path is not None:
        raise InputError(
            "'data.path' chooses among the paths of a simulated store, and these quotes have none. Remove it."
        )
    return QuoteFiles(listed, ReadOptions.read(options, "data"))


def stored_quotes(url: str | os.PathLike[str]) -> tuple["pd.DataFrame", CleaningLog]:
    """All the quotes of a store, for `read_quotes`."""
    import pandas as pd

    source = source_of(os.path.expanduser(url), {}, None)
    quotes = pd.concat(source.pieces(), ignore_index=True)
    if np.array_equal(quotes["time"], (quotes["date"] - quotes["date"][0]) / np.timedelta64(365, "D")):
        del quotes["time"]
    return quotes, source.account()


class QuoteFiles(Source):
    def __init__(self, given: list[Any], options: ReadOptions, stream: "QuoteStream | None" = None) -> None:
        from ...calib.quotes.stream import QuoteStream

        self.given, self.options = given, options
        self._tables = [each for each in given if not isinstance(each, str | os.PathLike)]
        self._stream = stream or QuoteStream(given, options)

    def pieces(self) -> Iterator["pd.DataFrame"]:
        return iter(self._stream)

    def account(self) -> CleaningLog:
        return self._stream.log

    def work_with(self, spread: "Spread | None", progress: Callable[[str], None] | None) -> None:
        self._stream.spread, self._stream.progress = spread, progress

    def fingerprint(self) -> dict[str, str]:
        import pandas as pd

        digests: dict[str, str] = {}
        for file in self._stream.files:
            digests[f"{file.name} ({len(digests) + 1})" if file.name in digests else file.name] = file_digest(file)
        for number, table in enumerate(self._tables, 1):
            if isinstance(table, pd.DataFrame):
                frame = table
            elif hasattr(table, "name"):
                frame = table.to_dataframe("iv")
            else:
                frame = table.to_dataframe()
            digests[f"table {number}"] = _digest(iter([frame]))
        return digests


class StoredQuotes(Source):
    def __init__(self, store: Store) -> None:
        if "account" not in store.arrays.attrs("quotes"):
            raise InputError(f"{store.url} does not hold all its quotes yet. Finish the run that makes it.")
        self._store, self._table = store, QuoteTable(store.arrays, "quotes")

    def pieces(self) -> Iterator["pd.DataFrame"]:
        return map(self._table.frame, self._table.pieces())

    def account(self) -> CleaningLog:
        return CleaningLog.from_dict(self._store.arrays.attrs("quotes")["account"])

    def fingerprint(self) -> dict[str, str]:
        return {"stored quotes": _digest(self.pieces())}


class SharedQuotes(Source):
    """Several studies' quotes. The first reads them, and the others copy them from its store."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def pieces(self) -> Iterator["pd.DataFrame"]:
        return self._source.pieces()

    def account(self) -> CleaningLog:
        return self._source.account()

    def work_with(self, spread: "Spread | None", progress: Callable[[str], None] | None) -> None:
        self._source.work_with(spread, progress)

    def write(self, store: Store) -> list[str]:
        names = super().write(store)
        if not isinstance(self._source, StoredQuotes):
            self._source = StoredQuotes(store)
        return names


class _Simulated(Source):
    @abstractmethod
    def surfaces(self) -> Surfaces: ...

    def pieces(self) -> Iterator["pd.DataFrame"]:
        whole = self.surfaces()
        kept = int(np.isfinite(whole.iv).sum())
        self._account = CleaningLog(
            read=whole.iv.size, kept=kept, dates=int(np.isfinite(whole.iv).any(axis=(1, 2)).sum())
        )
        self._account.drop("no implied volatility", whole.iv.size - kept)
        dates, step = date_labels(whole.time), max(PIECE_ROWS // whole.iv[0].size, 1)
        for part in (slice(start, start + step) for start in range(0, len(dates), step)):
            cut = {
                name: values[part] for name, values in vars(whole).items() if name not in ("maturity", "iv_std_error")
            }
            panel = Panel.from_surfaces(replace(whole, **cut), market=True)
            yield replace(panel, date=dates[part], series={}).frame()  # A store has the underlying as the forwards.

    def account(self) -> CleaningLog:
        return self._account


class Synthetic(_Simulated):
    def __init__(self, model: Model, design: PanelDesign, seed: int) -> None:
        self._model, self._design, self._seed = model, design, seed

    def surfaces(self) -> Surfaces:
        return synthetic_surfaces(self._model, self._design, self._seed)


class StoredSurfaces(_Simulated):
    """One path of a `simulate` study."""

    def __init__(self, store: Store, path: int | None) -> None:
        study = store.record("study") or {}
        if study.get("study") != "simulate" or "sweep" in study:
            raise InputError(f"{store.url} holds no quotes. Give imported quotes, or a store of one fit or simulation.")
        if not store.ledger.complete:
            raise InputError(f"{store.url} is not finished. Run its study again first.")
        if (path is None and study["paths"] > 1) or (path or 0) >= study["paths"]:
            raise InputError(f"{store.url} holds {study['paths']} paths, from 0 on. Choose one: --set data.path=0.")
        self._arrays, self._path = store.arrays, path or 0

    def surfaces(self) -> Surfaces:
        names = (name for name in Surfaces.__dataclass_fields__ if name != "iv_std_error")
        read = {name: self._arrays.read(name, {"path": self._path}) for name in names}
        return Surfaces(**read | {"moneyness": np.broadcast_to(read["moneyness"], read["iv"].shape)})

    def fingerprint(self) -> dict[str, str]:
        return {"stored surfaces": _digest(self.pieces())}


def file_digest(path: str | os.PathLike[str]) -> str:
    try:
        with open(path, "rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its name and permissions.") from None


def _digest(frames: Iterator["pd.DataFrame"]) -> str:
    from pandas.util import hash_pandas_object

    digest = hashlib.sha256()
    for frame in frames:
        digest.update(repr(list(frame.columns)).encode())
        digest.update(hash_pandas_object(frame).to_numpy().tobytes())
    return digest.hexdigest()
