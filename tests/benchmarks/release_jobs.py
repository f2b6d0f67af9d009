"""The refits that `bench_release.py` times, under the first release and under today's code alike."""

import json
import sys
import time
import tomllib
from dataclasses import fields
from importlib.resources import files

import pandas as pd

from smilecube.calib import Panel, load_estimator
from smilecube.calib.estimators.base import Context
from smilecube.calib.resampling import Bootstrap
from smilecube.sim import load_model

BLOCKS = Bootstrap(scheme="block", block_length=5)


def context(**options):
    """As a study lends it to a refit, with the options that this version knows."""
    known = {each.name for each in fields(Context)}
    return Context(**{key: value for key, value in (options | {"details": False}).items() if key in known})


def refits(name, quotes, start, count):
    study = tomllib.loads(files("smilecube.cluster").joinpath(f"examples/{name}.toml").read_text())
    estimator = load_estimator(study["estimator"], load_model(study["model"]))
    panel = Panel.from_quotes(pd.read_csv(quotes, parse_dates=["date"]))
    fit, statuses = estimator.fit(panel, context(start=json.loads(start), profiles=False)), []
    began = time.process_time()
    for number in range(int(count)):
        drawn = BLOCKS.resample(estimator, panel, fit, 0, number)
        statuses.append(estimator.fit(drawn, context(start=fit.estimate, profiles=False, refit=True)).status)
    return {
        "seconds": (time.process_time() - began) / int(count),
        "converged": int(count) - statuses.count("not converged"),
    }


if __name__ == "__main__":
    print(json.dumps(refits(*sys.argv[1:])))
