"""The first pass: every piece of every file is parsed, several at a time, and its records are shelved by date."""

import os
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from ...sim.helpers.errors import InputError
from .cleaning_log import CleaningLog, listed
from .extraction.piece import read_records
from .files.sources import reading, tables_in
from .files.table import Pending, Table
from .layouts.header import Companion, NoQuotes, find_header
from .layouts.plan import NoRows, Plan, plan_table
from .options import ReadOptions, how_to_set
from .records import Findings, Records
from .spill_buffer import Dates, Spill, SpillBuffer

# Each holds a piece in memory. More gain little, since one thread unpacks and shelves for all.
MOST_THREADS = 4
_FILES_LOOKED_AT = 10

_Parsed = list[Records | InputError]


class Share:
    """What the files hold for one underlying."""

    def __init__(self, underlying: str | None, spill: Spill) -> None:
        self.underlying, self.spill = underlying, SpillBuffer(spill)
        self.log, self.findings = CleaningLog(), Findings()
        self.refusal: str | None = None

    def take_in(self, table: int, records: Records | InputError) -> None:
        if isinstance(records, InputError):
            self.refusal = str(records)
            return
        self.log.add(records.log)
        self.findings.add(records.findings)
        if self.findings.underlyings:
            self.findings.others.clear()
        if len(names := sorted(self.findings.underlyings)) > 1:
            choice = how_to_set("underlying", f'"{names[0]}"')
            self.refusal = f"The quotes are of several underlyings, among them {listed(names)}. Choose one: {choice}."
            return
        for part in records.parts:
            self.spill.put(table, part)


class Gatherer:
    """One pass over the files for any number of underlyings. The refusal of one does not stop the others."""

    def __init__(self, options: ReadOptions, underlyings: Sequence[str | None], spill: Spill) -> None:
        self.options = options
        self.plans: list[Plan] = []
        self.shares = {underlying: Share(underlying, spill) for underlying in underlyings}
        self._log = CleaningLog()  # of the files as such
        self._orders: dict[int, dict[str, str]] = defaultdict(dict)
        self._bare: dict[str, NoRows] = {}

    def gather(self, sources: Sequence[Any]) -> None:
        try:
            self._shelve(sources)
        except InputError as refusal:
            texts = [str(refusal), *(self._companions(sources) if isinstance(refusal, Companion) else [])]
            for share in self._unrefused():
                share.refusal = "\n".join(dict.fromkeys(texts))

    def dates(self, underlying: str | None, log: CleaningLog) -> Dates:
        """One underlying's records, or its refusal. What was read and dropped so far is added to `log`."""
        share = self.shares[underlying]
        if share.refusal:
            raise InputError(share.refusal)
        if share.findings.others:
            raise InputError(
                f"There are no quotes of '{underlying}'. Set underlying to one of:"
                f" {listed(sorted(share.findings.others), 20)}."
            )
        log.files = len(self.plans)
        log.add(self._log)
        log.add(share.log)
        return share.spill.by_date({table: self._date_order(table, log) for table in range(len(self.plans))})

    def _companions(self, sources: Sequence[Any]) -> Iterator[str]:
        """Where there is one there are often more. Among many files, they are the smallest."""
        files = sorted((each for each in sources if isinstance(each, Path)), key=lambda path: path.stat().st_size)
        for file in files[:_FILES_LOOKED_AT]:
            try:
                with reading(file):
                    for table in tables_in(file, self.options):
                        if not table.optional:
                            find_header(table, self.options)
                        break
            except Companion as refusal:
                yield str(refusal)
            except InputError:
                continue  # It is refused in its turn.

    def _unrefused(self) -> list[Share]:
        return [share for share in self.shares.values() if not share.refusal]

    def _shelve(self, sources: Sequence[Any]) -> None:
        """Pieces are taken in in order, so threads change no result."""
        threads = min(MOST_THREADS, os.cpu_count() or 1)
        running: deque[tuple[int, Future[_Parsed]]] = deque()
        with ThreadPoolExecutor(threads) as pool, closing(self._tasks(sources)) as tasks:  # type: ignore[type-var]
            for table, task in tasks:
                running.append((table, pool.submit(task)))
                if len(running) > threads:
                    self._take_in(*running.popleft())
                if not self._unrefused():
                    return
            while running:
                self._take_in(*running.popleft())

    def _tasks(self, sources: Sequence[Any]) -> Iterator[tuple[int, Callable[[], _Parsed]]]:
        for source in sources:
            with reading(source):
                for table, plan in self._planned(source):
                    self.plans.append(plan)
                    for share in self.shares.values():
                        share.findings.used |= plan.used
                    if table.unread_beside:
                        self._log.warn(f"Passed over: {listed(table.unread_beside)}.")
                    for text in plan.notes:
                        self._log.note(text)
                    for text in plan.warnings:
                        self._log.warn(text)
                    for pending in plan.pieces(table):
                        yield len(self.plans) - 1, partial(self._read, pending, plan)
        if self._bare and not self.plans:
            raise next(iter(self._bare.values()))
        if self._bare:
            self._log.warn(f"Passed over, as they have a header and no rows: {listed(self._bare)}.")

    def _planned(self, source: Any) -> Iterator[tuple[Table, Plan]]:
        before, refusals = len(self.plans), []
        for table in tables_in(source, self.options):
            try:
                yield table, plan_table(table, self.options)
            except NoRows as refusal:
                self._bare[table.name] = refusal
            except NoQuotes as refusal:
                if not table.optional:
                    raise
                refusals.append(refusal)
                self._log.note(f"Passed over, as it holds no quotes: {table.name}.")
        if refusals and len(self.plans) == before:
            raise refusals[0]

    def _read(self, pending: Pending, plan: Plan) -> _Parsed:
        return read_records(pending(), plan, self.options, list(self.shares))

    def _take_in(self, table: int, parsed: Future[_Parsed]) -> None:
        for share, records in zip(self.shares.values(), parsed.result(), strict=True):
            if isinstance(records, Records):
                self._orders[table] = records.orders | self._orders[table]
            if not share.refusal:
                share.take_in(table, records)

    def _date_order(self, table: int, log: CleaningLog) -> str:
        """That which the table's own dates show, or else that of all the other tables."""
        name, seen = self.plans[table].name, self._orders[table]
        orders = ['"dmy"', '"mdy"']
        if "any" in seen:
            orders.append('"ymd"')
        choice = how_to_set("date_order", *orders)
        shown = set(seen) & {"dmy", "mdy"}
        if len(shown) > 1:
            raise InputError(f"{name} has both {seen['dmy']}, day first, and {seen['mdy']}, month first. Set {choice}.")
        if "either" in seen and not shown:
            shown = {order for orders in self._orders.values() for order in orders} & {"dmy", "mdy"}
            log.note("Where a file leaves the order of day and month open, that of the other files is used.")
        if "any" in seen or ("either" in seen and len(shown) != 1):
            example = seen.get("any") or seen["either"]
            raise InputError(f"{name} has dates such as {example}, whose day or month may come first. Set {choice}.")
        return min(shown, default="mdy")
