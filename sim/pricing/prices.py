"""Option prices and implied volatilities of any model with a transform.

A price depends on its own state and on the strikes of its maturity alone, never on what else is priced with it.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..contracts.model import Model
from ..helpers.arrays import Floats, Ints, StateLike, YearsLike
from ..helpers.conversion import as_float
from ..helpers.grids import Grid
from ..helpers.values import number, refuse_unknown
from .arguments import checked_dates, checked_grid, checked_market
from .black import black_vega, black_vol
from .panel import PanelPricer, Slices
from .quadrature import quadrature_prices
from .ranges import SHORTEST_PERIOD
from .series import price_dates
from .tables import lay_out

TOLERANCE = 1e-12
# A volatility that the price's tolerance could move by more than this is NaN.
VOLATILITY_TOLERANCE = 1e-4

# Beyond this many terms, quadrature is quicker.
MOST_TERMS = 2**15
# Periods are rounded up to a ladder, so that like states share a table.
_RUNGS_AN_OCTAVE, _RUNGS = 3, 48
_PERIODS = SHORTEST_PERIOD * 2 ** (np.arange(_RUNGS) / _RUNGS_AN_OCTAVE)
# Tables are built for this many terms at a time, which bounds memory.
_TERMS_AT_ONCE = 2**17


def option_prices(
    model: Model,
    state: StateLike,
    tau: YearsLike,
    k: ArrayLike,
    *,
    tolerance: float = TOLERANCE,
    method: str = "series",
) -> Floats:
    """European option prices of every state at every maturity and strike.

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
    tolerance : float
        The absolute error aimed at in a price over the forward, from 1e-15 to 1e-3.
    method : {"series", "quadrature"}
        "quadrature" is a slow second opinion.

    Returns
    -------
    ndarray, (..., M, K)
        Prices of the out-of-the-money options (puts where k < 0) over the discounted forward, each within about
        `tolerance`. States and maturities are in the order given.
    """
    return _grid_prices(model, *checked_grid(model, state, tau, k), tolerance, method)


def implied_vols(
    model: Model,
    state: StateLike,
    tau: YearsLike,
    k: ArrayLike,
    *,
    tolerance: float = TOLERANCE,
    method: str = "series",
) -> Floats:
    """Black volatilities of `option_prices`.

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
    tolerance : float
        The absolute error aimed at in a price over the forward, from 1e-15 to 1e-3.
    method : {"series", "quadrature"}
        "quadrature" is a slow second opinion.

    Returns
    -------
    ndarray, (..., M, K)
        Volatilities a year, as decimals. NaN far in the wings, where the price's tolerance could move one by more than
        1e-4.
    """
    grid, shape = checked_grid(model, state, tau, k)
    prices = _grid_prices(model, grid, shape, tolerance, method)
    return determined_vols(prices, grid.tau[:, None], grid.k, tolerance)


def call_and_put_prices(
    model: Model,
    state: StateLike,
    tau: YearsLike,
    strike: ArrayLike,
    *,
    spot: float,
    rate: float = 0.0,
    dividend: float = 0.0,
) -> tuple[Floats, Floats]:
    """European prices in currency, of every state at every maturity and strike.

    Parameters
    ----------
    model : Model
        A model with a transform.
    state : array_like, (..., n)
        The n entries of `model.components`, or `[]` if there are none. A DataArray, Series, DataFrame or dict that
        names them may have them in any order.
    tau : array_like, (M,)
        Maturities, in years or as durations.
    strike : array_like, (K,) or (..., M, K)
        In currency, and placed as `k` is in `option_prices`.
    spot : float
        The underlying's price, in currency.
    rate, dividend : float
        The interest rate and the yield a year, as decimals, compounded continuously.

    Returns
    -------
    calls, puts : ndarray, (..., M, K)
        In currency.
    """
    grid, shape = checked_grid(model, state, tau, strike, "strike")
    spot, rate, dividend = checked_market(grid, spot, rate, dividend)
    asset = spot * np.exp(-dividend * grid.tau[:, None])
    cash = grid.k * np.exp(-rate * grid.tau[:, None])
    time_value = asset * _grid_prices(model, grid._replace(k=np.log(cash / asset)), shape)
    return time_value + np.maximum(asset - cash, 0), time_value + np.maximum(cash - asset, 0)


def quote_prices(
    model: Model, state: ArrayLike, day: ArrayLike, tau: ArrayLike, k: ArrayLike, tolerance: float = TOLERANCE
) -> Floats:
    """The price of each quote of a ragged panel. `state` is (date, n), and `day` gives each quote's row of it."""
    _check_tolerance(tolerance)
    state = checked_dates(model, state)
    return _price(model, PanelPricer(day, tau, k, len(state)), state, tolerance)


