"""Run a study into a store."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distributed import Client

from ..sim.helpers.errors import InputError, NumericalFailure
from .backends.choice import choose_backend, has_spare_core
from .backends.connection import Connection
from .code_version import code_version
from .corrections import with_former_values
from .provenance import provenance_report
from .runner import worker
from .runner.driver import Driver
from .runner.opening import holds_work, open_jobs, wanted_studies
from .runner.pool import Pool
from .runner.progress import Progress, announcing_compilation
from .runner.rehearsal import compiling_ahead
from .store.contents import parts
from .store.lock import Lock, read_lock
from .store.store import Store
from .studies.registry import kind_of
from .studies.sweep import swept_keys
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
    """Run a study into a store, or go on with it if the store has begun it.

    Parameters
    ----------
    study
        The name of a built-in study, the path of a study file, or its tables as a dict.
    out
        The store: a folder, or an s3:// address. By default NAME.zarr in the current folder, after the study's name or
        file, or for a dict its kind.
    client
        A Dask client whose workers do the work. Give at most one of `client`, `workers` and `cluster`.
    quotes
        In place of the study's `data.quotes`: files, a folder, a glob, a store or a DataFrame, as `read_quotes` takes
        them.
    settings
        Values by dotted key that replace the study's, such as ``{"bootstrap.replications": 100}``, like --set.
    workers
        The number of worker processes on this machine. By default one for each core.
    cluster
        The path of a cluster file, for a batch system, SSH, Kubernetes or a running scheduler.
    progress
        Whether to show progress, and warnings on which code made the store.

    Returns
    -------
    xarray.Dataset
        The root of the store, opened lazily. docs/topics/store.md lists its variables for each kind of study.

    Raises
    ------
    InputError
        If the study, the quotes or the cluster's options are wrong, or the store holds another study.
    NumericalFailure
        If the study's one fit finds no estimate. Among many fits, a failure is only a status.
    """
    connect = choose_backend(client, workers, None, cluster)
    table = prepare(study, quotes, settings or {})
    shown = Progress(quiet=not progress)
    store = run_table(table, out or default_store(study), connect, shown)
    for warning in provenance_report(store).warnings:
        shown.say(warning)
    return store.arrays.open()


def default_store(study: StudySource) -> str:
    return f"{study.get('study') if isinstance(study, Mapping) else Path(study).stem}.zarr"


def prepare(study: StudySource, quotes: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The study's table, with the changes made and its file names absolute."""
    table, folder = read_study(study)
    allow_imports_from(folder)
    allow_imports_from(Path.cwd())
    file_keys = kind_of(table | {"study": settings["study"]} if "study" in settings else table).file_keys
    _anchor(table, file_keys, folder)
    for key, value in settings.items():
        set_key(table, key, value)
    if quotes is not None:
        if "data.quotes" not in file_keys:
            raise InputError(
                f"A {table['study']} study makes its own data. Leave --quotes out, or run an estimate study."
            )
        set_key(table, "data.quotes", quotes)
    _anchor(table, file_keys, Path.cwd())
    return table


def _anchor(table: dict[str, Any], file_keys: tuple[str, ...], folder: Path) -> None:
    """Make the file names absolute, and those that a sweep runs over."""
    anchor_files(table, file_keys, folder)
    if isinstance(table.get("sweep"), Mapping):
        table["sweep"] = axes = dict(swept_keys(table["sweep"]))
        for key in axes.keys() & set(file_keys):
            anchor_files(files := {"names": axes[key]}, ["names"], folder)
            axes[key] = files["names"]


def run_table(
    table: Mapping[str, Any],
    out: str | os.PathLike[str],
    connect: Callable[[], AbstractContextManager[Connection]],
    progress: Progress,
) -> Store:
    store = Store(out)
    store.refuse_if_foreign()
    table, pinned = with_former_values(table, store)
    wanted = wanted_studies(table)
    with (
        _removed_if_refused(store),
        Lock(store.files) as lock,
        announcing_compilation(progress),
        compiling_ahead(wanted[0].record["study"] if has_spare_core(connect) else {}),
        ExitStack() as scratch,
    ):
        store.stay_at(store.url)
        lock.stay_with(store.files)
        store.files.retry_seconds = worker.RETRY_SECONDS
        if pinned and not store.ledger.complete:
            progress.say(f"The store goes on with the settings that it began with: {', '.join(pinned)}.")
        *points, whole = open_jobs(store, wanted, progress, scratch)
        address = worker.Address(store.url, store.url, lock.token, code_version(), tuple(import_folders))
        with closing(Pool(connect, address, progress, lock.check)) as pool:
            driver = Driver(pool, address, progress)
            driver.run(points)
            driver.run([whole])
    return store


@contextmanager
def _removed_if_refused(store: Store) -> Iterator[None]:
    """A new store whose input proves bad goes again, or it would refuse the corrected study."""
    new = not store.files.names()
    try:
        yield
    except (InputError, NumericalFailure):
        if new and read_lock(store.files) is None and not any(map(holds_work, parts(store))):
            store.files.anchor = None
            store.files.remove("")
        raise
