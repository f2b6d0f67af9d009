"""How busy a Monte Carlo study keeps up to 1,000 workers, and the files that it leaves. Ten minutes.

Threads stand in for the workers, and each replication sleeps. Busy is the time asleep, as a share of the whole run.
The threads share one interpreter, in which they also simulate and fit their panels. Entries that only sleep show the
runner without that.
Arguments choose other numbers of workers, as in `bench_many_workers.py 400`.
"""

import sys
import tempfile
import time
from pathlib import Path

from smilecube.cluster import run

sys.path.append(str(Path(__file__).parents[1]))
from support.sleeping_search import stand_ins
from support.toy import toy_study

WORKERS = (20, 100, 400, 1000)
SECONDS, REPLICATIONS_A_WORKER = 0.5, 80
GOAL = {400: " (goals: 70%, and under 5,000)"}


def sleeping(replications, seconds=SECONDS):
    design = {"dates": 1, "days": 30, "moneyness": [-0.01, 0.01], "noise": 0.01, "substeps": 1}
    estimators = {"mean": {"name": "support.toy:MeanVol", "pause": seconds}}
    return toy_study(replications, synthetic=design, estimators=estimators)


def napping(replications):
    return {"study": "support.squares:Naps", "replications": replications, "seconds": SECONDS}


def measure(client, workers, study=sleeping, before=0):
    """With `before`, a store of so many replications is extended."""
    count = workers * REPLICATIONS_A_WORKER
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder) / "study.zarr"
        if before:
            run(study(before), store, client, progress=False)
        started = time.perf_counter()
        results = run(study(count), store, client, progress=False)
        took = time.perf_counter() - started
        assert (results["status"].values == "ok").all()
        files = sum(1 for _ in store.rglob("*"))
    busy = (count - before) * SECONDS / took / workers
    return f"{count:,} replications in {took:.0f} s, {busy:.1%} busy, {files:,} files and folders"


def main(counts):
    with stand_ins(1) as client, tempfile.TemporaryDirectory() as folder:
        run(sleeping(2, 0), Path(folder) / "kernels.zarr", client, progress=False)
    for workers in counts:
        with stand_ins(workers) as client:
            print(f"{workers:,} workers: {measure(client, workers)}{GOAL.get(workers, '')}", flush=True)
            print(f"{workers:,} workers, only sleeping: {measure(client, workers, napping)}", flush=True)
            if workers in GOAL:
                print(f"{workers:,} workers, extending 4: {measure(client, workers, before=4)}", flush=True)


if __name__ == "__main__":
    main([int(each) for each in sys.argv[1:]] or WORKERS)
