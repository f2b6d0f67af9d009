import numpy as np
from dask.utils import key_split
from support.parts import wait_for

from smilecube.cluster.runner import housekeeping

STUDY = {"study": "support.squares:Squares", "count": 105}


def remembered_submissions(client):
    return sum(
        len(span.metadata["collections"]) for span in client.cluster.scheduler.extensions["spans"].spans.values()
    )


def test_the_scheduler_forgets_finished_tasks(client, run_study, monkeypatch):
    monkeypatch.setattr(housekeeping, "TASKS_BETWEEN", 10)
    before = remembered_submissions(client)
    results, _ = run_study(STUDY)
    np.testing.assert_array_equal(results["square"], np.arange(105) ** 2)
    assert remembered_submissions(client) - before < 50
    assert key_split.cache_info().currsize < 50


def test_it_forgets_them_when_none_is_left_and_spares_those_of_others(client):
    before = remembered_submissions(client)
    for group in ("ours", "theirs"):
        client.gather([client.submit(abs, number, key=(group, number)) for number in range(20)])
        wait_for(lambda group=group: group not in client.cluster.scheduler.task_groups)
    housekeeping.forget_finished(client, "ours")
    assert remembered_submissions(client) - before == 1 + 20


def test_a_scheduler_that_blocks_the_call_still_runs_the_study(client, run_study, monkeypatch):
    monkeypatch.setattr(housekeeping, "TASKS_BETWEEN", 10)
    monkeypatch.setattr(client.cluster.scheduler, "blocked_handlers", ["run_function"])
    np.testing.assert_array_equal(run_study(STUDY)[0]["square"], np.arange(105) ** 2)


def test_a_dask_without_one_of_its_books_still_has_the_other_emptied(client, monkeypatch):
    before = remembered_submissions(client)
    client.gather([client.submit(abs, number, key=("other books", number)) for number in range(20)])
    monkeypatch.delattr("dask.utils.key_split")
    housekeeping.forget_finished(client, "other books")
    assert remembered_submissions(client) - before <= 1
