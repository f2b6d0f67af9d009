"""An index's prices, checked against the quotes' own forwards."""

import numpy as np

from ...sim.helpers.arrays import Floats
from ...sim.helpers.errors import InputError
from .closes import Closes

_FEWEST_RETURNS = 20
_AGREEING = 0.9  # The least correlation. That of SPX with its parity forwards is 0.99.


def disagreement(index: Closes, forwards: Closes) -> str:
    """A warning if their returns disagree, and else nothing. Raises `InputError` if they are a date apart."""
    own, other = np.diff(index.log_price[np.isin(index.date, forwards.date)]), np.diff(forwards.log_price)
    correlation = _correlation(own, other)
    if not correlation < _AGREEING:
        return ""
    for way, shifted in {"late": _correlation(own[1:], other[:-1]), "early": _correlation(own[:-1], other[1:])}.items():
        if shifted > _AGREEING:
            raise InputError(
                f"The dates of index.file are a day {way}: its returns correlate with those of the quotes' forwards at"
                f" {correlation:.2f}, and at {shifted:.2f} a date apart. Correct the dates."
            )
    worst = forwards.date[1 + np.nanargmax(np.abs(own - other))].astype("datetime64[D]")
    return (
        f"The returns of index.file correlate with those of the quotes' forwards at only {correlation:.2f}, and differ"
        f" most on {worst}. Check the file, unless the forwards are that noisy."
    )


def _correlation(a: Floats, b: Floats) -> float:
    """NaN if too few returns can tell."""
    known = np.isfinite(a + b)
    if known.sum() < _FEWEST_RETURNS or not (np.ptp(a[known]) and np.ptp(b[known])):
        return np.nan
    return float(np.corrcoef(a[known], b[known])[0, 1])
