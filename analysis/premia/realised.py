"""What happened afterwards: realised variance, swap payoffs and returns (Gruber 2015, 3.20 and 3.25)."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...calib.panel import Panel
from ...calib.returns.forwards import forward_steps
from ...sim.helpers.arrays import Floats, Ints
from ...sim.helpers.conversion import as_float, as_years, check_dtype
from ...sim.helpers.errors import InputError, suggest
from ..factors.describe import described
from ..factors.inputs import LONGEST_QUOTED, variable, years

# A window ends on the date nearest to its horizon, and is void if it then misses that by more than this share.
HORIZON_SLACK = 0.25
LONG_NAMES = {
    "realised_variance": "floating leg of the variance swap, a year",
    "excess_return": "return of the index above the forward's carry, over the horizon",
    "payoff": "realised variance less the swap rate, a year",
}


def forward_index(quotes: Panel | pd.DataFrame) -> xr.DataArray:
    """The value over time of a rolled position in the nearest forwards.

    Each step is the median return of the nearest expiries. It compares forwards of one expiry, so a roll adds nothing.

    Parameters
    ----------
    quotes : Panel or pandas.DataFrame
        A panel or a table from `read_quotes`, with forwards.

    Returns
    -------
    xarray.DataArray
        Along `date`, starting at one, with the coordinate `time` in years.
    """
    panel = Panel.from_quotes(quotes) if isinstance(quotes, pd.DataFrame) else quotes
    if "forward" not in panel.market or not np.all(panel.market["forward"] > 0):
        raise InputError("These quotes have no forwards, so realised variance needs a file of the index's prices.")
    if not panel.follows[1:].all():
        raise InputError("The dates of this panel are not one series in time, so it has no realised variance.")
    quoted, steps = forward_steps(panel.time, panel.day, panel.maturity, panel.market["forward"])
    coords = {"date": panel.date[quoted], "time": ("date", panel.time[quoted])}
    return xr.DataArray(np.exp(np.cumsum(steps)), coords, "date")


def read_prices(path: str | Path, column: str | None = None) -> xr.DataArray:
    """An index's or a future's prices from a file.

    Parameters
    ----------
    path : str or Path
        A CSV or Parquet file, whose first column holds ISO dates or times.
    column : str, optional
        That of the prices. By default the only other column, or the one called close or price.

    Returns
    -------
    xarray.DataArray
        The prices in the file's currency, along `date`, in order.
    """
    try:
        table = pd.read_parquet(path) if str(path).endswith(".parquet") else pd.read_csv(path)
    except (OSError, ValueError) as error:
        raise InputError(f"The price file {path} cannot be read: {error}") from None
    if isinstance(table.index, pd.DatetimeIndex):
        table = table.reset_index()
    others = [str(name) for name in table.columns[1:]]
    if column is None:
        likely = others if len(others) == 1 else [name for name in others if name.lower() in ("close", "price")]
        if len(likely) != 1:
            raise InputError(f"Say which column of {path} holds the prices. {suggest('', others)}")
        column = likely[0]
    if column not in others:
        raise InputError(f"The price file {path} has no column '{column}'. {suggest(column, others)}")
    # Without its offset a time is the exchange's own, which is the one that names the trading day.
    text = table.iloc[:, 0].astype(str).str.replace(r"(:\d\d(?:\.\d+)?)(?:Z|[+-]\d\d:?\d\d)$", r"\1", regex=True)
    stamp = pd.to_datetime(text, format="ISO8601", errors="coerce")
    check_dtype(column, np.asarray(table[column]).dtype)
    price = pd.to_numeric(table[column], errors="coerce")
    for bad, fault in (
        (stamp.isna(), "has no date such as 2019-06-12 in its first column"),
        (~(price.gt(0) & np.isfinite(price)), f"has no positive number in '{column}'"),
        (stamp.duplicated(), "repeats an earlier date"),
    ):
        if bad.any():
            raise InputError(f"Row {int(np.argmax(bad)) + 1} of the price file {path} {fault}. Correct or remove it.")
    return xr.DataArray(price.to_numpy(float), {"date": stamp.to_numpy("datetime64[ns]")}, "date").sortby("date")


def realised(prices: Any, horizons: Any, at: xr.DataArray | None = None, carry: float = 0.0) -> xr.Dataset:
    """Realised variance and excess return from each date over each horizon.

    Parameters
    ----------
    prices : xarray.DataArray or pandas.Series
        Positive prices along `date`, in order, or a dataset with `index`. They need a coordinate `time` in years unless
        the dates are calendar dates, which may be intraday.
    horizons : array_like, (H,)
        In years or as durations.
    at : xarray.DataArray, optional
        The windows open on its dates, and by default on those of `prices`.
    carry : float
        For a spot index, the interest rate less the dividend yield, a year. 0 for a future or `forward_index`.

    Returns
    -------
    xarray.Dataset
        Over (date, horizon): `realised_variance`, a year, and `excess_return`, over the whole horizon. The coordinates
        `time` and `end` are when each window opens and closes, in years. A window that the prices do not cover is NaN.
    """
    wanted = years(horizons, "horizons", LONGEST_QUOTED)
    prices = variable(prices, "'prices'", "index")
    carry = as_float("carry", carry)
    if not np.isfinite(carry):
        raise InputError(f"'carry' is {carry}. Give the interest rate less the dividend yield, such as 0.01.")
    if prices.dims != ("date",) or prices.size < 2 or not np.all(prices.to_numpy() > 0):
        raise InputError("The prices must be two or more positive numbers along the one dimension 'date'.")
    day = prices["date"].to_numpy().astype("datetime64[D]")
    clock = as_years("time", prices["time"]) if "time" in prices.coords else _calendar_years(day, day[0])
    if np.any(np.diff(clock) < 0):
        raise InputError("The prices are not in the order of time. Sort them by date.")
    log_price = np.log(prices.to_numpy()) - carry * clock
    step = np.diff(log_price, prepend=log_price[0])
    # The hedged log contract pays twice this divergence, at any frequency of hedging.
    divergence = np.cumsum(np.expm1(step) - step)
    close = np.flatnonzero(np.append(day[1:] != day[:-1], True))
    day, clock, log_price, divergence = day[close], clock[close], log_price[close], divergence[close]

    date = (prices[close] if at is None else at)["date"]
    start_day = date.to_numpy().astype("datetime64[D]")
    begin = np.minimum(np.searchsorted(day, start_day), len(day) - 1)[:, None]
    priced = day[begin] == start_day[:, None]
    if not priced.any():
        raise InputError(f"The prices run from {day[0]} to {day[-1]} and share no date with the quotes.")
    end = _nearest(clock, clock[begin] + wanted)
    span = clock[end] - clock[begin]
    reach = clock[-1] + (np.median(np.diff(clock)) / 2 if len(clock) > 1 else 0)
    covered = priced & (clock[begin] + wanted <= reach) & (np.abs(span / wanted - 1) <= HORIZON_SLACK)
    span = np.where(covered, span, np.nan)
    time = as_years("time", date["time"]) if "time" in date.coords else _calendar_years(start_day, start_day[0])
    dims = ("date", "horizon")
    values = {
        "realised_variance": (dims, 2 * (divergence[end] - divergence[begin]) / span),
        "excess_return": (dims, np.where(covered, np.expm1(log_price[end] - log_price[begin]), np.nan)),
    }
    coords = {"date": date.to_numpy(), "horizon": wanted, "time": ("date", time), "end": (dims, time[:, None] + span)}
    return described(xr.Dataset(values, coords), LONG_NAMES)


def swap_payoffs(swap_rate: xr.DataArray | xr.Dataset, prices: Any, carry: float = 0.0) -> xr.Dataset:
    """What variance swaps paid, beside `realised` at their dates and maturities.

    Parameters
    ----------
    swap_rate : xarray.DataArray or xarray.Dataset
        Variances a year over (date, maturity), as `swap_rates` gives them.
    prices : xarray.DataArray or pandas.Series
        Positive prices along `date`, in order, or a dataset with `index`. They need a coordinate `time` in years unless
        the dates are calendar dates, which may be intraday.
    carry : float
        For a spot index, the interest rate less the dividend yield, a year. 0 for a future or `forward_index`.

    Returns
    -------
    xarray.Dataset
        The variables of `realised`, with the maturities as `horizon`, and `payoff(date, horizon)`: realised variance
        less the swap rate, a year.
    """
    swap_rate = variable(swap_rate, "'swap_rate'", "swap_rate")
    if "maturity" not in swap_rate.coords:
        raise InputError("The swap rates have no coordinate 'maturity'. Pass them as `swap_rates` gives them.")
    swap_rate = swap_rate if "maturity" in swap_rate.dims else swap_rate.expand_dims("maturity")
    found = realised(prices, swap_rate["maturity"], swap_rate, carry)
    payoff = found["realised_variance"] - swap_rate.rename(maturity="horizon")
    return described(found.assign(payoff=payoff), LONG_NAMES)


def _calendar_years(day: Any, origin: np.datetime64) -> Floats:
    return (day - origin) / np.timedelta64(365, "D")


def _nearest(clock: Floats, wanted: Floats) -> Ints:
    # Rounding must not decide a tie between two dates, so the earlier one has it.
    return np.searchsorted((clock[1:] + clock[:-1]) / 2, wanted - 1e-9)
