"""How many of ten seeds reach SVJ31's best objective on real quotes. It runs for about half an hour."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from smilecube.calib import Panel, load_estimator, read_quotes
from smilecube.calib.estimators.base import Context
from smilecube.calib.sample import SampleChoice
from smilecube.sim import load_model

DATA = Path(os.environ.get("SMILECUBE_DATA") or Path(__file__).parents[3] / "shared" / "data")
SAMPLES = {
    "spx-2019": SampleChoice(min_days=10, max_days=365, min_delta=0.02, max_strikes=23),
    "spx-2003-2015": SampleChoice(weekday="wednesday", min_days=10, max_days=365, min_delta=0.05, max_strikes=7),
}


def objective(panel, seed):
    estimator = load_estimator({"name": "nlls"}, load_model("svj31"))
    return estimator.fit(panel, Context(seed=seed, details=False)).diagnostics["objective"]


def main():
    if not DATA.is_dir():
        return print("No real quotes: set SMILECUBE_DATA.")
    for name, sample in SAMPLES.items():
        with warnings.catch_warnings(action="ignore"):
            panel = sample.apply(Panel.from_quotes(read_quotes(DATA / name)))[0]
        with ProcessPoolExecutor(2) as pool:
            found = np.array(list(pool.map(partial(objective, panel), range(10))))
        gaps = found - found.min()
        print(f"{name}: {(gaps < 1).sum()} of 10 within 1 of {found.min():,.1f} (goal 9). Gaps: {gaps.round(1)}")


if __name__ == "__main__":
    main()
