"""Which parameters of `aft` a panel of Gruber's (2015) size determines, and whether `nlls` knows its errors.

It takes about five minutes.
"""

import sys
from pathlib import Path

import pandas as pd

sys.path.append(str(Path(__file__).parents[1]))
from support.aft_recovery import summary
from support.coverage import coverage

PANELS = 24

trials = [summary({"name": "nlls"}, number) for number in range(PANELS)]
rows = pd.concat(trials).groupby(level=0, sort=False)
found = coverage(trials).assign(std_error=rows.std_error.median(), spread=rows.estimate.std())
print(found.to_string(float_format="{:.3g}".format))
print(f"{PANELS} panels: the 95% intervals hold the truth {found.coverage.mean():.1%} of the time")
