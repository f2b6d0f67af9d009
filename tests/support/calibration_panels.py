"""Small synthetic panels with known parameters, and the panel of a built-in study."""

import tomllib
from importlib.resources import files

from smilecube.calib import Panel, load_estimator
from smilecube.calib.sample import SampleChoice
from smilecube.sim import Heston, load_model
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

HESTON = Heston(kappa=3, theta=0.04, xi=0.35, rho=-0.7)
# Its states stay well inside the cone.
MATRIX = load_model({"name": "svj31", "M": [[-1, 0], [0.8, -3]], "beta": 4})
QUICK = {"generations": 3, "heats": 2, "finals": 1, "screen_dates": 4}
SMALL = {"step": 7 / 365, "days": [30, 91, 273], "z": {"start": -1.8, "stop": 1.2, "count": 7}, "noise": 0.002}


def small_panel(model=HESTON, dates=20, seed=0, **design):
    """The panel and its true states."""
    surfaces = synthetic_surfaces(model, PanelDesign.read(SMALL | design | {"dates": dates}), seed)
    return Panel.from_surfaces(surfaces), surfaces.state


def quick(name, model=HESTON, **options):
    return load_estimator({"name": name, "search": QUICK} | options, model)


def built_in(name, seed=1, sampled=False):
    """A built-in study's estimator, its synthetic panel, and the true value of every parameter."""
    study = tomllib.loads(files("smilecube.cluster").joinpath(f"examples/{name}.toml").read_text())
    model, design = load_model(study["model"]), PanelDesign.read(study["synthetic"])
    estimator = load_estimator(study["estimator"], model)
    truth = estimator.truth(model, design.physical)[0] | {"error.std": design.noise}
    panel = Panel.from_surfaces(synthetic_surfaces(model, design, seed))
    if sampled:
        panel = SampleChoice.read(study["sample"]).apply(panel)[0]
    return estimator, panel, {label: truth[label] for label in estimator.labels()}
