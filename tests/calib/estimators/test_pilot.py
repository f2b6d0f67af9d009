"""The three estimators whose expansion a pilot corrects, at the parameters of index options."""

import numpy as np
import pytest
from support.coverage import MARKET, NEAR_THE_MONEY, panel_of
from support.declared_models import MyHeston

from smilecube.calib import load_estimator
from smilecube.sim import Factor, InputError, load_model

MODEL = load_model(MARKET["model"])
BATES = MARKET["model"] | {"name": "bates", "lambda1": 10, "jumps": {"law": "normal", "mean": -0.15, "std": 0.04}}


def test_the_nonparametric_functions_are_hestons_with_the_pilot_and_far_off_without():
    estimator = load_estimator({"name": "nonparametric", "grid": [0.1, 0.22], "points": 3}, MODEL)
    fit, truth = estimator.fit(panel_of(MARKET, 0, noise=0)), estimator.truth(MODEL, None)[1]
    np.testing.assert_allclose([fit.functions[name] for name in truth], list(truth.values()), atol=2e-3)
    assert fit.details.uncorrected[2, 0] < 0.6 * truth["eta_squared"][0]


class Unsolved(MyHeston):
    """With an upper limit that it never meets, and so without a transform."""

    variance = Factor(MyHeston.theta, low=0, high=100)


@pytest.mark.parametrize("model", [MODEL, Unsolved()], ids=["its own prices", "a borrowed pilot"])
def test_term_gmm_finds_the_parameters_with_the_pilot_and_not_without(model):
    fit = load_estimator({"name": "term_gmm"}, model).fit(panel_of(MARKET, 0, noise=0))
    assert fit.estimate == pytest.approx(MODEL.parameters(), rel=3e-3)
    assert fit.details.uncorrected.sel(parameter="xi") < 0.9 * MODEL.xi
    assert any("Heston pilot puts its error" in note for note in fit.notes) == (model is not MODEL)


@pytest.mark.parametrize(("table", "specification"), [(MARKET["model"], "cev"), (BATES, "cev_jumps")])
def test_short_smiles_give_the_affine_elasticities_at_ordinary_maturities(table, specification):
    panel, model = panel_of(MARKET | {"model": table}, 0, **NEAR_THE_MONEY, dates=80, noise=1e-5), load_model(table)
    estimator = load_estimator({"name": "short_smile", "specification": specification, "narrower": []}, model)
    fit = estimator.fit(panel)
    assert fit.estimate == pytest.approx(estimator.truth(model, None)[0], rel=0.01, abs=0.005)
    assert fit.details.uncorrected.sel(smile_parameter="phi") > 0.5
    assert fit.residuals(panel).residual.std() < 1e-4


def test_a_model_unlike_the_pilot_is_told_from_it_and_the_report_says_by_how_little():
    table = {"name": "cev_sv", "kappa": 10, "theta": 0.03, "xi": 2.2, "rho": -0.65, "beta": 0.75}
    panel = panel_of(MARKET | {"model": table}, 0, **NEAR_THE_MONEY, dates=100, scheme="euler", noise=0.001)
    fit = load_estimator({"name": "short_smile", "specification": "cev", "narrower": []}, MODEL).fit(panel)
    assert 0 < fit.conf_int().lower["phi"] < 2 * 0.75 - 1 < fit.details.uncorrected.sel(smile_parameter="phi")
    assert "The smiles reject the pilot's phi = 0" in " ".join(fit.notes)


def test_a_lognormal_volatility_is_spared_hestons_correction():
    table = {"name": "log_ou", "a": -16.8, "b": 8, "xi": 2.0, "rho": -0.75}
    estimator = load_estimator({"name": "nonparametric", "grid": [0.08, 0.16], "points": 3}, load_model(table))
    fit = estimator.fit(panel_of(MARKET | {"model": table}, 0, dates=200, scheme="euler", noise=0.001))
    truth = estimator.truth(load_model(table), None)[1]["eta_squared"]
    np.testing.assert_allclose(fit.functions["eta_squared"], truth, rtol=0.3)
    assert abs(fit.details.corrected[2] / truth - 1).max() > 0.6
    assert " 0% of its correction is made" in fit.notes[-1]


def test_the_inversion_with_jumps_has_no_pilot():
    with pytest.raises(InputError, match="pilot"):
        load_estimator({"name": "nonparametric_jumps", "pilot": True}, MODEL)
