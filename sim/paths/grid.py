"""From a request to the time steps that are taken."""

import numpy as np

from ..contracts.request import PathRequest
from ..helpers.arrays import Floats, Ints
from ..helpers.errors import InputError, suggest

SCHEMES = ("euler", "qe")
MOST_STEPS = 10**10


def step_grid(request: PathRequest) -> tuple[Ints, Floats]:
    """For the gap that ends at each kept time, the number of equal steps and their length. Checks the request."""
    if request.scheme not in SCHEMES:
        raise InputError(f"Unknown scheme '{request.scheme}'. {suggest(str(request.scheme), SCHEMES)}")
    times = np.asarray(request.times, dtype=float)
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all() or times[0] < 0 or (np.diff(times) <= 0).any():
        raise InputError("The times must be a list of increasing years, from zero on, such as [0.25, 0.5, 1].")
    if not 0 < request.dt < np.inf:
        raise InputError(f"The step dt is {request.dt}. Give a positive number of years, such as 1/252.")
    if times[-1] > MOST_STEPS * request.dt:
        raise InputError(f"A step of {request.dt:g} years is too short to reach {times[-1]:g} years. Lengthen it.")
    gaps = np.diff(times, prepend=0.0)
    # A gap of three steps and a rounding error is three steps.
    steps = np.ceil(gaps / request.dt * (1 - 1e-9)).astype(np.int64)
    return steps, gaps / np.maximum(steps, 1)
