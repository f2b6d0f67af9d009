"""The real command on a toy study, held at a chosen replication so that a fault meets it half done."""

import json
import os
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import psutil
import xarray as xr
from support.toy import toy_study

from smilecube.cluster.store.brief import briefly
from smilecube.cluster.store.contents import stored_variables
from smilecube.cluster.store.store import Store
from smilecube.sim.helpers.seeds import derived_seed

SMILECUBE = Path(sys.executable).with_name("smilecube")
PATIENCE = 600  # Seconds. Only a broken product waits this long.


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.05)
    return found


def write_study(path, table):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {toml(each)}" for key, each in value.items()) + "}"
        return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value)

    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in table.items()))
    return path


def assert_same_bits(one, other):
    names = stored_variables(Store(one))
    assert names
    assert sorted(names) == sorted(stored_variables(Store(other)))
    opened = cache(lambda store, group: xr.open_zarr(str(store), group=group or None, chunks=None))
    for name in names:
        group, _, own = name.rpartition("/")
        with briefly():
            a, b = (opened(store, group)[own].values for store in (one, other))
        assert a.shape == b.shape, name
        assert a.tobytes() == b.tobytes() if a.dtype.kind == "f" else np.array_equal(a, b), name


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Trial:
    """Use it in a `with`, which ends every process that it started."""

    def __init__(self, folder, replications=48, table=None):
        self.folder, self.store, self.orders = folder, folder / "trial.zarr", folder / "orders"
        self.orders.mkdir()
        slow = {"mean": {"name": "support.toy:MeanVol", "pause": 0.04}}
        self.table = table or toy_study(replications, estimators=slow)
        self.file = write_study(folder / "trial.toml", self.table)
        self.env = {"TOY_ORDERS": str(self.orders), "PYTHONPATH": str(Path(__file__).parents[1])}
        self._number = {derived_seed(self.table["seed"], "fit", number): number for number in range(replications)}
        self._started = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            try:
                os.killpg(process.pid, 9)
            except ProcessLookupError:
                continue
            process.wait()

    def order(self, what, replication):
        """Make a replication "hold" or "crash", until the returned file is removed."""
        file = self.orders / f"{what}-{derived_seed(self.table['seed'], 'fit', replication)}"
        file.touch()
        return file

    def spawn(self, *command):
        log = self.folder / f"output-{len(self._started)}"
        with log.open("w") as output:
            options = {"stdout": output, "stderr": output, "start_new_session": True, "cwd": self.folder}
            process = psutil.Popen(list(map(str, command)), env=os.environ | self.env, **options)
        process.log = log
        self._started.append(process)
        return process

    def start(self, *options):
        return self.spawn(SMILECUBE, "run", self.file, "--out", self.store, *options)

    def end(self, process, status=0):
        """What the process printed."""
        assert process.wait(PATIENCE) == status, process.log.read_text()
        return process.log.read_text()

    def run(self, *options, status=0):
        return self.end(self.start(*options), status)

    def fits(self):
        """The replications begun since `forget_fits`, each with the last process to begin it."""
        log = self.orders / "fits"
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return {self._number[int(seed)]: int(pid) for seed, pid in map(str.split, lines)}

    def forget_fits(self):
        (self.orders / "fits").write_text("")

    def reach(self, replication, process):
        """Wait until a worker is in that replication, and give its process."""

        def reached():
            assert process.poll() is None, process.log.read_text()
            return self.fits().get(replication)

        return psutil.Process(wait_until(reached, f"replication {replication} began"))

    def finished(self):
        ledger = Store(self.store).ledger
        layout = ledger.layout("replications")
        return set(np.flatnonzero(ledger.done(layout)).tolist()) if layout else set()
