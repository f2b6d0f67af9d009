"""Likelihoods through the Riccati solver beside the same by the closed form, and a surface with jumps in variance.

The panels are one of Gruber's (2015) size, one with a real panel's many maturities, and a search's screening sample.
It takes twenty seconds.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import best_times, shown

from smilecube.calib import KalmanFilter, NestedLeastSquares, Panel
from smilecube.calib.likelihood.screen import Screen
from smilecube.sim import option_prices
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

sys.path.append(str(Path(__file__).parents[1]))
from support.declared_models import SVCJ, MyHeston, SolvedBates

DAYS = [30, 61, 91, 182, 273, 365]
DESIGN = {"dates": 359, "step": 1 / 52, "days": DAYS, "z": {"start": -2.5, "stop": 1.5, "count": 23}, "noise": 0.002}


def panels(model):
    regular = Panel.from_surfaces(synthetic_surfaces(model, PanelDesign.read(DESIGN), seed=0))
    # Listed options age, so each week has other maturities.
    maturity = regular.maturity * np.random.default_rng(0).uniform(0.7, 1.3, regular.dates)[regular.day]
    listed = replace(regular, maturity=np.round(365 * maturity) / 365)
    return {"6 maturities": regular, f"{len(set(listed.maturity))} maturities": listed, "screen": Screen(16)(listed)}


for solved in (MyHeston(kappa=5, xi=1.0), SolvedBates(kappa=5, xi=1.0)):
    closed = solved.twin()
    for name, panel in panels(closed).items():
        for kind in (NestedLeastSquares, KalmanFilter):
            estimators = [kind(model=model) for model in (solved, closed)]
            values = estimators[1].complete(panel, {})
            calls = [lambda e=each, p=panel, v=values: e.objective().likelihood.evaluate(p, v) for each in estimators]
            np.testing.assert_allclose(calls[0]().value, calls[1]().value, rtol=1e-6)
            ours, exact = best_times(*calls, repeats=9)
            work = f"{closed.name}, {kind.__name__}, {panel.quotes:,} quotes, {name}"
            print(f"{work}: {shown(ours)}, closed form {shown(exact)}: {ours / exact:.1f} times as long (goal: 3)")

tau, k = np.array(DAYS) / 365, np.linspace(-0.3, 0.15, 20)
print(f"A 6 x 20 surface of a new SVCJ model: {shown(*best_times(lambda: option_prices(SVCJ(), [0.02], tau, k)))}")
