"""Real processes meet real faults. The store must end with the bits of an undisturbed run, and lose no unit."""

import json
import os
import random
import signal
import subprocess
import sys
import time

import pytest
from support.trial import SMILECUBE, Trial, assert_same_bits, is_gone, wait_until

from smilecube.cluster.store.store import Store

pytestmark = pytest.mark.slow
HELD = 30


@pytest.fixture
def trial(tmp_path):
    with Trial(tmp_path) as trial:
        yield trial


@pytest.fixture
def undisturbed(trial, run_study):
    return run_study(trial.table)[1]


def start_and_hold(trial, *options):
    """A run with some units finished, and a worker in the middle of another."""
    hold, driver = trial.order("hold", HELD), trial.start(*options)
    worker = trial.reach(HELD, driver)
    wait_until(trial.finished, "a unit was finished")
    return hold, driver, worker


def assert_resumes(trial, undisturbed):
    finished = trial.finished()
    assert finished
    assert HELD not in finished
    trial.forget_fits()
    trial.run("--workers", 1)
    assert HELD in trial.fits()
    assert not finished & set(trial.fits())
    assert_same_bits(trial.store, undisturbed)


def test_a_killed_worker_is_replaced(trial, undisturbed):
    hold, driver, worker = start_and_hold(trial, "--workers", 2)
    finished = trial.finished()
    trial.forget_fits()
    worker.kill()
    wait_until(lambda: is_gone(worker), "the worker died")
    hold.unlink()
    trial.end(driver)
    assert not finished & set(trial.fits())
    assert_same_bits(trial.store, undisturbed)


def test_a_killed_driver_holds_the_store_only_while_it_lives(trial, undisturbed):
    hold, driver, _ = start_and_hold(trial, "--workers", 2)
    assert "Another run" in trial.run(status=2)
    assert "running" in trial.end(trial.spawn(SMILECUBE, "status", trial.store))
    children = driver.children(recursive=True)
    driver.kill()
    driver.wait()
    wait_until(lambda: all(map(is_gone, children)), "the orphaned workers left")
    hold.unlink()
    report = trial.end(trial.spawn(SMILECUBE, "report", trial.store))
    assert "PARTIAL" in report
    ledger = Store(trial.store).ledger
    assert f"{ledger.written(ledger.layout('replications')).sum()} of 48 replications are done" in " ".join(
        report.split()
    )
    assert_resumes(trial, undisturbed)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_no_process(trial, undisturbed, stop):
    hold, driver, _ = start_and_hold(trial, "--workers", 2)
    children = driver.children(recursive=True)
    # A terminal signals the whole group, and `kill` the driver alone.
    (os.killpg if stop == signal.SIGINT else os.kill)(driver.pid, stop)
    printed = trial.end(driver, status=1)
    assert "Interrupted. Finished work is kept" in printed
    assert "cli.py" not in printed  # As it would be in a traceback.
    wait_until(lambda: all(map(is_gone, children)), "the workers left")
    hold.unlink()
    assert_resumes(trial, undisturbed)


def test_a_killed_scheduler_stops_the_run(trial, undisturbed):
    file, quiet = (
        trial.folder / "scheduler.json",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    scheduler = trial.spawn(sys.executable, "-m", "dask", "scheduler", "--port", 0, "--scheduler-file", file, *quiet)
    wait_until(lambda: file.exists() and file.read_text().endswith("}"), "the scheduler listened")
    address = json.loads(file.read_text())["address"]
    trial.spawn(sys.executable, "-m", "dask", "worker", address, "--nthreads", 1, "--no-nanny", *quiet)
    hold, driver, worker = start_and_hold(trial, "--scheduler", address)
    scheduler.kill()
    printed = trial.end(driver, status=1)
    assert "The scheduler was lost. Finished work is kept" in printed
    assert "cli.py" not in printed  # As it would be in a traceback.
    if not is_gone(worker):
        os.killpg(worker.pid, 9)
    hold.unlink()
    assert_resumes(trial, undisturbed)


def test_a_unit_that_kills_its_workers_is_recorded_and_the_rest_finish(trial, undisturbed):
    crash = trial.order("crash", HELD)
    trial.env["DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT"] = "1ms"  # As if each restart were slow.
    assert "1 unit kept killing workers" in trial.run("--workers", 2, status=1)
    status = trial.end(trial.spawn(SMILECUBE, "status", trial.store))
    assert "1 failed, 0 left" in status
    crash.unlink()
    assert_resumes(trial, undisturbed)


def test_kills_at_random_moments(trial, undisturbed):
    chance = random.Random(1)
    for begun in (trial.store.exists, trial.fits, trial.finished):
        driver = trial.start("--workers", 2)
        wait_until(begun, "the run got that far")
        time.sleep(chance.uniform(0, 0.5))
        everyone = [driver, *driver.children(recursive=True)]
        os.killpg(driver.pid, 9)
        wait_until(lambda everyone=everyone: all(map(is_gone, everyone)), "the run died")
    finished = trial.finished()
    trial.forget_fits()
    trial.run("--workers", 2)
    assert not finished & set(trial.fits())
    assert_same_bits(trial.store, undisturbed)


def test_a_full_disk(trial, undisturbed):
    disk = trial.folder / "disk"
    disk.mkdir()
    if sys.platform != "linux" or subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", disk]).returncode:
        pytest.skip("a small disk cannot be mounted")
    try:
        trial.store = disk / "trial.zarr"
        hold, driver, _ = start_and_hold(trial, "--workers", 1)
        with pytest.raises(OSError, match="No space"):
            (disk / "ballast").write_bytes(bytes(5_000_000))
        hold.unlink()
        printed = trial.end(driver, status=1)
        assert "No space left on device. Finished work is kept" in printed
        assert "cli.py" not in printed  # As it would be in a traceback.
        (disk / "ballast").unlink()
        assert_resumes(trial, undisturbed)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
