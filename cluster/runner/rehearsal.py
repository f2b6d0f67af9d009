"""On a machine's first run, a spare process compiles a fit's kernels while the driver still compiles those of the data.

It rehearses the fit on a few made-up quotes, and only fills the kernels' cache. If it fails, the fit compiles them.
"""

import json
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ...sim.helpers.lookup import is_own
from ...sim.helpers.settings import dotted_items
from ...sim.kernels.cache import compile_listeners

_WITH_LARGE_KERNELS = ("ekf", "nlls")


@contextmanager
def compiling_ahead(study: Mapping[str, Any]) -> Iterator[list[subprocess.Popen[bytes]]]:
    """Rehearse the first likelihood of a resolved study, once this process has to compile. Gives what it started."""
    waiting = [table for table in _estimators(study) if not _names_own_code(table)][:1]
    started: list[subprocess.Popen[bytes]] = []

    def start(_: str) -> None:
        if waiting:
            # -P keeps the current folder's modules out.
            command = [sys.executable, "-P", "-m", __name__, json.dumps(waiting.pop())]
            quiet = subprocess.DEVNULL
            with suppress(OSError):
                started.append(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))

    compile_listeners.append(start)
    try:
        yield started
    finally:
        compile_listeners.remove(start)
        for process in started:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(timeout=3)
            process.kill()
            process.wait()


def rehearse(table: Mapping[str, Any]) -> None:
    """One likelihood of the resolved estimator, and its slopes."""
    import pandas as pd

    from ...calib.estimators.panel_calibration import PanelCalibration
    from ...calib.estimators.registry import recorded_estimator
    from ...calib.optimise.gauss_newton import GaussNewton
    from ...calib.optimise.journal import Journal
    from ...calib.optimise.objective import PanelProblem
    from ...calib.panel import Panel
    from ...sim.models.registry import load_model

    estimator = recorded_estimator(table, load_model(table["model"]))
    assert isinstance(estimator, PanelCalibration)
    grid = {"date": pd.date_range("2020-01-01", periods=8), "maturity": (0.1, 0.5), "moneyness": (-0.1, 0.0, 0.05)}
    quotes = pd.MultiIndex.from_product(list(grid.values()), names=list(grid)).to_frame(index=False)
    panel = Panel.from_quotes(quotes.assign(iv=np.linspace(0.19, 0.21, len(quotes)), forward=100.0))
    objective = estimator.objective()
    # Given the errors' size, the filter needs no least squares, which the workers compile meanwhile.
    start = objective.space.point(estimator.complete(panel, {"error.std": 0.01}))
    GaussNewton(PanelProblem(objective, panel), iterations=1).run(Journal(), "rehearsal", start)


def _estimators(part: Any) -> Iterator[Mapping[str, Any]]:
    if isinstance(part, Mapping) and part.get("name") in _WITH_LARGE_KERNELS and "model" in part:
        yield part
    elif isinstance(part, Mapping | list):
        for inner in part.values() if isinstance(part, Mapping) else part:
            yield from _estimators(inner)


def _names_own_code(table: Mapping[str, Any]) -> bool:
    return any(is_own(value) for _, value in dotted_items(table))


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # So that it gives up the cache's locks.
    rehearse(json.loads(sys.argv[1]))
