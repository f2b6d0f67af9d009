"""How busy one fit keeps up to 1,000 workers, without and with islands. Under five minutes.

Threads stand in for the workers, and the likelihood sleeps. Busy is the time asleep, as a share of the whole run.
Arguments choose other numbers of workers, as in `bench_wide_search.py 400`.
"""

import sys
import tempfile
import time
from pathlib import Path

from smilecube.cluster import run

sys.path.append(str(Path(__file__).parents[1]))
from support.sleeping_search import NAPS, sleeping_study, stand_ins

WORKERS = (20, 100, 400, 1000)
SECONDS = 0.25  # Of one evaluation.
ISLANDS_A_WORKER = 3
GOAL = {400: " (goal 70%)"}


def measure(client, workers, islands, seconds=SECONDS):
    with tempfile.TemporaryDirectory() as folder:
        NAPS.clear()
        started = time.perf_counter()
        results = run(sleeping_study(islands, seconds), Path(folder) / "fit.zarr", client, progress=False)
        took = time.perf_counter() - started
        objective = float(results["diagnostics"].sel(diagnostic="objective"))
    return (
        f"{took:.0f} s, objective {objective:.2f}, {len(NAPS) / took:,.0f} evaluations a second,"
        f" {sum(NAPS) / took / workers:.1%} busy"
    )


def main(counts):
    with stand_ins(1) as client:
        measure(client, 1, 2, seconds=0)  # Loads the kernels.
    for workers in counts:
        with stand_ins(workers) as client:
            islands = ISLANDS_A_WORKER * workers
            print(f"{workers:,} workers, one search: {measure(client, workers, 1)}", flush=True)
            found = measure(client, workers, islands)
            print(f"{workers:,} workers, {islands:,} islands: {found}{GOAL.get(workers, '')}", flush=True)


if __name__ == "__main__":
    main([int(each) for each in sys.argv[1:]] or WORKERS)
