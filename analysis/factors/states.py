"""What the states say: their composition, leverage, local coefficients and persistence (Gruber 2015, 2.3)."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...sim.contracts.matrix_state import from_matrix, to_matrix
from ...sim.contracts.model import Model, check_model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.axes import Axis
from ...sim.helpers.conversion import as_years
from ...sim.helpers.errors import InputError
from ...sim.helpers.states import states_and_axes
from .blocks import blocks, place_of
from .describe import described
from .inputs import variable

LONG_NAMES = {
    "spot_variance": "diffusive variance of returns, a year",
    "first_share": "share of the first component in the diffusive variance",
    "leverage": "correlation of returns with their diffusive variance",
    "intensity": "risk-neutral jumps a year",
    "composition": "difference of the state's eigenvalues over their sum",
    "angle": "angle of the state's leading eigenvector, in radians",
    "factor_variance": "the factor's part of the diffusive variance",
    "kappa": "local rate of mean reversion, a year",
    "xi": "local volatility of variance",
    "rho": "local correlation with the factor's own return shock",
    "lambda1": "local jumps a year for each unit of variance",
    "minimum": "least value",
    "maximum": "greatest value",
    "mean": "mean",
    "median": "median",
    "positive": "share of positive values",
    "deviation": "standard deviation",
    "skewness": "skewness",
    "kurtosis": "kurtosis, 3 for a normal law",
    "autocorrelation": "slope on the date before",
    "half_life": "years in which that autoregression halves a shock",
}
STATISTICS = list(LONG_NAMES)[list(LONG_NAMES).index("minimum") :]


def affine(model: Model) -> Model:
    check_model(model)
    model.require("dynamics", "This")
    return model


def labelled_state(model: Model, state: Any) -> xr.DataArray:
    """Admissible states along `component`. Plain arrays are (component), (date, ...) or (path, date, ...)."""
    names = list(model.components)
    state = _along_components(state, names)
    for block in blocks(state, state.dims[:-1]) if names else ():
        rows = state.variable.isel(block).to_numpy().reshape(-1, len(names))
        # A date that was not fitted has no state, and gets no result.
        if len(known := rows[~np.isnan(rows).any(axis=1)]):
            model.check_state(known)
    return state


def _along_components(state: Any, names: list[str]) -> xr.DataArray:
    """With `component` last, in the model's order. A lazy array stays so."""
    if isinstance(state, dict) and any(isinstance(each, xr.DataArray) for each in state.values()):
        values, axes = states_and_axes(state, names)
        labels = {axis.name: axis.labels for axis in axes if axis.labels is not None}
        state = xr.DataArray(values, labels, [*(axis.name for axis in axes), "component"])
    if isinstance(state, xr.Dataset) and names and set(state) == set(names):
        state = state.to_dataarray("component")
    if isinstance(state, xr.Dataset | xr.DataArray):
        state = variable(state, "The state", "state")
    else:
        state = _named_axes(*states_and_axes(state, names))
    given = list(state.indexes.get("component", names))
    if state.sizes.get("component") != len(names) or set(given) != set(names):
        raise InputError(f"The state must have the components {names}, along its last axis or one called 'component'.")
    if given != names:
        state = state.sel(component=names)
    return state.transpose(..., "component").assign_coords(component=np.array(names, str))


def _named_axes(values: Floats, axes: list[Axis]) -> xr.DataArray:
    if values.ndim > 3:
        raise InputError("A state with more than three axes needs their names. Pass an xarray.DataArray.")
    dims = ("path", "date", "component")[-values.ndim :]
    has_dates = len(axes) == 1 and isinstance(axes[0].labels, pd.DatetimeIndex)
    return xr.DataArray(values, {"date": axes[0].labels.to_numpy()} if has_dates else {}, dims)


