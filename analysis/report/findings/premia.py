"""What a study of premia found."""

import pandas as pd
import xarray as xr

from ..phrases import joined, number


def premia_findings(
    premia: pd.DataFrame, swaps: pd.DataFrame, intervals: xr.Dataset | None, is_sound: bool
) -> list[str]:
    """From two tables and the total's intervals, all by months. `is_sound` says that the drift is well determined."""
    total = _ends(premia["total, all dates"])
    if is_sound and len(total):
        values = joined(f"{number(mean)} at {_months(at)}{_interval(intervals, at)}" for at, mean in total.items())
        found = [f"The model's mean variance risk premium, in variance a year, is {values}."]
    else:
        found = ["These data do not determine the model's variance risk premium."]
    if "mean payoff" in premia and len(errors := _ends(premia["payoff error"])):
        paid = joined(
            f"{number(premia['mean payoff'][at])} at {_months(at)} (standard error {number(error)})"
            for at, error in errors.items()
        )
        found.append(f"With no model, the mean payoff of a variance swap, in variance a year, is {paid}.")
    elif len(rates := _ends(swaps["mean"])):
        values = joined(f"{number(rate)}% at {_months(at)}" for at, rate in rates.items())
        found.append(f"With no model, the mean root of the variance swap rate is {values}.")
    return found


def _ends(values: "pd.Series[float]") -> "pd.Series[float]":
    """At the shortest and the longest maturity that have one."""
    known = values.dropna()
    return known.iloc[[0, -1]] if len(known) > 2 else known


def _months(count: object) -> str:
    return "1 month" if count == 1 else f"{count:g} months"


def _interval(intervals: xr.Dataset | None, months: object) -> str:
    if intervals is None:
        return ""
    lower, upper = (float(intervals[end].sel(months=months)) for end in ("lower", "upper"))
    return f" (95% interval {number(lower)} to {number(upper)})" if lower < upper else ""
