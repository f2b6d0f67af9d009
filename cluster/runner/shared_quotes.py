"""The points of a sweep read their files once between them."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

from ..studies.base import Study
from ..studies.panel_study import PanelStudy
from ..studies.sources import QuoteFiles, SharedQuotes
from ..study_file import get_key
from .job import Job


def fingerprints(points: Sequence[Study], tables: Sequence[Mapping[str, Any]]) -> list[dict[str, str]]:
    """Each point's, with the files that several name digested once."""
    found: dict[str, dict[str, str]] = {}
    keys = []
    for point, table in zip(points, tables, strict=True):
        keys.append(key := _key([get_key(table, each) for each in ("study", *point.file_keys, "data.path", "index")]))
        if key not in found:
            found[key] = point.fingerprint()
    return [found[key] for key in keys]


def share_quotes(jobs: Sequence[Job], scratch: ExitStack) -> None:
    """Lend each job its quotes. Those that differ in the underlying alone are parsed in one pass."""
    from ...calib.quotes.stream import streams_by_underlying

    alike: dict[str, list[tuple[Job, QuoteFiles]]] = defaultdict(list)
    for job in jobs:
        if isinstance(job.study, PanelStudy) and isinstance(files := job.study.source, QuoteFiles):
            options = files.options.model_dump(exclude={"underlying"})
            alike[_key([files.given, options, files.options.underlying is None])].append((job, files))
    for members in (each for each in alike.values() if len(each) > 1):
        first = members[0][1]
        names = [name for _, files in members if (name := files.options.underlying) is not None]
        streams = scratch.enter_context(streams_by_underlying(first.given, first.options, names)) if names else {}
        shared: dict[str | None, SharedQuotes] = {}
        for job, files in members:
            if (name := files.options.underlying) not in shared:
                shared[name] = SharedQuotes(
                    files if name is None else QuoteFiles(files.given, files.options, streams[name])
                )
            job.results.source = shared[name]


def _key(value: Any) -> str:
    # A table in memory is the same object at every point.
    return json.dumps(
        value, default=lambda each: id(each) if hasattr(each, "to_parquet") or hasattr(each, "to_zarr") else str(each)
    )
