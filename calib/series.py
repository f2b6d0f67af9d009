"""Series by date, such as the underlying's price: from pandas to a panel's dates."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..sim.helpers.arrays import Floats
from ..sim.helpers.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# The price of the underlying. It is a level, so that dropping dates leaves the returns over the longer gaps right.
UNDERLYING = "underlying"
COLUMN_PREFIX = "series."  # In a table of quotes, where a series has the same value in all rows of a date.
_MOST_NAMED = 5

Dates = NDArray[np.datetime64]


def on_dates(name: str, given: Any, date: Dates, allow_missing: bool) -> Floats:
    """The values of a pandas Series, or of a DataArray over dates, on these dates."""
    import pandas as pd

    series, wanted = _dated(name, given), pd.DatetimeIndex(date)
    if _whole_days(series.index) or _whole_days(wanted):
        series.index, wanted = series.index.normalize(), wanted.normalize()
    if series.index.has_duplicates:
        repeated = series.index[series.index.duplicated()].to_numpy()
        raise InputError(f"The series '{name}' has several values on {_named(repeated)}. Keep one for each date.")
    values = series.reindex(wanted).to_numpy(float, copy=True)
    missing = np.isnan(values)
    if missing.all():
        raise InputError(f"The series '{name}' has no value on any of the panel's {_named(date)}. Give one that has.")
    if missing.any() and not allow_missing:
        raise InputError(
            f"The series '{name}' has no value on {_named(date[missing])}. Fill them in, drop them from the panel"
            " with take_dates, or give allow_missing=True to keep them as NaN."
        )
    _check_values(name, values, date)
    return values


def stamped(name: str, given: Any) -> tuple[Dates, Floats]:
    """All the dates and values of such a series, in order. One that is no price is NaN."""
    series = _dated(name, given).sort_index()
    return series.index.to_numpy(), series.where((series > 0) & (series < np.inf)).to_numpy(float)


def from_columns(table: "pd.DataFrame", date: Dates, offsets: NDArray[Any]) -> dict[str, Floats]:
    """The series among the columns of quotes that are in date order. Date i has the rows offsets[i]:offsets[i + 1]."""
    found = {}
    for column in table.columns:
        if not str(column).startswith(COLUMN_PREFIX):
            continue
        name = column.removeprefix(COLUMN_PREFIX)
        by_quote = _numbers(name, table[column])
        found[name] = by_quote[offsets[:-1]]
        expected = np.repeat(found[name], np.diff(offsets))
        differs = ~np.isclose(by_quote, expected, rtol=0, atol=0, equal_nan=True)
        if differs.any():
            dates = np.repeat(date, np.diff(offsets))[differs]
            raise InputError(f"The column '{column}' varies within {_named(dates)}. Give each date one value.")
        _check_values(name, found[name], date)
    return found


def _dated(name: str, given: Any) -> Any:
    """A new Series of floats without NaN, whose index holds local times."""
    import pandas as pd

    series = given.to_series() if getattr(given, "ndim", 0) == 1 and hasattr(given, "coords") else given
    remedy = "Give a pandas Series whose index holds dates, such as table.set_index('date')['close']."
    if not isinstance(series, pd.Series):
        raise InputError(f"The series '{name}' is a {type(given).__name__}. {remedy}")
    index = None
    # pandas would take numbers for nanoseconds, and guess the order of day and month.
    if not pd.api.types.is_numeric_dtype(series.index):
        with suppress(TypeError, ValueError):
            index = pd.DatetimeIndex(pd.to_datetime(series.index, format="ISO8601"))
    if index is None or index.hasnans:
        raise InputError(f"The index of the series '{name}' holds neither dates nor text like 2019-06-05. {remedy}")
    return pd.Series(_numbers(name, series), index.tz_localize(None)).dropna()


def _numbers(name: str, values: "pd.Series") -> Floats:
    import pandas as pd

    if not pd.api.types.is_numeric_dtype(values):
        raise InputError(f"The series '{name}' holds {values.dtype}, not numbers. Convert it with pandas.to_numeric.")
    return values.to_numpy(float, na_value=np.nan)


def _check_values(name: str, values: Floats, date: Dates) -> None:
    if np.isinf(values).any():
        raise InputError(f"The series '{name}' is infinite on {_named(date[np.isinf(values)])}. Mend those values.")
    if name == UNDERLYING and (values <= 0).any():
        raise InputError(
            f"The series '{name}' is not positive on {_named(date[values <= 0])}. Give prices, not returns."
        )


def _whole_days(index: Any) -> bool:
    return bool((index == index.normalize()).all())


def _named(date: Dates) -> str:
    """As in "2 dates: 2019-06-05, 2019-06-06"."""
    names = np.datetime_as_string(np.unique(date), unit="auto").tolist()
    listed = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        listed += f" and {len(names) - _MOST_NAMED:,} more, up to {names[-1]}"
    noun = "date" if len(names) == 1 else "dates"
    return f"{len(names):,} {noun}: {listed}"
