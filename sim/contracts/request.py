"""Which paths to draw."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..helpers.arrays import Floats


@dataclass(frozen=True)
class PathRequest:
    """Paths number `first` to `first + paths - 1` of a seed. A path is the same in whichever request it falls."""

    times: Floats  # Increasing, in years, from zero on. Only these are kept.
    dt: float  # The longest step. Each gap between times is cut into equal steps.
    paths: int
    seed: int
    first: int = 0
    scheme: str = "euler"
    physical: Mapping[str, Any] | None = None
