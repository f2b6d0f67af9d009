"""The arrays that the kernels of stochastic-volatility models fill, and what follows once they have."""

import numpy as np

from ..contracts.request import PathRequest
from ..helpers.arrays import Floats
from ..helpers.errors import NumericalFailure
from ..jumps.base import JumpLaw
from ..kernels.random import stream_key
from .jumps import add_jumps

BROKEN_REMEDY = (
    "Take shorter steps, and check that the variance reverts and that no formula is 0 / 0 where a factor is zero, as a"
    " correlation can be where loadings are not."
)

# log(S/F) and the integrated jump intensity, (path, time), around the state. Without jumps the last is empty.
Results = tuple[Floats, Floats, Floats]


def empty_results(request: PathRequest, components: int, lambda0: float, jumps: JumpLaw | None) -> Results:
    """The kernel of a model with a state must write every return. Without one, returns begin as zeros."""
    shape = (request.paths, len(request.times))
    exposure = np.tile(lambda0 * np.asarray(request.times, dtype=float), (request.paths if jumps else 0, 1))
    # In one piece, which the allocator keeps for the next batch. Two would go back to the system, to be cleared again.
    size = shape[0] * shape[1]
    room = np.empty(size * (1 + components)) if components else np.zeros(size)
    return room[:size].reshape(shape), room[size:].reshape(*shape, components), exposure


def finish(results: Results, request: PathRequest, jumps: JumpLaw | None) -> tuple[Floats, Floats]:
    log_return, state, exposure = results
    refuse_broken(log_return, request)
    if jumps:
        add_jumps(log_return, exposure, jumps, stream_key(request.seed), request.first)
    return log_return, state


def refuse_broken(log_return: Floats, request: PathRequest) -> None:
    """The return sums over all earlier steps, so its last value shows any overflow."""
    if lost := int((~np.isfinite(log_return[:, -1])).sum()):
        raise NumericalFailure(
            f"{lost} of {request.paths} paths broke down at a step of {request.dt:g} years. {BROKEN_REMEDY}"
        )
