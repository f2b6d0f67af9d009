"""Local linear regression with Epanechnikov's kernel."""

from ...sim.helpers.arrays import Floats
from ...sim.kernels.jit import kernel


@kernel
def smooth(
    x: Floats, count: Floats, y: Floats, points: Floats, reach: Floats, leave_out: bool, level: Floats, slope: Floats
) -> None:
    """Fit a line within `reach` of each point. `x` is increasing, and `y` holds the mean of `count` observations.

    With `leave_out`, an observation at the point itself is not used.
    """
    first = last = 0
    for p in range(len(points)):
        centre, width = points[p], reach[p]
        while first > 0 and x[first - 1] > centre - width:
            first -= 1
        while first < len(x) and x[first] <= centre - width:
            first += 1
        while last > 0 and x[last - 1] >= centre + width:
            last -= 1
        while last < len(x) and x[last] < centre + width:
            last += 1
        mass = moment = inertia = total = tilt = 0.0
        curve = 1 / (width * width)
        for q in range(first, last):
            gap = x[q] - centre
            weight = 0.0 if leave_out and gap == 0 else count[q] * (1 - gap * gap * curve)
            mass += weight
            moment += weight * gap
            inertia += weight * gap * gap
            total += weight * y[q]
            tilt += weight * gap * y[q]
        slope[p] = (mass * tilt - moment * total) / (mass * inertia - moment * moment)
        level[p] = (total - slope[p] * moment) / mass
