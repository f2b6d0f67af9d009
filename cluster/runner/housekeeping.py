"""Keeps a scheduler's memory flat, however many tasks it runs."""

from contextlib import suppress

import dask.utils
from distributed import Client, Scheduler

TASKS_BETWEEN = 2_000
# These books are Dask's own. A scheduler that keeps one otherwise, or blocks the call, only uses that memory.
_KEPT_OTHERWISE = (AttributeError, LookupError, TypeError, ValueError)


def forget_finished(client: Client, group: str) -> None:
    """Drop the 600 bytes that Dask keeps of each task that it has let go, and has no setting for."""
    with suppress(*_KEPT_OTHERWISE):
        client.run_on_scheduler(_forget, group)


def _forget(group: str, dask_scheduler: Scheduler) -> None:
    with suppress(*_KEPT_OTHERWISE):
        dask.utils.key_split.cache_clear()
    with suppress(*_KEPT_OTHERWISE):
        # Dask opens a new span after every pause, as between two generations of a search.
        for span in dask_scheduler.extensions["spans"].spans.values():
            if any(each.name == group for each in span.groups):
                del span.metadata["collections"][1:]
