"""`thesis-race` on thirteen years of index options, with every model estimated again each year on all dates so far."""

import tempfile
from pathlib import Path

from bench_long_panel import DATA, run
from timing import run_smilecube

if (DATA / "spx-2003-2015").is_dir():
    with tempfile.TemporaryDirectory() as name:
        run_smilecube("import", DATA / "spx-2003-2015", "--out", quotes := Path(name, "quotes.zarr"))
        seconds = run(
            "thesis-race", quotes, Path(name, "race.zarr"), {"design.scheme": "expanding", "design.refit": 52}
        )
    print(f"thesis-race, refitted every 52 weeks: {seconds / 60:.1f} minutes")
else:
    print("No real quotes: set SMILECUBE_DATA.")
