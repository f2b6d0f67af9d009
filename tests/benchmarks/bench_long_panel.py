"""Thirteen years of index options: the race by both estimators, and the premia for several weekdays and splits.

It runs for about ten minutes, and prints the market tables of docs/results/market.md.
"""

import os
import tempfile
from pathlib import Path

import pandas as pd
import xarray as xr
from timing import run_smilecube

DATA = Path(os.environ.get("SMILECUBE_DATA") or Path(__file__).parents[3] / "shared" / "data")
RACES = [("wednesday", 0.4), ("friday", 0.6)]
PREMIA = [("wednesday", "2013-01-01"), ("monday", "2007-01-01"), ("thursday", "2009-01-01"), ("friday", "2011-01-01")]


def run(study, quotes, store, settings):
    options = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    return run_smilecube("run", study, "--quotes", quotes, "--out", store, "--workers", 2, *options)[0]


def races(quotes, folder):
    for weekday, train in RACES:
        errors = {}
        for name in ("nlls", "ekf"):
            store = folder / f"race-{weekday}-{name}.zarr"
            settings = {"estimator.name": name, "sample.weekday": weekday, "design.train": train}
            seconds = run("thesis-race", quotes, store, settings)
            print(f"thesis-race by {name}, on {weekday}s, trained on {train:.0%}: {seconds:.0f} s", flush=True)
            mean = xr.open_zarr(store, group="comparison", consolidated=False)["mean"]
            errors[name] = 100 * mean.sel(test="same_date", measure="rmsive", drop=True).to_pandas().T
        errors["ekf over nlls (goal: under 1.25)"] = errors["ekf"] / errors["nlls"]
        print(pd.concat(errors, axis=1).round(3).to_string(), flush=True)


def premia(quotes, folder):
    rows = {}
    for weekday, split in PREMIA:
        for name in ("nlls", "ekf"):
            store = folder / f"premia-{weekday}-{name}.zarr"
            settings = {"estimator.name": name, "split": split, "sample.weekday": weekday, "sample.max_strikes": 7}
            run("variance-premia", quotes, store, settings | {"index.file": DATA / "series" / "spx_close.csv"})
            rows[weekday, split, name] = xr.open_zarr(store)["total"].mean("date").values
    print("Mean total premia (goal: from -0.04 to 0, at 3 to 12 months)")
    print(pd.DataFrame(rows, [1, 3, 6, 9, 12]).T.round(4).to_string(), flush=True)


def main():
    if not (DATA / "spx-2003-2015").is_dir():
        return print("No real quotes: set SMILECUBE_DATA.")
    with tempfile.TemporaryDirectory() as name:
        quotes = Path(name, "quotes.zarr")
        run_smilecube("import", DATA / "spx-2003-2015", "--out", quotes)
        premia(quotes, Path(name))
        races(quotes, Path(name))


if __name__ == "__main__":
    main()
