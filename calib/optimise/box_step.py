"""The minimum of a convex quadratic within the unit cube."""

import numpy as np

from ...sim.helpers.arrays import Floats
from ...sim.kernels.jit import kernel
from ...sim.kernels.short import prefer_short_code
from .small_matrices import factorise, solve


@kernel
def box_minimum(hessian: Floats, gradient: Floats, point: Floats, damping: float) -> Floats:
    """The x in [0, 1] that minimises gradient'd + d'(hessian + damping I)d / 2, with d = x - point, by active sets."""
    prefer_short_code()
    size = len(point)
    x, held = point.copy(), np.zeros(size, np.bool_)
    free, step, factor = np.empty(size, np.int64), np.empty(size), np.empty((size, size))
    settled = False  # Whether x is the minimum over the coordinates that are not held.
    for _ in range(10 * size + 10):
        count, release, pull = 0, -1, 0.0
        for i in range(size):
            slope = gradient[i] + damping * (x[i] - point[i])
            for j in range(size):
                slope += hessian[i, j] * (x[j] - point[j])
            if not held[i]:
                free[count], step[count] = i, -slope
                count += 1
            elif (inward := -slope if x[i] == 0 else slope) > pull:
                release, pull = i, inward
        if settled:
            if release < 0:
                break
            held[release], settled = False, False
            continue
        for i in range(count):
            for j in range(i + 1):
                factor[i, j] = hessian[free[i], free[j]]
            factor[i, i] = factor[i, i] * (1 + 1e-13) + damping
        if not factorise(factor, count):
            break
        solve(factor, step, count)
        length, blocked = 1.0, -1
        for i in range(count):
            room = 1 - x[free[i]] if step[i] > 0 else x[free[i]]
            if abs(step[i]) * length > room:
                length, blocked = room / abs(step[i]), i
        for i in range(count):
            x[free[i]] = min(max(x[free[i]] + length * step[i], 0.0), 1.0)
        settled = blocked < 0
        if not settled:
            x[free[blocked]], held[free[blocked]] = 1.0 if step[blocked] > 0 else 0.0, True
    return x
