"""Each kind of file in each kind of store is damaged. Every command refuses clearly or is right, and a run repairs."""

import os
import random
import re
import shutil

import pytest
import xarray as xr
from stores.write import STUDIES, digests
from support.toy import toy_estimate, toy_study
from support.trial import write_study

from smilecube.cluster.runner import filling, pace, planning
from smilecube.sim import InputError

KINDS = {
    "the root's metadata": r"zarr\.json",
    "a group's metadata": r"(_run|quotes|sample|cube|fitted|details|tests|comparison|effects|swaps)/zarr\.json",
    "an array's metadata": r"(?!_run/zarr|quotes/zarr|sample/zarr|cube/zarr|fitted/zarr).+/zarr\.json",
    "a chunk of quotes": r"(quotes|sample)/\w+/c/.*",
    "a coordinate": r"(\w+/)?(date|time|parameter|replication|path|model|maturity)/c/0",
    "a chunk of results": r"(?!quotes|sample).+/c(/\d+)*",
    "the record": r"_run/record",
    "a plan": r"_run/(stages|copies)/.+",
    "a mark": r"_run/(done/.+|complete)",
}
QUICK = {"montecarlo": toy_study(9), "sweep": toy_estimate(3, sweep={"seed": [1, 2]}, sample={"max_days": 40})}
ROUNDS = int(os.environ.get("SMILECUBE_DAMAGE_ROUNDS", "1"))


def remove(file, _):
    file.unlink()


def empty(file, _):
    file.write_bytes(b"")


def cut(file, chance):
    file.write_bytes(file.read_bytes()[: chance.randrange(file.stat().st_size)])


def flip(file, chance):
    content = bytearray(file.read_bytes())
    content[chance.randrange(len(content))] ^= 1 << chance.randrange(8)
    file.write_bytes(content)


def files_of(store, pattern):
    names = sorted(file.relative_to(store).as_posix() for file in store.rglob("*") if file.is_file())
    return [name for name in names if re.fullmatch(pattern, re.sub(r"^points/\d+/", "", name))]


def read(smilecube, store):
    """What each reading command prints, or None where it refuses or says that the store is not finished."""
    variable = "iv" if (store / "iv").exists() else "estimate" if (store / "estimate").exists() else None
    commands = [("report",), ("export",), ("export", "--list")]
    commands += [("export", "--variable", variable)] if variable else []
    commands += [("export", "--table", "quotes")] if (store / "quotes").exists() else []
    printed = {}
    for command, *options in commands:
        status, out, err = smilecube(command, store, *options, status=(0, 2))
        if status:
            assert re.fullmatch(r"Error: .*(again|restores it|first).*\n", err), err
        printed[command, *options] = None if status or "PARTIAL" in out + err or "--list" in options else out
    return printed


def check(smilecube, store, make, chance):
    make()
    whole = shutil.copytree(store, store.with_name("whole.zarr"))
    right, arrays = read(smilecube, store), digests(store)
    assert right["report",]
    for pattern in [*KINDS.values()] * ROUNDS:
        if not (files := files_of(whole, pattern)):
            continue
        file, harm = chance.choice(files), chance.choice([remove, empty, cut, flip, flip])
        shutil.rmtree(store)
        shutil.copytree(whole, store)
        harm(store / file, chance)
        for command, text in read(smilecube, store).items():
            assert text in (None, right[command]), (file, harm, command)
        verified = shutil.copytree(store, store.with_name("verified.zarr"))
        status, out, _ = smilecube("status", verified, "--verify", status=(0, 1))
        if not status and "not finished" not in out:
            assert digests(verified) == arrays, (file, harm)
            xr.open_zarr(verified).load()
        shutil.rmtree(verified)
        if chance.random() < 0.5:
            smilecube("status", store, "--verify", status=status)
        make()
        assert digests(store) == arrays, (file, harm)
        assert "matches its checksum" in smilecube("status", store, "--verify").out
        assert xr.open_zarr(store).attrs == xr.open_zarr(whole).attrs, (file, harm)
    assert read(smilecube, store) == right


@pytest.mark.parametrize(
    "study",
    [
        *(pytest.param(study, id=f"toy {name}") for name, study in QUICK.items()),
        *(pytest.param(study, id=name, marks=pytest.mark.slow) for name, study in STUDIES.items()),
    ],
)
def test_a_study(smilecube, run_study, tmp_path, monkeypatch, study):
    monkeypatch.setattr(planning, "BLOCK_UNITS", 3)
    store = tmp_path / "a.zarr"
    check(smilecube, store, lambda: run_study(study, store), random.Random(repr(study)))


