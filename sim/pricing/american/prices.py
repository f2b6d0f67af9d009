"""American prices, implied volatilities and early-exercise premia of arrays, and the checks of their arguments."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...helpers.arrays import Duration, Floats, YearsLike
from ...helpers.broadcasting import aligned
from ...helpers.conversion import as_array
from ...helpers.errors import InputError
from ...kernels.vectors import aligned_empty
from .batch import fill
from .collocation import tables
from .integrals import INTEGRALS_ROOM
from .lattice import LATTICE_ROOM
from .lattice_batch import fill_from_lattice
from .option import PREMIUM, PRICE, VOL

CashDividends = Sequence[tuple[Duration, float]] | Floats | None

_NO_DIVIDENDS = np.empty(0)
# Broadcast arguments are copied for this many options at a time, which bounds memory.
_OPTIONS_AT_ONCE = 8192


def american_price(
    vol: ArrayLike,
    tau: YearsLike,
    spot: ArrayLike,
    strike: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
    call: ArrayLike = True,
    cash_dividends: CashDividends = None,
) -> Floats:
    """The price in currency of an American call or put, at a constant volatility.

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
    cash_dividends : sequence of (time, amount), optional
        Ex-dates in years from now or as durations, and amounts in currency. The spot falls by the amount, but not below
        zero. An option sees those with 0 < time <= tau, and can be exercised just before each, also before one at its
        expiry.

    Returns
    -------
    ndarray
        In the shape to which all arguments but `cash_dividends` broadcast. DataArrays are aligned by name and label,
        and give a DataArray. NaN for a negative volatility or maturity, and where an argument is not finite. No element
        depends on another.
    """
    return _apply(PRICE, "vol", (vol, tau, spot, strike, rate, dividend), call, cash_dividends)


def american_vol(
    price: ArrayLike,
    tau: YearsLike,
    spot: ArrayLike,
    strike: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
    call: ArrayLike = True,
    cash_dividends: CashDividends = None,
) -> Floats:
    """The volatility at which `american_price` gives a price.

    Parameters
    ----------
    price : array_like
        In currency.
    tau : array_like
        The maturity, in years or as a duration.
    spot, strike : array_like
        In currency, and positive.
    rate, dividend : array_like
        The interest rate and the yield a year, as decimals, compounded continuously. Either may be negative.
    call : array_like of bool
        True for a call, and False for a put.
    cash_dividends : sequence of (time, amount), optional
        Ex-dates in years from now or as durations, and amounts in currency, as in `american_price`.

    Returns
    -------
    ndarray
        Volatilities a year, shaped and labelled as the result of `american_price` is. NaN where there is none: at or
        below the value at zero volatility, as for an option that is worth what exercise pays now, and above the value
        at vol sqrt(tau) = 20. NaN too unless tau > 0 and every argument is finite. (Where cash dividends may take the
        whole spot, a put can be worth less than at zero volatility. Two give such a price.)
    """
    return _apply(VOL, "price", (price, tau, spot, strike, rate, dividend), call, cash_dividends)


def exercise_premium(
    vol: ArrayLike,
    tau: YearsLike,
    spot: ArrayLike,
    strike: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
    call: ArrayLike = True,
    cash_dividends: CashDividends = None,
) -> Floats:
    """`american_price` less the European price at the same volatility, on a spot that falls by the same dividends.

    Returns
    -------
    ndarray
        In currency. Never negative, exactly zero where early exercise cannot pay, and NaN where the price is.
    """
    return _apply(PREMIUM, "vol", (vol, tau, spot, strike, rate, dividend), call, cash_dividends)


def _apply(task: int, first: str, numbers: tuple[Any, ...], call: ArrayLike, dividends: CashDividends) -> Floats:
    names = (first, "tau", "spot", "strike", "rate", "dividend", "call")
    arrays, shape, finish = aligned(dict(zip(names, (*numbers, call), strict=True)))
    if np.count_nonzero(arrays[2] <= 0) or np.count_nonzero(arrays[3] <= 0):
        raise InputError("A spot or strike is not positive. Give both in currency, not as log-moneyness.")
    times, amounts = _schedule(dividends)
    out = np.empty(shape)
    if out.size <= _OPTIONS_AT_ONCE:
        arguments = np.empty((len(arrays), *out.shape))
        for row, array in enumerate(arrays):
            arguments[row] = array
        _fill(task, arguments.reshape(len(arrays), out.size), times, amounts, out.reshape(-1))
        return finish(out)
    for start in range(0, out.size, _OPTIONS_AT_ONCE):
        part = slice(start, start + _OPTIONS_AT_ONCE)
        arguments = np.array([np.broadcast_to(array, out.shape).flat[part] for array in arrays])
        _fill(task, arguments, times, amounts, out.reshape(-1)[part])
    return finish(out)


def _fill(task: int, arguments: Floats, times: Floats, amounts: Floats, out: Floats) -> None:
    left = np.empty(len(out), dtype=bool)
    if fill(task, arguments, times, amounts, tables(), aligned_empty(INTEGRALS_ROOM), left, out):
        fill_from_lattice(task, arguments, times, amounts, aligned_empty(LATTICE_ROOM, first=1), left, out)


def _schedule(dividends: CashDividends) -> tuple[Floats, Floats]:
    """The ex-dates to come, in order, and the sum that is paid on each."""
    if dividends is None:
        return _NO_DIVIDENDS, _NO_DIVIDENDS
    wanted = "Give [(time, amount), ...], with times in years from now and amounts in currency."
    try:
        pairs = [(time, amount) for time, amount in dividends]
    except (TypeError, ValueError):
        raise InputError(f"'cash_dividends' is not a list of pairs of numbers. {wanted}") from None
    try:
        times = as_array("time", [time for time, _ in pairs], years=True)
        amounts = as_array("amount", [amount for _, amount in pairs])
    except InputError as error:
        raise InputError(f"'cash_dividends' is not a list of pairs of numbers: {error}") from None
    if times.ndim != 1 or amounts.ndim != 1 or any(isinstance(each, str) for each in dividends):
        raise InputError(f"'cash_dividends' is not a list of pairs of numbers. {wanted}")
    paid: dict[float, float] = {}
    for time, amount in sorted(zip(times.tolist(), amounts.tolist(), strict=True)):
        if not (math.isfinite(time) and 0 <= amount < math.inf):
            raise InputError(f"The cash dividend ({time:g}, {amount:g}) is negative or not finite. {wanted}")
        if time > 0 and amount > 0:
            paid[time] = paid.get(time, 0.0) + amount
    return np.array(list(paid), dtype=float), np.array(list(paid.values()), dtype=float)
