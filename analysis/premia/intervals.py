"""Intervals for the mean premia, from the errors of the physical drift and of the jump ratio."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...calib.inference.long_run import FEWEST_DATES, long_run
from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ..factors.describe import described
from .drift import drift_influence
from .jump_ratio import RATIO_STEP, PhysicalAt
from .term_structure import PARTS, premium_loadings

LONG_NAMES = {
    "mean": "premium at the mean state, a year",
    "drift_lower": "lower end of its 95% interval from the physical drift's error alone",
    "drift_upper": "upper end of that interval",
    "lower": "lower end of its 95% interval from the errors of the drift and of the jump ratio",
    "upper": "upper end of that interval",
}


def premium_intervals(
    model: Model,
    physical: Mapping[str, Any],
    state: xr.DataArray,
    tau: Any,
    drift_states: xr.DataArray | None,
    ratios: tuple[float, float] | None = None,
    physical_at: PhysicalAt | None = None,
) -> xr.Dataset:
    """By (part, maturity), for the mean premium over the dates of `state`.

    `drift_states` are those from which the drift was estimated, and `ratios` the ends of an estimated jump ratio's
    interval. What is None is known, and so are the risk-neutral parameters, which quotes determine far better.
    `physical_at` gives the physical measure at another ratio, if more than the ratio changes.
    """
    at = np.append(1, state.mean("date").transpose("component"))

    def means(changes: Mapping[str, Any]) -> Floats:
        loadings = premium_loadings(model, {**physical, **changes} or None, tau)
        return np.array([loadings[part].to_numpy() @ at for part in PARTS]).ravel()

    mean = means({})
    reach = below = above = np.zeros_like(mean)
    if drift_states is not None and model.physical_box():
        enough = len(drift_states.dropna("date")) > FEWEST_DATES
        reach = long_run(drift_influence(model, physical, drift_states, means)).reach() if enough else mean * np.nan
    if ratios is not None:
        if model.dynamics().state_jumps:  # Along the tangent, as an end may be so high that the state would explode.
            ratio = physical["jump_ratio"]
            ends = (ratio, ratio + RATIO_STEP)
            here, near = (means(physical_at(each) if physical_at else {"jump_ratio": each}) for each in ends)
            moved = np.outer(np.subtract(ratios, ratio), (near - here) / RATIO_STEP)
        else:
            moved = np.array([means({"jump_ratio": ratio}) - mean for ratio in ratios])
        below, above = moved.min(axis=0), moved.max(axis=0)
    found = mean, mean - reach, mean + reach, mean - np.hypot(reach, below), mean + np.hypot(reach, above)
    variables = {
        name: (("part", "maturity"), values.reshape(len(PARTS), -1))
        for name, values in zip(LONG_NAMES, found, strict=True)
    }
    return described(xr.Dataset(variables, {"part": list(PARTS), "maturity": np.asarray(tau)}), LONG_NAMES)
