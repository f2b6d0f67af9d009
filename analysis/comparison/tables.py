"""The tables of a comparison, from the store's root and its group `comparison`."""

import numpy as np
import pandas as pd
import xarray as xr

from ...calib.evaluation.candidates import NAIVE
from ...calib.evaluation.holdout import DESCRIPTIONS, SAME_DATE
from ..report.document import Table
from .measures import Comparison
from .summary import gains

# How a measure is shown: its heading, and the factor to those units.
SHOWN = {
    "rmsive": ("RMSIVE", 100),
    "maive": ("MAIVE", 100),
    "rmse": ("RMSE", 1),
    "within_spread": ("in spread %", 100),
}
UNITS = {"rmsive": "volatility points", "maive": "volatility points", "rmse": "currency", "within_spread": "percent"}
TESTED = {"period": "out_of_sample", "test": SAME_DATE}


def ranked(summary: xr.Dataset, options: Comparison) -> list[str]:
    """The models from the best out of sample to the worst."""
    loss = summary["mean"].sel(TESTED).sel(measure=options.measure)
    return summary["model"].values[np.argsort(loss.values, kind="stable")].tolist()


def state_counts(root: xr.Dataset) -> "pd.Series[int]":
    """By model, the numbers that are fitted to each date while its parameters stay. Other models are left out."""
    if "state" not in root:
        return pd.Series(dtype="Int64", name="states")
    state = root["state"]
    counts = state.notnull().any(set(state.dims) - {"model", "component"}).sum("component").to_series()
    return counts[counts > 0].astype("Int64").rename("states")


def ranking_table(summary: xr.Dataset, options: Comparison, states: "pd.Series[int]") -> Table:
    at, (heading, factor) = summary.sel(TESTED), SHOWN[options.measure]
    before = summary["mean"].sel(period="in_sample", test=SAME_DATE, measure=options.measure)
    columns = {f"{heading} in sample": factor * before}
    columns |= {title: scale * at["mean"].sel(measure=name) for name, (title, scale) in SHOWN.items()}
    frame = pd.DataFrame({name: column.to_series() for name, column in columns.items()}).dropna(axis=1, how="all")
    frame = frame.join(_verdicts(at, options)).join(states).loc[ranked(summary, options)]
    caption = (
        f"Means of the daily errors on {int(at['dates'])} test dates, with the parameters fixed and only the state "
        "fitted. RMSIVE and MAIVE are the root mean squared and the mean absolute error of implied volatility, in"
        f" volatility points, and RMSE is the first for prices, in currency. '{NAIVE}' is the last date's surface,"
        f" unchanged. {_verdict_caption(summary, options)}"
        " 'states' counts the numbers fitted to each date. More of them help here, so read the harder tests too."
    )
    return Table(
        "ranking", "The models out of sample, best first", frame, caption, measure=heading if heading in frame else None
    )


def measures_table(summary: xr.Dataset) -> Table:
    at, errors = summary.sel(test=SAME_DATE), {}
    columns = {}
    for name, (title, scale) in SHOWN.items():
        columns[title] = scale * at["mean"].sel(measure=name)
        if name != "within_spread" and at["spread"].sel(measure=name).notnull().any():
            errors[title] = f"{title} spread"
            columns[errors[title]] = scale * at["spread"].sel(measure=name)
    columns["log-likelihood"] = at["log_likelihood"]
    frame = pd.DataFrame({name: column.to_series() for name, column in columns.items()})
    caption = (
        "Means over dates, with the standard deviation of the daily values in brackets. The log-likelihood is that of "
        "an average quote, under the estimator's own law of errors, and so compares only models with one estimator."
    )
    return Table("measures", "In and out of sample", filled(frame), caption, errors)


def harder_ranking(summary: xr.Dataset, options: Comparison, test: str) -> pd.DataFrame:
    at = summary.sel(period="out_of_sample", test=test)
    means = {title: scale * at["mean"].sel(measure=name).to_series() for name, (title, scale) in SHOWN.items()}
    return pd.DataFrame(means).join(_verdicts(at, options)).sort_values(SHOWN[options.measure][0], kind="stable")


def harder_table(summary: xr.Dataset, options: Comparison) -> Table:
    tests = summary["test"].values.tolist()[1:]
    frames = [harder_ranking(summary, options, test) for test in tests]
    meanings = " ".join(f"{test}: {DESCRIPTIONS[test]}." for test in tests)
    caption = f"{meanings} Errors are those of the quotes not seen. The columns are those of the ranking."
    return Table("harder_tests", "Harder tests", filled(pd.concat(frames, keys=tests, names=["test"])), caption)


