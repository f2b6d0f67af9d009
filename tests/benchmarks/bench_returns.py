"""The joint filter beside a particle filter, and its cost beside the filter without returns."""

import sys
from functools import partial
from pathlib import Path

from timing import best_times, shown

sys.path.append(str(Path(__file__).parents[1]))
from support.coverage import panel_of
from support.joint import CALM, INDEX, SVCJ, at_the_truth, beside_particles, weekly

MATRIX = {
    "seed": 18,
    "model": {"name": "svj31"},
    "synthetic": {
        "days": [30, 61, 91, 182, 274, 365],
        "z": {"start": -2, "stop": 1.2, "count": 23},
        "noise": 0.003,
        "physical": {"M": [[-0.5467, 0], [0.3982, -2.6808]], "jump_ratio": 0.323, "equity_premium": 0.06},
    },
}

for name, study in {"Heston": INDEX, "SVCJ": SVCJ, "SVJ31": MATRIX}.items():
    for options, sampled, dates in (("daily", study, 500), ("weekly", weekly(study), 2520)):
        panel, calls = panel_of(sampled, 0, dates=dates), []
        for returns in (True, False):
            estimator, truth = at_the_truth(study, returns=returns)
            calls.append(partial(estimator.objective().likelihood.evaluate, panel, truth.estimate))
        joint, plain = best_times(*calls, repeats=15)
        work = f"{name}, {options} options, {panel.quotes // panel.dates} a date"
        print(f"{work}: {shown(joint)}, without returns {shown(plain)}: {joint / plain:.2f} times (goal 2 or less)")

for name, study in {} if "cost" in sys.argv else {"calm Heston": CALM, "Heston": INDEX, "SVCJ": SVCJ}.items():
    for options, sampled in (("daily", study), ("weekly", weekly(study))):
        print(
            f"\n{name}, {options} options, 1,000 days\n{beside_particles(sampled, 1001, 50_000).round(1)}", flush=True
        )
