"""A copy of a store after each write is what SIGKILL would leave there. Every copy must resume to the same bits."""

import itertools
import json
import os
import shutil
import threading

import pytest
from support import toy
from support.toy import toy_estimate, toy_study
from support.trial import assert_same_bits

from smilecube.cluster.reporting import report_of
from smilecube.cluster.runner import job
from smilecube.cluster.store.store import Store
from smilecube.cluster.studies.evaluation import fitting
from smilecube.sim import InputError

SEARCH = {
    "study": "estimate",
    "model": {"name": "heston", "kappa": 3, "theta": 0.04, "xi": 0.5, "rho": -0.7},
    "synthetic": {"dates": 12, "days": [30, 180], "z": [-1, -0.5, 0, 0.5, 1], "noise": 0.002},
    "estimator": {"name": "nlls", "search": {"generations": 4, "population": 8, "heats": 1, "finals": 1}},
}
RACE = SEARCH | {"study": "evaluate", "models": ["heston"], "design": {"train": 8, "tests": []}}
TWO = {label: {"name": "support.toy:MeanVol", "fail_above": limit} for label, limit in (("new", 0.2), ("mean", 1.0))}


def is_checkpoint(_, name):
    return "/checkpoints/" in name


def copies_after_each_write(run_study, table, folder, monkeypatch, wanted):
    store, copies, lock, rename = folder / "whole.zarr", [], threading.Lock(), os.replace
    count = itertools.count()

    def rename_and_copy(source, target, **options):
        with lock:
            rename(source, target, **options)
            if str(target).startswith(str(store)) and wanted(next(count), str(target)):
                copy = folder / f"copy-{len(copies)}.zarr"
                try:
                    shutil.copytree(store, copy)
                except (shutil.Error, FileNotFoundError):  # Another thread removed a file meanwhile.
                    shutil.rmtree(copy)
                else:
                    copies.append(copy)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", rename_and_copy)
        run_study(table, store)
    for copy in copies:
        held = copy / "_run/lock"
        held.write_text(json.dumps(json.loads(held.read_text()) | {"started": -1}))  # Its driver is dead.
    return store, copies


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "every"),
    [
        (toy_study(4), 1),
        (toy_estimate(4, sample={"max_days": 40}), 7),
        (toy_estimate(2, "DailyMeanVol"), 11),
        (toy_study(2, sweep={"model.sigma": [0.1, 0.2]}), 11),
    ],
    ids=["montecarlo", "estimate", "by date", "sweep"],
)
def test_a_store_resumes_from_any_moment(run_study, tmp_path, monkeypatch, table, every):
    whole, copies = copies_after_each_write(run_study, table, tmp_path, monkeypatch, lambda at, _: at % every == 0)
    assert len(copies) > 8
    for copy in copies:
        report_or_refusal(copy)
        run_study(table, copy)
        assert_same_bits(copy, whole)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "every"),
    [
        (toy_study(3), toy_study(4, estimators=TWO), 2),
        (toy_study(2, sweep={"seed": [1]}), toy_study(2, sweep={"seed": [0, 1]}, estimators=TWO), 13),
        (RACE, RACE | {"models": ["merton", "heston"], "synthetic": RACE["synthetic"] | {"dates": 14}}, 23),
    ],
    ids=["montecarlo", "sweep", "race"],
)
def test_a_store_that_grows_loses_nothing_at_any_moment(run_study, tmp_path, monkeypatch, first, second, every):
    fits = []
    for owner, name in ((toy.MeanVol, "fit"), (fitting.Fitting, "_fit")):
        monkeypatch.setattr(owner, name, counting(getattr(owner, name), fits))
    run_study(first, tmp_path / "whole.zarr")
    fits.clear()
    whole, copies = copies_after_each_write(run_study, second, tmp_path, monkeypatch, lambda at, _: at % every == 0)
    new = len(fits)
    assert len(copies) > 8
    for copy in copies:
        report_or_refusal(copy)
        fits.clear()
        run_study(second, copy)
        assert len(fits) <= new
        assert_same_bits(copy, whole)


def counting(function, calls):
    def counted(*arguments, **options):
        calls.append(function)
        return function(*arguments, **options)

    return counted


def report_or_refusal(store):
    """A run that was cut short is no damage, but for the moment in which the root repeats a new record."""
    try:
        report_of(Store.existing(store))
    except InputError as error:
        assert "no smilecube store" in str(error) or "--verify' restores it" in str(error)


def test_a_search_resumes_between_and_within_generations(run_study, tmp_path, monkeypatch):
    # Nothing is written during a generation, so a kill there leaves the checkpoint before it.
    whole, copies = copies_after_each_write(run_study, SEARCH, tmp_path, monkeypatch, is_checkpoint)
    assert len(copies) >= 4
    for copy in (copies[1], copies[-1]):
        run_study(SEARCH, copy)
        assert_same_bits(copy, whole)


def test_a_long_fit_among_many_goes_on_from_its_checkpoint(run_study, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "CHECKPOINT_SECONDS", 0.0)
    table = {key: SEARCH[key] for key in ("model", "synthetic", "estimator")} | {
        "study": "montecarlo",
        "replications": 1,
    }
    whole, copies = copies_after_each_write(run_study, table, tmp_path, monkeypatch, is_checkpoint)
    (tmp_path / "again").mkdir()
    copies[2].rename(tmp_path / "again/whole.zarr")
    resumed, later = copies_after_each_write(run_study, table, tmp_path / "again", monkeypatch, is_checkpoint)
    assert len(later) == len(copies) - 3
    assert_same_bits(resumed, whole)
