"""Paths of models whose variance is a sum of independent square-root factors: Heston's and Bates'."""

import numpy as np
from numpy.typing import ArrayLike

from ...contracts.request import PathRequest
from ...helpers.arrays import Floats
from ...jumps.base import JumpLaw
from ...kernels.random import stream_key
from ...paths.grid import step_grid
from ...paths.results import empty_results, finish
from .path_kernels import euler, quadratic_exponential


def square_root_paths(
    request: PathRequest,
    state: ArrayLike,
    kappa: ArrayLike,
    theta: ArrayLike,
    xi: ArrayLike,
    rho: ArrayLike,
    lambda0: float = 0.0,
    lambda1: ArrayLike | None = None,
    jumps: JumpLaw | None = None,
) -> tuple[Floats, Floats]:
    """log(S/F) and the variances, with jumps at the rate lambda0 + lambda1 . state."""
    steps, lengths = step_grid(request)
    columns = np.broadcast_arrays(np.atleast_1d(state), kappa, theta, xi, rho, 0.0 if lambda1 is None else lambda1)
    factors = np.column_stack(columns).astype(float).tolist()
    results = empty_results(request, len(factors), lambda0, jumps)
    advance = euler if request.scheme == "euler" else quadratic_exponential
    for number, factor in enumerate(factors):
        advance(tuple(factor), number, steps, lengths, stream_key(request.seed), request.first, results)
    return finish(results, request, jumps)
