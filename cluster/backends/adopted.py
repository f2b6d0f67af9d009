"""A cluster that somebody else started, and so perhaps without `preload.py`."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress

from distributed import Client

from .connection import Connection
from .tls import isolate_tls_errors
from .workers import PRELOAD

LOOK_SECONDS = 10.0  # Between two looks for paused workers.
_SAMPLE = 20  # Of workers. A study fills the memory of all alike.


def adopt(client: Client, warnings: Sequence[str] = ()) -> Connection:
    """Guard the TLS connections of the processes that are there now, and tell of workers that Dask has paused."""
    if client.scheduler is not None and client.scheduler.address.startswith(("tls://", "wss://")):
        isolate_tls_errors()
        # A process may block the call, lack smilecube or be lost. What matters of that is said when the work begins.
        with suppress(Exception):
            client.run_on_scheduler(isolate_tls_errors)
        for nanny in (False, True):
            with suppress(Exception):
                client.run(isolate_tls_errors, nanny=nanny, on_error="ignore")
    return Connection(client, news=_Watch(client, warnings).news)


class _Watch:
    def __init__(self, client: Client, warnings: Sequence[str]) -> None:
        self._client, self._unsaid = client, list(warnings)
        self._next_look = time.monotonic() + LOOK_SECONDS

    def news(self) -> list[str]:
        news, self._unsaid = self._unsaid, []
        if time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + LOOK_SECONDS
            if self._any_paused():
                self._next_look = math.inf
                news.append(
                    "Warning: Dask has paused a worker whose memory is nearly full, and it may never go on. "
                    f"Give the workers more memory, or start them with --preload {PRELOAD}."
                )
        return news

    def _any_paused(self) -> bool:
        try:
            workers = self._client.scheduler_info(n_workers=_SAMPLE)["workers"]
        except Exception:  # The runner tells of a lost scheduler.
            return False
        return any(worker.get("status") == "paused" for worker in workers.values())
