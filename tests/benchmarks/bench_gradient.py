"""An SVJ31 likelihood of Gruber's (2015) size with its whole gradient, its scores and its Gauss-Newton curvature."""

import sys
import time
from pathlib import Path

from timing import best_times, shown

from smilecube.calib.optimise.gauss_newton import differentiate
from smilecube.calib.optimise.objective import PanelProblem

sys.path.append(str(Path(__file__).parents[1]))
from support.calibration_panels import built_in


def measure(name):
    estimator, panel, truth = built_in(name)
    problem = PanelProblem(estimator.objective(), panel)
    point = problem.objective.space.point(truth)
    at = problem.evaluate(point)
    calls = lambda: problem.evaluate(point), lambda: differentiate(problem, point, at)
    value, slopes = best_times(*calls, repeats=15, clock=time.process_time)
    # The filter's slopes come with a run of the filter itself. Least squares needs its states first.
    both = slopes if name == "majd-ekf" else value + slopes
    print(f"{name}, {len(point)} parameters: {shown(both)}, or {both / value:.1f} likelihoods of {shown(value)}")


measure("majd-ekf")
measure("majd-nlls")
