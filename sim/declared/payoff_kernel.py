"""Option values given a path of the factors, under which the price is lognormal."""

import numpy as np

from ..helpers.arrays import Floats
from ..kernels.elementary import exp
from ..kernels.jit import kernel
from ..kernels.wide import prefer_wide_vectors
from ..pricing.black_kernels import price_at


@kernel
def add_values(weight: Floats, log_forward: Floats, total_vol: Floats, k: Floats, out: Floats) -> None:
    """Add each path's weighted put (k < 0) or call to out[strike, path], and its forward to the last row."""
    prefer_wide_vectors()
    forward, paths = np.empty(len(weight)), len(weight)
    for path in range(paths):
        forward[path] = exp(log_forward[path])
        out[len(k), path] += weight[path] * forward[path]
    for strike in range(len(k)):
        moneyness, values = k[strike], out[strike]
        side, level = -1.0 if moneyness < 0 else 1.0, exp(moneyness)
        for path in range(paths):
            time_value = forward[path] * price_at(total_vol[path], moneyness - log_forward[path])
            values[path] += weight[path] * (time_value + max(side * (forward[path] - level), 0.0))
