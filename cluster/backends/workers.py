"""How a Dask worker is set up, wherever it runs."""

import shlex
from collections.abc import Mapping
from typing import Any

import dask
from distributed import Security

PRELOAD = f"{__package__}.preload"
WORKER_CONFIG = {
    # Dask would pause a worker at 80% of its memory until results are let go. Ours hold none, and would wait for ever.
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # Dask's default hands freed memory back at once, and every panel then pays for fresh pages.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
}
WORKER_OPTIONS = [
    *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),  # It serves pages all the same, by default to anyone.
    *("--preload", "smilecube.cluster.runner.worker"),  # A Python without smilecube then fails at once, and says so.
    *("--preload", PRELOAD, "--preload-nanny", PRELOAD),
]
START_SECONDS = 300  # A worker's time to load and join. Imports from a busy shared disk are slow.
# Dask reads its settings from this variable. It holds the run's key, so it never stands on a command line.
SECRET_VARIABLE = "DASK_INTERNAL_INHERIT_CONFIG"


def secret_config(security: Security, more: Mapping[str, Any] | None = None) -> str:
    """The value of `SECRET_VARIABLE`: the workers' settings, and the certificate without which nobody is let in."""
    tls = {"ca-file": security.get_tls_config_for_role("worker")["ca_file"]}
    for role in ("scheduler", "worker", "client"):
        tls |= {f"{role}.{part}": security.get_tls_config_for_role(role)[part] for part in ("cert", "key")}
    flat = {f"distributed.comm.tls.{key}": value for key, value in tls.items()}
    config: dict[str, Any] = {}
    dask.config.set({**WORKER_CONFIG, **flat, **(more or {}), "distributed.comm.require-encryption": True}, config)
    return dask.config.serialize(config)


def secret_export(security: Security) -> str:
    return f"export {SECRET_VARIABLE}={shlex.quote(secret_config(security))}"
