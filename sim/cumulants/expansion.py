"""Implied volatility from the cumulants of the return (Jacquier and Lorig 2015), for any model with a transform."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import factorial

from ..contracts.model import Model
from ..helpers.arrays import Floats, StateLike, YearsLike
from ..helpers.conversion import as_years, is_whole
from ..helpers.errors import InputError
from ..helpers.grids import by_smile
from ..pricing.arguments import check_limits, checked_grid, checked_state
from .cauchy import cumulant_rows
from .smile_kernel import expanded_smile
from .svi_fit import fit_svi

MOST_ORDER, MOST_CUMULANTS = 8, 12
# The choices of sigma0, as multiples of the return's standard deviation a year.
_LADDER = np.geomspace(1, 4, 41)


def return_cumulants(model: Model, state: StateLike, tau: YearsLike, cumulants: int = 4) -> Floats:
    """The first cumulants of log(S/F) under the pricing measure.

    Parameters
    ----------
    model : Model
        A model with a transform.
    state : array_like, (..., n)
        The n entries of `model.components`, or `[]` if there are none. A DataArray, Series, DataFrame or dict that
        names them may have them in any order.
    tau : array_like, (M,)
        Maturities, in years or as durations.
    cumulants : int
        How many, from 1 to 12.

    Returns
    -------
    ndarray, (..., M, cumulants)
        The mean, the variance and so on, over each maturity and not a year.
    """
    state = checked_state(model, state)
    tau = as_years("tau", tau).ravel()
    check_limits(tau)
    _check_count("cumulants", cumulants, 1, MOST_CUMULANTS)
    rows = np.reshape([cumulant_rows(model, each, cumulants) for each in tau], (-1, 1 + state.shape[-1], cumulants))
    return rows[:, 0] + np.einsum("...n,mnq->...mq", state, rows[:, 1:])


def cumulant_vols(
    model: Model,
    state: StateLike,
    tau: YearsLike,
    k: ArrayLike,
    *,
    order: int = 3,
    cumulants: int = 6,
    sigma0: ArrayLike | None = None,
    smooth: bool = False,
) -> Floats:
    """The approximation of `implied_vols` from the return's cumulants, by Jacquier and Lorig (2015).

    The series is asymptotic, and poor where tails are heavy.

    Parameters
    ----------
    model : Model
        A model with a transform.
    state : array_like, (..., n)
        The n entries of `model.components`, or `[]` if there are none. A DataArray, Series, DataFrame or dict that
        names them may have them in any order.
    tau : array_like, (M,)
        Maturities, in years or as durations.
    k : array_like, (K,) or (..., M, K)
        log(K/F), within 20 of zero. Labelled axes are matched with those of `state` and `tau` by name and label.
    order : int
        The paper's n, from 1 to 8.
    cumulants : int
        The paper's m: how many cumulants enter, from 2 to 12.
    sigma0 : array_like, optional
        The volatility of the Black model around which it expands. It broadcasts to (..., M), by name if it is labelled.
        By default each smile takes the one that makes its last term smallest.
    smooth : bool
        Replace each smile by the nearest SVI smile that is free of arbitrage, which needs five strikes.

    Returns
    -------
    ndarray, (..., M, K)
        Volatilities a year. NaN where the series gives no positive one, or with `smooth` where a smile has too few.
    """
    _check_count("order", order, 1, MOST_ORDER)
    _check_count("cumulants", cumulants, 2, MOST_CUMULANTS)
    grid, shape = checked_grid(model, state, tau, k)
    state, tau, k = grid.state, grid.tau, grid.k
    check_limits(tau, k.min(initial=0), k.max(initial=0))
    centres = None if sigma0 is None else _checked_centres(by_smile("sigma0", sigma0, grid), shape[:-1])
    known = np.broadcast_to(return_cumulants(model, state, tau, cumulants), (*shape[:-1], cumulants))
    vols, k = np.empty(shape), np.broadcast_to(k, shape).copy()
    for at in np.ndindex(shape[:-1] if vols.size else 0):
        maturity = tau.item(at[-1])
        centre = _steadiest_centre(known[at], maturity, k[at], order) if centres is None else centres.item(at)
        smile = expanded_smile(parameters_of(known[at], maturity, centre), maturity, k[at], order)[0]
        given = smile > 0
        if smooth and (given.all() or given.sum() >= 5):
            vols[at] = fit_svi(maturity, k[at][given], smile[given]).vol(k[at])
        elif smooth:
            vols[at] = np.nan
        else:
            vols[at] = np.where(given, smile, np.nan)
    return vols


def parameters_of(cumulants: Floats, tau: float, sigma0: float) -> Floats:
    """(sigma0, a_2, ..., a_m) from the cumulants of the orders 1 to m: the paper's (11)."""
    parameters = cumulants / factorial(np.arange(1, len(cumulants) + 1))
    parameters[:2] = sigma0, parameters[1] - sigma0**2 * tau / 2
    return parameters


def cumulants_of(parameters: Floats, tau: float) -> Floats:
    """The cumulants of the orders 2 to m that (sigma0, a_2, ..., a_m) stand for."""
    cumulants = parameters[1:] * factorial(np.arange(2, len(parameters) + 1))
    cumulants[0] += parameters[0] ** 2 * tau
    return cumulants


def _steadiest_centre(cumulants: Floats, tau: float, k: Floats, order: int) -> float:
    if not cumulants[1] > 0:
        return np.nan
    centres, changes = _LADDER * np.sqrt(cumulants[1] / tau), []
    for centre in centres:
        parameters = parameters_of(cumulants, tau, centre)
        before, last = (expanded_smile(parameters, tau, k, n)[0] for n in (order - 1, order))
        changes.append(np.abs(last - before).max())
    return centres[np.argmin(changes)]


def _checked_centres(centres: Floats, shape: tuple[int, ...]) -> Floats:
    if not (np.isfinite(centres) & (centres > 0)).all():
        raise InputError("'sigma0' must be a positive volatility. Leave it out to have one chosen.")
    try:
        return np.broadcast_to(centres, shape)
    except ValueError:
        raise InputError(f"'sigma0' has the shape {centres.shape}. Give one number, or the shape {shape}.") from None


def _check_count(name: str, value: int, low: int, high: int) -> None:
    if not is_whole(value) or not low <= value <= high:
        raise InputError(f"'{name}' is {value!r}, but it must be a whole number from {low} to {high}.")