def determined_vols(prices: Floats, tau: Floats, k: Floats, tolerance: float = TOLERANCE) -> Floats:
    """Black volatilities of prices that are known to `tolerance`, and NaN where that leaves them in doubt."""
    vols = np.asarray(black_vol(prices, tau, k))
    least_vega = tolerance / VOLATILITY_TOLERANCE
    # Vega is at least price / vol unless the price nears its upper bound, so few need a closer look.
    doubtful = (prices < least_vega * vols) | (vols * np.sqrt(tau) > 1.5) | (vols == 0)
    if doubtful.any():
        vol, maturity, strike = (each[doubtful] for each in np.broadcast_arrays(vols, tau, k))
        vols[doubtful] = np.where((vol > 0) & (black_vega(vol, maturity, strike) >= least_vega), vol, np.nan)
    return vols


def grid_slices(grid: Grid, shape: tuple[int, ...]) -> tuple[Slices, Floats]:
    """A grid's options as the quotes of a panel, in the order of its entries, and the states, (date, n)."""
    dates, maturities, components = math.prod(shape[:-2]), len(grid.tau), grid.state.shape[-1]
    states, strikes = np.empty((*shape[:-2], components)), np.empty(shape)
    states[...], strikes[...] = grid.state, grid.k
    first = np.arange(dates + 1) * maturities
    start = np.arange(dates * maturities + 1) * shape[-1]
    slices = Slices(first, start, strikes.ravel(), grid.tau, np.tile(np.arange(maturities), dates))
    return slices, states.reshape(dates, components)


def shared_ranges(
    model: Model, slices: Slices, states: Floats, tolerance: float, most_terms: int = MOST_TERMS
) -> tuple[Ints, Floats, Floats, Ints]:
    """For each slice the number of its table, its period and its reach. Then the slices that are left to quadrature."""
    period, reach = slices.ranges(model, states, tolerance)
    rung = np.searchsorted(_PERIODS[:-1], period)
    period = _PERIODS[rung]
    slow = np.flatnonzero(reach * period > 2 * np.pi * most_terms)
    reach[slow] = 0
    return slices.maturity * _RUNGS + rung, period, reach, slow


def _check_tolerance(tolerance: float) -> None:
    number("tolerance", as_float("tolerance", tolerance), 1e-15, 1e-3)


def _grid_prices(
    model: Model, grid: Grid, shape: tuple[int, ...], tolerance: float = TOLERANCE, method: str = "series"
) -> Floats:
    refuse_unknown([method], ("series", "quadrature"), "pricing method")
    _check_tolerance(tolerance)
    if 0 in shape:
        return np.empty(shape)
    most_terms = MOST_TERMS if method == "series" else 0
    return _price(model, *grid_slices(grid, shape), tolerance, most_terms).reshape(shape)


def _price(model: Model, slices: Slices, states: Floats, tolerance: float, most_terms: int = MOST_TERMS) -> Floats:
    owner, period, reach, slow = shared_ranges(model, slices, states, tolerance, most_terms)
    prices = np.empty((1, len(slices.k)))
    _sum_series(model, slices, states, owner, period, reach, tolerance, prices)
    for s in slow:
        quotes, date = slice(*slices.start[s : s + 2]), np.searchsorted(slices.first, s, side="right") - 1
        prices[0, quotes] = quadrature_prices(model, states[date], slices.tau[s], slices.k[quotes], tolerance)
    return np.maximum(prices[0], 0, out=prices[0])


def _sum_series(
    model: Model,
    slices: Slices,
    states: Floats,
    owner: np.ndarray,
    period: Floats,
    reach: Floats,
    tolerance: float,
    prices: Floats,
) -> None:
    waiting = [(0, len(states))]
    while waiting:
        begin, end = waiting.pop()
        part = slice(slices.first[begin], slices.first[end])
        terms = np.zeros(owner.max(initial=0) + 1)
        np.maximum.at(terms, owner[part], reach[part] * period[part] / (2 * np.pi))
        if terms.sum() > _TERMS_AT_ONCE and end - begin > 1:
            waiting += [(begin, (begin + end) // 2), ((begin + end) // 2, end)]
            continue
        grid = lay_out(owner[part], slices.tau[part], period[part], reach[part], 2 * MOST_TERMS, tolerance)
        series = slices.series(model, grid)._replace(
            first=slices.first[begin : end + 1] - part.start,
            start=slices.start[part.start : part.stop + 1],
            highest=slices.highest[part],
        )
        price_dates(series, states[begin:end], prices)
