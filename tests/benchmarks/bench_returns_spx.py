"""The joint filter on the long panel's Wednesdays and the index's daily closes. It prints the manual's estimates.

It takes about twenty minutes. Given a folder, it keeps its stores there.
"""

import sys
import tempfile
from pathlib import Path

from bench_long_panel import DATA
from timing import run_smilecube

from smilecube.cluster.reporting import report_of
from smilecube.cluster.store.store import Store

STUDY = """
study = "estimate"
seed = 1
[estimator]
name = "ekf"
returns = true
[sample]
weekday = "wednesday"
min_days = 10
max_days = 365
min_delta = 0.05
max_strikes = 7
"""
TABLES = ("estimates", "time_series", "likelihoods", "jumps", "fit")

if not (DATA / "spx-2003-2015").is_dir():
    sys.exit("No real quotes: set SMILECUBE_DATA.")
with tempfile.TemporaryDirectory() as scratch:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
    (study := folder / "joint.toml").write_text(STUDY)
    if not (quotes := folder / "spx.zarr").exists():
        run_smilecube("import", DATA / "spx-2003-2015", "--out", quotes)
    for model in ("heston", "bates", "svcj", "svj31"):
        out, settings = (
            folder / f"{model}.zarr",
            (f"model.name={model}", f"index.file={DATA / 'series' / 'spx_close.csv'}"),
        )
        seconds = run_smilecube(
            "run", study, "--quotes", quotes, "--out", out, "--set", settings[0], "--set", settings[1]
        )[0]
        report = report_of(Store.existing(out))
        print(
            f"\n{model}, {seconds:.0f} s",
            *(each.frame.to_string() for each in report.tables if each.name in TABLES),
            sep="\n",
        )
        print(*report.warnings, sep="\n", flush=True)
