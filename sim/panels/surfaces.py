"""One path's implied-volatility surfaces."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..helpers.arrays import Floats

_FIRST_DATE = np.datetime64("2000-01-05")
_MOST_DAYS = int(np.busday_count(_FIRST_DATE, "9999-01-01"))  # Python and Matplotlib know no year after 9999.


@dataclass(frozen=True)
class Surfaces:
    time: Floats  # (date,), in years
    maturity: Floats  # (maturity,), in years
    moneyness: Floats  # (date, maturity, strike), log(K/F)
    iv: Floats  # (date, maturity, strike), NaN where the price does not determine it
    state: Floats  # (date, component)
    log_return: Floats  # (date,), log(S/F)
    iv_std_error: Floats | None = None  # (date, maturity, strike), zero for exact prices


def date_labels(time: Floats) -> NDArray[np.datetime64]:
    """Business dates that label simulated times, 252 to a year. They take no part in any computation.

    Times so far apart that their labels would pass the year 9998 get one business day after another.
    """
    order = np.arange(len(time))
    wanted = np.rint(np.minimum(time - time[0], _MOST_DAYS) * 252).astype(np.int64)
    days = np.maximum.accumulate(wanted - order) + order
    return np.busday_offset(_FIRST_DATE, days if days[-1] < _MOST_DAYS else order).astype("datetime64[s]")
