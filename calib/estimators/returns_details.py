"""What the joint filter says of the returns, day by day and date by date."""

from typing import Any

from ..likelihood.joint_kernels import FilteredDays
from ..returns.closes import Closes
from ..returns.underlying import Steps


def returns_details(closes: Closes, steps: Steps, by_day: FilteredDays) -> dict[str, tuple[Any, Any, str]]:
    """As `Tracked.more`. A date that begins a series has NaN."""
    return {
        "return_log_likelihood": (
            "date",
            steps.by_date(by_day.log_likelihood),
            "log-likelihood of the returns up to the date",
        ),
        "jump_probability": ("date", by_day.any_jump, "probability of a jump since the date before"),
        "day": ("day", closes.date[steps.end], "day on which a return ends"),
        "log_return": ("day", steps.log_return, "log return above the carry"),
        "day_jump_probability": ("day", by_day.jump_probability, "probability of a jump on the day"),
    }
