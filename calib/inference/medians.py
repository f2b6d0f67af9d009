"""The error of a median over dates, for estimators that fit each date on its own."""

from collections.abc import Sequence

import numpy as np

from ...sim.helpers.arrays import Floats
from .long_run import FEWEST_DATES
from .precision import Precision


def median_precision(labels: Sequence[str], by_date: Floats) -> Precision:
    """`by_date` is (date, label). A label with too few values has no error."""
    enough = np.isfinite(by_date).sum(axis=0) >= FEWEST_DATES
    values = by_date[:, enough]
    if not enough.any():
        return Precision.from_std_error({})
    # A date moves the median by its side of it, over twice the density there, which these quantiles measure.
    span = min(len(values) ** (-1 / 3), 0.4)
    low, middle, high = np.nanquantile(values, [0.5 - span, 0.5, 0.5 + span], axis=0)
    sides = np.nan_to_num(np.sign(values - middle)) / np.isfinite(values).mean(axis=0)
    return Precision.from_influence(np.compress(enough, labels).tolist(), sides * (high - low) / (4 * span))
