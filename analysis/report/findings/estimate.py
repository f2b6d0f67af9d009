"""What an estimate found."""

import pandas as pd

from ....calib.wording import counted
from ..cells import cell
from ..fit_view import FitView
from ..phrases import joined, number, p_value

_MOST_QUOTED = 5  # More parameters are easier to read in the table.
_LEVEL, _OWN_LEVEL = 0.05, 0.95
_COLUMNS = ["estimate", "lower", "upper"]


def parameter_findings(view: FitView, frame: pd.DataFrame) -> list[str]:
    """From the table of estimates."""
    frame, kind = _with_one_interval(view, frame)
    free = frame[frame["lower"] != frame["upper"]].dropna(subset="estimate")  # A fixed one's interval is a point.
    span, model = view.record.get("span"), view.record.get("model")
    subject = f"On {counted(span[2], 'date')}" if span else "On these quotes"
    subject += f", {view.name}'s fit of {model['name']}" if model else f", {view.name}'s fit"
    if (status := view.record.get("status", "ok")) != "ok":
        subject += f" ({status})"
    misfit = _misfit(view)
    if misfit and not 0 < len(free) <= _MOST_QUOTED:
        found = [f"{subject} {misfit}."]
    elif len(free):
        values, has_ends = _with_intervals(free)
        found = [f"{subject} gives {values}.{f' In brackets are {kind}.' if has_ends else ''}"]
        kind = "those intervals"
        found += [f"It {misfit}."] if misfit else []
    else:
        return [f"{subject} estimates no parameter."]
    if "truth" in free and len(judged := free.dropna(subset=["truth", "lower", "upper"])):
        missed = judged.index[~judged["truth"].between(judged["lower"], judged["upper"])]
        held = f"{kind.capitalize()} hold {len(judged) - len(missed)} of {counted(len(judged), 'true value')}"
        found.append(f"{held}, and miss {joined(missed)}." if len(missed) else f"{held}.")
    return found


def by_date_findings(view: FitView, frame: pd.DataFrame) -> list[str]:
    """From the table of estimates by date, without those that failed."""
    if frame.empty:
        return ["No date has an estimate."]
    dates = frame.index.get_level_values(0).nunique()
    medians = frame["estimate"].groupby(level=-1, sort=False).median()
    values = joined(f"{label} = {number(value)}" for label, value in medians.items())
    found = f"Over {dates:,} dates, each fitted on its own, the median estimates are {values}."
    if dates == 1:
        found = f"On 1 date, {view.name}'s fit gives {values}."
    return [found, f"The fit {misfit}."] if (misfit := _misfit(view)) else [found]


def function_findings(view: FitView, frame: pd.DataFrame) -> list[str]:
    """From the table of functions on the whole grid."""
    known = frame.dropna(subset="estimate")
    if known.empty:
        return []
    # The ends are the least sure, and the gap between them would pass for a trend.
    points = known.index.get_level_values("spot_vol").unique().sort_values()
    middle = points[len(points) // 2]
    values, has_ends = _with_intervals(known.xs(middle, level="spot_vol").reindex(columns=_COLUMNS))
    errors = "Without a [bootstrap], their errors are unknown."
    if view.bootstrap:
        errors = f"In brackets are the bootstrap's {100 * view.bootstrap.level:g}% intervals." if has_ends else ""
    return [f"At a spot volatility of {middle:.1%}, mid-range, {view.name}'s fit gives {values}. {errors}".strip()]


def hypothesis_findings(p_values: "pd.Series[float]") -> list[str]:
    """By hypothesis. One without a p-value has a warning instead."""
    named = {name: f"'{name}' ({p_value(p)})" for name, p in p_values.dropna().items()}
    rejected = joined(text for name, text in named.items() if p_values[name] < _LEVEL)
    kept = joined(text for name, text in named.items() if p_values[name] >= _LEVEL)
    parts = [f"{verb} {names}" for verb, names in (("reject", rejected), ("do not reject", kept)) if names]
    return [f"At 5%, each on its own, Wald tests {', and '.join(parts)}."] if parts else []


def _with_intervals(frame: pd.DataFrame) -> tuple[str, bool]:
    """Each row's estimate with the table's digits, and whether any has an interval."""
    values = (
        f"{label} = {cell(estimate)}{f' ({cell(lower)} to {cell(upper)})' if lower < upper else ''}"
        for label, estimate, lower, upper in frame[_COLUMNS].itertuples()
    )
    return joined(values), bool((frame["lower"] < frame["upper"]).any())


def _with_one_interval(view: FitView, frame: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The table with the `lower` and `upper` to quote, and what those are. Of two intervals, it is the wider."""
    ends = frame.reindex(columns=["lower", "upper", "own lower", "own upper"])
    lower, upper, own_lower, own_upper = (column for _, column in ends.items())
    if not view.bootstrap:
        kind = "the 95% intervals"
    elif own_lower.isna().all():
        kind = f"the bootstrap's {100 * view.bootstrap.level:g}% intervals"
    elif view.bootstrap.level != _OWN_LEVEL:
        lower, upper, kind = own_lower, own_upper, "the estimator's own 95% intervals"
    else:
        is_wider = (own_upper - own_lower > upper - lower) | lower.isna()
        lower, upper = lower.mask(is_wider, own_lower), upper.mask(is_wider, own_upper)
        kind = "the wider of the estimator's own and the bootstrap's 95% intervals"
    return frame.assign(lower=lower, upper=upper), kind


def _misfit(view: FitView) -> str:
    """Empty for an estimator that uses only some of the quotes that it prices, as its error would mislead."""
    errors = view.fitted["rmsive"].to_series().dropna()
    if not view.facts.calibrates or errors.empty:
        return ""
    points = number(100 * errors.mean())
    return (
        f"misses a date's quotes by {points} volatility points on average, in sample and in root mean square (RMSIVE)"
    )
