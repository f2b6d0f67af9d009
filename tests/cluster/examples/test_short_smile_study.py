import numpy as np
import pytest
import xarray as xr
from support.reports import tables_and_warnings

from smilecube.calib import load_estimator
from smilecube.calib.estimators.base import Context
from smilecube.calib.resampling import Bootstrap
from smilecube.calib.smiles import power_laws
from smilecube.cluster.store.store import Store
from smilecube.cluster.studies.results import Results
from smilecube.sim import Heston


def test_the_built_in_finds_the_jumps_in_its_synthetic_quotes(run_study):
    results, path = run_study("short-smile", settings={"synthetic.dates": 100, "bootstrap.replications": 4})
    assert np.isfinite(results.bootstrap).all()
    tables, _ = tables_and_warnings(path, ["Narrower ranges", "Fitted smiles"])
    rmse = tables["specifications"]["rmse"]
    assert rmse["cev_jumps"] <= rmse["affine_jumps"] < rmse["cev"] / 2
    assert tables["ranges"]["quotes"].tolist() == [400 * 10, 400 * 8, 400 * 6]
    np.testing.assert_array_equal(tables["ranges"].loc[0.05, results.parameter.values], results.estimate)


@pytest.mark.slow
def test_a_monte_carlo_study_finds_hestons_parameters_and_honest_errors(run_study):
    study = {
        "study": "montecarlo",
        "replications": 100,
        "model": {"name": "heston", "kappa": 1, "xi": 0.25},
        "synthetic": {"dates": 200, "days": [1, 2], "moneyness": [-0.01, -0.005, 0, 0.005, 0.01], "noise": 1e-4},
        "estimator": {"name": "short_smile", "specification": "heston", "days": [0, 5], "lags": 0},
    }
    results = run_study(study)[0].isel(estimator=0).load()
    np.testing.assert_allclose(results.truth, [-0.0875, -0.7])
    np.testing.assert_allclose(results.estimate.mean("replication"), results.truth, rtol=0.02)
    rho = results.sel(parameter="rho")
    assert float(rho.estimate.std() / rho.std_error.mean()) == pytest.approx(1, abs=4 / np.sqrt(200))


@pytest.mark.slow
def test_real_quotes(run_study, market_data, monkeypatch):
    settings = {"bootstrap.replications": 4, "estimator.pilot": False, "estimator.lags": 4}
    _, path = run_study("short-smile", quotes=market_data / "spx-2019", settings=settings)
    table = tables_and_warnings(path, ["Narrower ranges"])[0]["specifications"]
    # The paper's findings, by its method: there are jumps, and the volatility of volatility is not constant.
    assert table.loc["affine_jumps", "jump_drift"] < -4 * table.loc["affine_jumps", "jump_drift_std_error"]
    assert (table["phi"] > 4 * table["phi_std_error"])[["cev", "cev_jumps"]].all()
    assert table["rmse"].idxmin() == "cev_jumps"
    month = xr.open_zarr(path, group="cube").model_iv.sel(maturity=30 / 365)
    assert (month.count("moneyness") > 15).all()

    # A third of these resamples have a second minimum. The usual starts do as well as a grid of them.
    panel, estimator = Results(Store.existing(path)).panel(), load_estimator({"name": "short_smile"}, Heston())
    fit = estimator.fit(panel, Context(details=False))

    def errors():
        drawn = (Bootstrap(scheme="block").resample(estimator, panel, fit, 1, number) for number in range(8))
        return [estimator.fit(each, Context(details=False)).diagnostics["smile_rmse"] for each in drawn]

    usual = errors()
    monkeypatch.setattr(power_laws, "_STARTS", [(0.3, phi, psi) for phi in (-1, 1, 3) for psi in (-2, 1, 3, 6)])
    assert (np.array(usual) <= np.array(errors()) * (1 + 1e-6)).all()
