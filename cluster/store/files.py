"""Small files beside the arrays, on a disk or behind fsspec."""

import json
import os
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import fsspec

from ...sim.helpers.errors import InputError
from ..errors import StoreGone
from .retry import Tries

T = TypeVar("T")


class Files:
    """A folder in which each file appears whole or not at all."""

    def __init__(self, url: str | os.PathLike[str], retry_seconds: float = 0.0) -> None:
        """`retry_seconds` is how many seconds to keep trying through a fault that may pass, such as a lost link."""
        url = os.fspath(url).removeprefix("file://")
        self.local = "://" not in url
        self.retry_seconds = retry_seconds
        self.anchor: tuple[str, str] | None = None  # A store, and what is in it for as long as it stays.
        self.url = str(Path(url).expanduser().absolute()) if self.local else url.rstrip("/")
        if self.local:
            self._fs, self._root = fsspec.filesystem("file"), self.url
            return
        if "@" in urlsplit(url).netloc or urlsplit(url).query:
            raise InputError("A store's address must hold no credentials or options. Give them in the environment.")
        try:
            self._fs, self._root = fsspec.url_to_fs(self.url, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f"Cannot reach {url}: {error}. For S3, install smilecube's extra 'clusters'.") from None

    def attempt(self, action: Callable[[], T]) -> T:
        """Do something to the store, again if need be, and turn its failure into a `StorageError`."""
        tries = Tries(self.url, self.retry_seconds)
        while True:
            try:
                self.check_anchor()
                return action()
            except Exception as error:
                time.sleep(tries.pause_after(error))

    def check_anchor(self) -> None:
        if self.local and self.anchor and not os.path.exists(os.path.join(*self.anchor)):
            # A disk that is out of reach hides the folder above it too, and that may pass.
            if os.path.isdir(os.path.dirname(self.anchor[0])):
                raise StoreGone.at(self.anchor[0])
            raise OSError(f"{os.path.dirname(self.anchor[0])} is not there")

    def read(self, name: str) -> bytes | None:
        read = _read_file if self.local else self._fs.cat_file  # fsspec takes several times as long on a disk.
        return self.attempt(lambda: _or_else(lambda: read(self._path(name)), None))

    def write(self, name: str, content: bytes) -> None:
        self.attempt(lambda: self._write(self._path(name), content))

    def read_json(self, name: str) -> Any:
        """None if the file is missing or cut short, as a power failure can leave it."""
        try:
            return json.loads(self.read(name) or b"null")
        except ValueError:
            return None

    def write_json(self, name: str, value: Any) -> None:
        self.write(name, json.dumps(value).encode())

    def names(self, folder: str = "") -> list[str]:
        """What lies directly in a folder, less files that are still being written."""
        paths = self.attempt(lambda: _or_else(lambda: self._fs.ls(self._path(folder), detail=False), []))
        return [path.rstrip("/").rpartition("/")[2] for path in paths if not path.endswith(".partial")]

    def folders(self, folder: str = "") -> list[str]:
        found = self.attempt(lambda: _or_else(lambda: self._fs.ls(self._path(folder), detail=True), []))
        return [each["name"].rstrip("/").rpartition("/")[2] for each in found if each["type"] == "directory"]

    def make_folder(self, folder: str) -> None:
        if self.local:
            self.attempt(lambda: Path(self._path(folder)).mkdir(parents=True, exist_ok=True))

    def flush(self, names: Iterable[str]) -> None:
        """Have these files on the disk itself, before their only other copy goes."""
        for name in names if self.local else ():
            self.attempt(partial(_flush, self._path(name)))

    def below(self, folder: str) -> set[str]:
        """Every file under a folder, relative to it."""
        top = self._path(folder)
        return {path[len(top) + 1 :] for path in self.attempt(lambda: self._fs.find(top))}

    def remove(self, name: str) -> None:
        self.attempt(lambda: _or_else(lambda: self._fs.rm(self._path(name), recursive=True), None))

    def _path(self, name: str) -> str:
        return f"{self._root}/{name}".rstrip("/")

    def _write(self, path: str, content: bytes) -> None:
        if not self.local:
            self._fs.pipe_file(path, content)
            return
        draft = Path(f"{path}.{uuid.uuid4().hex}.partial")
        try:
            try:
                draft.write_bytes(content)
            except FileNotFoundError:
                draft.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(content)
            draft.replace(path)
        except BaseException:
            with suppress(OSError):
                draft.unlink()
            raise


def _read_file(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.read()


def _flush(path: str) -> None:
    with open(path, "rb+") as file:
        os.fsync(file.fileno())


def _or_else(action: Callable[[], Any], missing: Any) -> Any:
    try:
        return action()
    except FileNotFoundError:
        return missing
