"""From what a caller passes to plain numbers. NumPy alone would make floats of dates, durations and booleans."""

import datetime
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np

from .arrays import Flags, Floats
from .errors import InputError
from .limits import shortened

DAYS_A_YEAR = 365

_FLOAT = np.dtype(float)
_NUMBER_TYPES = frozenset({float, int, np.float64, np.int64})
_LIST_TYPES = frozenset({list, tuple})
_TICKS_A_DAY = {"D": 1, "h": 24, "m": 24 * 60} | {
    unit: 86400 * 1000**power for power, unit in enumerate(("s", "ms", "us", "ns", "ps", "fs", "as"))
}


def as_array(name: str, values: Any, *, years: bool = False) -> Floats:
    """Floats in the shape given, and a copy only if need be. With `years`, a duration is its calendar days over 365."""
    kind = type(values)
    if kind is np.ndarray and values.dtype is _FLOAT:
        return values
    try:
        if kind in _NUMBER_TYPES:
            return np.asarray(values, dtype=float)
        return _read(name, values, years)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        wanted = "a number or an array of numbers"
        if years:
            wanted += ": a positive time in years, or a duration such as pandas.Timedelta('30D')"
        raise InputError(f"'{name}' must be {wanted}.") from None


def as_numbers(name: str, values: Any) -> Floats:
    """`as_array`, at least one-dimensional."""
    array = as_array(name, values)
    return array if array.ndim else array.reshape(1)


def as_years(name: str, values: Any) -> Floats:
    """`as_numbers` of years or durations."""
    array = as_array(name, values, years=True)
    return array if array.ndim else array.reshape(1)


def as_float(name: str, value: Any, *, years: bool = False) -> float:
    """One number, which need not be finite."""
    if type(value) is float:
        return value
    if value is not None and not isinstance(value, str | bytes):
        array = as_array(name, value, years=years)
        if array.ndim == 0:
            return float(array)
    raise InputError(f"'{name}' is {shortened(repr(value))}, but it must be a number.")


def is_whole(value: Any) -> bool:
    """Python counts a boolean among the integers, and NumPy a duration."""
    return isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)


def as_whole(name: str, value: Any, least: int) -> int:
    if not is_whole(value) or value < least:
        raise InputError(f"'{name}' is {shortened(repr(value))}. Give a whole number, {least} or more.")
    return int(value)


def as_calls(values: Any) -> Flags:
    """The argument `call`."""
    try:
        flags = np.asarray(values)
    except ValueError:
        flags = None
    if flags is None or flags.dtype != bool:
        raise InputError(f"'call' is {shortened(repr(values))}. Give True for a call and False for a put.")
    return flags


def check_dtype(name: str, dtype: np.dtype, *, years: bool = False) -> None:
    """Raise `InputError` for the kinds of array that only pass for numbers. It reads no data, so lazy ones stay so."""
    if dtype.kind == "b":
        raise InputError(f"'{name}' holds True or False. Give numbers, and check the order of the arguments.")
    if dtype.kind == "c":
        raise InputError(f"'{name}' holds complex numbers. Give real ones, such as their `.real`.")
    if dtype.kind == "M" and years:
        raise InputError(f"'{name}' holds dates. Give years or durations, such as the expiry less the quote's date.")
    if dtype.kind == "M":
        raise InputError(f"'{name}' holds dates. Give numbers, and check the order of the arguments.")
    if dtype.kind == "m" and not years:
        raise InputError(f"'{name}' holds durations, but it is not a time in years. Give plain numbers.")


def _read(name: str, values: Any, years: bool) -> Floats:
    if isinstance(values, list | tuple):
        return _read_list(name, values, years)
    if isinstance(values, np.ma.MaskedArray):
        return _read_masked(name, values, years)
    array = np.asarray(values)
    if array.dtype.kind == "O" and array.ndim:
        return _read_list(name, array.ravel().tolist(), years).reshape(array.shape)
    if array.dtype.kind == "O":
        return _read_object(name, array.item(), years)
    check_dtype(name, array.dtype, years=years)
    if array.dtype.kind == "m":
        return _days(name, array) / DAYS_A_YEAR
    return array.astype(float, copy=False)


def _read_list(name: str, values: list[Any] | tuple[Any, ...], years: bool) -> Floats:
    """Entry by entry unless all are plain numbers, since a common dtype would hide a boolean or a duration."""
    kinds = set(map(type, values))
    if kinds <= _LIST_TYPES:
        kinds = set(map(type, chain.from_iterable(values)))
    if kinds <= _NUMBER_TYPES:
        return np.array(values, dtype=float)
    return np.array([as_array(name, each, years=years) for each in values])


def _read_masked(name: str, values: np.ma.MaskedArray, years: bool) -> Floats:
    array = _read(name, values.data, years)
    if not np.isnan(array[np.ma.getmaskarray(values)]).all():
        raise InputError(f"'{name}' has masked entries. Leave them out, or give them values with `.filled`.")
    return array


def _read_object(name: str, value: Any, years: bool) -> Floats:
    if isinstance(value, datetime.timedelta):
        check_dtype(name, np.dtype("timedelta64[D]"), years=years)
        return np.asarray(value / datetime.timedelta(days=1) / DAYS_A_YEAR)
    if isinstance(value, datetime.date):
        if years and value != value:  # pandas has one NaT for dates and durations, and it is a date.
            return np.asarray(np.nan)
        check_dtype(name, np.dtype("datetime64[D]"), years=years)
    if isinstance(value, np.generic | bool):
        return _read(name, value, years)
    return np.asarray(np.nan if value is None else float(value))


def _days(name: str, durations: np.ndarray) -> Floats:
    """From the ticks, since NumPy's own division overflows for the finest units."""
    unit, multiple = np.datetime_data(durations.dtype)
    missing = np.isnat(durations)
    if unit == "W":
        unit, multiple = "D", 7 * multiple
    if unit not in _TICKS_A_DAY and not missing.all():
        raise InputError(
            f"'{name}' is of the type {durations.dtype}, which has no fixed length. Give days, or a number of years."
        )
    ticks = np.where(missing, np.nan, durations.astype(np.int64))
    return ticks * multiple / float(_TICKS_A_DAY.get(unit, 1))
