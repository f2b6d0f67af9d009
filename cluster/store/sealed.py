"""Files that carry their own digest, so that a damaged one reads as no file at all."""

import hashlib
import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_HEADER = 65  # A SHA-256 digest in hexadecimal, and a line break.


def seal(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode() + b"\n" + content


def unseal(sealed: bytes | None) -> bytes | None:
    if sealed is None or seal(sealed[_HEADER:]) != sealed:
        return None
    return sealed[_HEADER:]


def seal_json(value: Any) -> bytes:
    return seal(json.dumps(value).encode())


def unseal_json(sealed: bytes | None) -> Any:
    return json.loads(unseal(sealed) or b"null")


def seal_arrays(arrays: Mapping[str, Any]) -> bytes:
    """Arrays of numbers, dates or text. Nothing is pickled, so reading them runs no code."""
    content = io.BytesIO()
    content.write(json.dumps(list(arrays)).encode() + b"\n")
    for values in map(np.asarray, arrays.values()):
        np.lib.format.write_array(content, _text(values) if values.dtype.kind in "OT" else values, allow_pickle=False)
    return seal(content.getvalue())


def _text(values: NDArray[Any]) -> NDArray[np.str_]:
    return values.astype(object).astype(str)


def unseal_arrays(sealed: bytes | None) -> dict[str, NDArray[Any]] | None:
    if (plain := unseal(sealed)) is None:
        return None
    content = io.BytesIO(plain)
    return {name: np.lib.format.read_array(content, allow_pickle=False) for name in json.loads(content.readline())}
