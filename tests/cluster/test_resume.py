"""Going on with a store: extending it, repairing it, and refusing to mix studies in it."""

import errno
import json
import shutil

import pytest
from support.toy import toy_estimate, toy_study
from support.trial import Trial, assert_same_bits
from zarr.storage import LocalStore

from smilecube.cluster import run
from smilecube.cluster.errors import StorageError
from smilecube.cluster.reporting import report_of
from smilecube.cluster.runner import pace, planning
from smilecube.cluster.store import lock
from smilecube.cluster.store.audit import audit
from smilecube.cluster.store.store import FORMAT, Store
from smilecube.sim import InputError


@pytest.fixture
def trial(tmp_path, monkeypatch):
    """Twelve logged replications, in blocks of four."""
    trial = Trial(tmp_path, 20, toy_study(12))
    monkeypatch.setenv("TOY_ORDERS", str(trial.orders))
    monkeypatch.setattr(planning, "BLOCK_UNITS", 4)
    return trial


def test_the_sizes_of_units_and_blocks_change_no_bit(run_study, monkeypatch):
    stores = []
    for unit, block in ((1, 1), (2, 5), (3, 2), (7, 4096)):
        monkeypatch.setattr(pace.Pace, "entries", lambda *_, unit=unit: unit)
        monkeypatch.setattr(planning, "BLOCK_UNITS", block)
        stores.append(run_study(toy_study(7))[1])
        assert Store(stores[-1]).ledger.layout("replications").blocks["replication"] == block
        assert_same_bits(stores[0], stores[-1])


def test_more_replications_extend_a_store(trial, run_study):
    run_study(toy_study(10), trial.store)
    trial.forget_fits()
    run_study(toy_study(19), trial.store)
    assert set(trial.fits()) == set(range(10, 19))
    assert_same_bits(trial.store, run_study(toy_study(19))[1])


@pytest.mark.parametrize("estimator", ["MeanVol", "DailyMeanVol"])
@pytest.mark.parametrize("before", [0, 3])
def test_a_bootstrap_is_extended(run_study, estimator, before):
    _, store = run_study(toy_estimate(before, estimator))
    run_study(toy_estimate(5, estimator), store)
    assert_same_bits(store, run_study(toy_estimate(5, estimator))[1])


def test_a_finished_store_needs_no_cluster(trial, run_study):
    run_study(trial.table, trial.store)
    trial.forget_fits()
    assert run(trial.table | {"title": "Renamed"}, trial.store, workers=1, progress=False).sizes["replication"] == 12
    assert not trial.fits()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"seed": 4}, "'seed' was 3 and is now 4"),
        ({"replications": 5}, "'replications' was 12 and is now 5"),
        ({"synthetic.noise": 0.02, "replications": 20}, "'synthetic.noise' was 0.01 and is now 0.02"),
        ({"estimators.mean.fail_above": 0.5}, "'estimators.mean.fail_above' was 1.0 and is now 0.5"),
        ({"sweep.seed": [3, 4]}, "'sweep.seed' was not set"),
    ],
)
def test_any_other_change_is_refused_by_name(trial, run_study, tmp_path, settings, message):
    run_study(trial.table, trial.store)
    shutil.copytree(trial.store, tmp_path / "before.zarr")
    with pytest.raises(InputError, match=message):
        run_study(trial.table, trial.store, settings=settings)
    assert_same_bits(trial.store, tmp_path / "before.zarr")
    run_study(trial.table, trial.store, settings={"synthetic.scheme": "euler"})  # A default spelled out is no change.


def test_a_folder_that_is_not_ours_is_left_alone(run_study, tmp_path):
    thesis = tmp_path / "work" / "thesis.tex"
    thesis.parent.mkdir()
    thesis.write_text("years of work")
    for out in (thesis.parent, thesis):
        with pytest.raises(InputError, match="not a smilecube store"):
            run_study(toy_study(), out)
    assert list(thesis.parent.iterdir()) == [thesis]
    assert thesis.read_text() == "years of work"


