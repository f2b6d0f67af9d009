"""An import that is killed at any step loses no store, and what it leaves goes with the next one."""

import os
import signal
import subprocess
import sys

import pytest
from support.quote_chains import PLAIN, assert_recovers, chain, saved

from smilecube.calib import read_quotes
from smilecube.calib.quotes.options import ReadOptions
from smilecube.cluster import drafts
from smilecube.cluster.errors import RunStopped
from smilecube.cluster.importing import import_quotes
from smilecube.sim import InputError

OLD, NEW = chain(), chain(lift=0.1)
# The command, which sends itself a signal at one of its steps.
PROGRAM = """
import asyncio, os, pathlib, shutil, sys
from zarr.core.sync import sync
from zarr.storage import LocalStore
from smilecube.cluster.cli import main

step, number = sys.argv.pop(1), int(sys.argv.pop(1))
write, rename, remove = LocalStore.set, pathlib.Path.rename, shutil.rmtree

def at(now):
    global step
    if now == step:
        step = None
        os.kill(os.getpid(), number)
        return True

async def writing(self, key, value):
    if "/c/" in key and at("writing"):
        await asyncio.sleep(0.2)  # The write lands after the signal.
    await write(self, key, value)

LocalStore.set = writing
pathlib.Path.rename = lambda self, target: (at(f"moving {self.name}"), rename(self, target))[1]
shutil.rmtree = lambda path, **options: (at("clearing"), remove(path, **options))[1]

async def stragglers():
    await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)

try:
    main()
finally:
    sync(stragglers())  # As in a process that is slow to end.
"""


@pytest.fixture
def folder(tmp_path):
    saved(tmp_path, NEW[PLAIN], "new.csv")
    saved(tmp_path, "", "bad.csv")
    imported(saved(tmp_path, OLD[PLAIN], "old.csv"), tmp_path / "q.zarr")
    return tmp_path


def imported(file, out):
    import_quotes([str(file)], out, ReadOptions())


def killed(folder, step, number, out="q.zarr"):
    command = [sys.executable, "-c", PROGRAM, step, str(int(number)), "import", "new.csv", "--out", out]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


def hidden(folder):
    return list(folder.rglob(".smilecube*"))


@pytest.mark.parametrize(
    ("step", "status", "table"), [("writing", 1, OLD), ("moving new", 0, NEW)], ids=["early", "late"]
)
def test_sigterm_leaves_nothing_and_the_status_tells_which_store_is_there(folder, step, status, table):
    ended = killed(folder, step, signal.SIGTERM)
    assert (ended.returncode, "Nothing was imported" in ended.stderr) == (status, bool(status)), ended.stderr
    assert not hidden(folder)
    assert_recovers(read_quotes(folder / "q.zarr"), table)


@pytest.mark.parametrize(("step", "table"), [("moving new", OLD), ("clearing", NEW)], ids=["between", "after"])
def test_after_sigkill_even_a_failing_import_clears_up_and_a_whole_store_is_there(folder, step, table):
    assert killed(folder, step, signal.SIGKILL).returncode == -signal.SIGKILL
    assert len(hidden(folder)) == 1
    if table is OLD:
        imported(folder / "new.csv", folder / "another.zarr")  # It must neither take the old store nor remove it.
    with pytest.raises(InputError, match="is empty"):
        imported(folder / "bad.csv", folder / "q.zarr")
    assert not hidden(folder)
    assert_recovers(read_quotes(folder / "q.zarr"), table)


def test_what_was_left_higher_up_is_cleared_too(folder):
    assert killed(folder, "writing", signal.SIGKILL, "a/b/q.zarr").returncode == -signal.SIGKILL
    assert [each.parent for each in hidden(folder)] == [folder]
    (folder / "a/b").mkdir(parents=True)
    imported(folder / "new.csv", folder / "a/b/q.zarr")
    assert not hidden(folder)


def meanwhile(monkeypatch, action):
    """Do something once, when the next import has made its store and not yet moved it."""
    check = drafts.Scratch.check

    def act_first(scratch):
        monkeypatch.setattr(drafts.Scratch, "check", check)
        action()
        check(scratch)

    monkeypatch.setattr(drafts.Scratch, "check", act_first)


def test_a_live_import_keeps_its_folder(folder, monkeypatch):
    meanwhile(monkeypatch, lambda: imported(folder / "old.csv", folder / "q.zarr"))
    imported(folder / "new.csv", folder / "q.zarr")
    assert_recovers(read_quotes(folder / "q.zarr"), NEW)
    assert not hidden(folder)


def test_an_import_that_was_taken_for_dead_puts_nothing_in_place(folder, monkeypatch):
    monkeypatch.setattr(drafts, "live_driver", lambda *_, **__: None)
    meanwhile(monkeypatch, lambda: imported(folder / "old.csv", folder / "q.zarr"))
    with pytest.raises(RunStopped, match="was cleared"):
        imported(folder / "new.csv", folder / "q.zarr")
    assert_recovers(read_quotes(folder / "q.zarr"), OLD)


def test_a_folder_without_a_lock_goes_only_when_it_is_old(folder):
    young, old = folder / ".smilecube-import-young", folder / ".smilecube-import-old"
    for each in (young, old):
        each.mkdir()
    os.utime(old, (0, 0))
    imported(folder / "new.csv", folder / "q.zarr")
    assert hidden(folder) == [young]
