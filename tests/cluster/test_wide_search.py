"""One fit by islands through the runner: the untimed twin of bench_wide_search.py."""

import itertools

import numpy as np
import pytest
import xarray as xr
from support.calibration_panels import HESTON, QUICK, SMALL
from support.reports import tables_and_warnings
from support.search_problems import Interrupted
from support.sleeping_search import BEST, sleeping_study, stand_ins

from smilecube.analysis.report import search as search_report
from smilecube.cluster import run
from smilecube.cluster.store.checkpoint import StoredCheckpoint

ISLANDS = 64  # About one in nine finds the best optimum.


def test_workers_and_an_interruption_leave_every_bit(run_study, tmp_path, monkeypatch):
    study, wide = sleeping_study(ISLANDS), tmp_path / "wide.zarr"
    expected, narrow = run_study(study)
    assert expected["estimate"].to_series()[list(BEST)].to_dict() == pytest.approx(BEST, abs=0.01)
    save, saves = StoredCheckpoint.save, itertools.count(1)

    def save_and_stop(checkpoint, arrays):
        save(checkpoint, arrays)
        if next(saves) == 5:
            raise Interrupted

    monkeypatch.setattr(StoredCheckpoint, "save", save_and_stop)
    with stand_ins(8) as client:
        with pytest.raises(Interrupted):
            run(study, wide, client, progress=False)
        found = run(study, wide, client, progress=False)
    assert next(saves) == ISLANDS + 1  # Each island was saved once.
    xr.testing.assert_equal(found, expected)
    xr.testing.assert_equal(*(xr.open_zarr(store, group="details") for store in (wide, narrow)))


def test_the_report_counts_the_islands_at_the_best_optimum(run_study, monkeypatch):
    estimator = {"name": "nlls", "search": QUICK | {"islands": 3}}
    study = {"study": "estimate", "model": HESTON.spec(), "synthetic": SMALL | {"dates": 6}, "estimator": estimator}
    _, store = run_study(study)
    row = "islands within 1 of the best objective"
    tables, warnings = tables_and_warnings(store, draw=["Convergence"])
    assert tables["fit"].loc[row, "value"] == "3 of 3" and "Only one" not in warnings

    add_search = search_report.add_search

    def with_other_ends(report, view):
        view.details["island_objective"] = ("island", [-10.0, -12.0, np.inf])
        add_search(report, view)

    monkeypatch.setattr(search_report, "add_search", with_other_ends)
    tables, warnings = tables_and_warnings(store, draw=["Convergence"])
    assert tables["fit"].loc[row, "value"] == "1 of 3" and "Only one of 3 islands" in warnings
