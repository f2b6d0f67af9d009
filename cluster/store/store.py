"""A Zarr folder of ours: its record of the study, its arrays and its ledger."""

import json
import os
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from ...sim.errors import InputError
from .arrays import Arrays
from .files import Files
from .ledger import RUN, Ledger

FORMAT = 1
REVISION = 4  # Of the methods. It rises when one is corrected, or when a study gains results.
WITH_INTERVALS = 3  # The first revision whose stages keep each fit's own intervals.
_PACKAGES = ("smilecube", "numpy", "scipy", "numba", "dask", "xarray", "zarr")


class Store:
    def __init__(self, url: str | os.PathLike[str], patience: float = 0.0) -> None:
        self.files = Files(url, patience)
        self.url = self.files.url
        self.arrays = Arrays(self.files)
        self.ledger = Ledger(self.files)

    @classmethod
    def existing(cls, url: str | os.PathLike[str]) -> Self:
        store = cls(url)
        if not store.is_ours():
            raise InputError(f"There is no smilecube store at {url}. Give the folder that --out named.")
        return store

    def is_ours(self) -> bool:
        if self.files.local and not Path(self.url).is_dir():
            return False
        found = self._attributes().get("smilecube_format")
        if found is not None and (not isinstance(found, int) or found > FORMAT):
            raise InputError(
                f"{self.url} has store format {found}, and this smilecube reads up to {FORMAT}. Upgrade smilecube."
            )
        return found is not None

    def refuse_if_foreign(self) -> None:
        """A place is free if it is empty, or holds only what a run leaves when killed as it begins."""
        is_file = self.files.local and Path(self.url).is_file()
        if is_file or (not self.is_ours() and set(self.files.names()) - {RUN}):
            raise InputError(
                f"{self.url} exists and is not a smilecube store, so it is left alone. Choose another --out."
            )

    @property
    def revision(self) -> int:
        """That of the methods with which the store was begun. Its stages and variables stay those of then."""
        return self.record("revision") or 1

    def record(self, key: str) -> Any:
        """One entry of the record, or None."""
        return json.loads(self._attributes().get(key, "null"))

    def write_record(self, entries: Mapping[str, Any]) -> None:
        """Create the store in one atomic write, or update its record. JSON text keeps netCDF export possible."""
        begun = {
            "smilecube_format": FORMAT,
            "revision": json.dumps(REVISION),
            "versions": json.dumps(package_versions()),
        }
        attributes = self._attributes() or begun
        attributes |= {key: json.dumps(value) for key, value in entries.items()}
        self.files.write_json("zarr.json", {"zarr_format": 3, "node_type": "group", "attributes": attributes})
        self.files.write_json(f"{RUN}/zarr.json", {"zarr_format": 3, "node_type": "group"})

    def _attributes(self) -> dict[str, Any]:
        root = self.files.read_json("zarr.json")
        return root.get("attributes", {}) if isinstance(root, dict) else {}


def package_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
