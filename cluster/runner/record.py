"""What a store records of its study."""

import json
import os
import re
import sys
from collections.abc import Mapping
from typing import Any

from ...sim.helpers.errors import InputError
from ..corrections import inherited_faults
from ..store.store import Store
from ..studies.base import Study
from ..studies.sources import file_digest
from ..study_file import get_key


def record_of(study: Study, given: Mapping[str, Any], files: Mapping[str, str] | None = None) -> dict[str, Any]:
    """`given` is the table as the user wrote it, from which workers build the study. `files` is its fingerprint."""
    resolved = study.resolved()
    found = {"files": study.fingerprint() if files is None else files, "gathered": study.gather()}
    record = as_json({"study": resolved, "input": found, "given": given})
    return record | {"code": _own_code(record["study"])}


def begin(store: Store, study: Study, record: Mapping[str, Any]) -> None:
    """Make a new store this study's."""
    store.write_record({**record, "inherited": inherited(study, record) or None})


def inherited(study: Study, record: Mapping[str, Any]) -> list[str]:
    """The faults of the old stores among the study's inputs."""
    return inherited_faults({key: get_key(record["given"], key) for key in study.file_keys})


def as_json(value: Any) -> Any:
    return json.loads(json.dumps(value, default=_plain))


def _own_code(study: Mapping[str, Any]) -> dict[str, str]:
    """A digest of each module that the study names, as in "module:Class"."""
    modules = sorted(set(re.findall(r'"([\w.]+):[\w.]+"', json.dumps(study, ensure_ascii=False))))
    files = {module: getattr(sys.modules.get(module), "__file__", None) for module in modules}
    return {module: file_digest(file) for module, file in files.items() if file and os.path.isfile(file)}


def _plain(value: Any) -> Any:
    if hasattr(value, "to_parquet") or hasattr(value, "to_zarr"):
        return "<in memory>"
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    for method in ("tolist", "isoformat"):
        if hasattr(value, method):
            return getattr(value, method)()
    raise InputError(f"A study cannot hold a {type(value).__name__}. Use numbers, text, lists and tables.")
