import numpy as np
import pytest
import xarray as xr
from support.toy import toy_estimate, toy_study
from support.trial import assert_same_bits

from smilecube.cluster.reporting import report_of, write_page
from smilecube.cluster.store.store import Store
from smilecube.sim import InputError


def test_points_share_their_random_numbers(run_study):
    sweep = {"model": {"sigma": [0.3, 0.1]}, "synthetic.noise": {"start": 0.001, "stop": 0.002, "count": 2}}
    results, store = run_study(toy_study(5, sweep=sweep))
    assert results["estimate"].dims == ("model.sigma", "synthetic.noise", "replication", "estimator", "parameter")
    shocks = ((results["estimate"] - results["truth"]) / results["synthetic.noise"]).values
    np.testing.assert_allclose(shocks, np.broadcast_to(shocks[0, 0], shocks.shape), atol=1e-5)
    alone, _ = run_study(toy_study(5), settings={"model.sigma": 0.1, "synthetic.noise": 0.002})
    point = results.sel({"model.sigma": 0.1, "synthetic.noise": 0.002}, drop=True)
    xr.testing.assert_equal(point, alone)
    report = report_of(Store(store))
    assert report.tables[0].flat["truth"].tolist() == [0.3, 0.3, 0.1, 0.1]
    write_page(Store(store), report)


def test_a_sweep_of_the_sample_length_pads_the_shorter(run_study):
    results, store = run_study(toy_estimate(2, sweep={"synthetic.dates": [4, 7]}))
    market = xr.open_zarr(store, group="cube")["market_iv"]
    assert market.dims == ("synthetic.dates", "date", "maturity", "moneyness")
    assert market.notnull().all(["maturity", "moneyness"]).sum("date").values.tolist() == [4, 7]
    np.testing.assert_allclose(market["time"], np.arange(7) / 252)
    np.testing.assert_allclose(results["estimate"][:, 0], market.mean(["date", "maturity", "moneyness"]))


def test_an_entry_of_a_default_matrix_is_swept(run_study):
    settings = {"paths": 1, "synthetic.dates": 2, "sweep.model.M[1,0]": [0.5, 1.0]}
    results, store = run_study("majd-surfaces", settings=settings)
    assert results["iv"].dims[:2] == ("model.M[1,0]", "path")
    assert [Store(store / f"points/{at}").record("study")["model"]["M"][1][0] for at in (0, 1)] == [0.5, 1.0]


def test_a_sweep_is_extended(run_study):
    sweep = {"model.sigma": [0.1, 0.2]}
    _, store = run_study(toy_study(3, sweep=sweep))
    run_study(toy_study(7, sweep=sweep), store)
    assert_same_bits(store, run_study(toy_study(7, sweep=sweep))[1])


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"synthetic.nois": [1, 2]}, "Did you mean 'noise'"),
        ({"model.sigma": [0.2, -1]}, r"At the sweep's point model.sigma = -1"),
        ({"model.name": ["heston"]}, "At the sweep's point model.name = heston: .*'sigma'"),
        ({"model.name": "merton"}, "must be a list of values"),
        ({"study": ["simulate"]}, "must be of one kind"),
        ({"seed": [1, 1]}, "repeats a value"),
        ({}, "needs a key"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_work(run_study, tmp_path, sweep, message):
    with pytest.raises(InputError, match=message):
        run_study(toy_study(sweep=sweep), tmp_path / "sweep.zarr")
    assert not (tmp_path / "sweep.zarr").exists()
