"""Cleaned quotes, a few dates at a time, in memory that does not grow with the files."""

import copy
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...sim.helpers.errors import InputError
from .cleaning_log import CleaningLog, listed
from .files import formats
from .files.sources import find_sources
from .gather import MOST_THREADS, Gatherer
from .market.chain import Chain
from .market.cleaner import Cleaner
from .market.curves import CurveFiles
from .market.snapshots import Snapshots
from .market.terms import Spread
from .options import ReadOptions
from .records import Columns
from .spill_buffer import Spill

FRAME_ROWS = 200_000  # as read, of which about half are kept


class QuoteStream:
    """Iterates DataFrames of whole dates in date order, all with the same columns.

    `sources` are paths, folders, globs, DataFrames or xarray cubes. `files` lists every file that will be read,
    curves included. `log` is complete once the iteration has ended. American prices are converted on threads,
    or through `spread` if a study sets it to use its workers.
    """

    def __init__(self, sources: Any, options: ReadOptions | None = None) -> None:
        self.options = options or ReadOptions()
        found, self._passed_over = find_sources(sources)
        curves = [Path(path) for path in self.options.files.values()]
        for name, path in self.options.files.items():
            if not Path(path).is_file():
                raise InputError(f"There is no file {path}. Check the path of {name}.")
        apart = {path.resolve() for path in curves}
        self._sources = [each for each in found if not (isinstance(each, Path) and each.resolve() in apart)]
        self.files = [each for each in self._sources if isinstance(each, Path)] + curves
        self.log = CleaningLog()
        self.spread: Spread | None = None
        self.progress: Callable[[str], None] | None = None
        self._shared: _Pass | None = None

    def __iter__(self) -> Iterator[pd.DataFrame]:
        if self._shared:
            yield from self._cleaned(self._shared)
        else:
            with closing(_Pass(self._sources, self.options, [self.options.underlying])) as own:
                yield from self._cleaned(own)

    def _cleaned(self, reading: "_Pass") -> Iterator[pd.DataFrame]:
        log = self.log = CleaningLog()
        if self._passed_over:
            say = log.warn if any(map(formats.may_hold_data, self._passed_over)) else log.note
            say(f"Passed over, as not named like quote files: {listed(map(formats.described, self._passed_over))}.")
        gatherer = reading.gathered()
        dates = gatherer.dates(self.options.underlying, log)
        share, days = gatherer.shares[self.options.underlying], dates.days
        if self.options.spot and len(days) > 1:
            raise InputError(f"One spot cannot serve {len(days):,} dates. Give it as a column, or leave it out.")
        findings = copy.deepcopy(share.findings)  # Cleaning adds to them.
        cleaner = Cleaner(self.options, findings, gatherer.plans, reading.curves, self.spread or _on_threads)
        snapshots = Snapshots(dates, self.options, log, findings.used)
        waiting: list[Chain] = []
        rows = 0
        for done, day in enumerate(days, 1):
            waiting.append(Chain(day, snapshots.of(day), gatherer.plans, log))
            rows += len(waiting[-1])
            if rows >= FRAME_ROWS or day == days[-1]:
                cleaned = cleaner.clean(waiting)
                log.kept += sum(len(quotes["iv"]) for quotes in cleaned)
                log.dates += len(cleaned)
                waiting, rows = [], 0
                if self.progress and done < len(days):
                    self.progress(f"{done:,} of {len(days):,} dates")
                if cleaned:
                    yield _frame(cleaned, share.spill.fields)
        snapshots.remark()
        cleaner.remark(log)
        assert log.read == log.kept + log.dropped.total(), "the log does not add up"
        if not log.kept:
            raise InputError("\n".join(["No quote is usable.", *log.lines()]))


def _on_threads(task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """The kernels release the interpreter's lock, so a few threads gain."""
    if len(items) < 2:
        return [task(item) for item in items]
    with ThreadPoolExecutor(min(MOST_THREADS, os.cpu_count() or 1)) as pool:
        return list(pool.map(task, items))


@contextmanager
def streams_by_underlying(
    sources: Any, options: ReadOptions | None, underlyings: Iterable[str | int]
) -> Iterator[dict[str | int, QuoteStream]]:
    """A stream for each of several underlyings, from one pass over the files.

    Parameters
    ----------
    sources, options
        As for `QuoteStream`. The option `underlying` is replaced by each of `underlyings`.
    underlyings
        Names, or OptionMetrics' numbers.

    Yields
    ------
    dict
        By underlying, a stream with the frames, the log and the refusals of a `QuoteStream` of its own. The
        files are read when the first stream is iterated. Within the block, each may be iterated any number of times.
    """
    whole = QuoteStream(sources, options)
    streams = {underlying: copy.copy(whole) for underlying in underlyings}
    for underlying, stream in streams.items():
        stream.options, stream.log = whole.options.replace(underlying=underlying), CleaningLog()
    names = [stream.options.underlying for stream in streams.values()]
    with closing(_Pass(whole._sources, whole.options, names)) as shared:
        for stream in streams.values():
            stream._shared = shared
        yield streams


class _Pass:
    """One reading of the files, which is made when it is first needed."""

    def __init__(self, sources: Sequence[Any], options: ReadOptions, underlyings: Sequence[str | None]) -> None:
        self._sources, self._options, self._underlyings = sources, options, underlyings
        self._spill, self._turn = Spill(), threading.Lock()
        self._gatherer: Gatherer | None = None
        self.curves = CurveFiles(options)

    def close(self) -> None:
        self._spill.close()

    def gathered(self) -> Gatherer:
        with self._turn:
            if self._gatherer is None:
                gatherer = Gatherer(self._options, self._underlyings, self._spill)
                gatherer.gather(self._sources)
                self._gatherer = gatherer
            return self._gatherer


def _frame(dates: list[Columns], fields: Set[str]) -> pd.DataFrame:
    columns: dict[str, Any] = {name: np.concatenate([date[name] for date in dates]) for name in dates[0]}
    for name in ("date", "expiry"):
        columns[name] = columns[name].astype("datetime64[D]").astype("datetime64[s]")
    columns["morning"] = pd.Series(["PM", "AM"]).array.take(columns["morning"].astype(np.intp))
    unknown = [] if fields & {"bid", "bid_iv"} else ["bid", "ask"]
    if "time" not in fields:
        unknown.append("time")
    return pd.DataFrame(columns).rename(columns={"morning": "settlement"}).drop(columns=unknown)
