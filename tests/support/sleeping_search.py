"""A fit with many optima whose likelihood sleeps in place of computing, and threads that stand in for workers."""

import time
from contextlib import contextmanager

import dask
import numpy as np
from distributed import Client
from support.calibration_panels import HESTON, SMALL
from support.written_likelihood import Squares

from smilecube.calib.estimators.panel_calibration import PanelCalibration, Tracked
from smilecube.calib.optimise.objective import Objective
from smilecube.cluster.backends.workers import WORKER_CONFIG

BEST = {"kappa": 4.0, "rho": -0.5}
NAPS = []  # The seconds of each evaluation in this process.


def rippled(kappa, rho):
    """Zero at `BEST` alone, with a local minimum wherever both sines vanish."""
    x, y = np.log(kappa / BEST["kappa"]), rho - BEST["rho"]
    return [60 * np.sin(2 * x), 60 * np.sin(9 * y), 2 * x, 9 * y]


class SleepingFit(PanelCalibration):
    seconds: float = 0.0

    def objective(self):
        return Objective(Squares(self.residuals), self.space())

    def residuals(self, theta, xi, kappa, rho):
        time.sleep(self.seconds)
        NAPS.append(self.seconds)
        return rippled(kappa, rho)

    def track(self, fit, panel):
        return Tracked(np.full((panel.dates, 1), 0.04), np.zeros(panel.dates), np.zeros(panel.dates, dtype=bool))


def sleeping_study(islands, seconds=0.0):
    search = {"generations": 1, "screen_dates": 0, "heats": 2, "finals": 1, "islands": islands}
    estimator = {
        "name": "support.sleeping_search:SleepingFit",
        "seconds": seconds,
        "fixed": {"theta": 0.04, "xi": 0.35},
        "search": search,
    }
    return {"study": "estimate", "model": HESTON.spec(), "synthetic": SMALL | {"dates": 2}, "estimator": estimator}


@contextmanager
def stand_ins(threads):
    """A client of one Dask worker in this process, with so many threads."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    size = {"n_workers": 1, "threads_per_worker": threads, "memory_limit": 0}
    with (
        dask.config.set(WORKER_CONFIG),
        Client(processes=False, protocol="tcp://", set_as_default=False, **size, **local) as client,
    ):
        yield client
