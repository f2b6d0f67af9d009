"""A study bound to its store, and the computing of one unit: the same code on the driver and on a worker."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...calib.context import Context, Task
from ..store.checkpoint import StoredCheckpoint
from ..store.ledger import CHECKPOINTS, Layout
from ..store.regions import Box, key_of
from ..store.store import Store
from ..studies.base import Study
from ..studies.results import Results
from ..studies.stages import Load, Stage, Step, Unit, Work
from .reuse import recall

CHECKPOINT_SECONDS = 60.0


@dataclass(frozen=True)
class DriverServices:
    """What the driver lends to a fit that it runs itself."""

    map: Callable[[slice, Task, Sequence[Any]], list[Any]] | None = None
    each: Callable[[slice, Task, Sequence[Any]], Iterator[tuple[int, Any]]] | None = None
    spread: Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]] | None = None
    workers: Callable[[], int] | None = None
    advise: Callable[[str], None] | None = None
    progress: Callable[[str], None] | None = None
    checkpoint_seconds: float = 0.0


class Job:
    def __init__(self, store: Store, study: Study, check: Callable[[], object] = tuple) -> None:
        """`check` is called before a unit is written, and raises if it must not be."""
        self._check = check
        self.store, self.study, self.results = store, study, Results(store)
        self._seen: dict[str, Work] = {}
        self._coming: Iterator[Work] | None = None

    def work(self, name: str) -> Work:
        """The stage of that name. The study is not asked for later ones, whose inputs do not exist yet."""
        try:
            self._coming = self._coming or self.study.stages(self.results)
            while name not in self._seen:
                work = next(self._coming)
                self._seen[work.name] = work
        except BaseException:
            self._coming = None  # A generator that raised is finished, and the fault may pass.
            raise
        return self._seen[name]

    def unit(
        self, work: Work, region: Mapping[str, slice], checkpoints: str | None, services: DriverServices | None
    ) -> Unit:
        driver = services or DriverServices(checkpoint_seconds=CHECKPOINT_SECONDS)

        def context(key: object = "fit", dates: slice = slice(None), **options: Any) -> Context:
            kept = StoredCheckpoint(self.store.files, f"{checkpoints}/{key}.npz", driver.checkpoint_seconds)
            options.setdefault("seed", self.study.seed)
            return Context(
                map=partial(driver.map, dates) if driver.map else None,
                each=partial(driver.each, dates) if driver.each else None,
                workers=driver.workers,
                advise=driver.advise,
                checkpoint=kept if checkpoints else None,
                progress=driver.progress,
                **options,
            )

        if not isinstance(work, Stage):
            return Unit(self.results, region, context, dict)
        return Unit(
            self.results, region, context, partial(work.blank, region), partial(recall, self.results, work, region)
        )

    def execute(self, work: Work, layout: Layout, box: Box, services: DriverServices | None = None) -> None:
        """Compute a unit, write it, and only then mark it."""
        store = self.store
        if store.ledger.has_unit(work.name, box):  # Dask runs a task again if its worker is lost before it reports.
            return
        started, checkpoints = time.perf_counter(), f"{CHECKPOINTS}/{work.name}/{key_of(box)}"
        unit = self.unit(work, layout.region(box), checkpoints, services)
        match work:
            case Stage():
                values = work.compute(unit)
                self._check()
                self._write(work, layout, box, values, time.perf_counter() - started)
            case Step():
                groups = work.compute(unit)
                self._check()
                names = [name for group, each in groups.items() for name in store.arrays.put_dataset(group, each)]
                attributes = {group: each.attrs for group, each in groups.items() if each.attrs}
                store.finish_step(layout, names, attributes, time.perf_counter() - started)
            case Load():
                driver = services or DriverServices()
                self.results.spread, self.results.progress = driver.spread, driver.progress
                store.finish_step(layout, work.write(self.results), None, time.perf_counter() - started)
        if time.perf_counter() - started > CHECKPOINT_SECONDS:  # Any others go when the stage ends.
            store.files.remove(checkpoints)

    def _write(self, stage: Stage, layout: Layout, box: Box, values: Mapping[str, Any], seconds: float) -> None:
        region = layout.region(box)
        if box == layout.block_of(box):
            for variable in stage.variables:
                self.store.arrays.write(variable.name, region, values[variable.name])
            self.store.ledger.mark_done(stage.name, box, seconds)
            return
        part = stage.blank(region)
        for name, each in part.items():
            each[...] = values[name]
        self.store.ledger.write_part(stage.name, box, part, seconds)
