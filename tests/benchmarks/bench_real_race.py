"""The six models of `model-race` on real quotes and on its own synthetic ones, as whole commands on two workers.

It runs for about five minutes, and prints the figures in docs/results/coverage.md.
"""

import os
import tempfile
from pathlib import Path

import xarray as xr
from timing import run_smilecube

QUOTES = Path(os.environ.get("SMILECUBE_DATA") or Path(__file__).parents[3] / "shared" / "data") / "spx-2019"
NESTED = [("sv10", "svj10"), ("sv10", "sv20"), ("svj10", "svj20"), ("sv20", "svj20"), ("sv31", "svj31")]


def race(title, *options):
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "race.zarr"
        seconds, megabytes, printed = run_smilecube("run", "model-race", "--out", store, "--workers", 2, *options)
        print(printed[printed.index("The models out of sample") : printed.index("Means of the daily")])
        print(f"{title}: {seconds:.0f} s, largest process {megabytes:.0f} MB", flush=True)
        objective = xr.open_zarr(store)["objective"].to_series()
        assert all(objective[large] <= objective[small] + 0.05 for small, large in NESTED), objective
        summary = xr.open_zarr(store, group="comparison", consolidated=False)
        return summary["mcs_p_value"].sel(test="same_date").to_series()


def main():
    p_value = race("Synthetic SVJ31 quotes")
    assert p_value["svj31"] >= 0.1 > p_value["sv10"]
    if QUOTES.is_dir():
        race("spx-2019 (goal 1,800 s)", "--quotes", QUOTES)
    else:
        print("No real quotes: set SMILECUBE_DATA.")


if __name__ == "__main__":
    main()
