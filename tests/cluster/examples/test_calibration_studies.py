"""The likelihood estimators inside the generic studies, and their built-ins."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support.calibration_panels import HESTON, QUICK, SMALL

from smilecube.cluster.reporting import report_of, write_page
from smilecube.cluster.store.store import Store

TRUTH = xr.DataArray(list(HESTON.parameters().values()), {"parameter": list(HESTON.parameters())})


def study(kind, name, dates, **tables):
    common = {"study": kind, "model": HESTON.spec(), "synthetic": SMALL | {"dates": dates}}
    return common | {"estimator": {"name": name, "search": QUICK}} | tables


def searching(**search):
    return {f"estimator.search.{key}": value for key, value in search.items()}


def page_of(store):
    return Path(write_page(Store(store), report_of(Store(store)))).read_text("utf-8")


@pytest.mark.parametrize("name", ["nlls", "ekf"])
def test_a_monte_carlo_study_recovers_the_parameters(run_study, name):
    results, _ = run_study(study("montecarlo", name, 30, replications=3))
    scores = (results["estimate"] - TRUTH) / results["std_error"]
    assert scores.count() == 3 * 4
    assert np.abs(scores).max() < 5


@pytest.mark.parametrize(
    ("name", "scheme", "dates"),
    [("nlls", "block", 30), ("nlls", "parametric", 30), ("ekf", "within_day", 30), ("daily", "within_day", 1)],
)
def test_bootstrap_errors_are_near_the_sandwich_ones(run_study, name, scheme, dates):
    results, _ = run_study(study("estimate", name, dates, bootstrap={"scheme": scheme, "replications": 20}))
    ratio = (results["bootstrap"].std("replication") / results["std_error"]).sel(parameter=["xi", "rho"])
    # Either error is itself uncertain by about a fifth.
    assert np.abs(np.log(ratio)).max() < np.log(2.5)


@pytest.mark.parametrize(("name", "last"), [("majd-nlls", "jumps.rate_down"), ("majd-ekf", "error.autocorrelation")])
@pytest.mark.slow
def test_the_built_ins_store_states_and_report_their_search(run_study, name, last):
    small = {"synthetic.dates": 10} | searching(generations=2, population=20, heats=1, screen_dates=2, steps=3)
    results, store = run_study(name, settings=small)
    assert results["state"].shape == (10, 3) and results["parameter"][-1] == last
    assert xr.open_zarr(store, group="details").sizes["generation"] == 3
    page = page_of(store)
    assert all(title in page for title in ("Convergence", "The state over time", "Fitted smiles", "on the edge"))
    assert "heats that reached the best value" in page and "1 of 1" in page
    assert ("Pricing errors by group" in page) == (name == "majd-nlls")


def test_heston_daily_leaves_the_noise_on_synthetic_quotes(run_study):
    results, store = run_study("heston-daily", settings={"synthetic.dates": 3})
    assert results["estimate"].dims == ("date", "parameter")
    np.testing.assert_allclose(results["rmsive"], 0.002, rtol=4 / 208**0.5)
    np.testing.assert_allclose(results["rmsive"], xr.open_zarr(store, group="fitted")["rmsive"])
    assert "Errors of the daily fits" in page_of(store)


def test_heston_daily_reaches_the_dax_optimum(run_study, market_data):
    results, _ = run_study("heston-daily", quotes=market_data / "samples" / "dax_2002_implied_vols.csv")
    assert 104 * (100 * float(results["rmsive"][0])) ** 2 == pytest.approx(177.23, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["majd-nlls", "majd-ekf"])
def test_the_matrix_model_fits_index_options_within_a_point(run_study, market_data, name):
    small = {"sample.max_strikes": 5, "sample.max_days": 120}
    small |= searching(generations=3, heats=2, finals=1, screen_dates=2, steps=15)
    _, store = run_study(name, quotes=str(market_data / "spx-2019" / "SPX_2019061[0-2]*"), settings=small)
    assert xr.open_zarr(store, group="fitted")["rmsive"].max() < 0.01
