"""Hypotheses, each fit's own intervals, and the bootstrap's options, through the stores."""

import numpy as np
import pytest
from support.coverage import MARKET, panel_of
from support.reports import tables_and_warnings

from smilecube.analysis import montecarlo_table, rejection_table
from smilecube.calib import load_estimator
from smilecube.sim import InputError, load_model

ESTIMATE = {key: MARKET[key] for key in ("seed", "model")} | {"study": "estimate", "estimator": {"name": "gmm"}}
ESTIMATE["synthetic"] = MARKET["synthetic"] | {"dates": 80}


def test_an_estimate_stores_its_intervals_and_a_finished_store_takes_new_hypotheses(run_study):
    study = ESTIMATE | {"estimator": {"name": "indirect"}}
    results, path = run_study(study)
    fit = load_estimator(study["estimator"], load_model(study["model"])).fit(panel_of(study, 0))
    np.testing.assert_allclose([results.lower, results.upper], fit.conf_int().T, rtol=1e-3)
    hypotheses = {"true": {"rho": -0.62, "kappa": 13}, "false": {"rho": -0.7}}
    run_study(study | {"hypotheses": hypotheses}, path)
    table = tables_and_warnings(path, ["Expansion terms", "The regression's window"])[0]["hypotheses"]
    assert table.df.tolist() == [2, 1] and table["p-value"]["false"] < 1e-4 < table["p-value"]["true"]
    assert table.statistic["false"] == pytest.approx(fit.wald(hypotheses["false"]).statistic, rel=0.02)


def test_a_monte_carlo_study_gives_size_and_power(run_study):
    estimators = {name: MARKET["estimators"][name] for name in ("gmm", "indirect")}
    hypotheses = {"true": {"xi": 0.9}, "false": {"xi": 0.8}}
    settings = {"replications": 8, "synthetic.dates": 60, "estimators": estimators, "hypotheses": hypotheses}
    results, path = run_study("market-study", settings=settings)
    assert results.lower.dims == results.upper.dims == results.std_error.dims
    held = ((results.lower <= results.truth) & (results.truth <= results.upper)).mean("replication")
    np.testing.assert_allclose(montecarlo_table(results).coverage, held.values.ravel())
    table = tables_and_warnings(path)[0]["hypotheses"]
    assert table.equals(rejection_table(results)) and table.measures.tolist() == ["size", "power"] * 2
    assert table.rejected["indirect", "false"] == 1
    assert table.rejected["indirect", "true"] == pytest.approx(
        1 - held.sel(estimator="indirect", parameter="xi").values
    )


def test_the_filters_autocorrelation_has_no_true_value_if_errors_persist(run_study):
    settings = {"replications": 2, "synthetic.dates": 20, "synthetic.persistent_noise": 0.002}
    results, _ = run_study("market-study", settings=settings | {"estimators": {"ekf": {"name": "ekf"}}})
    truth = results.truth.sel(estimator="ekf").to_series()
    assert truth["xi"] == 0.9 and np.isnan(truth["error.autocorrelation"])


def test_a_fixed_parameter_is_not_counted_as_a_missing_standard_error(run_study):
    estimators = {"nlls": MARKET["estimators"]["nlls"] | {"fixed": {"kappa": 13}}}
    settings = {"replications": 2, "synthetic.dates": 20, "estimators": estimators}
    results, path = run_study("market-study", settings=settings)
    assert results.std_error.sel(parameter="kappa").isnull().all()
    assert not any("lack a standard error" in warning for warning in tables_and_warnings(path)[1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hypotheses": {"a": {"rh": 1}}}, "hypothesis 'a'.*no parameter 'rh'.*rho"),
        ({"hypotheses": {"rho": -0.7}}, "hypothesis 'rho'.*is a table"),
        ({"hypotheses": {"a": {"rho": 1}}, "estimator": {"name": "daily"}}, "one estimate for all dates"),
        ({"synthetic": {"persistence": 0.5}}, "'persistent_noise', which is zero"),
    ],
)
def test_bad_input_is_refused_before_any_work(run_study, tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        run_study(ESTIMATE | changes, tmp_path / "no.zarr")
    assert not (tmp_path / "no.zarr").exists()


def test_a_parametric_bootstrap_shows_that_gmms_own_intervals_miss_and_corrects_toward_the_truth(run_study):
    bootstrap = {"scheme": "parametric", "replications": 40, "states": "fitted", "noise": 0.002}
    study = ESTIMATE | {"estimator": {"name": "gmm", "method": "efficient"}, "synthetic": MARKET["synthetic"]}
    results, path = run_study(study | {"bootstrap": bootstrap})
    run_study(study | {"bootstrap": bootstrap | {"bias_correction": True}}, path)
    tables, warnings = tables_and_warnings(path)
    xi = tables["estimates"].loc["xi"]
    held = (results.bootstrap_lower <= results.estimate) & (results.estimate <= results.bootstrap_upper)
    assert xi["own coverage"] == held.sel(parameter="xi").values.mean() < 0.8 and "too rarely" in warnings
    assert abs(xi["corrected"] - 0.9) < abs(xi["estimate"] - 0.9)


def test_a_studentised_interval_comes_from_the_refits_own_errors(run_study):
    results, path = run_study(
        ESTIMATE | {"bootstrap": {"scheme": "block", "block_length": 5, "replications": 60, "interval": "studentised"}}
    )
    xi = results.sel(parameter="xi").load()
    ratios = ((xi.bootstrap - xi.estimate) / xi.bootstrap_std_error).quantile([0.975, 0.025])
    table = tables_and_warnings(path)[0]["estimates"]
    np.testing.assert_allclose(table.loc["xi", ["lower", "upper"]], xi.estimate - ratios * xi.std_error)


def test_the_filter_tests_grubers_hypotheses_and_frees_beta_to_do_so(run_study):
    model = load_model("svj31")
    physical = {"M": [[-0.5, 0], [0.4, -12.0]]}
    estimator = {"name": "ekf", "start": {"physical.M[1,1]": -10}, "fixed": model.parameters() | {"jumps.rate_up": 58}}
    for label in ("Q[0,0]", "R[0,0]", "M[1,1]"):
        del estimator["fixed"][label]
    synthetic = {"dates": 150, "step": 1 / 52, "days": [30, 180], "z": [-1.5, -0.7, 0, 0.7], "noise": 0.001}
    study = {"study": "estimate", "model": model.spec(), "estimator": estimator}
    path = run_study(study | {"synthetic": synthetic | {"physical": physical, "substeps": 50}})[1]
    p = tables_and_warnings(path)[0]["hypotheses"]["p-value"]
    assert p["X12 has no leverage (2.14)"] < 0.001 and p["M22* = M22"] < 0.05 < p["beta* = beta"]
