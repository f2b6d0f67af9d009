"""Simulated paths of any model, as a labelled dataset."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..contracts.model import Model, check_model
from ..contracts.request import PathRequest
from ..helpers.arrays import Duration, Floats, StateLike, YearsLike
from ..helpers.conversion import as_float, as_whole, as_years
from ..helpers.errors import InputError
from ..helpers.states import as_states
from .equity_premium import paths_with_premium
from .grid import step_grid

if TYPE_CHECKING:
    import xarray as xr


def simulate(
    model: Model,
    state: StateLike | None,
    times: YearsLike,
    paths: int = 1000,
    dt: Duration = 1 / 252,
    seed: int = 0,
    scheme: str = "euler",
    physical: Mapping[str, Any] | None = None,
    first: int = 0,
) -> "xr.Dataset":
    """Paths of the price and the state.

    Parameters
    ----------
    model : Model
        A model with paths.
    state : array_like, (n,), or None
        The entries of `model.components` at time zero, in that order or by name. None is the long-run state.
    times : array_like, (T,)
        When the paths are kept, in years or as durations, increasing from zero on.
    paths : int
        How many to draw.
    dt : float or duration
        The longest step, in years.
    seed : int
        A path of a seed is the same in whichever call it is drawn.
    scheme : {"euler", "qe"}
        Euler's steps, or Andersen's quadratic-exponential ones, if the model has them.
    physical : mapping, optional
        What differs under the physical measure. Without it, paths are risk-neutral.
    first : int
        The number of the first path.

    Returns
    -------
    xarray.Dataset
        `log_return(path, time)`, which is log(S/F), and `state(path, time, component)`. `time` is in years.
    """
    import xarray as xr

    paths = as_whole("paths", paths, 1)
    seed = as_whole("seed", seed, 0)
    first = as_whole("first", first, 0)
    check_model(model)
    if dt is None or isinstance(dt, str):
        raise InputError(f"The step dt is {dt!r}. Give a positive number of years, such as 1/252.")
    kept = as_years("times", times).copy()
    request = PathRequest(kept, as_float("dt", dt, years=True), paths, seed, first, scheme, physical)
    step_grid(request)
    log_return, states = paths_with_premium(model, starting_state(model, state, physical), request)
    return xr.Dataset(
        {
            "log_return": (("path", "time"), log_return, {"long_name": "log of the price over its forward"}),
            "state": (("path", "time", "component"), states, {"long_name": "state of the model"}),
        },
        coords={
            "path": np.arange(first, first + paths),
            "time": ("time", kept, {"units": "years"}),
            "component": np.array(model.components, dtype=str),
        },
    )


def starting_state(model: Model, state: StateLike | None, physical: Mapping[str, Any] | None) -> Floats:
    """One admissible state: the given one, or else the long-run state."""
    if state is None:
        return model.long_run_state(physical)
    start = as_states(state, model.components).copy()
    if start.shape != (len(model.components),):
        wanted = f"one value for each of {', '.join(model.components)}" if model.components else "an empty list"
        raise InputError(f"The starting state has the shape {start.shape}. Give {wanted}.")
    model.check_state(start)
    return start
