"""Local descents as the search uses them: past the cube's own obstacles, and many side by side."""

from functools import partial

import numpy as np

from ...sim.helpers.arrays import Floats
from ..panel import Panel
from .gauss_newton import GaussNewton
from .journal import Journal, State
from .nelder_mead import NelderMead
from .objective import Objective, PanelProblem
from .problem import value_of

HEAT_STEPS = 60
HEATS_AT_ONCE = 32  # On workers, between two saves. It does not affect the result.
LEAST_GAIN = 0.01  # For which it is worth leaving a corner.
MOST_LEGS = 3  # How often a descent starts again beyond a mirror or a corner.


def descend(
    method: GaussNewton | NelderMead, problem: PanelProblem, journal: Journal, stage: str, start: Floats
) -> State:
    """Go on where only the cube, and not the model, holds the descent: at a mirror, a closed corner or a cliff."""
    space, end = problem.objective.space, method.run(journal, stage, start)
    for leg in range(MOST_LEGS if end["values"][-1] < np.inf else 0):
        point, value = np.array(end["point"]), end["values"][-1]
        onward = space.mirror(point)
        if onward is None:
            onward = _exit(problem, point, value)
        if onward is None or not (beyond := method.run(journal, f"{stage}_{leg}", onward))["values"][-1] < value:
            break
        end = joined(end, beyond)
    # A cliff's edge has no slopes, and so no standard errors. An optimum beyond it serves, even if it fits worse.
    if end["values"][-1] < np.inf and (onward := space.over_the_cliff(np.array(end["point"]))) is not None:
        beyond = method.run(journal, f"{stage}_cliff", onward)
        if beyond["values"][-1] < np.inf and space.over_the_cliff(np.array(beyond["point"])) is None:
            return joined(end, beyond)
    return end


def _exit(problem: PanelProblem, point: Floats, value: float) -> Floats | None:
    """A way out of a closed corner.

    The room in a closed coordinate grows as the root of the step that opens it. So the exits may both be worse than
    the corner while a point between them and the corner is better, which the parabola through the three shows.
    """
    exits = problem.objective.space.exits(point)
    for pair in zip(exits[::2], exits[1::2], strict=True):
        low, high = (value_of(problem.evaluate(each)) - value for each in pair)
        if min(low, high) < 0 or (low + high < np.inf and (high - low) ** 2 > 8 * LEAST_GAIN * (low + high)):
            return pair[1] if high < low else pair[0]
    return None


def joined(first: State, second: State) -> State:
    """One descent from two, of which the second began where the first ended."""
    return second | {"values": np.append(first["values"], second["values"][1:])}


def short_descents(problem: PanelProblem, starts: Floats, journal: Journal, stage: str) -> tuple[Floats, Floats]:
    """Where a short descent from each start ends, and its value. Each is one task for a worker."""
    context, heat = problem.context, partial(_heat, problem.objective)

    def step(state: State) -> State:
        batch = starts[len(state["values"]) :][: HEATS_AT_ONCE if context.map else 1]
        points, values = zip(*context.evaluate(heat, problem.panel, list(batch)), strict=True)
        state = {"points": np.vstack([state["points"], *points]), "values": np.append(state["values"], values)}
        return state | {"done": len(state["values"]) == len(starts)}

    def describe(state: State) -> str:
        best = f": best {state['values'].min():.2f}" if len(state["values"]) else ""
        return f"{len(state['values'])} of {len(starts)} {stage}{best}"

    ends = journal.run(stage, lambda: {"points": starts[:0], "values": np.empty(0), "done": False}, step, describe)
    return ends["points"], ends["values"]


def _heat(objective: Objective, panel: Panel, start: Floats) -> tuple[Floats, float]:
    problem = PanelProblem(objective, panel)
    end = descend(GaussNewton(problem, HEAT_STEPS, 0.05), problem, Journal(), "heat", start)
    return end["point"], end["values"][-1]
