"""Which paths to draw."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..helpers.arrays import Floats


@dataclass(frozen=True)
class PathRequest:
    """What `Model.sample_paths` is asked for. A path is the same in whichever request it falls.

    Parameters
    ----------
    times
        Increasing, in years, from zero on, (time,). Only these are kept.
    dt
        The longest step in years. Each gap between times is cut into equal steps.
    paths
        How many.
    seed
        With a path's number, it fixes the path's random numbers.
    first
        The number of the first path.
    scheme
        "euler" or "qe". Raise `InputError` for one that the model lacks.
    physical
        What differs under the physical measure, or None for the risk-neutral one.
    """

    times: Floats
    dt: float
    paths: int
    seed: int
    first: int = 0
    scheme: str = "euler"
    physical: Mapping[str, Any] | None = None
