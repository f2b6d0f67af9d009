"""Zarr hands each file and each codec to a pool of threads. For a small array on a disk, that is much of the work."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import zarr
from zarr.core.sync import sync

BRIEF_ENTRIES = 2**17  # Of an array. A larger one gains from the pool.

_brief: ContextVar[bool] = ContextVar("brief", default=False)  # It follows a call into Zarr's own thread.


@contextmanager
def briefly(brief: bool = True) -> Iterator[None]:
    """Within it, Zarr's own thread does this thread's work. All other use of Zarr keeps the pool."""
    _replace_pool()
    before = _brief.set(brief)
    try:
        yield
    finally:
        _brief.reset(before)


class _Pool(ThreadPoolExecutor):
    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        if not _brief.get():
            return super().submit(function, *arguments, **options)
        done: Future[Any] = Future()
        try:
            done.set_result(function(*arguments, **options))
        except Exception as error:
            done.set_exception(error)
        return done


@cache
def _replace_pool() -> None:
    async def replace() -> None:
        asyncio.get_running_loop().set_default_executor(_Pool(thread_name_prefix="zarr"))

    if zarr.config.get("threading.max_workers", None) is None:  # Otherwise the user has chosen a pool.
        sync(replace())
