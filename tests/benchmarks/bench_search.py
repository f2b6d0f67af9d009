"""Evaluations until within 1 of the optimum's log-likelihood, beside SciPy's differential evolution. Four minutes.

All work on the same objective and box, with the same population size. A run gives up after BUDGET evaluations.
"""

import contextlib
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

from smilecube.calib.estimators.base import Context
from smilecube.calib.likelihood.least_squares import LeastSquares
from smilecube.calib.optimise.objective import Objective
from smilecube.calib.optimise.search import Search, as_given
from smilecube.sim import load_model

sys.path.append(str(Path(__file__).parents[1]))
from support.calibration_panels import quick, small_panel

BUDGET, SEEDS = 20_000, range(3)


class Finished(Exception):
    pass


class Counted(LeastSquares):
    """Ends the search at the goal. Each coordinate of a slope counts as a whole evaluation."""

    calls, goal = 0, -np.inf

    def evaluate(self, panel, values):
        Counted.calls += 1
        if Counted.calls > BUDGET or (found := super().evaluate(panel, values)).value < Counted.goal:
            raise Finished
        return found

    def evaluate_near(self, panel, values, anchor):
        Counted.calls += 1
        return super().evaluate_near(panel, values, anchor)

    def tangents(self, panel, values, at, near):
        Counted.calls += len(near := list(near))
        return super().tangents(panel, values, at, near)


def ours(**options):
    return lambda objective, panel, seed: Search(**options).minimise(
        objective, objective, as_given, panel, Context(seed)
    )


def scipy(objective, panel, seed):
    bounds = [(0, 1)] * len(objective.space.box)
    differential_evolution(lambda x: objective.value(panel, x), bounds, maxiter=BUDGET, popsize=5, tol=0, seed=seed)


def polish(method):
    """From a point up to 5% of the box away from the truth in every coordinate."""

    def descend(objective, panel, seed):
        space = objective.space
        point = space.point(space.model.parameters()) + np.random.default_rng(seed).uniform(-0.05, 0.05, len(space.box))
        context = Context(start=space.values(np.clip(point, 0, 1)))
        Search(polish=method).minimise(objective, objective, as_given, panel, context)

    return descend


def evaluations(method, *problem):
    Counted.calls = 0
    with contextlib.suppress(Finished):
        method(*problem)
        return "stuck"
    return f"{Counted.calls:,}" if Counted.calls <= BUDGET else "over"


METHODS = {
    "SciPy's best1bin": scipy,
    "classic alone": ours(variant="classic", generations=BUDGET, heats=0, steps=0),
    "adaptive alone": ours(generations=BUDGET, heats=0, steps=0),
    "default, with heats": ours(),
    "Nelder-Mead from nearby": polish("nelder_mead"),
    "Gauss-Newton from nearby": polish("gauss_newton"),
}
print(f"Evaluations for {len(SEEDS)} seeds; 'over' is over {BUDGET:,}, and 'stuck' is converged elsewhere")
for name in ("sv10", "svj20", "svj31"):
    model = load_model(name)
    panel, _ = small_panel(model, 6, days=[20, 60, 150, 300], step=0.25)
    space = quick("nlls", model).space()
    plain = Objective(LeastSquares(model), space)
    Counted.goal = Search().minimise(plain, plain, as_given, panel, Context(start=model.parameters())).polish[-1] + 1
    for label, method in METHODS.items():
        counts = "; ".join(evaluations(method, Objective(Counted(model), space), panel, seed) for seed in SEEDS)
        print(f"{name}, {len(space.box)} parameters, {label}: {counts}", flush=True)
