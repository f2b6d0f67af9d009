"""Counts and sizes beyond which nothing can work. What passes one is refused before it fills the memory or hangs."""

import sys
from collections.abc import Mapping
from typing import Any

from .errors import InputError

DEEPEST = 50  # Of lists and tables within each other.
LONGEST_AXIS = 10**6
# By the key's name, in whichever of our tables. They do not depend on the machine, since a store made on a large one
# is read on a small one. A key that only caps something, such as `generations` or `lags`, needs none.
MOST = {
    "count": LONGEST_AXIS,
    "draws": 10**8,
    "min_maturities": 10**18,
    "paths": 10**15,  # Far fewer fill the disk, which the runner says.
    "points": 10**6,
    "population": 10**7,
    "replications": 10**9,
    "smiles": 10**6,
    "terms": 1000,  # Powers of maturity and moneyness.
}
_SURELY_THERE = 10**8  # Bytes.


def check_count(name: str, count: Any, most: int) -> None:
    """Raise `InputError` if an integer, or one within tuples, is beyond its limit."""
    if isinstance(count, tuple):
        for each in count:
            check_count(name, each, most)
    elif isinstance(count, int) and abs(count) > most:
        raise InputError(f"{name} is beyond the limit of {most:,}. Make it smaller.")


def check_extent(value: Any, key: str, depth: int = 0) -> None:
    """Raise `InputError` if the value at a dotted key is nested too deeply, or holds a number that nothing can use."""
    if depth > DEEPEST:
        raise too_deep(f"'{shortened(key)}'")
    if isinstance(value, Mapping) and not hasattr(value, "to_zarr"):
        for name, each in value.items():
            check_extent(each, f"{key}.{name}".lstrip("."), depth + 1)
    elif isinstance(value, list | tuple):
        for each in value:
            check_extent(each, key, depth + 1)
    elif isinstance(value, range) and value[LONGEST_AXIS:]:
        raise InputError(f"'{shortened(key)}' has more than the limit of {LONGEST_AXIS:,} values. Give fewer.")
    elif isinstance(value, int) and abs(value) > sys.float_info.max:
        raise too_long(f"'{shortened(key)}'")


def too_deep(where: str) -> InputError:
    return InputError(f"{where} nests lists or tables more than {DEEPEST} deep. Check its brackets and dots.")


def too_long(where: str) -> InputError:
    return InputError(f"{where} has a number of more than 308 digits. Give a smaller one.")


def shortened(text: str, most: int = 80) -> str:
    """For a message that repeats what the user gave."""
    return text if len(text) <= most else f"{text[: most - 3]}..."


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Raise `InputError` if this process could never have so many bytes. Call it where they are about to be taken."""
    if needed < _SURELY_THERE:
        return
    import psutil

    memory = psutil.virtual_memory().total + psutil.swap_memory().total
    if sys.platform == "linux" and (allowed := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        memory = min(memory, allowed)
    if needed > memory:
        sizes = f"about {needed / 1e9:,.1f} GB of memory, and there are {memory / 1e9:,.1f} GB"
        raise InputError(f"{what} need {sizes}. {remedy}")
