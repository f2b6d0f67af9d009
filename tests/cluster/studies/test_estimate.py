import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.toy import toy_estimate

from smilecube.cluster.reporting import report_of, write_page
from smilecube.cluster.store.store import Store
from smilecube.sim import InputError, NumericalFailure

DATES = pd.bdate_range("2021-03-01", periods=4)


def vol_table(level=0.2):
    rows = [
        {
            "date": f"{date:%Y-%m-%d}",
            "expiry": expiry,
            "strike": strike,
            "forward": 100.0,
            "iv": level + (100 - strike) / 500,
        }
        for date in DATES
        for expiry in ("2021-04-16", "2021-06-18")
        for strike in (90, 95, 100, 105)
    ]
    return pd.DataFrame(rows)


def test_the_bootstrap_finds_the_standard_error_of_a_mean(run_study):
    results, store = run_study(toy_estimate(400))
    quotes = xr.open_zarr(store, group="quotes")["iv"].values.reshape(10, 6)
    assert results["estimate"].values[0] == pytest.approx(quotes.mean(), rel=1e-14)
    assert results["bootstrap"].dims == ("replication", "parameter")
    exact = np.sqrt(6 * quotes.var(axis=1).sum()) / 60
    row = report_of(Store(store)).tables[0].frame.loc["sigma"]
    assert row["bootstrap s.e."] == pytest.approx(exact, rel=3.5 / np.sqrt(800))
    assert [row["lower"], row["upper"]] == pytest.approx(np.quantile(results["bootstrap"].values, [0.025, 0.975]))


def test_the_cube_holds_the_quotes_and_the_fit(run_study):
    results, store = run_study(toy_estimate(0))
    cube, quotes = xr.open_zarr(store, group="cube"), xr.open_zarr(store, group="quotes")["iv"].values
    assert cube["market_iv"].dims == cube["model_iv"].dims == ("date", "maturity", "moneyness")
    np.testing.assert_array_equal(cube["market_iv"].values.ravel(), quotes)
    np.testing.assert_allclose(cube["model_iv"], results["estimate"].values[0], atol=1e-9)
    errors = (quotes - quotes.mean()).reshape(10, 6)
    np.testing.assert_allclose(xr.open_zarr(store, group="fitted")["rmsive"], np.sqrt((errors**2).mean(1)), atol=1e-9)


def test_dates_are_fitted_apart_and_a_failed_one_is_counted(run_study):
    results, store = run_study(toy_estimate(3, "DailyMeanVol"), settings={"estimator.fail_above": 0.2})
    means = xr.open_zarr(store, group="quotes")["iv"].values.reshape(10, 6).mean(axis=1)
    assert results["estimate"].dims == ("date", "parameter")
    assert results["bootstrap"].dims == ("replication", "date", "parameter")
    np.testing.assert_allclose(results["estimate"][:, 0], np.where(means > 0.2, np.nan, means), rtol=1e-14)
    report = report_of(Store(store))
    assert f"{(means > 0.2).sum()} of 10 fits failed" in report.warnings[0]
    write_page(Store(store), report)


def test_files_a_table_and_a_store_give_the_same_fit(run_study, tmp_path):
    vol_table().to_csv(tmp_path / "vols.csv", index=False)
    first, store = run_study(toy_estimate(0), quotes=tmp_path / "vols.csv")
    assert first["estimate"].values[0] == pytest.approx(vol_table()["iv"].mean(), rel=1e-12)
    for quotes in (vol_table(), store):
        assert run_study(toy_estimate(0), quotes=quotes)[0]["estimate"].values == first["estimate"].values
    with pytest.raises(InputError, match=r"'data.min_days' is an option for reading files"):
        run_study(toy_estimate(0), quotes=store, settings={"data.min_days": 50})


def test_quotes_may_move_but_not_change(run_study, tmp_path):
    (tmp_path / "a").mkdir()
    vol_table().to_csv(tmp_path / "a/vols.csv", index=False)
    _, store = run_study(toy_estimate(2), quotes=tmp_path / "a")
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert run_study(toy_estimate(3), store, quotes=tmp_path / "b/*.csv")[0].sizes["replication"] == 3
    vol_table(0.21).to_csv(tmp_path / "b/vols.csv", index=False)
    with pytest.raises(InputError, match=r"the input 'vols.csv' has changed"):
        run_study(toy_estimate(3), store, quotes=tmp_path / "b")
    with pytest.raises(InputError, match="it was run on real quotes"):
        run_study(toy_estimate(3), store)


def test_the_sample_is_counted(run_study):
    results, store = run_study(toy_estimate(0, sample={"weekday": "wednesday", "max_days": 60}), quotes=vol_table())
    assert results["estimate"].values[0] == pytest.approx(0.205)
    tables = {table.name: table.frame for table in report_of(Store(store)).tables}
    assert tables["account"]["quotes"].tolist() == [32, 24, 4, 4]


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"sample.min_days": 500}, InputError, "leaves no quotes"),
        ({"bootstrap.scheme": "block", "bootstrap.block_length": 8}, InputError, "10 dates do not make two blocks"),
        ({"estimator.fail_above": 0.1}, NumericalFailure, "too high"),
    ],
)
def test_a_study_that_gives_nothing_leaves_no_store_in_the_way(run_study, tmp_path, settings, error, message):
    with pytest.raises(error, match=message):
        run_study(toy_estimate(), tmp_path / "fit.zarr", settings=settings)
    assert not (tmp_path / "fit.zarr").exists()
