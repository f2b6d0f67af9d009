"""`modern-race` on thirteen years of index options, as a whole command on two workers.

It prints the table of docs/results/market.md.
"""

import sys
import tempfile
from pathlib import Path

import xarray as xr
from bench_long_panel import DATA
from timing import run_smilecube

if not (DATA / "spx-2003-2015").is_dir():
    print("No real quotes: set SMILECUBE_DATA.")
    sys.exit()
with tempfile.TemporaryDirectory() as folder:
    store = Path(folder, "race.zarr")
    seconds, megabytes, printed = run_smilecube(
        "run", "modern-race", "--quotes", DATA / "spx-2003-2015", "--out", store, "--workers", 2, *sys.argv[1:]
    )
    print(printed[printed.index("The models out of sample") :])
    tested = xr.open_zarr(store, group="comparison", consolidated=False).sel(period="out_of_sample")
    print(
        (100 * tested["mean"].sel(measure="rmsive")).to_pandas().round(2), tested["mcs_p_value"].to_pandas(), sep="\n"
    )
    print(f"{seconds / 60:.1f} minutes (goal 15), and {megabytes:.0f} MB in the largest process (goal 1,000)")