def test_a_newer_format_is_refused(trial, run_study):
    run_study(trial.table, trial.store)
    root = json.loads((trial.store / "zarr.json").read_text())
    root["attributes"]["smilecube_format"] = FORMAT + 1
    (trial.store / "zarr.json").write_text(json.dumps(root))
    for use in (lambda: run_study(trial.table, trial.store), lambda: Store.existing(trial.store)):
        with pytest.raises(InputError, match=f"format {FORMAT + 1}.*Upgrade"):
            use()


def cut(file):
    file.write_bytes(file.read_bytes()[:20])


def flip(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


@pytest.mark.parametrize("harm", [cut, flip, lambda file: file.write_bytes(b""), lambda file: file.unlink()])
@pytest.mark.parametrize(
    ("file", "again"),
    [("estimate/c/1/0/0", range(4, 8)), ("parameter/c/0", ()), ("std_error/zarr.json", ())],
)
def test_damage_is_found_and_repaired(trial, run_study, tmp_path, harm, file, again):
    run_study(trial.table, trial.store)
    shutil.copytree(trial.store, tmp_path / "before.zarr")
    assert not audit(Store(trial.store), read_chunks=True)
    (cut if harm is flip and file.endswith("json") else harm)(trial.store / file)
    assert file.partition("/")[0] in audit(Store(trial.store), read_chunks=True)[0].what
    trial.forget_fits()
    run_study(trial.table, trial.store)
    assert set(trial.fits()) == set(again)
    assert_same_bits(trial.store, tmp_path / "before.zarr")


def test_a_lost_chunk_never_passes_for_a_result(trial, run_study):
    run_study(trial.table, trial.store)
    (trial.store / "estimate/c/1/0/0").unlink()
    with pytest.raises(InputError, match="lost 'estimate' at replication 4 to 7"):
        report_of(Store(trial.store))
    assert run_study(trial.table, trial.store)[0]["estimate"].notnull().all()


def test_a_disk_that_fills_in_the_middle_of_a_chunk(trial, run_study, monkeypatch):
    write = LocalStore.set

    async def write_half(self, key, value):
        if key != "std_error/c/1/0/0":
            return await write(self, key, value)
        await write(self, key, value[: len(value) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(LocalStore, "set", write_half)
        with pytest.raises(StorageError, match="No space left"):
            run_study(trial.table, trial.store)
    ledger = Store(trial.store).ledger
    assert not ledger.written(ledger.layout("replications"))[4:8].any()
    run_study(trial.table, trial.store)
    assert_same_bits(trial.store, run_study(trial.table)[1])


def test_a_silent_driver_on_another_machine_loses_its_lock(trial, run_study, monkeypatch):
    monkeypatch.setattr(lock, "SILENCE", 0.2)
    held = {"machine": ["elsewhere", ""], "pid": 1, "started": 0, "token": "theirs", "beat": 1e12}
    Store(trial.store).files.write_json(lock.LOCK, held)
    assert run_study(trial.table, trial.store)[0]["estimate"].notnull().all()
    assert not (trial.store / lock.LOCK).exists()


def test_a_beating_driver_on_another_machine_keeps_its_lock(trial, run_study, monkeypatch):
    files = Store(trial.store).files
    with monkeypatch.context() as patch:
        patch.setattr(lock, "_machine", lambda: ["elsewhere", ""])
        theirs = lock.Lock(files)
    monkeypatch.setattr(lock, "HEARTBEAT", 0.05)
    with theirs, pytest.raises(InputError, match=r"Another run .* on elsewhere"):
        run_study(trial.table, trial.store)


def test_a_study_too_large_for_the_disk_is_refused_at_once(run_study, tmp_path):
    with pytest.raises(InputError, match="the disk has"):
        run_study("heston-surfaces", tmp_path / "huge.zarr", settings={"paths": 10**12})
    assert not (tmp_path / "huge.zarr").exists()
