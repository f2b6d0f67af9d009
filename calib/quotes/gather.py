"""The first pass: every piece of every file is parsed, several at a time, and its records are shelved by date."""

import os
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from functools import partial
from typing import Any

from ...sim.errors import InputError
from .account import Account, listed
from .files.sources import reading, tables_in
from .files.table import Pending, Table
from .layouts.header import NoQuotes
from .layouts.plan import NoRows, Plan, plan_table
from .options import ReadOptions, how_to_set
from .records import Findings, Records, read_records
from .shelf import Shelf

# Each holds a piece in memory. More gain little, since one thread unpacks and shelves for all.
MOST_THREADS = 4


class Gatherer:
    def __init__(self, options: ReadOptions, shelf: Shelf, account: Account) -> None:
        self.options, self.shelf, self.account = options, shelf, account
        self.plans: list[Plan] = []
        self.findings = Findings()
        self._orders: dict[int, dict[str, str]] = defaultdict(dict)
        self._bare: dict[str, NoRows] = {}

    def gather(self, sources: Sequence[Any]) -> list[int]:
        """Returns the dates on the shelf. Pieces are taken in in order, so threads change no result."""
        threads = min(MOST_THREADS, os.cpu_count() or 1)
        running: deque[tuple[int, Future[Records]]] = deque()
        with ThreadPoolExecutor(threads) as pool, closing(self._tasks(sources)) as tasks:  # type: ignore[type-var]
            for table, task in tasks:
                running.append((table, pool.submit(task)))
                if len(running) > threads:
                    self._take_in(*running.popleft())
            while running:
                self._take_in(*running.popleft())
        if self.findings.others and not self.findings.underlyings:
            raise InputError(
                f"There are no quotes of '{self.options.underlying}'. Set underlying to one of:"
                f" {listed(sorted(self.findings.others), 20)}."
            )
        return self.shelf.settle({table: self._date_order(table) for table in range(len(self.plans))})

    def _tasks(self, sources: Sequence[Any]) -> Iterator[tuple[int, Callable[[], Records]]]:
        for source in sources:
            with reading(source):
                for table, plan in self._planned(source):
                    self.plans.append(plan)
                    self.findings.used |= plan.used
                    self.account.files += 1
                    for text in plan.notes:
                        self.account.note(text)
                    for pending in table.pieces(plan.header.position, plan.wanted):
                        yield len(self.plans) - 1, partial(self._read, pending, plan)
        if self._bare and not self.plans:
            raise next(iter(self._bare.values()))
        if self._bare:
            self.account.warn(f"Passed over, as they have a header and no rows: {listed(self._bare)}.")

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
                self.account.note(f"Passed over, as it holds no quotes: {table.name}.")
        if refusals and len(self.plans) == before:
            raise refusals[0]

    def _read(self, pending: Pending, plan: Plan) -> Records:
        return read_records(pending(), plan, self.options)

    def _take_in(self, table: int, parsed: Future[Records]) -> None:
        records = parsed.result()
        self.account.add(records.account)
        self.findings.add(records.findings)
        self._orders[table] = records.orders | self._orders[table]
        if len(names := sorted(self.findings.underlyings)) > 1:
            choice = how_to_set("underlying", f'"{names[0]}"')
            raise InputError(
                f"The quotes are of several underlyings, among them {listed(names)}. Choose one: {choice}."
            )
        for part in records.parts:
            self.shelf.put(table, part)

    def _date_order(self, table: int) -> str:
        """That which the table's own dates show, or else that of all the other tables."""
        name, seen = self.plans[table].name, self._orders[table]
        choice = how_to_set("date_order", '"dmy"', '"mdy"', *['"ymd"'] * ("any" in seen))
        shown = set(seen) & {"dmy", "mdy"}
        if len(shown) > 1:
            raise InputError(f"{name} has both {seen['dmy']}, day first, and {seen['mdy']}, month first. Set {choice}.")
        if "either" in seen and not shown:
            shown = {order for orders in self._orders.values() for order in orders} & {"dmy", "mdy"}
            self.account.note("Where a file leaves the order of day and month open, that of the other files is used.")
        if "any" in seen or ("either" in seen and len(shown) != 1):
            example = seen.get("any") or seen["either"]
            raise InputError(f"{name} has dates such as {example}, whose day or month may come first. Set {choice}.")
        return min(shown, default="mdy")
