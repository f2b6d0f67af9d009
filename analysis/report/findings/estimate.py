"""What an estimate found."""

import pandas as pd

from ....calib.wording import counted
from ..fit_view import FitView
from ..phrases import joined, number, p_value

_MOST_QUOTED = 5  # More parameters are easier to read in the table.
_LEVEL = 0.05


def parameter_findings(view: FitView, frame: pd.DataFrame) -> list[str]:
    """From the table of estimates."""
    lower, upper, kind = _intervals(view, frame)
    has_interval = lower < upper
    free = frame["estimate"][lower != upper].dropna()  # A fixed parameter's interval is a point.
    span, model = view.record.get("span"), view.record.get("model")
    subject = f"On {counted(span[2], 'date')}" if span else "On these quotes"
    subject += f", {view.name}'s fit of {model['name']}" if model else f", {view.name}'s fit"
    if (status := view.record.get("status", "ok")) != "ok":
        subject += f" ({status})"
    misfit = _misfit(view)
    if misfit and not 0 < len(free) <= _MOST_QUOTED:
        found = [f"{subject} {misfit}."]
    elif len(free):
        ends = {label: f" ({number(lower[label])} to {number(upper[label])})" for label in frame.index[has_interval]}
        values = joined(f"{label} = {number(value)}{ends.get(label, '')}" for label, value in free.items())
        found = [f"{subject} gives {values}.{f' In brackets are {kind}.' if ends else ''}"]
        found += [f"It {misfit}."] if misfit else []
    else:
        return [f"{subject} estimates no parameter."]
    if "truth" in frame and (judged := has_interval & frame["truth"].notna()).any():
        missed = frame.index[judged & ~frame["truth"].between(lower, upper)]
        held = f"The intervals hold {judged.sum() - len(missed)} of {counted(int(judged.sum()), 'true value')}"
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
    curves = frame["estimate"].unstack("function", sort=False).dropna(axis=1, how="all").dropna()
    if curves.empty:
        return []
    first, last = curves.iloc[0], curves.iloc[-1]
    values = joined(f"{name} at {number(first[name])} and {number(last[name])}" for name in curves)
    vols = f"At spot volatilities of {curves.index[0]:.1%} and {curves.index[-1]:.1%}"
    errors = "The table has their intervals." if view.bootstrap else "Without a [bootstrap], their errors are unknown."
    return [f"{vols}, {view.name} puts {values}. {errors}"]


def hypothesis_findings(p_values: "pd.Series[float]") -> list[str]:
    """By hypothesis. One without a p-value has a warning instead."""
    named = {name: f"'{name}' ({p_value(p)})" for name, p in p_values.dropna().items()}
    rejected = joined(text for name, text in named.items() if p_values[name] < _LEVEL)
    kept = joined(text for name, text in named.items() if p_values[name] >= _LEVEL)
    parts = [f"{verb} {names}" for verb, names in (("reject", rejected), ("do not reject", kept)) if names]
    return [f"At 5%, each on its own, Wald tests {', and '.join(parts)}."] if parts else []


def _intervals(view: FitView, frame: pd.DataFrame) -> tuple["pd.Series[float]", "pd.Series[float]", str]:
    """The ends, and what they are. With two intervals, a finding must not rest on the narrower."""
    ends = frame.reindex(columns=["lower", "upper", "own lower", "own upper"])
    lower, upper, own_lower, own_upper = (column for _, column in ends.items())
    if not view.bootstrap:
        return lower, upper, "95% intervals"
    if own_lower.isna().all():
        return lower, upper, f"the bootstrap's {100 * view.bootstrap.level:g}% intervals"
    if view.bootstrap.level != 1 - _LEVEL:
        return own_lower, own_upper, "the estimator's own 95% intervals"
    is_wider = (own_upper - own_lower > upper - lower) | lower.isna()
    kind = "95% intervals, each the wider of the estimator's own and the bootstrap's"
    return lower.mask(is_wider, own_lower), upper.mask(is_wider, own_upper), kind


def _misfit(view: FitView) -> str:
    """Empty for an estimator that uses only some of the quotes that it prices, as its error would mislead."""
    errors = view.fitted["rmsive"].to_series().dropna()
    if not view.facts.calibrates or errors.empty:
        return ""
    points = number(100 * errors.mean())
    return (
        f"misses a date's quotes by {points} volatility points on average, in sample and in root mean square (RMSIVE)"
    )
