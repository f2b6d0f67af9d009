"""The profile likelihood of one parameter: the best objective at each of its values, the others being free."""

import numpy as np

from ...sim.arrays import Floats
from ..inference.precision import Profile
from .gauss_newton import GaussNewton
from .journal import Journal
from .problem import Evaluation, Problem, value_of
from .space import Space

MOST_POINTS = 6  # On each side.
STEPS = 8  # Of the descent at each point.
LONGEST_STEP = 0.25  # As a share of the range.
SETTLED = 0.05  # A descent ends with so little of half the squared critical value left to gain.


class _Slice(Problem):
    """A problem with one coordinate held."""

    def __init__(self, whole: Problem, axis: int, share: float) -> None:
        self.whole, self.axis, self.share, self.dimension = whole, axis, share, whole.dimension - 1

    def filled(self, points: Floats) -> Floats:
        return np.insert(points, self.axis, self.share, axis=-1)

    def evaluate(self, point: Floats) -> Evaluation | None:
        return self.whole.evaluate(self.filled(point))

    def nearby(self, point: Floats, at: Evaluation, points: Floats) -> list[Evaluation | None]:
        return self.whole.nearby(self.filled(point), at, self.filled(points))


def profile(
    problem: Problem, space: Space, best: Floats, axis: int, valley: Floats, inflation: float, critical: float
) -> Profile:
    """Walk from the optimum `best` to each side, until the ratio passes `critical` or the range ends.

    `valley` is the axis's row of the inverse Hessian. The likelihood ratio is divided by `inflation`, as by Rotnitzky
    and Jewell (1990), so that it agrees with the sandwich where the likelihood is quadratic.
    """
    label, least = list(space.box)[axis], value_of(problem.evaluate(best))
    tolerance, curve = SETTLED * inflation * critical**2 / 2, [(space.values(best)[label], 0.0)]
    for side in (-1, 1):
        point, direction, ratio = best, valley / valley[axis], 0.0
        step = 0.6 * critical * np.sqrt(inflation * valley[axis])
        for _ in range(MOST_POINTS):
            share = float(np.clip(point[axis] + side * min(step, LONGEST_STEP), 0, 1))
            if ratio > critical or abs(moved := share - point[axis]) < 1e-9:
                break
            part = _Slice(problem, axis, share)
            starts = [np.delete(np.clip(point + along * moved * direction, 0, 1), axis) for along in (1, 0)]
            start = min(starts, key=lambda each: value_of(part.evaluate(each)))
            end = GaussNewton(part, STEPS, tolerance).run(Journal(), "profile", start)
            if end["values"][-1] == np.inf:
                step = abs(moved) / 2
                continue
            reached = part.filled(np.array(end["point"]))
            higher = max(np.sqrt(2 * max(end["values"][-1] - least, 0) / inflation), ratio + 1e-9)
            step = abs(moved) * min(max((1.1 * critical - higher) / (higher - ratio), 0.3), 3)
            point, direction, ratio = reached, (reached - point) / moved, higher
            curve.append((space.values(point)[label], side * float(ratio)))
    values, ratios = np.array(sorted(curve, key=lambda each: each[1])).T
    return Profile(np.maximum.accumulate(values).tolist(), ratios.tolist())
