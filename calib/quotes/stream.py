"""Cleaned quotes, a few dates at a time, in memory that does not grow with the files."""

import copy
import threading
from collections.abc import Iterable, Iterator, Sequence, Set
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...sim.errors import InputError
from .account import Account, listed
from .files import limits
from .files.sources import find_sources
from .gather import Gatherer
from .market.chain import Chain
from .market.cleaner import Cleaner
from .market.contracts import several_snapshots
from .market.curves import CurveFiles
from .options import ReadOptions
from .records import Columns
from .shelf import Dates, Spill
from .spelling.dates import NO_TIME, iso, read_time

FRAME_ROWS = 100_000


class QuoteStream:
    """Iterates DataFrames of whole dates in date order, all with the same columns.

    `sources` are paths, folders, globs, DataFrames or xarray cubes. `files` lists every file that will be read,
    curves included. `account` is complete once the iteration has ended.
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
        self.account = Account()
        self._shared: _Pass | None = None

    def __iter__(self) -> Iterator[pd.DataFrame]:
        if self._shared:
            yield from self._cleaned(self._shared)
        else:
            with closing(_Pass(self._sources, self.options, [self.options.underlying])) as own:
                yield from self._cleaned(own)

    def _cleaned(self, reading: "_Pass") -> Iterator[pd.DataFrame]:
        account = self.account = Account()
        if self._passed_over:
            account.note(f"Passed over, as not named like quote files: {listed(self._passed_over)}.")
        gatherer = reading.gathered()
        dates = gatherer.dates(self.options.underlying, account)
        share, days = gatherer.shares[self.options.underlying], dates.days
        if self.options.spot and len(days) > 1:
            raise InputError(f"One spot cannot serve {len(days):,} dates. Give it as a column, or leave it out.")
        findings = copy.deepcopy(share.findings)  # Cleaning adds to them.
        cleaner = Cleaner(self.options, findings, reading.curves)
        waiting: list[Columns] = []
        rows = 0
        for day in days:
            parts = self._snapshot(dates, day, findings.used)
            if quotes := cleaner.clean(Chain(day, parts, gatherer.plans, account)):
                waiting.append(quotes)
                rows += len(quotes["iv"])
                account.kept += len(quotes["iv"])
                account.dates += 1
            if waiting and (rows >= FRAME_ROWS or day == days[-1]):
                yield _frame(waiting, share.shelf.fields)
                waiting, rows = [], 0
        cleaner.remark(account)
        assert account.read == account.kept + account.dropped.total(), "the account does not add up"
        if not account.kept:
            raise InputError("\n".join(["No quote is usable.", *account.lines()]))

    def _snapshot(self, dates: Dates, day: int, used: set[str]) -> list[Columns]:
        """The date's records at the chosen time. Other times are let go piece by piece, as they may be millions."""
        wanted, crowded = self.options.snapshot, dates.rows(day) > limits.QUOTES_A_DATE
        times: set[int] = set()
        if wanted or crowded:
            for part in dates.take(day):
                times |= set(np.unique(part.get("clock", NO_TIME)).tolist()) - {NO_TIME}
        if crowded and len(times) > 1 and not wanted:
            raise several_snapshots(day, times)
        chosen = None
        if wanted and times:
            used.add("snapshot")
            latest = {"first": min(times), "last": max(times)}.get(wanted, read_time(wanted))
            chosen = max((time for time in times if time <= latest), default=NO_TIME)
        parts, rows = [], 0
        for part in dates.take(day):
            if chosen is not None:
                keep = np.broadcast_to(part.get("clock", NO_TIME) == chosen, len(part["line"]))
                self.account.drop("another snapshot", int(np.count_nonzero(~keep)))
                part = {name: column[keep] for name, column in part.items()}
            parts.append(part)
            if (rows := rows + len(part["line"])) > limits.QUOTES_A_DATE:
                raise InputError(
                    f"{iso(day)} has more than the limit of {limits.QUOTES_A_DATE:,} quotes. If they are of several"
                    " underlyings or snapshots, name that column in `columns` as underlying or clock, and choose one."
                )
        return parts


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
        By underlying, a stream with the frames, the account and the refusals of a `QuoteStream` of its own. The
        files are read when the first stream is iterated. Within the block, each may be iterated any number of times.
    """
    whole = QuoteStream(sources, options)
    streams = {underlying: copy.copy(whole) for underlying in underlyings}
    for underlying, stream in streams.items():
        stream.options, stream.account = whole.options.replace(underlying=underlying), Account()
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
