"""Run a study into a store."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distributed import Client

from ..sim.errors import InputError, NumericalFailure
from .backends.choice import choose_backend
from .backends.connection import Connection
from .corrections import correction_warnings, note_continuation
from .runner import worker
from .runner.driver import Driver
from .runner.job import Job
from .runner.pool import Pool
from .runner.progress import Progress, announcing_compilation
from .runner.record import adopt, record_of
from .store.audit import POINTS, find_damage, parts
from .store.ledger import RUN
from .store.lock import Lock
from .store.store import Store
from .studies.base import Study
from .studies.panel_study import INPUT_STAGES
from .studies.registry import kind_of, load_study
from .study_file import allow_imports_from, anchor_files, import_folders, read_study, set_key

if TYPE_CHECKING:
    import xarray as xr

StudySource = str | os.PathLike[str] | Mapping[str, Any]


def run(
    study: StudySource,
    out: str | os.PathLike[str] | None = None,
    client: Client | None = None,
    *,
    quotes: Any = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    cluster: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> "xr.Dataset":
    """Run a study, given by name, path or dict, or go on with it. Returns the root of its store, opened lazily.

    `quotes`, `settings`, `workers` and `cluster` are the command's --quotes, --set, --workers and --cluster.
    """
    connect = choose_backend(client, workers, None, cluster)
    table = prepare(study, quotes, settings or {})
    return run_table(table, out or default_store(study), connect, Progress(quiet=not progress)).arrays.open()


def default_store(study: StudySource) -> str:
    return f"{study.get('study') if isinstance(study, Mapping) else Path(study).stem}.zarr"


def prepare(study: StudySource, quotes: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The study's table, with the changes made and its file names absolute."""
    table, folder = read_study(study)
    allow_imports_from(folder)
    allow_imports_from(Path.cwd())
    file_keys = kind_of(table | {"study": settings["study"]} if "study" in settings else table).file_keys
    anchor_files(table, file_keys, folder)
    for key, value in settings.items():
        set_key(table, key, value)
    if quotes is not None:
        if "data.quotes" not in file_keys:
            raise InputError(
                f"A {table['study']} study makes its own data. Leave --quotes out, or run an estimate study."
            )
        set_key(table, "data.quotes", quotes)
    anchor_files(table, file_keys, Path.cwd())
    return table


def run_table(
    table: Mapping[str, Any],
    out: str | os.PathLike[str],
    connect: Callable[[], AbstractContextManager[Connection]],
    progress: Progress,
) -> Store:
    study = load_study(table)
    record = record_of(study, table)
    store = Store(out)
    store.refuse_if_foreign()
    with _removed_if_refused(store), Lock(store.files) as lock, announcing_compilation(progress):
        for warning in adopt(store, study, record):
            progress.say(warning)
        store.files.patience = worker.PATIENCE
        points = point_jobs(store, study)
        if damage := find_damage(store, decode=False):
            progress.say(f"Repairing {len(damage)} missing chunks, such as {damage[0]}")
        note_continuation(store)
        for warning in [] if store.ledger.complete else correction_warnings(store):
            progress.say(warning)
        address = worker.Address(store.url, store.url, lock.token, worker.code_version(), tuple(import_folders))
        with closing(Pool(connect, address, progress, lock.check)) as pool:
            driver = Driver(pool, address, progress)
            driver.run(points)
            driver.run([Job(store, study)])
    return store


def point_jobs(store: Store, study: Study) -> list[Job]:
    """Each point of a sweep is a whole study, with a store of its own inside the sweep's."""
    jobs = []
    for number, table in enumerate(study.point_tables()):
        point, part = load_study(table), Store(f"{store.url}/{POINTS}/{number}", store.files.patience)
        adopt(part, point, record_of(point, table))
        jobs.append(Job(part, point))
    return jobs


@contextmanager
def _removed_if_refused(store: Store) -> Iterator[None]:
    """A new store whose input proves bad goes again, or it would refuse the corrected study."""
    new = not store.files.names()
    try:
        yield
    except (InputError, NumericalFailure):
        if new and not any(_holds_work(part) for part in parts(store)):
            store.files.remove("")
        raise


def _holds_work(store: Store) -> bool:
    done = set(store.files.names(f"{RUN}/done")) - set(INPUT_STAGES)
    return bool(done or store.files.names(f"{RUN}/checkpoints") or "lock" in store.files.names(RUN))
