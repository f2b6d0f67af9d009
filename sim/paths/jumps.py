"""Compensated return jumps, added to paths whose integrated intensity is known.

Jumps do not move the state. So they can follow it, exactly: a path jumps whenever its integrated intensity passes
an arrival of a unit Poisson process. The cost is by the jump, not by the step.
"""

import math
from collections.abc import Mapping
from typing import Any

from ..contracts.request import PathRequest
from ..helpers.arrays import Floats
from ..helpers.errors import NumericalFailure
from ..kernels.jit import kernel
from ..kernels.random import normal_pair, stream_key, uniform_pair
from .lanes import JUMP_SIZES, JUMP_TIMES

JumpTable = Mapping[str, Any]
_MOST_JUMPS = 1e8


def add_jumps(log_return: Floats, exposure: Floats, jumps: JumpTable, request: PathRequest) -> None:
    """Add jumps and their compensator, in place. `exposure` is the intensity integrated from time zero."""
    if not exposure[:, -1].max(initial=0.0) < _MOST_JUMPS:
        raise NumericalFailure(f"A path would have over {_MOST_JUMPS:g} jumps. Check the intensity and the drift.")
    normal = jumps["law"] == "normal"
    a, b = (float(jumps[name]) for name in (("mean", "std") if normal else ("rate_up", "rate_down")))
    mean_move = math.expm1(a + 0.5 * b * b) if normal else (1 + b - a) / ((a - 1) * (b + 1))
    _add(log_return, exposure, normal, a, b, mean_move, stream_key(request.seed), request.first)


@kernel
def _add(
    log_return: Floats, exposure: Floats, normal: bool, a: float, b: float, mean_move: float, key: int, first: int
) -> None:
    for row in range(len(log_return)):
        path, count, total = first + row, 0, 0.0
        arrival = -math.log(uniform_pair(key, path, count, JUMP_TIMES)[0])
        for time in range(log_return.shape[1]):
            while arrival < exposure[row, time]:
                if normal:
                    total += a + b * normal_pair(key, path, count, JUMP_SIZES)[0]
                else:
                    up, down = uniform_pair(key, path, count, JUMP_SIZES)
                    total += math.log(down) / b - math.log(up) / a  # The difference of two exponentials has this law.
                count += 1
                arrival -= math.log(uniform_pair(key, path, count, JUMP_TIMES)[0])
            log_return[row, time] += total - mean_move * exposure[row, time]
