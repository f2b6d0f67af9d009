"""A model's own surface factors, and the pairs of skew and term structure that it can reach (Gruber 2015, 2.3.2)."""

from itertools import combinations
from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy.spatial import ConvexHull

from ...sim.contracts.matrix_state import from_matrix
from ...sim.contracts.model import Model
from ...sim.helpers.arrays import Floats
from ...sim.helpers.conversion import as_float, as_numbers, is_whole
from ...sim.helpers.errors import InputError, suggest
from ...sim.pricing.prices import implied_vols
from .describe import described
from .states import affine, by_state, labelled_state
from .surface import DELTA_NAMES, FACTOR_DELTAS, FACTOR_MATURITIES, delta_scores, differences

# The maturities at which A.2.1 takes the skew and the term structure.
LIMIT_MATURITIES = {"short": (0.25 / 12, 0.25 / 12), "long": (0.5, 1.0)}
COMPOSITIONS = np.array([1.0, 0.75, 0.5, 0.25])
LONG_NAMES = {
    "skew": "skew of the model's surface",
    "term_structure": "term structure of the model's surface, a year",
    "state": "the state that gives them",
    "dates": "number of dates near the level",
    "inside": "share of those dates inside the feasible set",
}


def model_factors(model: Model, state: Any) -> xr.Dataset:
    """The factors of `surface_factors` by delta, from the model's exact prices at each state.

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
        `level`, `skew`, `term_structure`, `long_skew` and `skew_term_structure`, over the state's other dimensions.
    """
    model = affine(model)
    found = by_state(labelled_state(model, state), lambda x: _factors(model, x), {"name": list(DELTA_NAMES)})
    return described(found.to_dataset("name"), DELTA_NAMES)


def feasible_set(
    model: Model, levels: Any = (0.1, 0.2, 0.3), measure: Literal["delta", "short", "long"] = "delta", points: int = 36
) -> xr.Dataset:
    """Skew and term structure over the states of each volatility level: round the boundary, and on rings inside it.

    Parameters
    ----------
    model : Model
        An affine model.
    levels : array_like, (L,)
        Volatilities a year, as decimals.
    measure : {"delta", "short", "long"}
        With "delta", level and slopes are the factors of `surface_factors`, so data can be laid over them. With the
        others, the level is the spot volatility and the slopes are the derivatives of Gruber (2015, A.2.1): at a
        quarter of a month, or the skew at six months and the term structure to a year.
    points : int
        About how many states lie on each ring, 3 or more.

    Returns
    -------
    xarray.Dataset
        `skew` and `term_structure` over (level, composition, point), and the `state` that gives them, which adds
        `component`. `composition` is 1 on the boundary. A state that cannot be scaled down to the level is NaN.
    """
    model = affine(model)
    if measure not in (choices := ("delta", *LIMIT_MATURITIES)):
        raise InputError(f"Unknown measure '{measure}'. {suggest(measure, choices)}")
    levels = as_numbers("levels", levels).copy()
    are_volatilities = levels.ndim == 1 and np.all((levels > 0) & (levels < 5))
    if not model.components or not are_volatilities or not is_whole(points) or points < 3:
        raise InputError("A feasible set needs a model with a state, levels such as 0.2, and at least 3 points.")
    edge = _boundary(model, points)
    shapes = edge.mean(axis=0) + COMPOSITIONS[:, None, None] * (edge - edge.mean(axis=0))
    shape = (len(levels), *shapes.shape)
    level = np.repeat(levels, shapes[..., 0].size)
    unit = np.broadcast_to(shapes, shape).reshape(len(level), -1)
    if measure == "delta":
        state = unit * _scale_to_level(model, unit, level)[:, None]
        slopes = np.full((len(state), 2), np.nan)
        if (reached := np.isfinite(state[:, 0])).any():
            slopes[reached] = _factors(model, state[reached])[:, 1:3]
    else:
        state = unit * level[:, None] ** 2
        slopes = _derivatives(model, state, level, *LIMIT_MATURITIES[measure])
    dims = ("level", "composition", "point")
    variables = {
        "skew": (dims, slopes[:, 0].reshape(shape[:-1])),
        "term_structure": (dims, slopes[:, 1].reshape(shape[:-1])),
        "state": ((*dims, "component"), state.reshape(shape)),
    }
    coords = {"level": levels, "composition": COMPOSITIONS, "component": list(model.components)}
    return described(xr.Dataset(variables, coords), LONG_NAMES)


def near_level(factors: xr.Dataset, level: float, band: float = 0.05) -> Floats:
    """(term structure, skew) of the dates whose level is within the share `band` of `level`."""
    pairs = _pairs(factors)
    return pairs[(np.abs(factors["level"].to_numpy().ravel() / level - 1) <= band) & np.isfinite(pairs).all(axis=1)]