def by_state(state: xr.DataArray, measure: Callable[[Floats], Floats], coords: Mapping[str, Any]) -> xr.DataArray:
    """`measure`, which maps states (row, component) to (row, *coords), of labelled states, block by block."""
    outer = state.dims[:-1]
    out = np.full([*state.shape[:-1], *map(len, coords.values())], np.nan)
    for block in blocks(state, outer):
        values = state.variable.isel(block).to_numpy()
        if (known := ~np.isnan(values).any(axis=-1)).any():
            out[place_of(block)][known] = measure(values[known])
    kept = {name: each.variable.compute() for name, each in state.coords.items() if "component" not in each.dims}
    return xr.DataArray(out, kept | dict(coords), (*outer, *coords))


def state_factors(model: Model, state: Any) -> xr.Dataset:
    """What each state says of variance, leverage and jumps (Gruber 2015, 2.18 and 2.27).

    Parameters
    ----------
    model : Model
        An affine model.
    state : array_like, xarray object, pandas object or dict
        States along `component`, or a dataset with `state`. Named components may be in any order. A plain array is
        (component), (date, component) or (path, date, component). A state with NaN gives NaN.

    Returns
    -------
    xarray.Dataset
        Over the state's other dimensions: `spot_variance`, the diffusive variance a year; `first_share`, the first
        component's share of it; `leverage`, its correlation with returns; and `intensity`, the risk-neutral jumps a
        year. A 2 x 2 state adds `composition`, the eigenvalues' difference over their sum, and `angle`, that of the
        leading eigenvector in radians. A ratio is NaN where the variance under it is zero.
    """
    model = affine(model)
    dynamics, polar = model.dynamics(), model.matrix_order == 2
    weights, intensity = dynamics.variance1, dynamics.intensity

    def measure(x: Floats) -> Floats:
        variance = dynamics.variance0 + x @ weights
        own_variance = x @ np.einsum("i,j,ijk->k", weights, weights, dynamics.covariance)
        with np.errstate(divide="ignore", invalid="ignore"):
            leverage = x @ (weights @ dynamics.leverage) / np.sqrt(variance * own_variance)
            columns = [
                variance,
                x[:, :1] @ weights[:1] / variance,
                leverage,
                intensity[0] + x @ intensity[1:],
            ]
            if polar:
                across, along = 2 * x[:, 1], x[:, 0] - x[:, 2]
                columns += [np.hypot(across, along) / variance, np.arctan2(across, along) / 2]
        return np.column_stack(columns)

    names = ["spot_variance", "first_share", "leverage", "intensity"]
    if polar:
        names += ["composition", "angle"]
    return described(by_state(labelled_state(model, state), measure, {"name": names}).to_dataset("name"), LONG_NAMES)


def stochastic_coefficients(model: Model, state: Any) -> xr.Dataset:
    """The eigenvalues of a matrix state as Bates factors with moving coefficients (Gruber 2015, 2.28 to 2.32).

    Parameters
    ----------
    model : Model
        An affine model.
    state : array_like, xarray object, pandas object or dict
        States along `component`, or a dataset with `state`. Named components may be in any order. A plain array is
        (component), (date, component) or (path, date, component). A state with NaN gives NaN.

    Returns
    -------
    xarray.Dataset
        Over the state's other dimensions and `factor`, the largest eigenvalue first: `factor_variance`, a year, and
        `kappa`, `xi`, `rho` and `lambda1`. These mean what they do in `bates`, whose own factors keep their order and
        leave them constant.
    """
    model = affine(model)
    dynamics, order = model.dynamics(), model.matrix_order
    count = order or len(model.components)

    def measure(x: Floats) -> Floats:
        # `unit` is the state that holds one unit of a factor alone, and `reader` reads that factor off any state.
        if order:
            vectors = np.linalg.eigh(to_matrix(x))[1][:, :, ::-1].transpose(0, 2, 1)
            unit = from_matrix(vectors[..., :, None] * vectors[..., None, :])
            reader = unit * from_matrix(2 - np.eye(order))
        else:
            unit = reader = np.broadcast_to(np.eye(count), (len(x), count, count))
        xi = np.sqrt(np.einsum("rfi,rfj,ijk,rfk->rf", reader, reader, dynamics.covariance, unit).clip(min=0))
        kappa = -np.einsum("rfi,ij,rfj->rf", reader, dynamics.drift1, unit)
        rho = np.einsum("rfi,ij,rfj->rf", reader, dynamics.leverage, unit) / np.where(xi > 0, xi, np.nan)
        return np.stack([np.einsum("rfi,ri->rf", reader, x), kappa, xi, rho, unit @ dynamics.intensity[1:]], axis=-1)

    coords = {"factor": np.arange(count), "name": ["factor_variance", "kappa", "xi", "rho", "lambda1"]}
    return described(by_state(labelled_state(model, state), measure, coords).to_dataset("name"), LONG_NAMES)


