"""How often the intervals of nlls and ekf cover SVCJ's parameters, on five years of weekly surfaces.

It takes about six minutes.
"""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))
from support.coverage import coverage, trial
from support.svcj import STUDY

for name, fits in (("nlls", 150), ("ekf", 40)):
    found = coverage([trial(STUDY, {"name": name}, {}, number) for number in range(fits)])
    print(f"\n{name}, {fits} panels\n{found.to_string(float_format='{:.4g}'.format)}", flush=True)
