"""From the cluster options of `run` to a connection."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path

from dask.system import CPU_COUNT
from distributed import Client

from ...sim.helpers.errors import InputError, suggest
from ..study_file import read_toml
from .adopted import adopt
from .batch import SYSTEMS
from .connection import Backend, Connection
from .kubernetes import Kubernetes
from .local import local_cluster
from .queues import JobQueue
from .scheduler import RunningScheduler
from .ssh import SshHosts
from .tls import isolate_tls_errors

KINDS: dict[str, type[Backend]] = {
    **dict.fromkeys(SYSTEMS, JobQueue),
    "ssh": SshHosts,
    "kubernetes": Kubernetes,
    "scheduler": RunningScheduler,
}


def choose_backend(
    client: Client | None, workers: int | None, scheduler: str | None, cluster: str | os.PathLike[str] | None
) -> Callable[[], AbstractContextManager[Connection]]:
    """Check the options now, and return what connects later."""
    if sum(option is not None for option in (client, workers, scheduler, cluster)) > 1:
        raise InputError("--workers, --scheduler, --cluster and a client each choose the cluster. Give only one.")
    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}. Give at least 1.")
    if client is not None:
        return lambda: nullcontext(adopt(client))
    if cluster is not None:
        backend = read_cluster_file(Path(cluster).expanduser())
    elif scheduler is not None:
        backend = RunningScheduler.read({"kind": "scheduler", "address": scheduler})
    else:
        return partial(local_cluster, workers)
    backend.check()
    isolate_tls_errors()
    return backend.connect


def has_spare_core(connect: Callable[[], AbstractContextManager[Connection]]) -> bool:
    """Whether the run may use more than one core of this machine."""
    return isinstance(connect, partial) and connect.func is local_cluster and min(CPU_COUNT, connect.args[0] or 2) > 1


def read_cluster_file(path: Path) -> Backend:
    table = read_toml(path)
    if (kind := str(table.get("kind", ""))) not in KINDS:
        cause = f"has the unknown kind '{kind}'" if kind else 'needs a line such as kind = "slurm"'
        raise InputError(f"The cluster file {path} {cause}. {suggest(kind, KINDS)}")
    try:
        return KINDS[kind].read(table).relative_to(path.absolute().parent)
    except InputError as error:
        raise InputError(f"In the cluster file {path}: {error}") from None