def state_summary(state: xr.DataArray) -> xr.Dataset:
    """Moments and half-lives of series over their dates (Gruber 2015, Table B.6).

    Parameters
    ----------
    state : xarray.DataArray
        States or any other series, along `date`, with four dates or more and the coordinate `time` in years.

    Returns
    -------
    xarray.Dataset
        Over the other dimensions: `minimum`, `maximum`, `mean`, `median`, `positive` (a share), `deviation`,
        `skewness`, `kurtosis` (3 for a normal law), `autocorrelation` (the slope on the date before) and `half_life`,
        in years. That is infinite for a series that does not revert.
    """
    state = variable(state, "The state", "state")
    if "time" not in state.coords or state.sizes.get("date", 0) < 4:
        raise InputError("A summary needs the states of four dates or more, with the coordinate 'time' in years.")
    step = float(np.diff(as_years("time", state["time"])).mean())

    def summarise(series: Floats) -> Floats:
        known = series[np.isfinite(series)]
        pairs = np.isfinite(series[1:] + series[:-1])
        if pairs.sum() < 3:
            return np.full(len(STATISTICS), np.nan)
        before, after = series[:-1][pairs] - series[:-1][pairs].mean(), series[1:][pairs]
        with np.errstate(divide="ignore", invalid="ignore"):
            standard = (known - known.mean()) / known.std()
            slope = before @ after / (before @ before)
            half_life = np.inf if slope >= 1 else -step * np.log(2) / np.log(np.maximum(slope, 0))
        spread = [known.min(), known.max(), known.mean(), np.median(known), np.mean(known > 0), known.std(ddof=1)]
        return np.array([*spread, np.mean(standard**3), np.mean(standard**4), slope, half_life])

    series = state.transpose(..., "date")
    out = np.empty((*series.shape[:-1], len(STATISTICS)))
    for block in blocks(series, series.dims[:-1]):
        out[place_of(block)] = np.apply_along_axis(summarise, -1, series.variable.isel(block).to_numpy())
    coords = {name: each.variable for name, each in series.coords.items() if "date" not in each.dims}
    found = xr.DataArray(out, coords | {"name": STATISTICS}, (*series.dims[:-1], "name"))
    return described(found.to_dataset("name"), LONG_NAMES)


def model_half_lives(model: Model, physical: Mapping[str, Any] | None = None) -> xr.DataArray:
    """How long each mode of the state's drift takes to halve a shock.

    Parameters
    ----------
    model : Model
        An affine model.
    physical : mapping, optional
        What differs under the physical measure. Without it, the drift is the risk-neutral one.

    Returns
    -------
    xarray.DataArray
        Years, along `mode`, the longest first. Infinite for a mode that does not revert.
    """
    rates = np.sort(-np.linalg.eigvals(affine(model).dynamics(physical).drift1).real)
    lives = np.divide(np.log(2), rates, out=np.full(len(rates), np.inf), where=rates > 0)
    return xr.DataArray(lives, dims="mode", name="half_life", attrs={"long_name": "half-life of a mode, in years"})
