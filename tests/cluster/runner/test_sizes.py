"""Units follow the workers, files follow the bytes, and a dry run knows how many there will be."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from support.sleeping_search import stand_ins
from support.toy import toy_estimate, toy_study
from support.trial import assert_same_bits

from smilecube.cluster import run
from smilecube.cluster.runner import planning
from smilecube.cluster.runner.dry_run import predict
from smilecube.cluster.runner.pace import Pace
from smilecube.cluster.runner.progress import Progress
from smilecube.cluster.store.regions import boxes_in, covered, key_of, volume


def count_files(store):
    return sum(1 for _ in store.rglob("*"))


@given(arrays(bool, array_shapes(min_dims=0, max_dims=3, max_side=4)))
def test_boxes_hold_each_true_entry_once(flags):
    boxes = list(boxes_in(flags))
    assert sum(map(volume, boxes)) == flags.sum()
    assert np.array_equal(covered(map(key_of, boxes), flags.shape), flags)


@pytest.mark.parametrize("workers", [2, 400, 1000])
@pytest.mark.parametrize("seconds", [0.001, 0.5, 300])
def test_units_keep_the_workers_busy_and_the_scheduler_at_ease(workers, seconds):
    """On a simulated clock: each unit goes to the worker that is free first."""
    pace, free, units = Pace(), np.zeros(workers), 0
    left = total = workers * max(round(100 / seconds), 20)
    while left:
        entries = min(pace.entries(total, left, workers), left)
        free[free.argmin()] += entries * seconds
        left, units = left - entries, units + 1
        if units >= workers:
            pace.note(entries, entries * seconds)
    assert total * seconds / workers > 0.9 * free.max()
    assert units / free.max() < 100


def test_many_workers_leave_the_files_and_the_bits_of_one(run_study, tmp_path):
    one, many = run_study(toy_study(300))[1], run_study(toy_study(2))[1]
    few = count_files(many)
    with stand_ins(40) as client:
        run(toy_study(300), many, client, progress=False)
    assert_same_bits(one, many)
    assert count_files(one) == few
    assert count_files(many) == few + 1  # The mark of the first two.


@pytest.mark.parametrize(
    "study",
    [toy_study(40), toy_estimate(20, "DailyMeanVol"), toy_estimate(20, sweep={"seed": [1, 2, 3, 4]})],
    ids=["montecarlo", "by date", "sweep"],
)
def test_a_dry_run_predicts_the_files(run_study, tmp_path, monkeypatch, study):
    monkeypatch.setattr(planning, "BLOCK_UNITS", 4)
    caption = predict(study, str(tmp_path / "none.zarr"), Progress(quiet=True)).tables[0].caption
    predicted = int(re.search(r"about ([\d,]+) files", caption)[1].replace(",", ""))
    # A sweep's stack is only estimated.
    assert predicted == pytest.approx(count_files(run_study(study)[1]), rel=0.4 if "sweep" in study else 0.05)
