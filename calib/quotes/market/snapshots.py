"""One quote for each option, where a file has several a day. A date may hold millions, so it is read in pieces."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ....sim.helpers.arrays import Flags, Floats, Ints
from ....sim.helpers.errors import InputError
from ...wording import counted
from ..cleaning_log import CleaningLog
from ..files import limits
from ..options import ReadOptions, how_to_set
from ..parsing.dates import NO_DATE, NO_TIME, iso, read_time
from ..records import Columns
from ..spill_buffer import Dates

PASSED_OVER = "another snapshot"
_ONE_SWEEP = 300.0  # seconds: a quote that is further from a snapshot of most options was withdrawn, or not yet listed
_OLD = 1800.0


class Snapshots:
    def __init__(self, dates: Dates, options: ReadOptions, log: CleaningLog, used: set[str]) -> None:
        self._dates, self._wanted, self._log, self._used = dates, options.snapshot, log, used
        self._widest = 0.0  # the most seconds between two quotes that one date kept
        self._old = 0

    def of(self, day: int) -> list[Columns]:
        parts, rows = [], 0
        for part in self._chosen(day) if self._wanted else self._all(day):
            parts.append(part)
            rows += len(part["line"])
            _check_size(day, rows)
        return parts

    def remark(self) -> None:
        if self._widest > _ONE_SWEEP:
            which = "first" if self._wanted == "first" else "last"
            self._log.note(
                f"The rows have times of their own, so each option's {which} quote is taken. Those of one date lie up"
                f" to {self._widest / 60:,.0f} minutes apart."
            )
        if self._old:
            self._log.warn(
                f"The quotes of {counted(self._old, 'option')} are over {_OLD / 60:g} minutes from the others of their"
                " date. In a feed of every change they still stand. In any other they are stale, and bend the smile."
            )

    def _all(self, day: int) -> Iterator[Columns]:
        if self._dates.rows(day) > limits.QUOTES_A_DATE:
            spans = [(times.min(), times.max()) for times in map(_known_times, self._dates.take(day)) if len(times)]
            if spans and np.ptp(spans) > 0:
                raise several_snapshots(day, np.ravel(spans))
        return self._dates.take(day)

    def _chosen(self, day: int) -> Iterator[Columns]:
        options, ranks, places, timed = self._best_of_each_option(day)
        if not timed:
            yield from self._dates.take(day)
            return
        self._used.add("snapshot")
        best = ranks.max(initial=-np.inf)
        at_once = np.count_nonzero(ranks == best)
        swept = 2 * at_once >= len(ranks) and 2 * (self._dates.rows(day) - len(ranks)) >= at_once
        if len(ranks) and not swept:
            self._widest = max(self._widest, float(np.ptp(ranks)))
            self._old += int(np.count_nonzero(ranks < best - _OLD))
        start = 0
        for part in self._dates.take(day):
            rank = self._rank(part)
            keep: Flags = np.isfinite(rank)
            at = np.searchsorted(options, _option_keys(part)[keep])
            if 2 * at_once >= len(ranks):  # Two quotes of one option at one time are duplicates, for a later step.
                keep[keep] = (rank[keep] == ranks[at]) & (rank[keep] >= best - (_ONE_SWEEP if swept else np.inf))
            else:
                keep[keep] = start + np.flatnonzero(keep) == places[at]
            start += len(keep)
            self._log.drop(PASSED_OVER, int(np.count_nonzero(~keep)))
            yield {name: column[keep] for name, column in part.items()}

    def _best_of_each_option(self, day: int) -> tuple[NDArray[np.complex128], Floats, Ints, bool]:
        """The options in order, the rank and the row of each one's quote, and whether any row has a time."""
        options, ranks, places = np.empty(0, complex), np.empty(0), np.empty(0, np.int64)
        start, timed = 0, False
        for part in self._dates.take(day):
            timed |= len(_known_times(part)) > 0
            rank = self._rank(part)
            rows = np.flatnonzero(np.isfinite(rank))
            options = np.append(options, _option_keys(part)[rows])
            ranks, places = np.append(ranks, rank[rows]), np.append(places, start + rows)
            start += len(rank)
            order = np.lexsort([-places if self._wanted == "first" else places, ranks, options.imag, options.real])
            best = order[np.diff(options[order], append=np.nan) != 0]
            options, ranks, places = options[best], ranks[best], places[best]
            _check_size(day, len(options))
        return options, ranks, places, timed

    def _rank(self, part: Columns) -> Floats:
        """Higher for a quote that is nearer to the wanted time, and minus infinity for one that cannot serve."""
        clock = np.broadcast_to(part.get("clock", NO_TIME), len(part["line"])).astype(float)
        usable = clock != NO_TIME
        if self._wanted not in ("first", "last"):
            usable &= np.floor(clock) <= read_time(str(self._wanted))
        return np.where(usable, -clock if self._wanted == "first" else clock, -np.inf)


def several_snapshots(day: int, seconds: Floats) -> InputError:
    times = seconds[seconds != NO_TIME].astype(int)
    first, last = (f"{time // 3600:02}:{time // 60 % 60:02}" for time in (times.min(), times.max()))
    choice = how_to_set("snapshot", '"last"', '"first"', f'"{last}"')
    return InputError(f"The quotes of {iso(day)} have several snapshots, from {first} to {last}. Set {choice}.")


def _known_times(part: Columns) -> Floats:
    return part["clock"][part["clock"] != NO_TIME] if "clock" in part else np.empty(0)


def _option_keys(part: Columns) -> NDArray[np.complex128]:
    """One sortable number for each option. A maturity shrinks through the day, so only its days count."""
    term = part["expiry"] if "expiry" in part else NO_DATE - np.rint(part["maturity"] * 365)
    position = part["moneyness"] if "moneyness" in part else part["strike"]
    return term * 16.0 + part["settlement"] * 4 + part.get("type", 0) + 1j * position


def _check_size(day: int, rows: int) -> None:
    if rows > limits.QUOTES_A_DATE:
        raise InputError(
            f"{iso(day)} has more than the limit of {limits.QUOTES_A_DATE:,} quotes. If they are of several"
            " underlyings or snapshots, name that column in `columns` as underlying or clock, and choose one."
        )
