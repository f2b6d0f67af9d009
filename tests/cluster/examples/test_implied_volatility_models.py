"""The built-in studies of Aït-Sahalia, Li and Li (2019), against the paper's numbers."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.reports import tables_and_warnings
from support.trial import SMILECUBE, Trial

from smilecube.cluster.exporting import export
from smilecube.cluster.store.store import Store

TRUTH = xr.DataArray([3, 0.04, 0.2, -0.7], {"parameter": ["kappa", "theta", "xi", "rho"]})
TABLE_1 = {
    "exact": {"kappa": 0.554, "xi": 0.0109, "rho": 0.0374},
    "over": {"kappa": 0.488, "xi": 0.0106, "rho": 0.0374},
}
SMALL = {"synthetic.dates": 120, "synthetic.noise": 0.0015, "bootstrap.replications": 40}


@pytest.mark.slow
def test_table_1(run_study):
    results, path = run_study("heston-gmm-study")
    results = results.load()
    assert not tables_and_warnings(path)[1]
    assert results.estimate.shape == (500, 3, 4)
    assert (results.status == "ok").all()
    error, spread = results.estimate - TRUTH, results.estimate.std("replication", ddof=1)
    for method, printed in TABLE_1.items():
        assert spread.sel(estimator=method).to_series()[list(printed)].to_dict() == pytest.approx(printed, rel=0.3)
    assert (abs(error.mean("replication")) < spread / 2).all()
    kappa = spread.sel(parameter="kappa")
    assert kappa.sel(estimator="exact") > 5 * kappa.sel(estimator="efficient")
    coverage = (abs(error) < 1.96 * results.std_error).mean("replication").sel(estimator="efficient")
    assert ((coverage >= 0.89) & (coverage <= 0.98)).all()
    rejected = (results.diagnostics.sel(estimator="over", diagnostic="j_p_value") < 0.05).mean()
    assert rejected == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 500))


@pytest.mark.slow
def test_the_first_run_says_that_it_compiles_and_compiles_only_what_it_needs_and_only_once(tmp_path):
    cache = tmp_path / "cache"

    def run(out):
        command = (SMILECUBE, "run", "heston-gmm-study", "--out", out, "--set", "replications=2", "--workers", 2)
        printed = trial.end(trial.spawn(*command))
        files = (file for file in cache.iterdir() if file.suffix != ".lock")
        return printed.count("Compiling"), {file.name: file.stat().st_mtime_ns for file in files}

    with Trial(tmp_path) as trial:
        trial.env["SMILECUBE_CACHE"] = str(cache)
        said, kernels = run("first.zarr")
        assert said == 1
        assert run("second.zarr") == (0, kernels)
    names = [name.rpartition("-")[0] for name in kernels]
    assert len(set(names)) == len(names), "a kernel was compiled for two signatures"
    assert "calib.regression.surface_kernel.regress_dates" in names
    assert not [name for name in names if re.search("wishart|jump|quadratic_exponential|likelihood|expansions", name)]


@pytest.mark.slow
def test_figures_4_and_5_the_true_functions_lie_in_the_bands_and_the_bootstrap_measures_their_width(run_study):
    inner = {"estimator.grid": [0.15, 0.25], "estimator.points": 5}
    study = run_study("nonparametric-study", settings=inner | {"replications": 100})[0].isel(estimator=0).load()
    spread = study.functions.std("replication")
    assert (abs(study.functions.mean("replication") - study.true_functions) < 2 * spread).all()
    np.testing.assert_allclose(study.true_functions.sel(function="leverage"), -0.7)

    design = {"synthetic.dates": 1000, "synthetic.days": [5, 10, 15, 20, 25, 30]}
    regression = {"estimator.regression": {"terms": "simulation", "days": [0, 30], "width": "all"}}
    bootstrap = {"bootstrap": {"scheme": "within_day", "replications": 100}}
    trial = run_study("nonparametric", settings=inner | design | regression | bootstrap)[0]
    ratio = (trial.bootstrap_functions.std("replication") / spread).sel(function=["drift", "gamma", "eta_squared"])
    # One path visits each level more or less often than the average path does.
    assert 2 / 3 < np.median(ratio) < 3 / 2


def test_where_variance_nears_zero_the_report_warns_and_leaving_those_dates_out_helps(run_study):
    regression = {"terms": "simulation", "days": [0, 30], "width": "all", "min_volatility": 0.1}
    trimmed = {"name": "gmm", "method": "efficient", "regression": regression}
    settings = {"replications": 40, "model.xi": 0.4, "estimators.trimmed": trimmed}
    tables, warnings = tables_and_warnings(run_study("heston-gmm-study", settings=settings)[1])
    rmse = tables["estimates"]["rmse"]
    assert (rmse["trimmed"] < rmse["efficient"] / 3).all()
    assert "efficient: the 95% intervals hold the truth too rarely for kappa, theta, xi, rho." in warnings


def test_heston_gmm_on_its_own_synthetic_quotes(run_study):
    results, path = run_study("heston-gmm", settings=SMALL)
    assert (abs(results.estimate - TRUTH) < 4 * results.std_error).all()
    assert results.bootstrap.shape == (40, 4)
    tables, _ = tables_and_warnings(path, ["Expansion terms", "The regression's window", "Surface regressions"])
    assert tables["methods"].loc["exact", "xi"] == results.estimate.sel(parameter="xi")
    assert tables["terms"].loc["1", "mean"] == pytest.approx(float(np.sqrt(results.state).mean()))
    assert "round_trip" not in tables and tables["estimates"].indirect.equals(tables["indirect"].indirect)
    assert (abs(tables["indirect"].indirect - TRUTH.values) < 4 * tables["indirect"].std_error).all()
    export(Store.existing(path), "round_trip", None, path.with_name("trip.csv"), None)
    assert pd.read_csv(path.with_name("trip.csv"))["round trip"].iloc[3] == pytest.approx(-0.7, rel=0.1)


def test_nonparametric_on_its_own_synthetic_quotes(run_study):
    _, path = run_study("nonparametric", settings=SMALL | {"synthetic.noise": 1e-4})
    frame = tables_and_warnings(path, ["Functions", "Daily values"])[0]["function_grid"]
    gamma = frame.loc["gamma"]
    assert (abs(gamma["estimate"] + 0.07) < 0.005).all()
    assert (gamma["uniform lower"] < gamma["estimate"]).all()
    assert frame.loc["leverage", "uniform lower"].min() >= -1


@pytest.mark.slow
def test_real_quotes(run_study, market_data):
    # Newey and West's errors with ten lags measure what a bootstrap in blocks of eleven dates does.
    settings = {"estimator.lags": 10, "bootstrap.block_length": 11}
    results, path = run_study("heston-gmm", quotes=market_data / "spx-2019", settings=settings)
    estimate = results.estimate.to_series()
    assert estimate.to_dict() == pytest.approx({"kappa": 13.3, "theta": 0.028, "xi": 1.03, "rho": -0.613}, rel=0.03)
    assert results.diagnostics.sel(diagnostic="mean_r_squared") == pytest.approx(0.987, abs=0.002)
    assert np.isfinite(results.bootstrap).all("parameter").sum() == 500
    tables, warnings = tables_and_warnings(path)
    errors = tables["estimates"].loc[["kappa", "xi", "rho"]]
    np.testing.assert_allclose(errors["bootstrap s.e."], errors["s.e."], rtol=0.3)
    assert "'indirect' finds" in warnings

    settings = {"bootstrap.replications": 100, "bootstrap.block_length": 4, "estimator.pilot": False}
    _, functions = run_study("nonparametric", quotes=path, settings=settings)
    frame = tables_and_warnings(functions)[0]["function_grid"]
    assert np.isfinite(frame).all(axis=None)
    # As in the paper's Figure 9: gamma is negative and grows with volatility, and low volatility drifts upward.
    assert (frame.loc["gamma", "uniform upper"] < 0).all()
    assert frame.loc["gamma", "estimate"].is_monotonic_decreasing
    assert frame.loc["drift", "lower"].iloc[0] > 0
