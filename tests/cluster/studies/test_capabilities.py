"""A user's model under every kind of study: it runs as far as its capabilities go, and is refused before any work."""

import sys

import numpy as np
import pytest
from support.manual import ROOT, blocks_of
from support.model_samples import wider_prices

from smilecube.cluster.reporting import report_of
from smilecube.cluster.store.store import Store
from smilecube.sim import InputError, load_model, option_prices

SVCJ, ONLY_PATHS = {"name": "support.declared_models:SVCJ"}, {"name": "support.partial_models:OnlyPaths"}
ONLY_TRANSFORM = {"name": "support.partial_models:OnlyTransform"}
WEEKS = {"dates": 30, "step": 1 / 52, "days": [14, 60, 240], "z": [-4, -2.5, -1.2, 0, 0.7, 1.4], "noise": 0.0005}
TRUTH = load_model(SVCJ).parameters()
FREE = ("kappa", "xi", "variance_jump", "lambda1")
NEAR = {
    "fixed": {label: value for label, value in TRUTH.items() if label not in FREE},
    "start": {label: 1.2 * TRUTH[label] for label in FREE},
}


def test_the_manuals_model_gives_the_reference_prices(tmp_path, monkeypatch):
    (block,) = (each for each in blocks_of(ROOT / "docs/topics/extending.md") if each.file_name == "my_svcj.py")
    (tmp_path / "my_svcj.py").write_text(block.code)
    monkeypatch.syspath_prepend(tmp_path)
    assert len(block.code.splitlines()) <= 25 and "exponents" not in block.code
    for row in wider_prices("svcj"):
        model = load_model(row["model"] | {"name": "my_svcj:SVCJ"})
        assert option_prices(model, row["state"], [row["tau"]], row["k"])[0] == pytest.approx(row["price"], abs=1e-9)
    del sys.modules["my_svcj"]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "scheme"), [("nlls", "block"), ("ekf", "parametric")])
def test_jumps_in_variance_are_estimated_and_bootstrapped(run_study, name, scheme):
    study = {"study": "estimate", "model": SVCJ, "synthetic": WEEKS, "estimator": {"name": name} | NEAR}
    results, path = run_study(study | {"bootstrap": {"scheme": scheme, "replications": 3}})
    found = results.sel(parameter=list(FREE))
    assert (np.abs(found["estimate"] - [TRUTH[label] for label in FREE]) < 4 * found["std_error"]).all()
    assert found["bootstrap"].notnull().all() and (found["std_error"] < 0.05 * found["estimate"]).all()
    assert report_of(Store.existing(path)).tables


@pytest.mark.slow
def test_jumps_in_variance_win_a_race_on_their_own_quotes(run_study):
    rival = {"name": "bates", "estimator": {"start": {"lambda0": 0.5}}}
    study = {"study": "evaluate", "model": SVCJ, "synthetic": WEEKS, "models": [SVCJ | {"estimator": NEAR}, rival]}
    errors = run_study(study)[0]["rmsive"].mean("date").compute()
    own, other = errors.isel(model=0).min().item(), errors.isel(model=1).min().item()
    assert own < 1.1 * WEEKS["noise"] and other > 2 * own


@pytest.mark.slow
def test_jumps_in_variance_have_premia(run_study):
    synthetic = WEEKS | {"dates": 150, "physical": {"kappa": 8.0, "theta": 0.01125, "jump_ratio": 0.5}}
    study = {"study": "premia", "model": SVCJ, "synthetic": synthetic, "months": [1, 2]}
    results, path = run_study(study | {"estimator": {"name": "nlls"} | NEAR})
    assert results["total"].notnull().all()
    np.testing.assert_allclose(results["total"], results["diffusive"] + results["intensity"] + results["pure_jump"])
    assert report_of(Store.existing(path)).tables


def test_a_model_with_only_paths_has_synthetic_panels(run_study):
    synthetic = {"dates": 2, "days": [30], "z": [-1, 0, 1], "pricing_paths": 20_000}
    found = run_study({"study": "simulate", "model": ONLY_PATHS, "synthetic": synthetic})[0]
    exact = run_study({"study": "simulate", "model": {"name": "heston", "xi": 0.4}, "synthetic": synthetic})[0]
    assert (np.abs(found["iv"] - exact["iv"]) < 4 * found["iv_std_error"]).all()


def test_a_model_with_only_a_transform_is_estimated_and_bootstrapped_on_given_quotes(run_study):
    quotes = run_study({"study": "simulate", "model": {"name": "heston", "xi": 0.4}, "synthetic": WEEKS | {"dates": 6}})
    study = {"study": "estimate", "estimator": {"name": "nlls", "start": {"xi": 0.5}}}
    study |= {"bootstrap": {"scheme": "parametric", "replications": 2, "states": "fitted"}}
    found, expected = (
        run_study(study | {"model": each}, quotes=quotes[1])[0] for each in (ONLY_TRANSFORM, {"name": "heston"})
    )
    np.testing.assert_allclose(found["bootstrap"], expected["bootstrap"], rtol=1e-3)


@pytest.mark.parametrize(
    ("study", "lack"),
    [
        ({"study": "simulate", "model": ONLY_TRANSFORM}, "paths"),
        ({"study": "montecarlo", "model": ONLY_TRANSFORM, "estimator": {"name": "nlls"}}, "paths"),
        ({"study": "estimate", "model": ONLY_PATHS, "estimator": {"name": "nlls"}}, "a transform"),
        ({"study": "estimate", "model": ONLY_PATHS, "estimator": {"name": "term_gmm"}}, "an expansion"),
        ({"study": "estimate", "model": SVCJ, "estimator": {"name": "term_gmm"}}, "an expansion"),
        ({"study": "evaluate", "models": [ONLY_PATHS], "estimator": {"name": "daily"}}, "a transform"),
        ({"study": "evaluate", "models": [ONLY_TRANSFORM], "estimator": {"name": "ekf"}}, "affine dynamics"),
        ({"study": "premia", "model": ONLY_PATHS, "estimator": {"name": "daily"}}, "affine dynamics"),
        ({"study": "shapes", "model": SVCJ}, "an expansion"),
        ({"study": "simulate", "model": ONLY_PATHS, "synthetic": {"prices": "exact"}}, "a transform"),
    ],
)
def test_a_missing_capability_is_named_before_any_work(run_study, tmp_path, study, lack):
    with pytest.raises(InputError, match=f"needs {lack}.*lacks"):
        run_study({"synthetic": WEEKS} | study, tmp_path / "refused.zarr")
    assert not (tmp_path / "refused.zarr").exists()
