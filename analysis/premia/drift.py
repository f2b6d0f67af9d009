"""The state's physical drift from its fitted path, for estimators that see risk-neutral prices alone."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from ...calib.likelihood.mean_targeting import mean_penalty, moves_every_mean
from ...calib.optimise.space import Space
from ...sim.arrays import Floats
from ...sim.errors import InputError
from ...sim.models.base import Model
from ..factors.states import affine, labelled_state

# Steps are weighted as if the state were this share of its mean higher, or dates near zero would decide everything.
CUSHION = 0.25
STEPS_A_PARAMETER = 3


def physical_drift(model: Model, state: xr.DataArray) -> dict[str, Any]:
    """The `physical` mapping whose exact conditional mean predicts each state best from the one before.

    It is weighted least squares within the search box, among the drifts that keep the two measures equivalent, and
    tied to the states' own mean.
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
    *_, constant, slope = model.dynamics().transition(gaps)
    covariance = constant + np.einsum("dijk,dk->dij", slope, before + CUSHION * before.mean(axis=0))
    variances, axes = np.linalg.eigh(covariance)
    whiten = axes / np.sqrt(np.maximum(variances, 1e-6 * variances[:, -1:] + 1e-300))[:, None]

    start = model.physical_parameters()
    box = {label: (min(low, start[label]), max(high, start[label])) for label, (low, high) in box.items()}
    space, targeted = Space(model, box, model.parameters(), frozenset(box)), moves_every_mean(model, box)

    def physical(point: Floats) -> dict[str, Any]:
        values = space.values(point)
        return model.physical_from({label: values[label] for label in box})

    def residuals(point: Floats) -> Floats:
        try:
            constant, slope, *_ = model.dynamics(physical(point)).transition(gaps)
        except InputError:
            return np.full(after.size + after.shape[1], 1e6)
        surprises = after - constant - np.einsum("dij,dj->di", slope, before)
        mean = mean_penalty(surprises)[1] if targeted else np.zeros(after.shape[1])
        return np.append(np.einsum("di,dij->dj", surprises, whiten), mean)

    return physical(least_squares(residuals, space.point(start), bounds=(0, 1), x_scale="jac").x)
