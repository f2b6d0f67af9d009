"""The tables of the hedging test and of the return forecasts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ....calib.evaluation.contracts import FATES, Fate
from ....calib.evaluation.holdout import HEDGE
from ....calib.evaluation.outlooks import NAIVE_DAYS
from ...forecasts.strategy import period_ends
from ...report.document import Table
from ..measures import Comparison
from ..summary import ALL
from ..tables import filled, tested_columns
from .scores import SIDES
from .summary import BLACK, HEDGE_TESTS, NEXT_RETURN

BASIS_POINTS = 1e4
_SIDE_OF = dict(zip(HEDGE_TESTS, (ALL, *SIDES), strict=True))
_GAIN, _GAIN_ERROR = "gain %", "gain % std error"
_INSTRUMENTS = {"index": "the index", "forwards": "its own forward"}
_OF_BINS = "Delta is Black's, of the call at the option's strike, on the earlier date."


def hedge_ranking(summary: xr.Dataset, options: Comparison, test: str) -> pd.DataFrame:
    """For one of `HEDGE_TESTS`, best first."""
    at = summary.sel(test=test, days_bin=ALL, delta_bin=ALL)
    columns = {
        "mean error": BASIS_POINTS * at["mean_error"],
        "RMS error": BASIS_POINTS * at["rmse"],
        _GAIN: 100 * at["gain"],
        _GAIN_ERROR: 100 * at["gain_std_error"],
    }
    frame = pd.DataFrame({name: column.to_series() for name, column in columns.items()} | tested_columns(at, options))
    return frame.sort_values("RMS error", kind="stable")


def hedging_table(summary: xr.Dataset, options: Comparison) -> Table:
    frame = hedge_ranking(summary, options, HEDGE)
    for test in HEDGE_TESTS[1:]:
        frame[f"{_SIDE_OF[test]} {_GAIN}"] = hedge_ranking(summary, options, test)[_GAIN]
    at, fates = summary.sel(test=HEDGE, days_bin=ALL, delta_bin=ALL), summary["fates"].values
    caption = (
        f"{at['options'].item():,.0f} out-of-the-money options on {at['dates'].item():,.0f} test dates, each held"
        f" from the date before and hedged with {_INSTRUMENTS[summary.attrs['instrument']]}, by the model's delta"
        " or its minimum-variance delta (MV). Errors are in basis points of the forward. The gain, with its standard"
        " error, is the share saved of the squared errors of Black's delta at the option's own volatility."
        " The Diebold-Mariano p-value (DM) is against Black's, and the model confidence set (MCS) holds the best hedge"
        f" with {100 * options.confidence:g}% confidence."
    )
    if summary.attrs["values"] == "interpolated":
        caption += " Strikes or maturities float with the date, so each option is valued on the next date's surface."
    if left_out := [f"{fates[fate]:,.0f} {FATES[fate]}" for fate in Fate if fate >= Fate.EXPIRED and fates[fate]]:
        caption += f" Left out: {'; '.join(left_out)}."
    title = "Hedges out of sample, best first"
    return Table("hedging", title, frame, caption, {_GAIN: _GAIN_ERROR}, _GAIN, asked=True)


def sides_table(summary: xr.Dataset, options: Comparison) -> Table:
    frames = [hedge_ranking(summary, options, test) for test in HEDGE_TESTS[1:]]
    frame = pd.concat(frames, keys=SIDES, names=["side"]).dropna(subset="RMS error")
    caption = "Calls are the strikes from the forward up, and puts those below it. Each side has its own tests."
    return Table("hedging_by_side", "Hedges of calls and of puts", frame, caption, {_GAIN: _GAIN_ERROR})


def bin_tables(summary: xr.Dataset) -> list[Table]:
    sides = summary.drop_sel(test=HEDGE).rename(test="side", delta_bin="delta").assign_coords(side=list(SIDES))

    def frame(values: xr.DataArray) -> pd.DataFrame:
        rows = pd.MultiIndex.from_product([values[dim].values for dim in values.dims[:-1]], names=values.dims[:-1])
        columns = [f"{days} days" for days in values["days_bin"].values]
        return filled(pd.DataFrame(values.values.reshape(len(rows), -1), rows, columns))

    sides = sides.transpose("side", "model", "delta", "days_bin", ...)
    return [
        Table(
            "hedging_gain_by_delta",
            "Hedging gain over Black's delta, by delta and maturity",
            frame(100 * sides["gain"].drop_sel(model=BLACK)),
            f"In percent of the squared errors. {_OF_BINS}",
        ),
        Table(
            "hedging_error_by_delta",
            "Hedging error, by delta and maturity",
            frame(BASIS_POINTS * sides["rmse"]),
            f"Root mean squares, in basis points of the forward. {_OF_BINS}",
        ),
        Table(
            "hedged_by_delta",
            "Options hedged, by delta and maturity",
            frame(sides["options"].where(sides["options"] > 0)),
            "A gain on few options says little.",
        ),
    ]


def fates_table(summary: xr.Dataset) -> Table:
    counts = summary["fates"].to_series().astype(int)
    frame = pd.DataFrame({"options": counts, "share %": 100 * counts / counts.sum()})
    frame["hedged"] = [fate < Fate.EXPIRED for fate in Fate]
    caption = "The next quote is sought among all the cleaned quotes, also those that [sample] leaves out."
    return Table("hedging_fates", "What became of the options by the next date", frame[counts > 0], caption)


def periods_table(summary: xr.Dataset, periods: Mapping[str, tuple[Any, Any]]) -> Table:
    """For the named periods and, if there are several, the calendar years."""
    rows = {}
    for test, side in _SIDE_OF.items():
        losses = pd.DataFrame(summary["loss"].sel(test=test).to_pandas()).T.dropna(axis=1, how="all").dropna()
        parts = {name: losses.loc[slice(*period_ends(name, ends))] for name, ends in periods.items()}
        years = {str(year): part for year, part in losses.groupby(pd.DatetimeIndex(losses.index).year)}
        for name, part in (parts | (years if len(years) > 1 else {})).items():
            if len(part):
                total = part.sum()
                share = {"dates": len(part), "weight %": 100 * total[BLACK] / losses[BLACK].sum()}
                rows[side, name] = share | (100 * (1 - total.drop(BLACK) / total[BLACK])).to_dict()
    index = pd.MultiIndex.from_tuples(rows, names=["side", "period"])
    caption = "In percent. The weight is the period's share of Black's squared errors, and so its weight in the gain."
    return Table("hedging_periods", "Hedging gain by period", pd.DataFrame(list(rows.values()), index), caption)


def forecast_ranking(summary: xr.Dataset, options: Comparison) -> pd.DataFrame:
    """Best first."""
    at, physical = summary.sel(test=NEXT_RETURN), summary["physical"].to_series()
    frame = pd.DataFrame({"log-likelihood": at["log_likelihood"].to_series()} | tested_columns(at, options))
    for quantile in at["quantile"].values:
        name, breaches = f"{100 * quantile:g}%", at.sel(quantile=quantile)
        frame[f"under {name}"] = 100 * breaches["breaches"].to_series() / at["dates"].item()
        frame[f"p of {name}"] = breaches["breach_p_value"].to_series()
    frame["measure"] = pd.Series(np.where(physical > 0, "physical", "pricing"), physical.index).where(physical.notna())
    return frame.sort_values("log-likelihood", ascending=False, kind="stable")


def forecast_table(summary: xr.Dataset, options: Comparison) -> Table:
    caption = (
        f"Each of {summary['dates'].item():,.0f} log returns of the {summary.attrs['instrument']} is forecast from the"
        " date before. The log-likelihood is that of an average return, and its p-value (DM) is against"
        f" {summary.attrs['benchmark']}. 'under' is the percentage of returns below the forecast's quantile, and 'p of'"
        " its two-sided binomial test. 'yesterday' is the normal law at that date's at-the-money volatility of"
        f" {NAIVE_DAYS} days. A model forecasts under the pricing measure if its estimator knows no physical one."
    )
    title = "Forecasts of the next return, best first"
    frame = forecast_ranking(summary, options)
    return Table("return_forecasts", title, frame, caption, measure="log-likelihood", asked=True)