def outline(feasible: xr.Dataset) -> Floats:
    """The corners (term structure, skew), anticlockwise, of the convex hull of one level's feasible set."""
    pairs = _pairs(feasible)
    pairs = np.unique(pairs[np.isfinite(pairs).all(axis=1)], axis=0)
    if len(pairs) < 3 or np.linalg.matrix_rank(pairs - pairs.mean(axis=0), tol=1e-7) < 2:
        return pairs[[0, -1]] if len(pairs) else pairs
    return pairs[ConvexHull(pairs).vertices]


def feasible_share(feasible: xr.Dataset, factors: xr.Dataset, band: float = 0.05) -> xr.Dataset:
    """How many observed dates lie inside a model's feasible set.

    Parameters
    ----------
    feasible : xarray.Dataset
        From `feasible_set`, by delta.
    factors : xarray.Dataset
        From `surface_factors`, by delta.
    band : float
        A date is near a level if its own is within this share of it.

    Returns
    -------
    xarray.Dataset
        `dates(level)`, the number near each level, and `inside(level)`, the share of those within the set's convex
        hull, or NaN if there are none.
    """
    band = as_float("band", band)
    if not band > 0:
        raise InputError(f"'band' is {band}. Give a share of the level above zero, such as 0.05.")
    factors = factors.transpose(*factors["level"].dims, ...)
    dates, shares = [], []
    for level in feasible["level"].to_numpy():
        data, corners = near_level(factors, level, band), outline(feasible.sel(level=level))
        side, offset = np.roll(corners, -1, axis=0) - corners, data[:, None] - corners
        inside = (side[:, 0] * offset[..., 1] > side[:, 1] * offset[..., 0]).all(axis=1) & (len(corners) > 2)
        dates.append(len(data))
        shares.append(inside.mean() if len(data) else np.nan)
    variables = {"dates": ("level", dates), "inside": ("level", shares)}
    return described(xr.Dataset(variables, {"level": feasible["level"]}), LONG_NAMES)


def _pairs(factors: xr.Dataset) -> Floats:
    return np.column_stack([factors[name].to_numpy().ravel() for name in ("term_structure", "skew")])


def _boundary(model: Model, points: int) -> Floats:
    """States of unit variance: of rank one for a matrix, and mixtures of two for independent factors."""
    axes = np.eye(model.matrix_order or len(model.components))
    if len(axes) == 1:
        return axes
    if model.matrix_order > 2:
        raise InputError("Feasible sets are drawn for independent factors and for 2 x 2 states.")
    if model.matrix_order:
        angle = np.pi * (np.arange(points) / points - 0.5)
        vector = np.column_stack([np.cos(angle), np.sin(angle)])
        return from_matrix(vector[:, :, None] * vector[:, None, :])
    edges = list(combinations(axes, 2))
    return np.vstack([np.linspace(first, second, max(points // len(edges), 2)) for first, second in edges])


def _vols_at_delta(model: Model, state: Floats, maturities: Floats, deltas: Any, steps: int) -> Floats:
    """The strike of a delta moves little with volatility, so that each step gains about a digit."""
    scores = delta_scores(deltas)
    k = np.zeros((len(state), len(maturities), len(scores)))
    for _ in range(steps):
        vols = implied_vols(model, state, maturities, k)
        total = np.nan_to_num(vols) * np.sqrt(maturities)[:, None]
        k = total * (scores + total / 2)
    return vols


def _factors(model: Model, state: Floats) -> Floats:
    return differences(_vols_at_delta(model, state, FACTOR_MATURITIES, FACTOR_DELTAS, steps=10))


def _scale_to_level(model: Model, unit: Floats, level: Floats) -> Floats:
    """Secant steps on the square of the level, which is nearly linear in the size of the state."""

    def miss(scale: Floats) -> Floats:
        vols = _vols_at_delta(model, unit * scale[:, None], FACTOR_MATURITIES[:1], 0.5, steps=3)
        return vols[:, 0, 0] ** 2 / level**2 - 1

    old, new = level**2, level**2 / 2
    old_miss, new_miss = miss(old), miss(new)
    for _ in range(5):
        moving = np.abs(new_miss - old_miss) > 1e-12
        step = np.divide(new_miss * (new - old), new_miss - old_miss, out=np.zeros(len(new)), where=moving)
        old, old_miss, new = new, new_miss, np.maximum(new - step, level**2 / 100)
        new_miss = miss(new)
    return np.where(np.abs(new_miss) < 1e-4, new, np.nan)


def _derivatives(model: Model, state: Floats, spot: Floats, skew_tau: float, term_tau: float) -> Floats:
    step = 1e-3
    smile = implied_vols(model, state, np.array([skew_tau]), np.array([-step, step]))[:, 0]
    at_the_money = implied_vols(model, state, np.array([term_tau]), np.zeros(1))[:, 0, 0]
    return np.column_stack([(smile[:, 1] - smile[:, 0]) / (2 * step), (at_the_money - spot) / term_tau])
