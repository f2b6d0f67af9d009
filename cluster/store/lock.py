"""One driver to a store. The lock is a file with a heartbeat, since S3 and many shared disks have no real locks."""

import contextlib
import os
import socket
import threading
import time
import uuid
from typing import Any, Self

import psutil

from ...sim.helpers.errors import InputError
from ..errors import StorageError, StoreGone
from .files import Files
from .ledger import RUN

LOCK = f"{RUN}/lock"
HEARTBEAT = 5.0
SILENCE = 30.0  # A driver on another machine is taken for dead after this many seconds.


class Lock:
    def __init__(self, files: Files) -> None:
        self._files = Files(files.url)
        self._mine = {"machine": _machine(), "pid": os.getpid(), "started": _start_of(os.getpid())}
        self.token = uuid.uuid4().hex
        self._lost = False
        self._gone: StoreGone | None = None
        self._released = threading.Event()
        self._beating = threading.Thread(target=self._keep_beating, daemon=True)

    def __enter__(self) -> Self:
        if holder := live_driver(self._files, wait=True):
            raise InputError(
                f"Another run ({holder}) is writing to {self._files.url}. Wait for it, or choose another --out."
            )
        self._beat()
        self._beating.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        self._beating.join()
        with contextlib.suppress(StorageError, StoreGone):
            if not self._taken():
                self._files.remove(LOCK)

    def stay_with(self, files: Files) -> None:
        """Beat no more once that store has gone."""
        self._files.anchor = files.anchor

    def check(self) -> None:
        """Of two drivers that began in the same instant, the one whose lock was overwritten stops here."""
        if self._gone:
            raise self._gone
        if self._lost:
            raise InputError(f"Another run has taken over {self._files.url}. Let that one finish.")

    def _taken(self) -> bool:
        held = read_lock(self._files)
        return held is not None and held["token"] != self.token

    def _beat(self) -> None:
        self._files.write_json(LOCK, self._mine | {"token": self.token, "beat": time.time()})

    def _keep_beating(self) -> None:
        while not self._lost and not self._released.wait(HEARTBEAT):
            try:
                self._lost = self._taken()
                if not self._lost:
                    self._beat()
            except StoreGone as error:
                self._gone = error
            except StorageError:
                continue  # The run itself reports a store that stays out of reach.


def read_lock(files: Files) -> dict[str, Any] | None:
    held = files.read_json(LOCK)
    return held if isinstance(held, dict) and held.keys() >= {"machine", "pid", "started", "token", "beat"} else None


def live_driver(files: Files, wait: bool = False) -> str | None:
    """Who holds the store, if anyone. With `wait`, a distant heartbeat is watched, as clocks may differ."""
    held = read_lock(files)
    if not held:
        return None
    if held["machine"] == _machine():
        alive = _start_of(held["pid"]) == held["started"]
    else:
        alive = _changes(files, held) if wait else time.time() - held["beat"] < SILENCE
    return f"process {held['pid']} on {held['machine'][0]}" if alive else None


def _changes(files: Files, held: Any) -> bool:
    deadline = time.monotonic() + SILENCE
    while time.monotonic() < deadline:
        time.sleep(HEARTBEAT / 10)
        if (now := files.read_json(LOCK)) != held:
            return now is not None
    return False


def _machine() -> list[str]:
    # Containers on one host may share its name, but not its process numbers.
    namespace = "/proc/self/ns/pid"
    return [socket.gethostname(), os.readlink(namespace) if os.path.islink(namespace) else ""]


def _start_of(pid: int) -> int | None:
    """Tells a process from a later one with its number. Counted from boot, which a change of clock does not move."""
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        return round((process.create_time() - psutil.boot_time()) * 100)
    except psutil.Error:
        return None