def pair_tables(summary: xr.Dataset, loss: str, ratio: bool, subject: str = "") -> list[Table]:
    """`loss` names the daily loss. A `subject` sets these tables apart from those of the prices."""

    def frame(name: str) -> pd.DataFrame:
        rows = pd.MultiIndex.from_product([summary["test"].values, summary["model"].values], names=["test", "model"])
        columns = [f"vs {rival}" for rival in summary["rival"].values]
        return filled(pd.DataFrame(summary[name].values.reshape(len(rows), -1), rows, columns))

    gap = "logarithm of the ratio of the means of" if ratio else "mean difference in"
    caption = f"The {gap} daily {loss}, over its standard error. It is negative where the row's model is the better."
    caption += " Where the differences persist, there are few degrees of freedom, and even a large one may be chance."
    warning = "Two-sided, and for one pair at a time. The confidence set allows for making many comparisons."
    name, of = (f"{subject}_diebold_mariano", f": {subject}") if subject else ("diebold_mariano", "")
    return [
        Table(name, f"Diebold-Mariano statistics{of}", frame("dm_statistic"), caption),
        Table(f"{name}_p", f"Diebold-Mariano p-values{of}", frame("dm_p_value"), warning),
    ]


def binned(summary: xr.Dataset, measure: str, axis: str, gain: bool = False) -> xr.DataArray:
    """A measure on the test dates, or its gain in percent, as (model, bin of strikes, bin of days)."""
    values = summary[f"by_{axis}"].sel(period="out_of_sample", measure=measure).transpose("model", ..., "days_bin")
    if not gain:
        return SHOWN[measure][1] * values
    benchmark = summary.attrs["benchmark"]
    percent = 100 * gains(values.values, values.sel(model=benchmark).values, measure)
    return values.copy(data=percent).drop_sel(model=benchmark)


def bin_table(summary: xr.Dataset, measure: str, axis: str, gain: bool = False) -> Table:
    values = binned(summary, measure, axis, gain)
    heading = SHOWN[measure][0].replace("in spread %", "Share in the spread")
    rows = pd.MultiIndex.from_product([values["model"].values, values[f"{axis}_bin"].values], names=["model", axis])
    columns = [f"{days} days" for days in values["days_bin"].values]
    frame = pd.DataFrame(values.values.reshape(len(rows), -1), rows, columns)
    what = f"{heading} gain over {summary.attrs['benchmark']}" if gain else heading
    strikes = "Delta is Black's, of the call at the quote's strike" if axis == "delta" else "Moneyness is log(K/F)"
    caption = f"In {'percent' if gain else UNITS[measure]}, over all the test dates' quotes in a bin. {strikes}."
    name = f"{measure}_gain_by_{axis}" if gain else f"{measure}_by_{axis}"
    return Table(name, f"{what}, by {axis} and maturity", filled(frame), caption)


def estimate_tables(root: xr.Dataset) -> list[Table]:
    """How each fit ended, and the last window's estimates."""
    fits = root[["objective", "status", "seeded_by"]].assign(parameters=root["estimate"].notnull().sum("parameter"))
    frame = (
        fits.to_dataframe(list(root["status"].dims)).query("status != ''").rename(columns={"seeded_by": "seeded by"})
    )
    caption = "The objective is what the estimator minimised. 'seeded by' names the nested model whose fit led to it."
    last = root.isel(window=-1, drop=True, missing_dims="ignore")
    estimates = last[["estimate", "std_error"]].to_dataframe(["model", "parameter"]).dropna(subset="estimate")
    title = "Estimates in the last window" if "window" in root.dims else "Estimates"
    return [
        Table("fits", "The fits", frame, caption),
        Table("estimates", title, estimates, "Standard errors are in brackets.", {"estimate": "std_error"}),
    ]


def tested_columns(at: xr.Dataset, options: Comparison) -> dict[str, "pd.Series"]:
    """For one test, by model. There are none if the dates decide nothing."""
    p_value = at["mcs_p_value"].to_series()
    if p_value.isna().all():
        return {}
    against = at["dm_p_value"].sel(rival=at.attrs["benchmark"]).to_series()
    return {"DM p": against, "MCS p": p_value, "in set": options.in_set(p_value)}


def _verdicts(at: xr.Dataset, options: Comparison) -> pd.DataFrame:
    """For one test, out of sample."""
    gain = 100 * at["gain"].sel(measure=options.measure).to_series()
    return pd.DataFrame({"gain %": gain} | tested_columns(at, options))


def _verdict_caption(summary: xr.Dataset, options: Comparison) -> str:
    return (
        f"The gain in {SHOWN[options.measure][0]} and the Diebold-Mariano p-value (DM) are against "
        f"{summary.attrs['benchmark']}. The model confidence set (MCS) holds the best model with "
        f"{100 * options.confidence:g}% confidence."
    )


def filled(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.dropna(how="all").dropna(axis=1, how="all")
