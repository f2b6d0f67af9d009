"""A comparison's errors by sub-period, as in Table 3.2 of Gruber (2015)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..forecasts.strategy import period_ends
from ..report.document import Report, Table
from .measures import Comparison
from .tables import SHOWN, UNITS


def in_own_window(values: xr.DataArray, root: xr.Dataset) -> xr.DataArray:
    """Each date's values in the window that tests it, or else in the first. The dimension `window` goes."""
    if "window" not in values.dims:
        return values.load()
    window = root["tested"].values.argmax(axis=0)
    runs = [values.isel(window=each, date=np.flatnonzero(window == each), drop=True) for each in np.unique(window)]
    return xr.concat(runs, "date")


def tested_dates(root: xr.Dataset) -> np.ndarray:
    """Whether any window tests the date."""
    return np.asarray(np.atleast_2d(root["tested"].values).any(axis=0))


def periods_report(root: xr.Dataset, periods: Mapping[str, tuple[Any, Any]], options: Comparison) -> Report:
    """Tables for the named periods and for the calendar years, on the dates that every model prices."""
    heading, factor = SHOWN[options.measure]
    daily = factor * in_own_window(root[options.measure], root).dropna("model", how="all")
    losses = pd.DataFrame(daily.transpose("date", "model").to_pandas())
    sample = pd.Series(np.where(tested_dates(root), "out", "in"), losses.index, name="sample")
    losses = losses.dropna()

    def means(parts: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        rows = {
            (name, kind): {"dates": len(each)} | each.mean().to_dict()
            for name, part in parts.items()
            for kind, each in part.groupby(sample)
        }
        return pd.DataFrame.from_dict(rows, "index").rename_axis(["period", "sample"])

    report = Report()
    caption = f"Means of the daily {heading}, in {UNITS[options.measure]}, in and out of sample."
    named = {name: losses.loc[slice(*period_ends(name, ends))] for name, ends in periods.items()}
    if empty := [name for name, part in named.items() if part.empty]:
        report.notes.append(f"No date lies in these periods: {', '.join(empty)}.")
    if len(empty) < len(named):
        report.tables.append(Table("periods", f"{heading} by period", means(named), caption))
    if len(years := {str(year): part for year, part in losses.groupby(losses.index.year)}) > 2:
        report.tables.append(Table("years", f"{heading} by year", means(years), caption))
    return report
