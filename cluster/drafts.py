"""The hidden folder in which an import makes its store, and the clearing of those that killed imports left."""

import asyncio
import hashlib
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

from zarr.core.sync import sync

from ..sim.helpers.errors import InputError
from .errors import RunStopped, StorageError
from .store.files import Files
from .store.lock import LOCK, Lock, live_driver

_PREFIX = ".smilecube-import-"
_NEW, _OLD, _WHOLE = "new", "old", "whole"
_FORSAKEN_SECONDS = 24 * 3600  # A folder without a lock may be that of an import that is just starting.


class Scratch:
    """On the disk of `place`, where a move is atomic. Without a place, among the temporary files."""

    def __init__(self, place: Path | None) -> None:
        self._place = place
        self._homes = list(filter(Path.exists, place.parents)) if place else [Path(tempfile.gettempdir())]
        self._ending = ExitStack()

    def __enter__(self) -> Self:
        for home in self._homes:  # An earlier import may have found fewer of the folders above the place.
            for folder in list(home.glob(f"{_PREFIX}*")):
                with suppress(OSError, StorageError):  # It may be another user's, or another import is clearing it.
                    if _is_dead(folder) and self._empty(folder):
                        shutil.rmtree(folder)
        home = self._homes[0]
        try:
            self._folder = Path(tempfile.mkdtemp(prefix=self._prefix_in(home), dir=home))
        except OSError as error:
            raise InputError(f"Cannot write to {home}: {error.strerror}. Choose another --out.") from None
        self.draft = self._folder / _NEW
        self._lock = ExitStack()
        try:
            self._lock.enter_context(Lock(Files(self._folder)))
            (self._folder / _WHOLE).touch()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._ending, _signals_ignored(), suppress(OSError):
            sync(_pending_writes())
            with self._lock:
                emptied = self._empty(self._folder)
            if emptied:
                shutil.rmtree(self._folder)

    def check(self) -> None:
        """An import that was suspended for long looks dead from another machine."""
        if not (self._folder / _WHOLE).exists():
            raise RunStopped(f"{self._folder} was cleared while the import used it. Import again.")

    def move_into_place(self) -> None:
        """From here on the import ends well, so no signal may make it say otherwise."""
        assert self._place is not None
        self._ending.enter_context(_signals_ignored())
        self._place.parent.mkdir(parents=True, exist_ok=True)
        if self._place.exists():
            self._place.rename(self._folder / _OLD)
        self.draft.rename(self._place)

    def _prefix_in(self, home: Path) -> str:
        """It tells whose folder this is."""
        name = self._place.relative_to(home) if self._place else Path()
        return f"{_PREFIX}{hashlib.sha256(bytes(name)).hexdigest()[:12]}-"

    def _empty(self, folder: Path) -> bool:
        """Remove all but the lock, so that the next import can go on from a kill. False if a store there must stay."""
        (folder / _WHOLE).unlink(missing_ok=True)
        old, new = folder / _OLD, folder / _NEW
        if old.exists() and new.exists():  # It ended between the two renames.
            if not (self._place and folder.name.startswith(self._prefix_in(folder.parent))):
                return False
            if not any(self._place.glob("*")):
                old.rename(self._place)
        for part in filter(Path.exists, (new, old)):
            shutil.rmtree(part)
        return True


def _is_dead(folder: Path) -> bool:
    files = Files(folder)
    if files.read_json(LOCK):
        return not (live_driver(files) or live_driver(files, wait=True))
    return time.time() - max(path.stat().st_mtime for path in [folder, *folder.rglob("*")]) > _FORSAKEN_SECONDS


async def _pending_writes() -> None:
    """Zarr's own thread goes on with a write that was interrupted, and would make the folder again."""
    if others := asyncio.all_tasks() - {asyncio.current_task()}:
        await asyncio.wait(others)


@contextmanager
def _signals_ignored() -> Iterator[None]:
    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():  # No other is ever interrupted.
            for number in (signal.SIGINT, signal.SIGTERM):
                restore.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))
        yield
