"""Which code this is. The version number alone does not say."""

import hashlib
import platform
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

_LAYERS = ("sim", "calib", "analysis", "cluster")
_PACKAGES = ("smilecube", "numpy", "scipy", "numba", "dask", "xarray", "zarr")


@cache
def code_version() -> str:
    digest = hashlib.sha256()
    for layer in _LAYERS:
        for file in sorted(Path(import_module(f"..{layer}", __package__).__path__[0]).rglob("*.py")):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('smilecube')} ({digest.hexdigest()[:8]})"


def package_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: _installed(name) for name in _PACKAGES}


@cache
def _installed(package: str) -> str:
    return version(package)  # It parses all of the package's description.
