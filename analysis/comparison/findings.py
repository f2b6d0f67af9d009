"""What a comparison found. A lead in the sample is called no more than that, unless a test bears it out."""

import math
from collections import defaultdict

import pandas as pd
import xarray as xr

from ...calib.evaluation.candidates import NAIVE
from ...calib.wording import counted
from ..report.phrases import joined, number, p_value
from .measures import Comparison
from .tables import SHOWN, TESTED, UNITS, harder_ranking

_MEANINGS = {
    "rmsive": "root mean squared error of implied volatility",
    "maive": "mean absolute error of implied volatility",
    "rmse": "root mean squared error of prices",
}


def ranking_findings(ranking: pd.DataFrame, summary: xr.Dataset, options: Comparison) -> list[str]:
    heading, benchmark = SHOWN[options.measure][0], summary.attrs["benchmark"]
    if heading not in ranking or (ranked := ranking.dropna(subset=heading)).empty:
        return ["No model has prices on the test dates, so there is no ranking."]
    best, dates = ranked.index[0], counted(int(summary["dates"].sel(TESTED)), "test date")
    unit = "in currency" if options.measure == "rmse" else UNITS[options.measure]
    lead = f"On {dates}, {_named(best)} has the lowest {_MEANINGS[options.measure]} ({heading}): "
    lead += f"{number(ranked[heading].iloc[0])} {unit}"
    if best != benchmark and benchmark in ranked.index:
        lead += f", against {number(ranked[heading][benchmark])} for the benchmark {benchmark}{against(ranked)}"
    return [f"{lead}. {confidence_set(ranked.rename(index=_named), options)}".strip(), *_harder(summary, options)]


def against(ranked: pd.DataFrame) -> str:
    """The test of the first row against the benchmark, in brackets, if there is one."""
    p = ranked["DM p"].iloc[0] if "DM p" in ranked else math.nan
    return "" if math.isnan(p) else f" ({p_value(p)})"


def confidence_set(ranked: pd.DataFrame, options: Comparison) -> str:
    """Whether the tests set the first row apart from the others."""
    if len(ranked) < 2:
        return ""
    if "in set" not in ranked:
        return "These dates cannot tell whether that lead is more than chance."
    name = f"{100 * options.confidence:g}% model confidence set"
    if len(rivals := ranked.index[1:][ranked["in set"].iloc[1:].to_numpy(bool)]):
        return f"The tests do not set it apart: the {name} also holds {joined(rivals)}."
    return f"It is alone in the {name} (for its nearest rival, {p_value(ranked['MCS p'].iloc[1:].max())})."


def _harder(summary: xr.Dataset, options: Comparison) -> list[str]:
    """More states always fit a date's own quotes better, so the ranking alone may flatter a model."""
    led = defaultdict(list)
    for test in summary["test"].values.tolist()[1:]:
        if len(errors := harder_ranking(summary, options, test)[SHOWN[options.measure][0]].dropna()):
            led[errors.index[0]].append(test)
    leads = "; ".join(f"{_named(model)} in {joined(tests)}" for model, tests in led.items())
    return (
        [f"In the harder tests, on unseen quotes, the lowest error, significant or not, is that of {leads}."]
        if led
        else []
    )


def _named(model: str) -> str:
    return f"'{NAIVE}' (the last date's surface)" if model == NAIVE else model
