"""For `--preload` and `--preload-nanny` of Dask's own commands: what a scheduler, a nanny or a worker needs."""

from typing import Any

from .tls import isolate_tls_errors


def dask_setup(server: Any) -> None:
    """Dask calls this as the server starts."""
    isolate_tls_errors()
    # For a worker that was started without `WORKER_CONFIG`, which says why.
    if hasattr(memory := getattr(server, "memory_manager", None), "memory_pause_fraction"):
        memory.memory_pause_fraction = False  # type: ignore[union-attr]
