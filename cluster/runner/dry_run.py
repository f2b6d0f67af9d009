"""Predicts a study's cost by trying the least of each stage, in this process and in a store that is thrown away."""

import math
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
from threadpoolctl import threadpool_limits

from ...analysis.report.cells import cell
from ...analysis.report.document import Report, Table
from ..store.files import Files
from ..store.ledger import Layout
from ..store.regions import volume
from ..store.store import Store
from ..studies.registry import load_study
from ..studies.stages import Stage, Work
from . import worker
from .job import DriverServices, Job
from .planning import (
    BLOCK_BYTES,
    lay_out,
    refuse_if_disk_is_small,
    refuse_if_memory_is_small,
    refuse_if_too_large,
    unit_bytes,
)
from .progress import Progress, announcing_compilation
from .record import begin, record_of

LONGEST_TRIAL = 120.0  # Seconds, of a search.
_POINTS_TRIED = 3


@dataclass
class _Cost:
    count: float
    seconds: float
    size: float
    files: float  # And folders.


class _TooLong(Exception):
    pass


def predict(table: Mapping[str, Any], out: str, progress: Progress) -> Report:
    study, target = load_study(table), Files(out)
    study.resolved()
    points = study.point_tables() or [dict(table)]
    tried = sorted(set(np.linspace(0, len(points) - 1, _POINTS_TRIED).astype(int)))
    costs: dict[str, _Cost] = {}
    warnings: list[str] = []
    for point in tried:
        with tempfile.TemporaryDirectory() as folder, threadpool_limits(1), announcing_compilation(progress):
            for noun, cost in _try_study(points[point], Store(folder), target, progress, warnings).items():
                total, share = costs.setdefault(noun, _Cost(0, 0, 0, 0)), len(points) / len(tried)
                total.count += share * cost.count
                total.seconds += share * cost.seconds
                total.size += share * cost.size * (2 if "sweep" in table else 1)  # A sweep keeps its points too.
                total.files += share * cost.files
                if "sweep" in table:  # The stack is like one more point, with more chunks if it is large.
                    total.files += cost.files / len(tried) * max(1, len(points) * cost.size / BLOCK_BYTES)
    seconds, size = sum(cost.seconds for cost in costs.values()), sum(cost.size for cost in costs.values())
    refuse_if_disk_is_small(target, size, "results")
    rows = {
        noun: (round(cost.count), cost.seconds / cost.count, cost.seconds / 3600, cost.size / 1e6, round(cost.files))
        for noun, cost in costs.items()
    }
    frame = pd.DataFrame(
        rows.values(), pd.Index(rows, name="work"), ["count", "seconds each", "core-hours", "store (MB)", "files"]
    )
    caption = (
        f"In all: {cell(seconds / 3600, 2)} core-hours ({cell(seconds, 2)} s on one core like this one), about "
        f"{_peak_memory() / 1e6:,.0f} MB of memory for each worker, and a store of at most {cell(size / 1e6, 2)} MB, "
        f"in about {sum(cost.files for cost in costs.values()):,.0f} files and folders."
    )
    return Report([Table("prediction", "Predicted cost", frame, caption)], warnings=list(dict.fromkeys(warnings)))


def _try_study(
    table: Mapping[str, Any], store: Store, target: Files, progress: Progress, warnings: list[str]
) -> dict[str, _Cost]:
    study, costs, whole = load_study(table), {}, True
    begin(store, study, record_of(study, table))
    job, noun, files = Job(store, study), "", 0
    try:
        for order, work in enumerate(study.stages(job.results)):
            progress.say(f"Timing: {(noun := work.noun)}")
            if isinstance(work, Stage):
                refuse_if_too_large(target, work)  # Even its coordinates may not fit.
                costs[noun] = _try_stage(job, work, order)
            else:
                costs[noun] = _try_step(job, work, order)
            costs[noun].files += _count_files(store) - files
            files = _count_files(store)
            whole &= costs[noun].count == 1
    except _TooLong:
        costs[noun] = _Cost(1, LONGEST_TRIAL, 0, 0)
        warnings.append(f"The trial of '{noun}' was stopped at {LONGEST_TRIAL:.0f} s. The rest is not counted.")
    except Exception:
        if whole:
            raise
        warnings.append(f"The work from '{noun}' on needs all the results before it, and is not fully counted.")
    return costs


def _try_stage(job: Job, stage: Stage, order: int) -> _Cost:
    refuse_if_memory_is_small(stage, psutil.virtual_memory().total)
    layout = lay_out(job.store, stage, order)
    first = tuple(slice(0, min(stage.split[dim] or 1, size)) for dim, size in layout.sizes.items())
    seconds, values = worker.try_smallest_unit(job, stage)
    before = _count_files(job.store)
    for variable in stage.variables:  # Later stages begin with these.
        job.store.arrays.write(variable.name, layout.region(first), values[variable.name])
    job.store.arrays.allow_gaps(layout.variables)
    files = _chunk_files(layout) - (_count_files(job.store) - before)
    return _Cost(layout.items, seconds * layout.items / volume(first), unit_bytes(stage), files)


def _chunk_files(layout: Layout) -> int:
    """The chunks of a stage's results, the folders that hold them, and the marks."""
    count = math.prod(-(-size // layout.blocks[dim]) for dim, size in layout.sizes.items())
    for document in (layout.metadata[name] for name in layout.variables):
        sides = document["chunk_grid"]["configuration"]["chunk_shape"]
        grid = [-(-size // side) for size, side in zip(document["shape"], sides, strict=True)]
        count += sum(math.prod(grid[:depth]) for depth in range(len(grid) + 1))
    return count


def _try_step(job: Job, work: Work, order: int) -> _Cost:
    def stop_if_long(_: str) -> None:
        if time.perf_counter() - started > LONGEST_TRIAL:
            raise _TooLong

    before, started = _size(job.store), time.perf_counter()
    job.execute(
        work, lay_out(job.store, work, order), (), DriverServices(progress=stop_if_long, checkpoint_seconds=math.inf)
    )
    return _Cost(1, time.perf_counter() - started, _size(job.store) - before, 0)


def _count_files(store: Store) -> int:
    return sum(1 for _ in Path(store.url).rglob("*"))


def _size(store: Store) -> int:
    return sum(file.stat().st_size for file in Path(store.url).rglob("*") if file.is_file())


def _peak_memory() -> float:
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * float(status.read_text().partition("VmHWM:")[2].split()[0])
    memory = psutil.Process().memory_info()
    return float(getattr(memory, "peak_wset", memory.rss))
