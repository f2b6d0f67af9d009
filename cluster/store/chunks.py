"""Chunks are checked as they are read, since Zarr takes a missing one for fill values."""

import itertools
import re
from collections.abc import Container, Iterator, Mapping
from typing import Any, Self

import google_crc32c
from zarr.storage import WrapperStore

from ...sim.helpers.errors import InputError
from .nodes import DOCUMENT, Document

_CHUNK = re.compile(r"(.+)/c(/\d+)*")


class DamagedStore(InputError):
    def __init__(self, url: str, name: str) -> None:
        super().__init__(
            f"'{name}' in {url} is damaged. Run the study that made it again, which repairs it, or import its quotes"
            " again."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


def is_whole(chunk: bytes | None) -> bool:
    """Whether it ends with the CRC-32C of the rest."""
    if chunk is None or len(chunk) <= 4:
        return False
    return bool(google_crc32c.value(chunk[:-4]) == int.from_bytes(chunk[-4:], "little"))


def chunk_files(name: str, document: Document, region: Mapping[str, slice]) -> Iterator[str]:
    """Those that hold a region of an array."""
    sides, spans = document["chunk_grid"]["configuration"]["chunk_shape"], []
    for dim, size, side in zip(document.get("dimension_names") or (), document["shape"], sides, strict=True):
        span = range(size)[region.get(dim, slice(None))]
        spans.append(map(str, range(span.start // side, -(-span.stop // side))))
    return ("/".join([name, "c", *place]) for place in itertools.product(*spans))


class CheckedStore(WrapperStore[Any]):
    """Raises `DamagedStore` for a corrupt chunk, and for a missing one unless its array is among `unfinished`."""

    def __init__(self, store: Any, url: str, unfinished: Container[str]) -> None:
        super().__init__(store)
        self._url, self._unfinished = url, unfinished

    def _with_store(self, store: Any) -> Self:
        return type(self)(store, self._url, self._unfinished)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        found = await self._store.get(key, prototype, byte_range)
        if byte_range is not None or not (chunk := _CHUNK.fullmatch(key)):
            return found
        if chunk[1] in self._unfinished if found is None else is_whole(found.to_bytes()):
            return found
        document = await self._store.get(f"{chunk[1]}/{DOCUMENT}", prototype)
        if document is not None and b"crc32c" not in document.to_bytes():  # An array that the user has added.
            return found
        raise DamagedStore(self._url, chunk[1])
