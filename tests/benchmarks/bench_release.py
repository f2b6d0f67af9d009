"""Whole jobs beside the first release, which gets an environment of its own. It takes ten minutes, and needs git."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil

sys.path.append(str(Path(__file__).parents[1]))
from support.calibration_panels import built_in

RELEASE, REFITS = "6925de9", 24
ROOT = Path(__file__).parents[2]
# As on a study's workers.
WORKER = {"MALLOC_TRIM_THRESHOLD_": str(2**27), "MALLOC_MMAP_THRESHOLD_": str(2**25)}


def release_python():
    folder = ROOT / "build" / f"release-{RELEASE}"
    if not (folder / "bin" / "smilecube").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin" / "pip", "install", "--quiet", f"git+{ROOT.as_uri()}@{RELEASE}"], check=True)
    return folder / "bin" / "python"


def run(python, cache, *arguments):
    """Its seconds on the clock, and what it printed."""
    began, environment = time.perf_counter(), os.environ | WORKER | {"SMILECUBE_CACHE": str(cache)}
    done = subprocess.run([python, *arguments], env=environment, cwd=cache.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return time.perf_counter() - began, done.stdout


def from_the_box(python, cache, seed):
    """Seconds on the clock, and those of both processors."""
    out, before = tempfile.mkdtemp(dir=cache.parent), psutil.cpu_times()
    options = "--out", f"{out}/fit.zarr", "--workers", "2", "--set", f"seed={seed}"
    seconds = run(python, cache, Path(python).with_name("smilecube"), "run", "majd-ekf", *options)[0]
    after = psutil.cpu_times()
    return seconds, after.user + after.system - before.user - before.system


def show(work, release, ours):
    print(f"{work}: {ours:.3g} s, the release {release:.3g} s: {release / ours:.2f} times as fast", flush=True)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        versions = (release_python(), folder / "release"), (sys.executable, folder / "ours")
        first, second = zip(*([from_the_box(*each, 1) for _ in range(2)] for each in versions), strict=True)
        for i, kind in enumerate(("on the clock", "of the processors")):
            show(
                f"What compiling adds to a first run, {kind}",
                *(a[i] - b[i] for a, b in zip(first, second, strict=True)),
            )
        show("majd-ekf from the search box, seed 1", *(each[0] for each in second))
        for seed in (2, 3):
            show(f"majd-ekf from the search box, seed {seed}", *(from_the_box(*each, seed)[0] for each in versions))
        for study in ("majd-ekf", "majd-nlls"):
            _, panel, truth = built_in(study)
            columns = {"maturity": panel.maturity, "moneyness": panel.moneyness, "iv": panel.iv}
            quotes = pd.DataFrame({"date": panel.date[panel.day], "time": panel.time[panel.day]} | columns)
            quotes.to_csv(folder / "quotes.csv", index=False)
            job = Path(__file__).with_name("release_jobs.py"), study, "quotes.csv", json.dumps(truth), str(REFITS)
            release, ours = (json.loads(run(*each, *job)[1]) for each in versions)
            show(f"A block-bootstrap refit of {study}, the mean of {REFITS}", release["seconds"], ours["seconds"])
            print(f"  converged: {ours['converged']}, and in the release {release['converged']}", flush=True)


if __name__ == "__main__":
    main()
