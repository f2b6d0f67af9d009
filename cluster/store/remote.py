"""Zarr behind fsspec, for a store that other machines write to as well, over a link that may fail."""

import asyncio
import inspect
from functools import partial
from typing import Any

from zarr.storage import FsspecStore

from .files import Files
from .retry import Tries

_MISSING = (FileNotFoundError, IsADirectoryError, NotADirectoryError)


def remote_store(files: Files) -> FsspecStore:
    # With cached listings, a chunk that another worker has written since would read as missing, and so as NaN.
    plain = FsspecStore.from_url(files.url, {"use_listings_cache": False})
    return FsspecStore(_Patient(plain.fs, files), path=plain.path)


class _Patient:
    """A file system that tries each single request again.

    Zarr sends many at once, so a whole operation that was tried again could be overtaken by a delete from its first
    try. And a dataset that is read when indexed makes requests long after it was opened.
    """

    def __init__(self, fs: Any, files: Files) -> None:
        self._fs, self._files = fs, files

    def __reduce__(self) -> tuple[Any, ...]:
        return _Patient, (self._fs, self._files)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._fs, name)
        return partial(self._request, found) if inspect.iscoroutinefunction(found) else found

    async def _request(self, method: Any, *arguments: Any, **options: Any) -> Any:
        tries = Tries(self._files.url, self._files.retry_seconds)
        while True:
            try:
                return await method(*arguments, **options)
            except _MISSING:
                raise
            except Exception as error:
                await asyncio.sleep(tries.pause_after(error))
