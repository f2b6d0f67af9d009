"""A declared model that is affine has exact prices. Older stores go on with Monte Carlo ones, or say that they mix."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from stores.write_declared import STUDIES

from smilecube.cluster.reporting import report_of
from smilecube.cluster.store.store import Store


@pytest.fixture
def old(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("declared-1.tar.xz"), tmp_path, filter="data")
    return tmp_path


def test_more_paths_are_priced_as_the_first_and_a_new_store_is_exact(old, run_study):
    before = xr.load_dataset(old / "simulate.zarr", engine="zarr")
    extended = run_study(STUDIES["simulate"] | {"paths": 2}, old / "simulate.zarr")[0].compute()
    assert extended.isel(path=[0]).equals(before) and (extended["iv_std_error"] > 0).all()
    exact = run_study(STUDIES["simulate"])[0].compute()
    np.testing.assert_allclose(exact["state"], before["state"], rtol=1e-6)
    assert (exact["iv_std_error"] == 0).all()
    assert (abs(exact["iv"] - before["iv"]) < 5 * before["iv_std_error"] + 3e-5).all()


def test_fits_with_and_without_exact_prices_do_not_mix_unannounced(old, run_study):
    path = old / "montecarlo.zarr"
    assert run_study(STUDIES["montecarlo"] | {"replications": 2}, path)[0]["estimate"].count() == 8
    warnings = " ".join(report_of(Store.existing(path)).warnings)
    assert "approximate prices of a model that has exact ones" in warnings and "It mixes" in warnings
