"""The profile likelihood of one parameter: the best objective at each of its values, the others being free."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...sim.helpers.arrays import Floats
from ..inference.precision import Profile
from .gauss_newton import GaussNewton
from .journal import Journal
from .problem import Evaluation, Problem, value_of
from .space import Space

MOST_POINTS = 6  # On each side.
STEPS = 8  # Of the descent at each point.
LONGEST_STEP = 0.25  # As a share of the range.
NEAR_ENOUGH = 0.08  # A point whose ratio is within this share of the critical value ends a side.
SETTLED = 0.03  # A descent ends with so little of half the squared critical value left to gain.


class Weak(NamedTuple):
    """A parameter that gets a profile.

    The likelihood ratio is divided by `inflation`, as by Rotnitzky and Jewell (1990), so that it agrees with the
    sandwich where the likelihood is quadratic.
    """

    axis: int
    valley: Floats  # The axis's row of the inverse Hessian.
    inflation: float
    critical: float


class _Point(NamedTuple):
    at: Floats
    ratio: float


class _Slice(Problem):
    """A problem with one coordinate held."""

    def __init__(self, whole: Problem, axis: int, share: float) -> None:
        self.whole, self.axis, self.share, self.dimension = whole, axis, share, whole.dimension - 1

    def filled(self, points: Floats) -> Floats:
        return np.insert(points, self.axis, self.share, axis=-1)

    def evaluate(self, point: Floats) -> Evaluation | None:
        return self.whole.evaluate(self.filled(point))

    def nearby(self, point: Floats, at: Evaluation, points: Floats) -> Iterable[Evaluation | None]:
        return self.whole.nearby(self.filled(point), at, self.filled(points))

    def minimum(self, starts: list[Floats], tolerance: float, journal: Journal, stage: str) -> tuple[Floats, float]:
        """From the best of these points of the whole problem: where a descent ends, and its value."""
        own = [np.delete(np.clip(start, 0, 1), self.axis) for start in starts]
        start = min(own, key=lambda each: value_of(self.evaluate(each)))
        end = GaussNewton(self, STEPS, tolerance).run(journal, stage, start)
        return self.filled(np.array(end["point"])), float(end["values"][-1])


def profiles(
    problem: Problem, space: Space, best: Floats, weak: Sequence[Weak], journal: Journal, spread: bool = False
) -> dict[str, Profile]:
    """By label, from a walk to each side of the optimum `best`.

    The workers share each step of one walk after another or, with `spread`, take a walk each. The result is the same.
    """
    walks = [(each, side) for each in weak for side in (-1, 1)]
    if spread:
        sides = _side_by_side(problem, space, best, walks, journal)
    else:
        sides = [_walk(space, best, problem, walk, journal) for walk in walks]
    found = {}
    for each, lower, upper in zip(weak, sides[::2], sides[1::2], strict=True):
        label = list(space.box)[each.axis]
        ratios, values = np.array(sorted([[0.0, space.values(best)[label]], *lower.tolist(), *upper.tolist()])).T
        found[label] = Profile(np.sort(values).tolist(), ratios.tolist())
    return found


def _side_by_side(
    problem: Problem, space: Space, best: Floats, walks: list[tuple[Weak, int]], journal: Journal
) -> list[Floats]:
    stages = [f"walk {each.axis} {side}" for each, side in walks]
    curves = [journal.saved(stage).get("curve") for stage in stages]
    left = [i for i, curve in enumerate(curves) if curve is None]
    arrivals = problem.as_finished(partial(_walk, space, best), [walks[i] for i in left])
    for done, (position, curve) in enumerate(arrivals, start=len(walks) - len(left) + 1):
        curves[left[position]] = curve
        journal.save(stages[left[position]], {"curve": curve})
        journal.say(f"{done} of {len(walks)} ends of intervals")
    return [np.asarray(curve) for curve in curves]


def _walk(
    space: Space, best: Floats, problem: Problem, walk: tuple[Weak, int], journal: Journal | None = None
) -> Floats:
    """Rows of the signed ratio and the parameter's value, until the ratio is near the critical or the range ends."""
    (axis, valley, inflation, critical), side = walk
    label, least = list(space.box)[axis], value_of(problem.evaluate(best))
    tolerance, curve = SETTLED * inflation * critical**2 / 2, []
    journal = journal or Journal()
    journal.heading = f"interval of {label}, "
    inner, outer = _Point(best, 0.0), None  # The nearest points that lie within the interval, and beyond it.
    direction, step = valley / valley[axis], 0.7 * critical * np.sqrt(inflation * valley[axis])
    for number in range(MOST_POINTS):
        share = float(np.clip(inner.at[axis] + side * min(step, LONGEST_STEP), 0, 1))
        if abs(moved := share - inner.at[axis]) < 1e-9:
            break
        starts, stage = [inner.at + moved * direction, inner.at], f"profile {axis} {side} {number}"
        reached, value = _Slice(problem, axis, share).minimum(starts, tolerance, journal, stage)
        if value == np.inf:
            step = abs(moved) / 2
            continue
        ratio = max(np.sqrt(2 * max(value - least, 0) / inflation), inner.ratio + 1e-9)
        curve.append((side * float(ratio), space.values(reached)[label]))
        if abs(ratio / critical - 1) < NEAR_ENOUGH:
            break
        before = inner
        inner, outer = (_Point(reached, ratio), outer) if ratio < critical else (inner, _Point(reached, ratio))
        # The secant toward the critical value: within the bracket, or else onward.
        other = outer or before
        span = other.at[axis] - inner.at[axis]
        direction = (other.at - inner.at) / span
        step = min(abs(span * (critical - inner.ratio) / (other.ratio - inner.ratio)), 3 * abs(span))
    return np.array(curve)
