"""Declared models and the estimators on expansion terms, in every kind of study."""

import hashlib
import shutil
import sys

import numpy as np
import pytest
from support import declared_models
from support.noisy_panels import PAPER_REGRESSION
from support.reports import tables_and_warnings

from smilecube.cluster import run
from smilecube.cluster.reporting import report_of
from smilecube.cluster.store.store import Store
from smilecube.sim import load_model
from smilecube.sim.models.catalogue import TABLE_3, TABLE_4
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

SHORT = {
    "dates": 40,
    "days": [1, 2, 3, 5, 7],
    "z": {"start": -1, "stop": 1, "count": 9},
    "noise": 0.0002,
    "pricing_paths": 512,
}
ONE_FACTOR = [name for name in TABLE_3 + TABLE_4 if len(load_model(name).components) == 1]


@pytest.mark.parametrize("name", TABLE_3 + TABLE_4)
def test_each_model_has_surfaces_that_start_from_its_spot_volatility(name):
    model = load_model(name)
    surfaces = synthetic_surfaces(model, PanelDesign(dates=3, days=(0.01, 30), z=(-1, 0, 1)), seed=0)
    assert surfaces.iv[:, 0, 1] == pytest.approx(np.sqrt(model.spot_variance(surfaces.state)), abs=2e-3)
    assert (np.diff(surfaces.iv[:, 1]) < 0).all()


def test_monte_carlo_surfaces_are_shared_by_date_and_keep_their_errors(run_study):
    design = {"dates": 90, "days": [10, 30], "z": [-1, 0, 1], "noise": 0.001, "prices": "monte_carlo"}
    study = {
        "study": "simulate",
        "paths": 2,
        "model": {"name": "support.declared_models:MyHeston"},
        "synthetic": design,
    }
    results, _ = run_study(study)
    model, design = load_model(study["model"]), PanelDesign.read(design)
    whole, part = (synthetic_surfaces(model, design, 0, 1, dates) for dates in (slice(None), slice(50, 60)))
    assert np.array_equal(results.iv[1], whole.iv)
    assert np.array_equal(results.iv_std_error[1, 50:60], part.iv_std_error)
    assert np.array_equal(whole.iv[50:60], part.iv)


@pytest.mark.parametrize("name", ONE_FACTOR)
def test_montecarlo_recovers_each_model_with_one_factor(run_study, name):
    estimator = {"name": "term_gmm"}
    if name in TABLE_3:
        estimator |= {"order": 6, "regression": PAPER_REGRESSION}
    study = {"study": "montecarlo", "replications": 2, "model": {"name": name}, "synthetic": SHORT}
    results, _ = run_study(study | {"estimator": estimator})
    truth = np.array(list(load_model(name).parameters().values()))
    assert (results.status != "failed").all()
    if name in TABLE_3:
        assert (np.abs(results.estimate.values - truth) < 5 * results.std_error.values).all()
    else:  # Forty dates determine the jumps, and little else.
        assert results.estimate.values[:, 0, -2:] == pytest.approx(np.tile(truth[-2:], (2, 1)), rel=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["within_day", "block", "parametric"])
def test_term_gmm_under_the_bootstrap(run_study, scheme):
    estimator = {"name": "term_gmm", "order": 6, "regression": PAPER_REGRESSION}
    study = {"study": "estimate", "model": {"name": "garch_sv"}, "synthetic": SHORT | {"noise": 0.001}}
    results, store = run_study(study | {"estimator": estimator, "bootstrap": {"scheme": scheme, "replications": 30}})
    assert results.bootstrap.std("replication").values == pytest.approx(results.std_error.values, rel=0.7)
    tables, _ = tables_and_warnings(store, ["Expansion terms", "The regression's window"] * (scheme == "block"))
    assert tables["estimates"]["truth"].tolist() == [3, 0.04, 1.5, -0.7]


def test_the_inversion_with_jumps_under_the_bootstrap_and_in_montecarlo(run_study):
    study = {"model": {"name": "affine_jumps"}, "synthetic": SHORT, "estimator": {"name": "nonparametric_jumps"}}
    results, store = run_study(study | {"study": "estimate", "bootstrap": {"replications": 5}})
    tables, warnings = tables_and_warnings(store, ["Daily values", "Functions"])
    intensity = tables["function_grid"].loc["intensity"]
    assert intensity["truth"].values == pytest.approx(1 + 5 * intensity.index.values**2)
    assert (results.bootstrap_functions.sel(function="intensity").std("replication") > 0).all()
    assert "weakly determined" in warnings

    results, store = run_study(study | {"study": "montecarlo", "replications": 3})
    assert results.parameter.values.tolist() == ["jumps.mean", "jumps.std"]
    assert (results.estimate.sel(parameter="jumps.mean") < 0).all()
    assert "weakly determined" in tables_and_warnings(store)[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["double_sqr", "double_affine_jumps"])
def test_montecarlo_recovers_each_affine_model_with_two_factors(run_study, name):
    design = {"dates": 15, "days": [10, 45, 180, 540], "z": {"start": -2, "stop": 1.5, "count": 7}, "noise": 0.0002}
    estimator = {"name": "nlls"}
    study = {"study": "montecarlo", "replications": 1, "model": {"name": name}, "synthetic": design}
    results, _ = run_study(study | {"estimator": estimator})
    truth = np.array(list(load_model(name).parameters().values()))
    assert (np.abs(results.estimate.values - truth) < 5 * results.std_error.values).all()


@pytest.fixture
def own_study(tmp_path, monkeypatch):
    """A study file whose model lies beside it, in a module that is installed nowhere."""
    shutil.copy(declared_models.__file__, tmp_path / "beside_the_study.py")
    (tmp_path / "own.toml").write_text(
        """
        study = "montecarlo"
        replications = 3
        model = { name = "beside_the_study:MyHeston", xi = 0.3 }
        synthetic = { dates = 20, z = [-1, -0.5, 0, 0.5, 1], noise = 0.001, pricing_paths = 256 }
        estimator = { name = "term_gmm", regression = { days = [0, 30], width = "all" } }
        """
    )
    monkeypatch.setattr(sys, "path", [*sys.path])
    yield tmp_path / "own.toml"
    sys.modules.pop("beside_the_study", None)


@pytest.mark.slow
def test_a_users_model_gives_the_same_bits_on_other_processes(run_study, own_study, tmp_path):
    here, _ = run_study(own_study)
    spread = run(own_study, tmp_path / "spread.zarr", workers=2, progress=False)
    assert np.array_equal(here.estimate, spread.estimate)
    assert spread.estimate.sel(parameter="xi").values == pytest.approx(0.3, rel=0.25)


def test_going_on_after_an_edit_of_the_users_module_brings_a_warning(client, own_study, tmp_path, capsys):
    def printed(replications):
        run(own_study, tmp_path / "own.zarr", client, settings={"replications": replications})
        return "".join(capsys.readouterr())

    assert "has changed" not in printed(1) + printed(1)
    module = tmp_path / "beside_the_study.py"
    module.write_text(module.read_text().replace("self.xi * np.sqrt(v)", "self.xi * v"))
    for _ in range(2):  # The store stays a mixture.
        assert "beside_the_study has changed" in printed(2)
    table = next(each for each in report_of(Store(tmp_path / "own.zarr")).tables if each.name == "code").flat
    assert table[["work", "count"]].values.tolist() == [["replications", 1]] * 2
    assert hashlib.sha256(module.read_bytes()).hexdigest()[:8] in table["code"][1]
