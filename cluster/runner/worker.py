"""What workers run: plain importable functions, given nothing but the store's address."""

import contextlib
import os
import pickle
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

from distributed import get_worker
from threadpoolctl import threadpool_limits

from ...calib.context import Task
from ...sim.helpers.errors import InputError
from ...sim.kernels.cache import compile_listeners
from ..code_version import code_version
from ..errors import StorageError
from ..store.files import Files
from ..store.ledger import Layout
from ..store.lock import read_lock
from ..store.regions import box_of
from ..store.store import Store
from ..studies.registry import load_study
from ..studies.stages import Stage
from ..study_file import allow_imports_from
from .job import Job

COMPILING = "smilecube-compiling"
RETRY_SECONDS = 120.0  # Seconds for which a worker holds on to a result while the store is out of reach.

_planning = threading.Lock()
_compiled: list[str] = []


@dataclass(frozen=True)
class Address:
    url: str  # Of the store to work in, which is a part of `root` in a sweep.
    root: str
    token: str  # Of the driver's lock. It keeps one run's cached plans from another's.
    code: str
    folders: tuple[str, ...] = ()  # Where the user's own modules may lie.


def check(address: Address) -> None:
    """Raise `InputError` unless this worker can do the study. One that joins later checks at its first task."""
    _job(address)


def run_unit(address: Address, stage: str, unit: str) -> None:
    with _planning:
        job = _job(address)
        work, layout = job.work(stage), _layout(address, stage)
    job.execute(work, layout, box_of(unit))


def run_tasks(address: Address, dates: slice, task: bytes, items: bytes) -> list[Any]:
    """The last two come pickled, as a worker that has just joined learns only here where the user's modules lie."""
    with _planning:
        panel = _job(address).results.panel(dates)
    function: Task = pickle.loads(task)
    return [function(panel, item) for item in pickle.loads(items)]


def run_plain(address: Address, task: bytes, items: bytes) -> list[Any]:
    """Like `run_tasks`, before the store has any quotes."""
    with _planning:
        _job(address)
    return list(map(pickle.loads(task), pickle.loads(items)))


def try_smallest_unit(job: Job, stage: Stage) -> tuple[float, Mapping[str, Any]]:
    """Its seconds, once kernels and imports are loaded, and its values. Nothing is written."""
    region = {dim: slice(0, min(block or 1, len(stage.coords[dim]))) for dim, block in stage.split.items()}
    times: list[float] = []
    while len(times) < 2 or (len(times) < 5 and sum(times[1:]) < 0.05):
        compiled, started = len(_compiled), time.perf_counter()
        values = stage.compute(job.unit(stage, region, None, None))
        times.append(time.perf_counter() - started)
        if times[-1] > 10 and len(_compiled) == compiled:
            break
    return min(times), values


@lru_cache(maxsize=8)
def _job(address: Address) -> Job:
    if code_version() != address.code:
        raise InputError(
            f"A worker has smilecube {code_version()} and the driver has {address.code}. "
            "Install the same version on every machine, and restart the workers."
        )
    root = Files(address.root, RETRY_SECONDS)
    if not _is_held(root, address):
        raise InputError(
            f"A worker does not see the store {address.root}. Put --out on a disk that all workers share, or on S3."
        )
    _use_one_thread()
    for folder in address.folders:
        allow_imports_from(Path(folder))
    store = Store(address.url, RETRY_SECONDS)
    store.stay_at(address.root)
    root.anchor = store.files.anchor
    try:
        return Job(store, load_study(store.record("given")), partial(_stop_if_run_ended, root, address))
    except InputError as error:
        raise InputError(f"On a worker: {error}") from None


@lru_cache(maxsize=8)
def _layout(address: Address, stage: str) -> Layout:
    layout = _job(address).store.ledger.layout(stage)
    if layout is None:
        raise StorageError(f"A worker does not find the plan of '{stage}' in {address.url}.")
    return layout


def _is_held(root: Files, address: Address) -> bool:
    return (read_lock(root) or {}).get("token") == address.token


def _stop_if_run_ended(root: Files, address: Address) -> None:
    """A unit that outlives its run must not write: the next run may have laid the store out anew."""
    if not _is_held(root, address):
        raise StorageError(f"A worker no longer finds this run's lock in {address.root}.")


@cache
def _use_one_thread() -> None:
    # Threads of BLAS would fight the other workers, and change the order of sums.
    if any(os.environ.get(f"{library}_NUM_THREADS") != "1" for library in ("OMP", "OPENBLAS", "MKL")):
        import scipy.linalg  # noqa: F401  It brings a BLAS of its own, which must be loaded to be limited.

    threadpool_limits(1)


def _tell_driver(kernel: str) -> None:
    _compiled.append(kernel)
    with contextlib.suppress(ValueError):  # Not on a worker.
        get_worker().log_event(COMPILING, kernel)


compile_listeners.append(_tell_driver)
