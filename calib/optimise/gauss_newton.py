"""A Gauss-Newton descent within the unit cube, damped as by Levenberg and Marquardt."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...sim.helpers.arrays import Floats
from . import secant
from .box_step import box_minimum
from .journal import Journal, State
from .problem import Evaluation, Problem, value_of

STEP = 1e-6  # Of finite differences.
LEAST_DAMPING = 1e-3  # A direction with less curvature than this is flat over the whole cube.
# When no step helps, because of kinks or rounding, a promised gain under this still counts as convergence:
# the point is then within about half a standard error of the minimum.
STALLED_GAIN = 0.1
MOST_BENDS = 4


@dataclass(frozen=True)
class Slopes:
    """First derivatives at a point, a row for each coordinate."""

    at: Evaluation
    scores: Floats  # (dimension, term)
    jacobian: Floats  # (dimension, residual)
    gradient: Floats
    hessian: Floats


def differentiate(problem: Problem, point: Floats, at: Evaluation) -> Slopes:
    """By one-sided differences that stay in the cube. A coordinate that can move neither way has zero slopes."""
    steps = np.where(point + STEP > 1, -STEP, STEP)
    scores, jacobian, failed = _differences(problem, point, at, steps)
    if failed := [i for i in failed if STEP <= point[i] <= 1 - STEP]:
        steps[failed] *= -1
        scores, jacobian, _ = _differences(problem, point, at, steps)
    hessian = jacobian @ jacobian.T
    # Less the difference's own bias, which in a narrow valley would outweigh the slope along it.
    return Slopes(at, scores, jacobian, scores.sum(axis=1) - steps / 2 * hessian.diagonal(), hessian)


def _differences(problem: Problem, point: Floats, at: Evaluation, steps: Floats) -> tuple[Floats, Floats, list[int]]:
    """The scores, the Jacobian, and the coordinates whose step failed. Each evaluation is dropped once it is used."""
    evaluations = iter(problem.nearby(point, at, point + np.diag(steps)))
    base, failed = next(evaluations) or at, []
    scores, jacobian = np.empty((len(steps), len(base.terms))), np.empty((len(steps), len(base.residuals)))
    for i, moved in enumerate(evaluations):
        if moved is None:
            moved = base
            failed.append(i)
        np.subtract(moved.terms, base.terms, out=scores[i])
        np.subtract(moved.residuals, base.residuals, out=jacobian[i])
        jacobian[i] *= 1 / steps[i]
    scores /= steps[:, None]
    return scores, jacobian, failed


def slopes_at(problem: Problem, point: Floats, at: Evaluation | None = None) -> Slopes:
    """At a point that has a value. The problem keeps the last ones, so a descent's serve whatever follows it."""
    if problem.last_slopes is None or not np.array_equal(problem.last_slopes[0], point):
        at = at or problem.evaluate(point)
        assert at is not None
        problem.last_slopes = point, differentiate(problem, point, at)
    return problem.last_slopes[1]


class QuadraticModel(NamedTuple):
    """A convex quadratic that stands in for the objective near a point."""

    point: Floats
    gradient: Floats
    curvature: Floats

    def minimum(self, damping: float) -> Floats:
        return box_minimum(self.curvature, self.gradient, self.point, damping)

    def gain(self, trial: Floats) -> float:
        step = trial - self.point
        return -float(step @ (self.gradient + self.curvature @ step / 2))


class GaussNewton:
    def __init__(self, problem: Problem, iterations: int, tolerance: float = 1e-3) -> None:
        """It has converged when a full step promises to gain less than `tolerance`."""
        self._problem, self._iterations, self._tolerance = problem, iterations, tolerance
        self._at: Evaluation | None = None

    def run(self, journal: Journal, stage: str, start: Floats) -> State:
        """The last `point`, whether it has `converged`, and the `values` from the start's on."""
        self._at = None
        return journal.run(stage, lambda: self._begin(start), self._step, describe_polish)

    def _begin(self, start: Floats) -> State:
        self._at = self._problem.evaluate(start)
        done = self._at is None or not self._iterations or not len(start)
        state = {"point": start, "values": np.array([value_of(self._at)]), "damping": 0.0} | secant.begin(len(start))
        return state | {"converged": False, "done": done}

    def _step(self, state: State) -> State:
        point = np.array(state["point"])
        at = self._at or self._problem.evaluate(point)
        assert at is not None
        slopes = slopes_at(self._problem, point, at)
        correction, curvature = secant.learn(state, slopes.gradient, slopes.hessian)
        quadratic = QuadraticModel(point, slopes.gradient, curvature)
        promise = quadratic.gain(quadratic.minimum(LEAST_DAMPING))
        if promise < self._tolerance:
            return state | {"converged": True, "done": True}
        # A start with little to gain is near the minimum, and needs little damping.
        first = max(min(1e-4 * slopes.hessian.diagonal().max(), 3 * promise), LEAST_DAMPING)
        damping, reach = float(state["damping"]) or first, float(state.get("reach", 1.0))
        straight = quadratic.minimum(damping)
        while reach < 1 and np.abs(straight - point).max() > reach:
            damping *= 1.5
            straight = quadratic.minimum(damping)
        trial, growth = straight, 3.0
        while True:
            expected = quadratic.gain(trial)
            trial, found = self._try(slopes, quadratic, trial, damping, expected)
            if (gain := at.value - value_of(found)) > 0:
                break
            if not expected > self._tolerance / (4 if promise < STALLED_GAIN else 100):
                return state | {"converged": promise < STALLED_GAIN, "done": True}
            damping, growth = damping * growth, growth * 2
            trial = quadratic.minimum(damping)
        # In a curved valley a much longer step would fail, and finding that out takes evaluations.
        reach = 1.0 if trial is straight else np.abs(trial - point).max() * (1.5 if gain > expected / 2 else 1)
        self._at = found
        values = np.append(state["values"], value_of(found))
        # Nielsen's (1999) rule, but quicker to trust a model that has just been right.
        damping *= max(0.1, 1 - (2 * min(gain / expected, 1) - 1) ** 3) if expected > 0 else 1
        crawling = len(values) > 5 and values[-6] - values[-1] < self._tolerance
        return secant.remember(correction, trial - point, slopes.gradient, slopes.hessian, gain, len(at.residuals)) | {
            "point": trial,
            "reach": max(reach, STEP),
            "values": values,
            "damping": max(damping, LEAST_DAMPING),
            "converged": crawling and promise < STALLED_GAIN,
            "done": crawling or len(values) > self._iterations,
        }

    def _try(
        self, slopes: Slopes, quadratic: QuadraticModel, trial: Floats, damping: float, expected: float
    ) -> tuple[Floats, Evaluation | None]:
        """The trial or, if it disappoints, the same step bent to follow the valley (Transtrum and Sethna 2012)."""
        found, least = self._problem.evaluate(trial), slopes.at.value - expected
        for _ in range(MOST_BENDS):
            if found is None or (excess := found.value - least) < 0.25 * expected:
                break
            bend = slopes.jacobian @ (found.residuals - slopes.at.residuals)
            bend -= slopes.hessian @ (trial - quadratic.point)
            bent = quadratic._replace(gradient=quadratic.gradient + bend).minimum(damping)
            other = self._problem.evaluate(bent)
            if not value_of(other) < found.value:
                break
            trial, found = bent, other
            if value_of(found) - least > 0.2 * excess:  # Further bends would converge too slowly.
                break
        return trial, found


def describe_polish(state: State) -> str:
    return f"polish, step {len(state['values']) - 1}: best {state['values'][-1]:.2f}"
