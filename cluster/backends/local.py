"""Worker processes on this machine, which listen on loopback only."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from . import dashboard_route
from .connection import Connection
from .workers import WORKER_CONFIG

_ROUTES = "distributed.scheduler.http.routes"
# Dask gives a worker up for good if it is away 15 s after it died, though its nanny may be starting it again.
_NEVER_LOST = {"distributed.deploy.lost-worker-timeout": "3650 days"}
# Ctrl-C reaches the whole process group. The driver takes it, and stops the workers itself.
_IGNORE_INTERRUPT = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
_END_QUICKLY = "import atexit, gc\natexit.register(gc.freeze)"  # No last search for garbage.


@contextmanager
def local_cluster(workers: int | None) -> Iterator[Connection]:
    routes = [*dask.config.get(_ROUTES), dashboard_route.__name__]
    with (
        dask.config.set({**WORKER_CONFIG, **_NEVER_LOST, _ROUTES: routes}),
        _main_script_hidden(),
        LocalCluster(
            n_workers=workers or CPU_COUNT,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
            preload=[_IGNORE_INTERRUPT, _END_QUICKLY],
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        link = client.dashboard_link.removesuffix("/status") + dashboard_route.PAGE
        yield Connection(client, dashboard=link if find_spec("bokeh") else None)


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """A spawned process runs the main script again, and so would start the study again. Workers need none of it."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, object] = {key: main[key] for key in ("__file__", "__spec__") if key in main}
    main.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        main.update(hidden)
