"""Takes studies through their stages. The points of a sweep go side by side, a stage at a time."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from distributed import KilledWorker
from threadpoolctl import threadpool_limits

from ...calib.wording import plural
from ...sim.helpers.arrays import Flags
from ..errors import RunStopped, StorageError
from ..store.ledger import RUN
from ..store.regions import Box, covered, key_of, volume
from ..studies.stages import Load, Stage, Step, Work
from . import worker
from .filling import Filling
from .job import DriverServices, Job
from .planning import lay_out, refuse_if_memory_is_small
from .pool import Call, Pool
from .progress import Progress

PACKING_SECONDS = (1.0, 60.0)  # The least and the most between two packings.
_PACKING_SHARE = 0.05  # Of the driver's time, within those limits.
_TIMING_SECONDS = 0.05  # Between two looks at how long a unit took, as each is a request to the store.
_ROUNDS = 3

Failure = tuple[Filling, Box]


class Driver:
    def __init__(self, pool: Pool, address: worker.Address, progress: Progress) -> None:
        self._pool, self._address, self._progress = pool, address, progress
        self._next_packing, self._timed = 0.0, -math.inf

    def run(self, jobs: Sequence[Job]) -> None:
        for job in jobs:
            job.store.ledger.clear_failures()
        stages: dict[Job, set[str]] = {job: set() for job in jobs}
        for order, works in enumerate(itertools.zip_longest(*(job.study.stages(job.results) for job in jobs))):
            # Points may be different kinds of work, as when a sweep is over the estimator.
            alike: dict[tuple[object, ...], list[Filling]] = {}
            for job, work in zip(jobs, works, strict=True):
                if work is not None:
                    stages[job].add(work.name)
                    alike.setdefault((work.noun, *_placing(work)), []).append(self._plan(job, work, order))
            for fillings in alike.values():
                self._run_stage(fillings)
        for job in jobs:
            _finish(job, stages[job])

    def _plan(self, job: Job, work: Work, order: int) -> Filling:
        if isinstance(work, Stage) and job.store.ledger.layout(work.name) is None:
            refuse_if_memory_is_small(work, self._pool.worker_memory())
        filling = Filling(job, work, lay_out(job.store, work, order))
        if not filling.written.all():
            job.store.ledger.set_complete(False)
        filling.pack()
        return filling

    def _run_stage(self, fillings: list[Filling]) -> None:
        total, left = sum(each.layout.items for each in fillings), sum(int(each.left().sum()) for each in fillings)
        if left:
            self._fill(fillings, total, left)
        for filling in fillings:
            filling.job.store.ledger.settle(filling.layout)
            if left and not isinstance(filling.work, Stage):
                filling.job.store.arrays.consolidate()

    def _fill(self, fillings: list[Filling], total: int, left: int) -> None:
        work = fillings[0].work
        spreads, on_driver = _placing(work)
        spreads = spreads and left == 1
        if spreads or not on_driver:
            _ = self._pool.client  # It has its say before the bar starts.
        self._progress.start(
            work.noun if isinstance(work, Stage) or total == 1 else f"points: {work.noun}", total, total - left
        )
        try:
            failed = self._run_here(fillings) if spreads or on_driver else self._run_on_workers(fillings)
        finally:
            self._progress.finish()
        if failed:
            named = "; ".join(filling.layout.describe(box) for filling, box in failed[:3])
            raise RunStopped(
                f"{len(failed)} {plural('unit', len(failed))} kept killing workers ({named}), "
                "and the others are done. Give the workers more memory, or look for a crash in their logs."
            )

    def _run_here(self, fillings: list[Filling]) -> list[Failure]:
        for filling in (each for each in fillings if not each.written.all()):
            where = self._where(filling.job)
            services = DriverServices(
                map=partial(self._pool.map, where),
                each=partial(self._pool.each, where),
                spread=partial(self._pool.spread, where),
                workers=lambda: self._pool.threads,
                advise=self._progress.say_once,
                progress=self._progress.detail,
            )
            with threadpool_limits(1):  # As on a worker, so that the bits are the same.
                filling.job.execute(filling.work, filling.layout, (), services)
            self._progress.advance(1)
        return []

    def _run_on_workers(self, fillings: list[Filling]) -> list[Failure]:
        failed: list[Failure] = []
        try:
            for done_before in range(_ROUNDS):
                wanted = {each: each.left() & ~_entries_of(each, failed) for each in fillings}
                if not any(flags.any() for flags in wanted.values()):
                    return failed
                suspects = self._hand_out(wanted, smallest=bool(done_before))
                # A unit that can be divided is tried again entry by entry, and then only the culprit fails.
                failed += [(each, box) for each, box in suspects if done_before or _is_smallest(each, box)]
                self._pack(fillings)
        except BaseException:
            self._pack_what_came(fillings)
            raise
        finally:
            with suppress(StorageError, RunStopped):
                for filling, box in failed:
                    filling.job.store.ledger.mark_failed(filling.work.name, box, "it kept killing its worker")
        if any((each.left() & ~_entries_of(each, failed)).any() for each in fillings):
            raise StorageError(f"What the workers write to {self._address.url} does not reach the driver.")
        return failed

    def _hand_out(self, wanted: dict[Filling, Flags], smallest: bool) -> list[Failure]:
        """Run these entries, and give the units that killed their workers."""
        fillings, pool, begun = list(wanted), self._pool, False
        left = total = sum(int(flags.sum()) for flags in wanted.values())

        def entries(filling: Filling) -> int:
            return 1 if smallest else filling.pace.entries(total, left, pool.threads)

        def calls() -> Iterator[Call]:
            nonlocal left
            streams = {each: each.units(flags, partial(entries, each)) for each, flags in wanted.items()}
            # Each store's first units show its pace, so they go before any store's others.
            first = -(-pool.threads // len(streams)) if len(streams) > 1 else 0
            for limit in (first, None):
                for filling, units in streams.items():
                    for box in itertools.islice(units, limit):
                        left -= volume(box)
                        arguments = (self._where(filling.job), filling.work.name, key_of(box))
                        yield Call(worker.run_unit, arguments, (filling, box))

        def depth() -> int:
            # Until one unit is timed, all are of one entry, and no more are sent than can run.
            return 2 if begun else 1

        def pack_if_due() -> None:
            if time.monotonic() >= self._next_packing:
                self._pack(fillings)

        for filling in fillings:
            if filling.layout.sizes:
                filling.job.store.ledger.expect_parts(filling.work.name)
        self._next_packing, killed = time.monotonic() + PACKING_SECONDS[0], []
        for (filling, box), result in pool.run(calls(), depth, pack_if_due):
            if isinstance(result, KilledWorker):
                killed.append((filling, box))
                continue
            begun = True
            self._note_pace(filling, box)
            filling.finished(box)
            self._progress.advance(volume(box))
        return killed

    def _note_pace(self, filling: Filling, box: Box) -> None:
        if not isinstance(filling.work, Stage) or None not in filling.work.split.values():
            return
        if not filling.pace.known or time.monotonic() - self._timed > _TIMING_SECONDS or self._pool.threads < 10:
            self._timed = time.monotonic()
            if seconds := filling.job.store.ledger.seconds(filling.work.name, box):
                filling.pace.note(volume(box), seconds)

    def _pack(self, fillings: list[Filling]) -> None:
        started = time.monotonic()
        for filling in fillings:
            filling.pack()
        pause = (time.monotonic() - started) / _PACKING_SHARE
        self._next_packing = time.monotonic() + min(max(pause, PACKING_SECONDS[0]), PACKING_SECONDS[1])

    def _pack_what_came(self, fillings: list[Filling]) -> None:
        """As a run stops, so that a report has all finished work. If that fails, the parts wait for the next run."""
        with suppress(Exception):
            self._pool.watch()  # It raises if the store is now another run's.
            for filling in fillings:
                filling.job.store.files.retry_seconds = 0
                filling.look_for_parts()
                filling.pack()

    def _where(self, job: Job) -> worker.Address:
        return replace(self._address, url=job.store.url)


def _placing(work: Work) -> tuple[bool, bool]:
    """Whether it spreads over the workers from the driver, and whether it must run on the driver."""
    return isinstance(work, Step) and work.spreads, isinstance(work, Step | Load) and work.on_driver


def _entries_of(filling: Filling, failed: list[Failure]) -> Flags:
    return covered((key_of(box) for each, box in failed if each is filling), filling.layout.shape)


def _is_smallest(filling: Filling, box: Box) -> bool:
    return next(filling.units(covered([key_of(box)], filling.layout.shape), lambda: 1)) == box


def _finish(job: Job, stages: set[str]) -> None:
    store = job.store
    # Notes that an earlier form of the study made for itself.
    store.discard(
        layout.name
        for layout in store.ledger.layouts()
        if layout.name not in stages and all(name.startswith(f"{RUN}/") for name in layout.variables)
    )
    if store.record("grown_from"):
        store.write_record({"grown_from": None})
    if not store.record("withdrawn"):
        job.results.kept.clear()
    store.arrays.consolidate()
    store.ledger.set_complete(True)
