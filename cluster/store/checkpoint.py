"""Where a long fit keeps its progress."""

import io
import time
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from .files import Files
from .sealed import seal_arrays, unseal_arrays


class StoredCheckpoint:
    def __init__(self, files: Files, name: str, interval: float) -> None:
        """Writes at most once in `interval` seconds."""
        self._files, self._name, self._interval = files, name, interval
        self._written = time.monotonic()

    def load(self) -> Mapping[str, Any] | None:
        content = self._files.read(self._name)
        if content is None or not content.startswith(b"PK"):
            return unseal_arrays(content)  # If it is damaged, the search begins again, and ends at the same bits.
        try:  # Format 1 wrote NumPy's archives.
            with np.load(io.BytesIO(content), allow_pickle=False) as saved:
                return dict(saved)
        except (zipfile.BadZipFile, ValueError, EOFError):
            return None

    def save(self, arrays: Mapping[str, Any]) -> None:
        if time.monotonic() - self._written >= self._interval:
            self._files.write(self._name, seal_arrays(arrays))
            self._written = time.monotonic()
