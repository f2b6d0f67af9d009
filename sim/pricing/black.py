"""Black prices and implied volatilities. Arguments broadcast, and `k` is log(K/F).

A price is that of the out-of-the-money option (the put if k < 0) over the discounted forward.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..helpers.arrays import Floats
from ..helpers.errors import InputError
from .black_kernels import fill_prices, fill_vegas, fill_vols


def black_price(vol: ArrayLike, tau: ArrayLike, k: ArrayLike) -> Floats:
    """The price at a volatility. NaN for a negative volatility or maturity."""
    return _apply(fill_prices, vol, tau, k)


def black_vega(vol: ArrayLike, tau: ArrayLike, k: ArrayLike) -> Floats:
    """The derivative of `black_price` in the volatility."""
    return _apply(fill_vegas, vol, tau, k)


def black_vol(price: ArrayLike, tau: ArrayLike, k: ArrayLike) -> Floats:
    """The implied volatility. NaN unless 0 < price < min(1, exp(k)) and tau > 0, and for prices that underflow."""
    return _apply(fill_vols, price, tau, k)


def vanilla_price(
    vol: ArrayLike,
    tau: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
    call: ArrayLike = True,
) -> Floats:
    """The price in currency of a European call, or of a put where `call` is false. Rates compound continuously."""
    if np.asarray(call).dtype != bool:
        raise InputError(f"'call' is {call!r}. Give True for a call and False for a put.")
    if np.any(np.less_equal(spot, 0)) or np.any(np.less_equal(strike, 0)):
        raise InputError("A spot or strike is not positive. Give both in currency, not as log-moneyness.")
    asset = np.multiply(spot, np.exp(-np.multiply(dividend, tau)))
    cash = np.multiply(strike, np.exp(-np.multiply(rate, tau)))
    intrinsic = np.maximum(np.where(call, asset - cash, cash - asset), 0.0)
    return asset * black_price(vol, tau, np.log(cash / asset)) + intrinsic


def _apply(fill: Callable[..., None], *arguments: ArrayLike) -> Floats:
    arrays = [np.asarray(argument, dtype=float) for argument in arguments]
    try:
        out = np.empty(np.broadcast(*arrays).shape)
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in arrays)
        raise InputError(f"The shapes {shapes} do not broadcast. For a grid, give tau as tau[:, None].") from None
    fill(*(_flat(array, out.shape) for array in arrays), out.reshape(-1))
    return out[()]


def _flat(array: Floats, shape: tuple[int, ...]) -> Floats:
    """In the one form that the kernels are compiled for, with a copy only if needed."""
    if array.shape != shape or not array.flags.carray:
        array, source = np.empty(shape), array
        array[...] = source
    return array.reshape(-1)
