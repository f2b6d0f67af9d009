"""A generation of majd-ekf's differential evolution on two worker processes against one, through the real runner.

It takes about five minutes.
"""

import tempfile
import time

import numpy as np
from timing import show_ratio

from smilecube.calib.optimise.evolution import Evolution
from smilecube.cluster import run


def timed_run(workers, search):
    """The seconds of each generation, checkpoint aside, and the estimate. The fit itself runs in this process."""
    seconds, step = [], Evolution._step

    def timed(self, state):
        start = time.perf_counter()
        state = step(self, state)
        seconds.append(time.perf_counter() - start)
        return state

    Evolution._step = timed
    settings = {f"estimator.search.{key}": value for key, value in (search | {"heats": 0, "steps": 0}).items()}
    with tempfile.TemporaryDirectory() as folder:
        estimate = run("majd-ekf", f"{folder}/fit.zarr", settings=settings, workers=workers, progress=False)["estimate"]
        Evolution._step = step
        return np.array(seconds), estimate.values


if __name__ == "__main__":
    for work, search in (
        ("the whole likelihood", {"screen_dates": 0, "generations": 4}),
        ("the screening sample", {"generations": 20}),
    ):
        (one, first), (two, second) = (timed_run(workers, search) for workers in (1, 2))
        np.testing.assert_array_equal(first, second)
        show_ratio(f"A generation on {work}, two workers", two[1:].mean(), one[1:].mean(), "one", 1.7)
