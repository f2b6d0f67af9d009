"""The risk-neutral distribution of the log return to a maturity."""

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ..contracts.model import Model, check_model
from ..helpers.arrays import StateLike, YearsLike
from .arguments import checked_grid
from .distribution import distribution
from .labels import grid_labels
from .prices import grid_slices

if TYPE_CHECKING:
    import xarray as xr


def risk_neutral_density(model: Model, state: StateLike, tau: YearsLike, k: ArrayLike) -> "xr.DataArray":
    """The risk-neutral density of log(S/F), where S is the price at a maturity and F is today's forward.

    Parameters
    ----------
    model : Model
        A model with a transform.
    state : array_like, (..., n)
        The n entries of `model.components`, or `[]` if there are none. A DataArray, Series, DataFrame or dict that
        names them may have them in any order. Its other dimensions, such as dates, stay in the result.
    tau : array_like, (M,)
        Maturities, in years or as durations.
    k : array_like, (K,) or (..., M, K)
        Values of log(S/F), within 20 of zero, placed as in `option_prices`.

    Returns
    -------
    xarray.DataArray
        On (..., maturity, moneyness), for each unit of the log return. Divide by F e^k for the density of S itself.
    """
    return _on_grid(model, state, tau, k, "density")["density"]


def tail_probabilities(model: Model, state: StateLike, tau: YearsLike, k: ArrayLike) -> "xr.Dataset":
    """The risk-neutral probabilities that the price at a maturity is below F e^k, and above it.

    Parameters
    ----------
    model : Model
        A model with a transform.
    state : array_like, (..., n)
        The n entries of `model.components`, or `[]` if there are none. A DataArray, Series, DataFrame or dict that
        names them may have them in any order. Its other dimensions, such as dates, stay in the result.
    tau : array_like, (M,)
        Maturities, in years or as durations.
    k : array_like, (K,) or (..., M, K)
        Values of log(S/F), within 20 of zero, placed as in `option_prices`. A fall of 10% from the forward is log(0.9).

    Returns
    -------
    xarray.Dataset
        `below` and `above`, on (..., maturity, moneyness). They add up to one, and the smaller keeps its own digits.
    """
    return _on_grid(model, state, tau, k, "below", "above")


def _on_grid(model: Model, state: StateLike, tau: YearsLike, k: ArrayLike, *names: str) -> "xr.Dataset":
    import xarray as xr

    check_model(model)
    model.require("transform", "An exact distribution", "Draw returns with simulate." if model.has("paths") else "")
    grid, shape = checked_grid(model, state, tau, k)
    dims, coords = grid_labels(grid, shape, grid.k, "moneyness")
    found = distribution(model, *grid_slices(grid, shape))
    return xr.Dataset({name: (dims, getattr(found, name).reshape(shape)) for name in names}, coords)
