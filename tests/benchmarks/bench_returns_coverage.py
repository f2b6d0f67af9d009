"""The joint filter on ten years of daily returns and weekly options: its intervals, tests and jump ratio.

It takes about forty minutes. Name designs to run only those.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.append(str(Path(__file__).parents[1]))
from support.coverage import coverage
from support.joint import INDEX, SVCJ, joint_trial, ratio_by_regression, weekly

PERSISTENT = {"persistent_noise": 0.003, "persistence": 0.99}
# The study, the number of panels, the model that is fitted if it is another, and what differs in the design.
DESIGNS = {
    "heston": (weekly(INDEX), 100, None, {}),
    "svcj": (weekly(SVCJ), 60, None, {}),
    "persistent": (weekly(INDEX), 100, None, PERSISTENT),
    "misfit": (weekly(SVCJ), 20, INDEX["model"], PERSISTENT),
}

for name in sys.argv[1:] or DESIGNS:
    study, panels, fitted, design = DESIGNS[name]
    summaries, p_values, regressions = [], [], []
    for number in range(panels):
        summary, tests, fit, panel = joint_trial(study, number, fitted, dates=2520, **design)
        summaries.append(summary.loc[["physical.equity_premium"]] if fitted else summary)
        p_values.append(tests)
        if name == "svcj":
            regressions.append(float(ratio_by_regression(fit, panel)["estimate"]))
    print(f"\n{name}, {panels} panels\n{coverage(summaries).to_string(float_format='{:.4g}'.format)}")
    p_values = pd.DataFrame(p_values)
    print("rejections at 5%:", (p_values < 0.05).mean().to_dict(), "undecided:", p_values.isna().sum().sum())
    if regressions:
        found = {"filter": [each.estimate["physical.jump_ratio"] for each in summaries], "regression": regressions}
        errors = pd.DataFrame(found) - study["synthetic"]["physical"]["jump_ratio"]
        print("root mean squared error of the jump ratio:", np.sqrt((errors**2).mean()).round(3).to_dict())
    sys.stdout.flush()
