"""One `aft` likelihood of Gruber's (2015) size beside SVJ31's, and its prices' errors over the search box.

Each model meets a panel that it simulated. It takes about two minutes.
"""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from timing import best_times, shown

from smilecube.calib import load_estimator
from smilecube.sim import AFT, SVJ31, monte_carlo_prices, option_prices

sys.path.append(str(Path(__file__).parents[1]))
from support.aft_recovery import STUDY
from support.coverage import panel_of
from support.plain_aft import MARKET, WILD, box_errors


def likelihoods():
    models = SVJ31(), AFT(), MARKET
    panels = [panel_of(STUDY | {"model": model}, 0) for model in models]
    for name in ("nlls", "ekf"):
        calls = []
        for model, panel in zip(models, panels, strict=True):
            estimator = load_estimator({"name": name}, model)
            values = estimator.complete(panel, {})
            calls.append(partial(estimator.objective().likelihood.evaluate, panel, values))
        peer, *ours = best_times(*calls, clock=time.process_time)
        for where, seconds in zip(("its defaults", "market estimates"), ours, strict=True):
            ratio = f"{seconds / peer:.1f} times SVJ31's {shown(peer)} (goal: at most 5, aim 2)"
            print(f"{name} likelihood of {panels[0].quotes:,} quotes, aft at {where}: {shown(seconds)}, {ratio}")


def accuracy():
    errors = box_errors(seed=0, count=60)
    (strict, loose), compared = np.nanmax(errors, axis=0), np.isfinite(errors[:, 0]).sum()
    print(f"{compared} of {len(errors)} models from the box against the plain integral: {strict:.1e}")
    print(f"  at the estimators' tolerance of 1e-7: {loose:.1e}")
    state, tau, k = [0.01, 0.015, 0.02], [1 / 12, 0.5], [-0.25, -0.08, 0.0, 0.05]
    for name, model in (("defaults", AFT()), ("xi near 1", WILD), ("market estimates", MARKET)):
        found = monte_carlo_prices(model, state, tau, k, paths=200_000, dt=1 / 1008)
        misses = np.abs(found.price - option_prices(model, state, tau, k)) / found.std_error
        print(f"200,000 paths at a step of 1/1008, {name}: at most {misses.max():.1f} standard errors off")


if __name__ == "__main__":
    likelihoods()
    accuracy()
