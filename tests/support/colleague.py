"""A colleague's module, which leaves a file when it is imported, and a study of each kind that names it."""

MODULE = """
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
from support.declared_models import MyBates
from support.toy import DailyMeanVol, MeanVol

from smilecube.analysis.report.document import Figure, Report, Table
from smilecube.cluster.store.variables import Variable
from smilecube.cluster.studies.base import Study
from smilecube.cluster.studies.stages import Stage

Path("imported").touch()


class Model(MyBates):
    def derived(self, values):
        return {"pull": values["kappa"] * values["theta"]}

    def hypotheses(self):
        return {"no leverage": {"rho": 0.0}}


class Mean(MeanVol):
    pass


class DailyMean(DailyMeanVol):
    pass


class Cubes(Study):
    count: int
    shift: list[int] = [0, 0]
    growing_keys: ClassVar[tuple[str, ...]] = ("count",)

    def stages(self, results):
        def compute(unit):
            return {"third": [number**3 + self.shift[1] for number in unit.range("number")]}

        cube = Variable("third", ("number",), "its cube", "int64")
        yield Stage("cubes", "numbers", [cube], {"number": range(self.count)}, {"number": 1}, compute)

    def report(self, results):
        frame = pd.DataFrame({"cube": results.read("third")}).rename_axis("number")
        figure = Figure("Cubes", lambda canvas: canvas.subplots().plot(frame["cube"]))
        return Report([Table("cubes", "Cubes", frame)], [figure], ["They grow fast."])
"""

_FLAT = {"name": "merton", "sigma": 0.2, "lambda0": 0.0}
_MODEL = {"name": "colleague:Model"}
_QUOTES = {"dates": 12, "days": [30, 91], "moneyness": [-0.08, -0.04, 0.0, 0.02, 0.04], "noise": 0.001}
_NLLS = {"name": "nlls", "search": {"generations": 2, "heats": 1, "finals": 1}}
_OWN_MODEL = {"model": _MODEL, "synthetic": _QUOTES}
_OWN_ESTIMATOR = {"model": _FLAT, "synthetic": _QUOTES, "estimator": {"name": "colleague:Mean"}}
_RACE = {"study": "evaluate", "model": _FLAT, "synthetic": _QUOTES, "comparison": {"replications": 1000}}
_WEEKS = {"dates": 40, "step": 1 / 52, "days": [30, 91], "z": {"start": -6, "stop": 3, "count": 9}, "noise": 0.0005}

STUDIES = {
    "model": {"study": "estimate", "model": _MODEL, "synthetic": _WEEKS, "estimator": _NLLS},
    "estimator": {"study": "estimate", **_OWN_ESTIMATOR, "bootstrap": {"scheme": "parametric", "replications": 4}},
    "by_date": {"study": "estimate", **_OWN_ESTIMATOR, "estimator": {"name": "colleague:DailyMean"}},
    "montecarlo": {"study": "montecarlo", "replications": 3, **_OWN_MODEL, "estimator": _NLLS},
    "simulate": {"study": "simulate", **_OWN_MODEL},
    "shapes": {"study": "shapes", **_OWN_MODEL, "synthetic": _WEEKS, "models": ["colleague:Model"], "draws": 5},
    "sweep": {"study": "estimate", **_OWN_ESTIMATOR, "sweep": {"model.sigma": [0.1, 0.3]}},
    "race": _RACE
    | {
        "models": [
            _FLAT | {"label": "flat", "estimator": "colleague:Mean"},
            _FLAT | {"label": "daily", "estimator": "colleague:DailyMean"},
        ]
    },
    "race_of_stores": _RACE | {"synthetic": _WEEKS | {"dates": 50}, "stores": ["model.zarr"]},
    "premia": {"study": "premia", "fit": "model.zarr", "months": [1, 3]},
    "kind": {"study": "colleague:Cubes", "count": 3},
    "sweep_of_kind": {"study": "colleague:Cubes", "count": 3, "sweep": {"shift[1]": [0, 10]}},
}
