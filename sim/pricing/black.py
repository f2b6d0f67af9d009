"""Black prices and implied volatilities. Arguments broadcast, and `k` is log(K/F).

A price is that of the out-of-the-money option (the put if k < 0) over the discounted forward.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..helpers.arrays import Floats, YearsLike
from ..helpers.broadcasting import aligned, like_pandas
from ..helpers.errors import InputError
from .black_kernels import fill_prices, fill_vegas, fill_vols


def black_price(vol: ArrayLike, tau: YearsLike, k: ArrayLike) -> Floats:
    """Black's price of the out-of-the-money option (the put if k < 0) over the discounted forward.

    Parameters
    ----------
    vol : array_like
        The volatility a year, as a decimal.
    tau : array_like
        The maturity, in years or as a duration.
    k : array_like
        log(K/F).

    Returns
    -------
    ndarray
        In the shape to which the arguments broadcast. DataArrays are aligned by name and label, and give a DataArray.
        NaN for a negative volatility or maturity.
    """
    return _apply(fill_prices, {"vol": vol, "tau": tau, "k": k})


def black_vega(vol: ArrayLike, tau: YearsLike, k: ArrayLike) -> Floats:
    """The derivative of `black_price` in the volatility."""
    return _apply(fill_vegas, {"vol": vol, "tau": tau, "k": k})


def black_vol(price: ArrayLike, tau: YearsLike, k: ArrayLike) -> Floats:
    """The volatility at which `black_price` gives a price.

    Parameters
    ----------
    price : array_like
        Of the out-of-the-money option (the put if k < 0), over the discounted forward.
    tau : array_like
        The maturity, in years or as a duration.
    k : array_like
        log(K/F).

    Returns
    -------
    ndarray
        Volatilities a year, as decimals. In the shape to which the arguments broadcast. DataArrays are aligned by name
        and label, and give a DataArray. NaN unless 0 < price < min(1, exp(k)) and tau > 0, and for prices that
        underflow.
    """
    return _apply(fill_vols, {"price": price, "tau": tau, "k": k})


def vanilla_price(
    vol: ArrayLike,
    tau: YearsLike,
    spot: ArrayLike,
    strike: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
    call: ArrayLike = True,
) -> Floats:
    """The Black-Scholes price in currency of a European call or put.

    Parameters
    ----------
    vol : array_like
        The volatility a year, as a decimal.
    tau : array_like
        The maturity, in years or as a duration.
    spot, strike : array_like
        In currency, and positive.
    rate, dividend : array_like
        The interest rate and the yield a year, as decimals, compounded continuously. Either may be negative.
    call : array_like of bool
        True for a call, and False for a put.

    Returns
    -------
    ndarray
        In the shape to which the arguments broadcast. DataArrays are aligned by name and label, and give a DataArray.
        If `spot`, `dividend` or `tau` is a Series or DataFrame of that shape, so is the result. NaN for a negative
        volatility or maturity.
    """
    given = {"vol": vol, "tau": tau, "spot": spot, "strike": strike, "rate": rate, "dividend": dividend, "call": call}
    arrays, shape, finish = aligned(given)
    prices = np.empty(shape)
    prices[...] = _in_currency(*arrays)
    return like_pandas(finish(prices), spot, dividend, tau)


def _in_currency(
    vol: Floats, tau: Floats, spot: Floats, strike: Floats, rate: Floats, dividend: Floats, call: np.ndarray
) -> Floats:
    if (spot <= 0).any() or (strike <= 0).any():
        raise InputError("A spot or strike is not positive. Give both in currency, not as log-moneyness.")
    asset = spot * np.exp(-(dividend * tau))
    cash = strike * np.exp(-(rate * tau))
    intrinsic = np.maximum(np.where(call, asset - cash, cash - asset), 0.0)
    return asset * black_price(vol, tau, np.log(cash / asset)) + intrinsic


def _apply(fill: Callable[..., None], arguments: dict[str, Any]) -> Floats:
    (first, tau, k), shape, finish = aligned(arguments)
    out = np.empty(shape)
    fill(_flat(first, shape), _flat(tau, shape), _flat(k, shape), out.ravel())
    return finish(out)


def _flat(array: Floats, shape: tuple[int, ...]) -> Floats:
    """In the one form that the kernels are compiled for, with a copy only if needed."""
    if array.shape != shape or not array.flags.carray:
        array, source = np.empty(shape), array
        array[...] = source
    return array.ravel()
