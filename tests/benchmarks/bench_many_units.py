"""Memory over 100,000 units, the cost of a task, and the files that a million replications make.

It runs for about twelve minutes.
"""

import os
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from smilecube.cluster import run
from smilecube.cluster.store.store import Store

TESTS = str(Path(__file__).parents[1])
UNITS, REPLICATIONS = 100_000, 1_000_000


def small_units(folder):
    """The driver and the scheduler share this process."""
    process, samples, ended = psutil.Process(), [], threading.Event()
    ledger = Store(folder / "units.zarr").ledger

    def written():
        layout = ledger.layout("squares")
        return ledger.written(layout).sum() if layout else 0

    def watch():
        for mark in (UNITS // 10, UNITS // 2, UNITS - 2000):
            while written() < mark and not ended.wait(0.5):
                pass
            samples.append((mark, process.memory_info().rss / 1e6, time.process_time()))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        results = run(
            {"study": "support.squares:Squares", "count": UNITS}, folder / "units.zarr", workers=2, progress=False
        )
    finally:
        ended.set()
        watcher.join()
    np.testing.assert_array_equal(results["square"][::997], np.arange(0, UNITS, 997) ** 2)
    print("Driver and scheduler:", ", ".join(f"{memory:.0f} MB after {mark:,} units" for mark, memory, _ in samples))
    assert samples[-1][1] < 1.1 * samples[0][1]
    print(f"One task costs them {(samples[-1][2] - samples[0][2]) / (samples[-1][0] - samples[0][0]) * 1e3:.2f} ms")


def cheap_replications(folder):
    from support.toy import toy_study

    design = {"dates": 1, "days": 30, "moneyness": [-0.01, 0.01], "noise": 0.01}
    results = run(toy_study(REPLICATIONS, synthetic=design), folder / "cheap.zarr", workers=2, progress=False)
    assert abs(results["estimate"].values.std() / (0.01 / 2**0.5) - 1) < 0.005
    print(
        f"{REPLICATIONS:,} replications: {sum(file.is_file() for file in (folder / 'cheap.zarr').rglob('*')):,} files"
    )


if __name__ == "__main__":
    sys.path.append(TESTS)
    os.environ["PYTHONPATH"] = TESTS
    with tempfile.TemporaryDirectory() as folder:
        small_units(Path(folder))
        cheap_replications(Path(folder))
