"""Finished results that wait while a store that has grown is laid out anew."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Any

from numpy.typing import NDArray

from .files import Files
from .ledger import RUN
from .regions import box_of, key_of, overlap
from .sealed import seal_arrays, unseal_arrays

_KEPT = f"{RUN}/kept"


class Kept:
    """Runs of rows, each filed under all that it depends on. So one that is found is right, however old."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self._read = lru_cache(maxsize=8)(lambda name: unseal_arrays(files.read(f"{_KEPT}/{name}")))

    def __bool__(self) -> bool:
        return bool(self._names)

    def put(self, inputs: Any, rows: slice, arrays: Mapping[str, Any]) -> None:
        self._files.write(f"{_KEPT}/{_digest(inputs)}.{key_of((rows,))}", seal_arrays(arrays))

    def find(self, inputs: Any, wanted: slice) -> Iterator[tuple[slice, dict[str, NDArray[Any]]]]:
        """The runs that have any of the wanted rows. A damaged one is passed over, and so computed again."""
        for key in self._names.get(digest := _digest(inputs), ()):
            if overlap(box_of(key), (wanted,)) and (arrays := self._read(f"{digest}.{key}")):
                yield box_of(key)[0], arrays

    def clear(self) -> None:
        self._files.remove(_KEPT)

    @cached_property
    def _names(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for digest, _, key in (name.partition(".") for name in self._files.names(_KEPT)):
            names.setdefault(digest, []).append(key)
        return names


def _digest(inputs: Any) -> str:
    return hashlib.sha256(json.dumps(inputs, sort_keys=True, default=list).encode()).hexdigest()[:32]
