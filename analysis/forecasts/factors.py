"""Which part of the state forecasts: each factor alone, and without the fast one (Gruber 2015, Figures 3.10, B.5)."""

import numpy as np
import xarray as xr

from ...sim.contracts.model import Model
from .windows import first_test_position


def factor_predictors(model: Model, state: xr.DataArray, split: object) -> dict[str, xr.Dataset]:
    """Sets of predictors by name. The regression that takes the fast factor out sees the training dates alone."""
    factors = state.to_dataset("component")
    sets = {str(name): factors[[name]] for name in factors}
    dynamics = model.dynamics()
    fast = model.components[int(np.argmax(np.where(dynamics.variance1 > 0, -dynamics.drift1.diagonal(), -np.inf)))]
    training = factors.isel(date=slice(first_test_position(state["date"].to_numpy(), split))).dropna("date")
    centred = training - training.mean()
    for name in (each for each in model.components if each != fast):
        slope = (centred[name] * centred[fast]).sum() / (centred[fast] ** 2).sum().clip(min=1e-300)
        sets[f"{name} without {fast}"] = (factors[name] - slope * factors[fast]).to_dataset(name=name)
    return sets | {"all": factors}
