"""The Greeks of European options, in currency."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..contracts.model import Model, check_model
from ..helpers.arrays import StateLike, YearsLike
from ..helpers.axes import is_xarray
from ..helpers.conversion import as_calls
from ..helpers.errors import InputError
from .arguments import checked_grid, checked_market
from .hedge_ratios import slice_deltas
from .labels import grid_labels
from .multipliers import GAMMA, maturity_slope, vega, why_no_minimum_variance
from .prices import grid_slices
from .sensitivities import FINE_TOLERANCE

if TYPE_CHECKING:
    import xarray as xr


def greeks(
    model: Model,
    state: StateLike,
    tau: YearsLike,
    strike: ArrayLike,
    *,
    spot: float,
    rate: float = 0.0,
    dividend: float = 0.0,
    call: ArrayLike = True,
) -> "xr.Dataset":
    """European prices and their Greeks, of every state at every maturity and strike. No price is bumped.

    Parameters
    ----------
    model : Model
        A model with a transform.
    state : array_like, (..., n)
        The n entries of `model.components`, or `[]` if there are none. A DataArray, Series, DataFrame or dict that
        names them may have them in any order. Its other dimensions, such as dates, stay in the result.
    tau : array_like, (M,)
        Maturities, in years or as durations.
    strike : array_like, (K,) or (..., M, K)
        In currency, and placed as `k` is in `option_prices`.
    spot : float
        The underlying's price, in currency.
    rate, dividend : float
        The interest rate and the yield a year, as decimals, compounded continuously.
    call : array_like of bool
        True for calls, and False for puts. A plain array broadcasts by position to (..., M, K).

    Returns
    -------
    xarray.Dataset
        On (..., maturity, strike): `price`, in currency. `delta` and `gamma`, its first two slopes in the spot at a
        fixed state. `theta`, minus its slope in the maturity, a year. `rho`, its slope in the rate.
        `minimum_variance_delta`, Cov(d price, d spot) / Var(d spot) under the pricing measure, with leverage and jumps.
        And `vega`, with the further dimension `component`: the slope in each entry of the state, which is a variance
        and not a volatility. An entry off the diagonal of a matrix state moves together with its mirror image.

    Notes
    -----
    If the spot's variance is infinite, the minimum-variance delta is that of the forward for a call, and zero for a
    put: no other hedge leaves a finite variance. It is NaN, with a warning, for a model of your own that has a state
    and no `dynamics`.
    """
    import xarray as xr

    check_model(model)
    model.require("transform", "`greeks`")
    grid, shape = checked_grid(model, state, tau, strike, "strike")
    spot, rate, dividend = checked_market(grid, spot, rate, dividend)
    calls = _checked_calls(call, shape)
    dims, coords = grid_labels(grid, shape, grid.k, "strike")
    years = grid.tau[:, None]
    carry = np.exp(-dividend * years)
    asset, cash = spot * carry, grid.k * np.exp(-rate * years)
    k = np.log(cash / asset)
    slices, states = grid_slices(grid._replace(k=k), shape)
    if reason := why_no_minimum_variance(model):
        warnings.warn(f"The minimum-variance delta is NaN: {reason}", RuntimeWarning, stacklevel=2)
    others = [GAMMA, maturity_slope(model, states), *map(vega, range(len(model.components)))]
    deltas, sums = slice_deltas(model, slices, states, FINE_TOLERANCE, others)
    value, delta, least, gamma, slope = (each.reshape(shape) for each in (*deltas, *sums[:2]))
    # By parity, an option in the money is the other one and a forward contract, long or short.
    forwards = 1.0 * calls - (k >= 0)
    price, delta = asset * value + forwards * (asset - cash), carry * (delta + forwards)
    found: dict[str, Any] = {
        "price": price,
        "delta": delta,
        "gamma": carry / spot * np.maximum(gamma, 0),
        "theta": rate * price - (rate - dividend) * spot * delta - asset * slope,
        "rho": years * (spot * delta - price),
        "minimum_variance_delta": carry * (least + forwards),
    }
    vegas = np.moveaxis(asset * np.reshape(sums[2:], (len(model.components), *shape)), 0, -1)
    variables = {name: (dims, values) for name, values in found.items()} | {"vega": ([*dims, "component"], vegas)}
    return xr.Dataset(variables, coords | {"component": list(model.components)})


def _checked_calls(call: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    calls = as_calls(call)
    if calls.ndim and is_xarray(call):
        raise InputError("'call' is matched by position, not by label. Give a plain array that fits (..., M, K).")
    if calls.ndim > len(shape) or any(
        own not in (1, size) for own, size in zip(calls.shape[::-1], shape[::-1], strict=False)
    ):
        raise InputError(
            f"'call' has the shape {calls.shape}, and the options {shape}. Give one value, or one for each."
        )
    return calls
