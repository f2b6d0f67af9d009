"""Simulated paths of any model, as a labelled dataset."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..contracts.model import Model, check_model
from ..contracts.request import PathRequest
from ..helpers.arrays import Floats
from ..helpers.conversion import as_numbers
from ..helpers.errors import InputError
from .grid import step_grid

if TYPE_CHECKING:
    import xarray as xr


def simulate(
    model: Model,
    state: ArrayLike | None,
    times: ArrayLike,
    paths: int = 1000,
    dt: float = 1 / 252,
    seed: int = 0,
    scheme: str = "euler",
    physical: Mapping[str, Any] | None = None,
    first: int = 0,
) -> "xr.Dataset":
    """`log_return(path, time)`, which is log(S/F), and `state(path, time, component)`, kept at `times` only.

    Paths start from `state` at time zero, or from the long-run state if it is None, and take steps of at most `dt`
    years. `physical` holds what differs under the physical measure. Paths are numbered from `first`, and a path of
    a seed is the same in whichever call it is drawn.
    """
    import xarray as xr

    for name, value, least in (("paths", paths, 1), ("seed", seed, 0), ("first", first, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"'{name}' is {value!r}. Give a whole number, {least} or more.")
    check_model(model)
    if not isinstance(dt, Real):
        raise InputError(f"The step dt is {dt!r}. Give a positive number of years, such as 1/252.")
    kept = as_numbers("times", times).copy()
    request = PathRequest(kept, float(dt), int(paths), int(seed), int(first), scheme, physical)
    step_grid(request)
    log_return, states = model.sample_paths(starting_state(model, state, physical), request)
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


def starting_state(model: Model, state: ArrayLike | None, physical: Mapping[str, Any] | None) -> Floats:
    """One admissible state: the given one, or else the long-run state."""
    if state is None:
        return model.long_run_state(physical)
    start = as_numbers("state", state).copy()
    if start.shape != (len(model.components),):
        wanted = f"one value for each of {', '.join(model.components)}" if model.components else "an empty list"
        raise InputError(f"The starting state has the shape {start.shape}. Give {wanted}.")
    model.check_state(start)
    return start
