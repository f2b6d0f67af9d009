"""The simplex polish of Gruber (2015), by SciPy, in legs between which it can be saved."""

import numpy as np

from ...sim.helpers.arrays import Floats
from .gauss_newton import describe_polish
from .journal import Journal, State
from .problem import Problem, value_of

EDGE = 0.02  # Of a fresh simplex.
LEG = 20  # Iterations for each dimension.


class NelderMead:
    def __init__(self, problem: Problem, iterations: int, tolerance: float = 1e-3) -> None:
        """At most `iterations` legs. It has converged when a fresh simplex gains less than `tolerance`."""
        self._problem, self._legs, self._tolerance = problem, iterations, tolerance

    def run(self, journal: Journal, stage: str, start: Floats) -> State:
        """The last `point`, whether it has `converged`, and the `values` from the start's on."""
        return journal.run(stage, lambda: self._begin(start), self._step, describe_polish)

    def _value(self, point: Floats) -> float:
        return value_of(self._problem.evaluate(_fold(point)))

    def _begin(self, start: Floats) -> State:
        value = self._value(start)
        return {
            "point": start,
            "values": np.array([value]),
            "simplex": _simplex(start),
            "restarted_at": value,
            "converged": False,
            "done": value == np.inf or not self._legs or not len(start),
        }

    def _step(self, state: State) -> State:
        from scipy.optimize import minimize

        dimension = self._problem.dimension
        options = {
            "initial_simplex": state["simplex"],
            "maxiter": LEG * dimension,
            "fatol": self._tolerance / 10,
            "xatol": np.inf,
            "adaptive": dimension > 2,
        }
        result = minimize(self._value, state["simplex"][0], method="Nelder-Mead", options=options)
        point, values = _fold(result.x), np.append(state["values"], result.fun)
        state = state | {"point": point, "values": values, "simplex": result.final_simplex[0]}
        if result.success:
            # A simplex can collapse away from the minimum, so only a fresh one that finds nothing is believed.
            converged = state["restarted_at"] - result.fun < self._tolerance
            state |= {"simplex": _simplex(point), "restarted_at": result.fun, "converged": converged}
        return state | {"done": bool(state["converged"]) or len(values) > self._legs}


def _simplex(point: Floats) -> Floats:
    return np.vstack([point, point + np.diag(np.where(point + EDGE > 1, -EDGE, EDGE))])


def _fold(point: Floats) -> Floats:
    """Reflect into the cube. Clipping would flatten the simplex against a face, which it could not leave."""
    outside = np.abs(point) % 2
    return np.where(outside > 1, 2 - outside, outside)
