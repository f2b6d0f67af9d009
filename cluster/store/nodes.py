"""Zarr's metadata: the document of each array and group, and the index of them all in the root."""

import json
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .files import Files
from .variables import inside

Document = dict[str, Any]

DOCUMENT = "zarr.json"
INDEX = "consolidated_metadata"


def read_document(files: Files, node: str) -> Document | None:
    """None if it is missing or is not Zarr's."""
    found = files.read_json(inside(node, DOCUMENT))
    if (
        not isinstance(found, dict)
        or found.get("zarr_format") != 3
        or not isinstance(found.get("attributes", {}), dict)
    ):
        return None
    is_group = found.get("node_type") == "group" and found.keys() <= {"zarr_format", "node_type", "attributes", INDEX}
    return found if is_group or found.get("node_type") == "array" else None


def write_document(files: Files, node: str, document: Document) -> None:
    files.write(inside(node, DOCUMENT), json.dumps(document, default=_listed).encode())


def group_document(attributes: Mapping[str, Any]) -> Document:
    return {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes)}


def annotate(files: Files, group: str, attributes: Mapping[str, Any], without: Container[str] = ()) -> None:
    """Add to a group's attributes, and create the group if need be."""
    document = read_document(files, group) or group_document({})
    merged = document.get("attributes", {}) | dict(attributes)
    write_document(files, group, document | {"attributes": {key: merged[key] for key in merged if key not in without}})


def groups_above(names: Iterable[str]) -> set[str]:
    """Every group that holds one of these arrays, but the root."""
    return {"/".join(parts[:depth]) for parts in (name.split("/") for name in names) for depth in range(1, len(parts))}


def same(one: Any, other: Any) -> bool:
    """Whether two pieces of JSON are equal, also where they hold NaN."""
    return json.dumps(one, sort_keys=True, default=_listed) == json.dumps(other, sort_keys=True, default=_listed)


def consolidate(files: Files) -> None:
    """Index the nodes in the root, which spares xarray a search and its users a warning."""
    root = read_document(files, "") or group_document({})
    entries = {node: _entry(document) for node, document in _members(files, "")}
    write_document(files, "", root | {INDEX: _index(entries)})


def index_holds(files: Files, root: Document, nodes: Iterable[str]) -> bool:
    """Whether the root's index, which plain xarray believes, has these nodes and agrees with their documents."""
    index = root.get(INDEX)
    entries = index.get("metadata") if isinstance(index, dict) else None
    if not isinstance(entries, dict) or not same(index, _index(entries)) or not entries.keys() >= set(nodes):
        return False
    return all(same(entry, _entry(read_document(files, node) or {})) for node, entry in entries.items())


def _listed(values: Any) -> Any:
    return np.asarray(values).tolist()


def _members(files: Files, group: str) -> Iterator[tuple[str, Document]]:
    for name in sorted(files.folders(group)):
        if document := read_document(files, node := inside(group, name)):
            yield node, document
            if document["node_type"] == "group":
                yield from _members(files, node)


def _entry(document: Document) -> Document:
    if document.get("node_type") != "group":
        return document
    return group_document(document.get("attributes", {})) | {INDEX: _index({})}


def _index(entries: Mapping[str, Document]) -> Document:
    return {"kind": "inline", "must_understand": False, "metadata": entries}
