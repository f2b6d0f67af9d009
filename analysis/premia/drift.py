"""The state's physical drift from its fitted path, for estimators that see risk-neutral prices alone."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from ...calib.likelihood.mean_targeting import mean_penalty, moves_every_mean
from ...calib.optimise.space import Space
from ...calib.optimise.uncertainty import FLAT_CURVATURE
from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError
from ..factors.states import affine, labelled_state

# Steps are weighted as if the state were this share of its mean higher, or dates near zero would decide everything.
CUSHION = 0.25
STEPS_A_PARAMETER = 3
TREND = 4.0  # In standard errors. A path whose mean step is larger is still on its way to the long-run mean.
_STEP = 1e-6  # Of finite differences in the unit cube.


def physical_drift(model: Model, state: xr.DataArray, jump_ratio: float = 1.0) -> dict[str, Any]:
    """The physical drift whose exact conditional mean predicts each state best from the one before.

    It is weighted least squares within the search box, among the drifts that keep the two measures equivalent, and
    tied to the states' own mean unless they have a clear trend.

    Parameters
    ----------
    model
        One with affine dynamics.
    state
        One path, (date, component), with the coordinate `time` in years. Dates with NaN are left out.
    jump_ratio
        The physical jump intensity over the risk-neutral one. It matters only if the jumps move the state.

    Returns
    -------
    dict
        The drift's parameters, as a `physical` mapping.
    """
    model, state = affine(model), labelled_state(model, state)
    if state.dims != ("date", "component") or "time" not in state.coords:
        raise InputError("The drift needs one path of states, over 'date' and with the coordinate 'time' in years.")
    known, box = state.dropna("date"), model.physical_box()
    if len(known) <= STEPS_A_PARAMETER * len(box):
        raise InputError(
            f"{len(known)} dates cannot determine the {len(box)} parameters of the physical drift. "
            "Give more dates, or give the drift in [physical]."
        )
    if not box:
        return {}
    problem = _Steps(model, known, jump_ratio)
    start = problem.space.point(model.physical_parameters())
    # The default method crawls if a coordinate is held on its bound.
    return problem.physical(least_squares(problem.residuals, start, bounds=(0, 1), x_scale="jac", method="dogbox").x)


def drift_influence(
    model: Model, physical: Mapping[str, Any], state: xr.DataArray, effect: Callable[[Mapping[str, Any]], Floats]
) -> Floats:
    """(step, entry): a series whose mean is the error that an estimated drift puts into `effect`, to first order.

    It is that of `physical_drift` on these states. A filter, which sees them almost exactly, has no more to go on.
    """
    problem = _Steps(model, labelled_state(model, state).dropna("date"), physical.get("jump_ratio", 1.0))
    point = problem.space.point(model.physical_parameters(physical))

    def measured(at: Floats) -> list[Floats]:
        return [*problem.evaluate(at), effect(problem.physical(at))]

    steps, base = np.diag(np.where(point > 0.5, -_STEP, _STEP)), measured(point)
    moved = [measured(point + step) for step in steps]
    scores, jacobian, slopes = (
        (np.array([each[i] for each in moved]) - base[i]) / steps.sum(axis=1)[:, None] for i in range(3)
    )
    hessian = jacobian @ jacobian.T + FLAT_CURVATURE * np.eye(len(point))
    return -scores.shape[1] * scores.T @ np.linalg.solve(hessian, slopes)


class _Steps:
    """The least-squares problem of predicting each state from the one before."""

    def __init__(self, model: Model, known: xr.DataArray, jump_ratio: float) -> None:
        self.ratio = {"jump_ratio": jump_ratio} if model.dynamics().state_jumps else {}
        self.model, start = model, model.physical_parameters()
        self.before, self.after = known.to_numpy()[:-1], known.to_numpy()[1:]
        self.gaps = np.diff(known["time"]).round(12)
        self.whiten = _weights(model, self.before, self.after, self.gaps)
        box = {key: (min(low, start[key]), max(high, start[key])) for key, (low, high) in model.physical_box().items()}
        self.space = Space(model, box, model.parameters(), frozenset(box))
        self.targeted = moves_every_mean(model, box) and not _trends(self.after - self.before)

    def physical(self, point: Floats) -> dict[str, Any]:
        values = self.space.values(point)
        return self.model.physical_from({label: values[label] for label in self.space.box})

    def evaluate(self, point: Floats) -> tuple[Floats, Floats]:
        """Each step's term of the objective, and the residuals."""
        constant, slope, *_ = self.model.dynamics(self.physical(point) | self.ratio).transition(self.gaps)
        surprises = self.after - constant - np.einsum("dij,dj->di", slope, self.before)
        penalty, mean = mean_penalty(surprises, self.after - self.before)
        whitened = np.einsum("di,dij->dj", surprises, self.whiten)
        if not self.targeted:
            penalty, mean = np.zeros_like(penalty), np.zeros_like(mean)
        return (whitened**2).sum(axis=1) / 2 + penalty, np.append(whitened, mean)

    def residuals(self, point: Floats) -> Floats:
        try:
            return self.evaluate(point)[1]
        except InputError:
            return np.full(self.after.size + self.after.shape[1], 1e6)


def _trends(moves: Floats) -> bool:
    return bool(np.any(np.abs(moves.mean(axis=0)) * np.sqrt(len(moves)) > TREND * moves.std(axis=0)))


def _weights(model: Model, before: Floats, after: Floats, gaps: Floats) -> Floats:
    """Matrices (date, component, component) that give the steps a unit covariance.

    The model says only how each component's variance changes with the state. The size and correlation are the path's
    own: a model that misfits may all but forbid moves that the states make, and those would then decide everything.
    """
    mean0, mean1, covariance0, covariance1 = model.dynamics().transition(gaps)
    raised = before + CUSHION * before.mean(axis=0)
    variance = np.einsum("dii->di", covariance0) + np.einsum("diik,dk->di", covariance1, raised)
    scale = 1 / np.sqrt(np.maximum(variance, 1e-6 * variance.mean(axis=0) + 1e-300))
    steps = scale * (after - mean0 - np.einsum("dij,dj->di", mean1, before))
    size = np.maximum(np.sqrt(np.mean(steps**2, axis=0)), 1e-6)
    variances, axes = np.linalg.eigh((steps / size).T @ (steps / size) / len(steps))
    return (scale / size)[:, :, None] * axes / np.sqrt(np.maximum(variances, 1e-3))
