"""What the joint filter says of the returns, day by day and date by date."""

from typing import Any

import numpy as np

from ...sim.helpers.arrays import Floats
from ..likelihood.joint_kernels import FilteredDays
from ..returns.closes import Closes
from ..returns.underlying import Steps


def returns_details(closes: Closes, steps: Steps, by_day: FilteredDays) -> dict[str, tuple[Any, Any, str]]:
    """As `Tracked.more`. A date that begins a series has NaN."""
    counts = np.diff(steps.offsets)

    def by_date(values: Floats) -> Floats:
        return np.where(counts > 0, np.bincount(np.repeat(np.arange(len(counts)), counts), values, len(counts)), np.nan)

    with np.errstate(divide="ignore"):
        any_jump = -np.expm1(by_date(np.log1p(-np.minimum(by_day.jump_probability, 1))))
    return {
        "return_log_likelihood": (
            "date",
            by_date(by_day.log_likelihood),
            "log-likelihood of the returns up to the date",
        ),
        "jump_probability": ("date", any_jump, "probability of a jump since the date before"),
        "day": ("day", closes.date[steps.end], "day on which a return ends"),
        "log_return": ("day", steps.log_return, "log return above the carry"),
        "day_jump_probability": ("day", by_day.jump_probability, "probability of a jump on the day"),
    }
