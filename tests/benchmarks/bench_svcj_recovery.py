"""How often the intervals of nlls and ekf cover SVCJ's parameters, on five years of weekly surfaces.

It takes about ten minutes.
"""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))
from support.coverage import coverage, trial
from support.svcj import STUDY

for name, design, fits in (("nlls", {}, 150), ("ekf", {}, 80), ("nlls", {"persistent_noise": 0.002}, 30)):
    found = coverage([trial(STUDY, {"name": name}, design, number) for number in range(fits)])
    print(f"\n{name}, {fits} panels {design or ''}\n{found.to_string(float_format='{:.4g}'.format)}", flush=True)
