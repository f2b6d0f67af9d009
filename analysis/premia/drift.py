"""The state's physical drift from its fitted path, for estimators that see risk-neutral prices alone."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from ...calib.likelihood.mean_targeting import mean_penalty, moves_every_mean
from ...calib.optimise.space import Space
from ...sim.arrays import Floats
from ...sim.errors import InputError
from ...sim.models.base import AffineModel, Model
from ..factors.states import affine, labelled_state

# Steps are weighted as if the state were this share of its mean higher, or dates near zero would decide everything.
CUSHION = 0.25
STEPS_A_PARAMETER = 3
TREND = 4.0  # In standard errors. A path whose mean step is larger is still on its way to the long-run mean.


def physical_drift(model: Model, state: xr.DataArray) -> dict[str, Any]:
    """The `physical` mapping whose exact conditional mean predicts each state best from the one before.

    It is weighted least squares within the search box, among the drifts that keep the two measures equivalent, and
    tied to the states' own mean unless they have a clear trend.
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
    before, after, gaps = known.to_numpy()[:-1], known.to_numpy()[1:], np.diff(known["time"]).round(12)
    whiten = _weights(model, before, after, gaps)

    start = model.physical_parameters()
    box = {label: (min(low, start[label]), max(high, start[label])) for label, (low, high) in box.items()}
    space = Space(model, box, model.parameters(), frozenset(box))
    targeted = moves_every_mean(model, box) and not _trends(after - before)

    def physical(point: Floats) -> dict[str, Any]:
        values = space.values(point)
        return model.physical_from({label: values[label] for label in box})

    def residuals(point: Floats) -> Floats:
        try:
            constant, slope, *_ = model.dynamics(physical(point)).transition(gaps)
        except InputError:
            return np.full(after.size + after.shape[1], 1e6)
        surprises = after - constant - np.einsum("dij,dj->di", slope, before)
        mean = mean_penalty(surprises, after - before)[1] if targeted else np.zeros(after.shape[1])
        return np.append(np.einsum("di,dij->dj", surprises, whiten), mean)

    # The default method crawls if a coordinate is held on its bound.
    return physical(least_squares(residuals, space.point(start), bounds=(0, 1), x_scale="jac", method="dogbox").x)


def _trends(moves: Floats) -> bool:
    return bool(np.any(np.abs(moves.mean(axis=0)) * np.sqrt(len(moves)) > TREND * moves.std(axis=0)))


def _weights(model: AffineModel, before: Floats, after: Floats, gaps: Floats) -> Floats:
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