def test_imported_quotes(smilecube, tmp_path):
    rows = [f"2020-01-0{day},2020-02-21,{strike},100,0.2\n" for day in (2, 3) for strike in (90, 100, 110)]
    (tmp_path / "quotes.csv").write_text("date,expiry,strike,forward,iv\n" + "".join(rows))
    store = tmp_path / "a.zarr"
    check(smilecube, store, lambda: smilecube("import", "quotes.csv", "--out", store), random.Random(0))


@pytest.mark.parametrize("verified", [False, True])
@pytest.mark.parametrize("harm", [remove, flip])
def test_a_damaged_input_gives_no_estimate(smilecube, run_study, tmp_path, harm, verified):
    source = run_study(toy_estimate(0))[1]
    harm(source / "quotes/iv/c/0", random.Random(0))
    if verified:
        smilecube("status", source, "--verify", status=1)
    with pytest.raises(InputError, match=r"quotes/iv.*again"):
        run_study(toy_estimate(0, sample={"max_days": 40}), tmp_path / "out.zarr", quotes=source)
    assert not (tmp_path / "out.zarr").exists()


def test_a_sweep_that_lost_a_point(smilecube, tmp_path):
    study = write_study(tmp_path / "a.toml", toy_study(3, sweep={"seed": [1, 2, 3]}))
    smilecube("run", study)
    right = smilecube("export", "a.zarr").out
    shutil.rmtree(tmp_path / "a.zarr/points/1")
    assert "a.zarr: damaged" in smilecube("status", "a.zarr", status=1).out
    for verified in (False, True):
        assert "lost all of points/1" in smilecube("export", "a.zarr", status=2).err
        if not verified:
            assert "damaged: all of points/1" in smilecube("status", "a.zarr", "--verify", status=1).out
    smilecube("run", study)
    assert smilecube("export", "a.zarr").out == right


@pytest.mark.parametrize("file", ["zarr.json", "cube/zarr.json", "estimate/zarr.json", "_run/stages/bootstrap"])
def test_lost_metadata_is_restored_with_nothing_computed(smilecube, run_study, file):
    store = run_study(toy_estimate(3))[1]
    right = smilecube("report", store).out
    (store / file).write_bytes(b"")
    assert "restored from copies" in smilecube("status", store, "--verify", status=1).out
    assert smilecube("report", store).out == right


@pytest.mark.parametrize("harm", [remove, empty, cut, flip])
@pytest.mark.parametrize("folder", ["parts", "begun", "kept"])
def test_work_in_progress(smilecube, run_study, tmp_path, monkeypatch, folder, harm):
    """A grown study is stopped with some results packed, some in parts, and the older ones set aside."""
    both = toy_study(8, estimators=toy_study()["estimators"] | {"new": {"name": "support.toy:MeanVol"}})
    store, pack_block = run_study(toy_study(8))[1], filling.Filling._pack_block

    def pack_half(self, block, boxes):
        pack_block(self, block, sorted(boxes)[:2])
        self.job.store.ledger.mark_begun(self.layout.name, self.written)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(pace.Pace, "entries", lambda *_: 1)
        patch.setattr(filling.Filling, "_pack_block", pack_half)
        patch.setattr("smilecube.cluster.runner.driver.Driver._pack_what_came", lambda *_: None)
        run_study(both, store)
    harm(store / files_of(store, f"_run/{folder}/(?!.*partial).+")[-1], random.Random(0))
    assert "PARTIAL" in smilecube("report", store).out
    run_study(both, store)
    assert digests(store) == digests(run_study(both)[1])


def test_a_store_that_is_renamed_during_its_run(smilecube, tmp_path, monkeypatch):
    study, finished = write_study(tmp_path / "a.toml", toy_study(9)), filling.Filling.finished

    def rename(self, box):
        finished(self, box)
        if not (tmp_path / "b.zarr").exists():
            (tmp_path / "a.zarr").rename(tmp_path / "b.zarr")

    with monkeypatch.context() as patch:
        patch.setattr(filling.Filling, "finished", rename)
        assert "a.zarr was moved or deleted during the run" in smilecube("run", study, status=1).err
    assert not (tmp_path / "a.zarr").exists()
    (tmp_path / "b.zarr/_run/lock").unlink()  # Its driver, which is this process, would have ended.
    smilecube("run", study, "--out", "b.zarr")
    smilecube("run", study)
    assert digests(tmp_path / "a.zarr") == digests(tmp_path / "b.zarr")
