"""Panels to hedge on, and an estimator that knows the truth."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smilecube.calib import Estimator, Fit, Panel
from smilecube.sim import Heston, implied_vols
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

# As on index options: far from Feller's condition.
INDEX_HESTON = Heston(kappa=6, theta=0.035, xi=0.95, rho=-0.7)
GRID = {"days": [30, 60, 120], "z": {"start": -1.6, "stop": 1.2, "count": 9}, "scheme": "qe"}
HEDGE = {"design": {"train": 1, "tests": ["hedge"]}, "comparison": {"replications": 1000}}


class Known(Estimator):
    """Its estimate is the model that it was given."""

    measure: dict | None = None

    def fit(self, panel, context=None):
        return Fit(self.model.parameters(), {}, self.model)

    def physical(self, fit):
        return self.measure


def surfaces_of(model, dates, seed=0, **design):
    return synthetic_surfaces(model, PanelDesign.read(GRID | design | {"dates": dates}), seed)


def floating_panel(model, dates, seed=0, **design):
    return replace(Panel.from_surfaces(surfaces_of(model, dates, seed, **design), market=True), series={})


def listed_panel(model, panel, state):
    """A floating panel's options, and each one's exact quote on the next date."""
    held = replace(panel, series={}).frame()
    next_day = np.minimum(panel.day + 1, panel.dates - 1)
    forward = panel.market["forward"][panel.offsets[:-1]][next_day]
    later = held.assign(date=panel.date[next_day], time=panel.time[next_day], forward=forward)
    later = later.assign(maturity=held.maturity - (later.time - held.time), moneyness=np.log(held.strike / forward))
    later = later[panel.day < next_day].copy()
    for (time, maturity), smile in later.groupby(["time", "maturity"]):
        own = state[np.searchsorted(panel.time, time)]
        later.loc[smile.index, "iv"] = implied_vols(model, own, [maturity], smile.moneyness.to_numpy())[0]
    return Panel.from_quotes(pd.concat([held, later.dropna()]))
