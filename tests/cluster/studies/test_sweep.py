import datetime

import numpy as np
import pytest
import xarray as xr
from support.toy import toy_estimate, toy_study
from support.trial import assert_same_bits, write_study

from smilecube.calib import read_quotes
from smilecube.calib.quotes.gather import Gatherer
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


def test_names_dates_and_tables_are_swept(run_study):
    sweep = {
        "model.name": ["heston", "merton"],
        "sample.start": [datetime.date(2000, 1, 5), "2000-01-12"],
        "estimator": [{"name": "daily"}, {"name": "nlls", "search": {"generations": 1, "heats": 1}}],
    }
    study = {"study": "estimate", "synthetic": toy_study()["synthetic"] | {"dates": 7, "noise": 0.001}}
    results, store = run_study(study | {"sweep": sweep})
    assert results["sample.start"].values.tolist() == ["2000-01-05", "2000-01-12"]
    assert results["sweep.estimator"].values[0] == "daily"
    assert results["estimate_by_date"][:, :, 0].count(["date", "parameter"]).values.tolist() == [[28, 8], [28, 8]]
    alone = run_study(study, settings={key: values[1] for key, values in sweep.items()})[0]["estimate"]
    point = results["estimate"][1, 1, 1].sel(parameter=alone["parameter"])
    np.testing.assert_array_equal(point, alone)
    write_page(Store(store), report_of(Store(store)))


def test_a_file_of_many_underlyings_is_read_once(run_study, tmp_path, monkeypatch):
    vols = {"AAA": 0.2, "BBB": 0.3, "CCC": 0.4}
    rows = [
        f"{name},2020-01-0{day},2020-02-21,{k},100,{iv}\n"
        for name, iv in vols.items()
        for day in (2, 3)
        for k in (90, 110)
    ]
    (tmp_path / "all.csv").write_text("ticker,date,expiry,strike,forward,iv\n" + "".join(rows))
    passes, gather = [], Gatherer.gather
    monkeypatch.setattr(Gatherer, "gather", lambda self, sources: passes.append(gather(self, sources)))
    study = toy_estimate(0, data={"quotes": tmp_path / "all.csv"})
    results, store = run_study(study | {"sweep": {"data.underlying": list(vols), "seed": [1, 2]}})
    assert len(passes) == 1
    np.testing.assert_allclose(results["estimate"][..., 0], np.transpose([list(vols.values())] * 2))
    assert_same_bits(store / "points/3", run_study(study, settings={"data.underlying": "BBB", "seed": 2})[1])
    assert read_quotes(store / "points/3").equals(read_quotes(tmp_path / "all.csv", underlying="BBB"))


def test_files_are_swept_by_their_names(run_study, tmp_path):
    for name, iv in (("calm", 0.1), ("wild", 0.5)):
        (tmp_path / f"{name}.csv").write_text(
            "date,expiry,strike,forward,iv\n" + "".join(f"2020-01-02,2020-02-21,{k},100,{iv}\n" for k in (90, 110))
        )
    study = write_study(tmp_path / "a.toml", toy_estimate(0, sweep={"data": {"quotes": ["calm.csv", "wild.csv"]}}))
    assert run_study(study)[0]["estimate"][:, 0].to_series().to_dict() == {"calm.csv": 0.1, "wild.csv": 0.5}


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
