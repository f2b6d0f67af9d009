from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from support.coverage import MARKET, panel_of

from smilecube.calib import load_estimator
from smilecube.calib.estimators.base import Context
from smilecube.sim import InputError, NumericalFailure, implied_vols, load_model

MODEL = load_model(MARKET["model"])


def indirect(model=MODEL, **options):
    return load_estimator({"name": "indirect"} | options, model)


@pytest.mark.parametrize("rho", [-0.4, -0.9])
def test_exact_prices_give_the_rho_that_gmm_pulls_away(rho):
    study = MARKET | {"model": MARKET["model"] | {"kappa": 15, "xi": 1, "rho": rho}}
    panel, truth = panel_of(study, 0, dates=60, noise=0), load_model(study["model"]).parameters()
    fit = indirect().fit(panel)
    assert fit.estimate == pytest.approx(truth, rel=1e-3)
    np.testing.assert_allclose(fit.details.model_coefficient, fit.details.coefficient, rtol=1e-3, atol=1e-2)
    assert abs(load_estimator({"name": "gmm"}, MODEL).fit(panel, Context(details=False)).estimate["rho"] - rho) > 0.08


def test_it_is_the_plain_match_of_coefficients_whitened_by_their_covariance():
    panel = panel_of(MARKET, 0, dates=4, state=[0.06], noise=0.003)
    estimator = indirect(regression={"width": "all"})
    tau, k, market = panel.maturity[:90:15], panel.moneyness.reshape(4, 6, 15), panel.iv.reshape(4, -1)
    i, j = np.array(estimator.regression.terms).T
    designs = np.sqrt(panel.maturity.reshape(4, -1, 1)) ** i * k.reshape(4, -1, 1) ** j

    def gaps(x):
        exact = implied_vols(MODEL.with_parameters(dict(zip(MODEL.parameters(), x, strict=False))), x[4:, None], tau, k)
        pairs = zip(designs, exact.reshape(4, -1) - market, strict=True)
        return np.concatenate([np.linalg.qr(design, "r") @ np.linalg.lstsq(design, gap)[0] for design, gap in pairs])

    start = np.array([*MODEL.parameters().values(), 0.06, 0.06, 0.06, 0.06])
    plain = optimize.least_squares(gaps, start, x_scale=abs(start), diff_step=1e-6).x
    fit = estimator.fit(panel)
    assert (abs(fit.summary().estimate - plain[:4]) < 0.05 * fit.summary().std_error).all()
    np.testing.assert_allclose(fit.state[:, 0], plain[4:], rtol=1e-3)


def test_what_the_regression_cannot_see_does_not_move_it():
    panel, estimator = panel_of(MARKET, 0, dates=30, noise=0), indirect(regression={"width": "all"})
    # A cubic in the strike, less its part along the line. The regression has no such term.
    z = np.tile(np.linspace(-1, 1, 15), 30 * 6)
    bent = replace(panel, iv=panel.iv + 0.01 * (z**3 - z * (z**4).sum() / (z**2).sum()))
    assert estimator.fit(bent).estimate == pytest.approx(MODEL.parameters(), rel=1e-3)
    assert load_estimator({"name": "nlls"}, MODEL).fit(bent).estimate != pytest.approx(MODEL.parameters(), rel=3e-3)


def test_it_fits_two_factors_and_counts_the_dates_without_a_regression():
    model = load_model({"name": "sv20", "kappa": [1, 15], "theta": [0.02, 0.02], "xi": [0.2, 0.9], "rho": [-0.8, -0.5]})
    panel = panel_of(MARKET | {"model": model.spec()}, 0, dates=40, noise=0, days=[16, 30, 60, 120, 240])
    start = {label: 1.1 * value for label, value in model.parameters().items()}
    fit = indirect(model, regression={"days": [15, 365]}, start=start).fit(panel.where(panel.day != 3))
    assert fit.estimate == pytest.approx(model.parameters(), rel=0.01)
    assert np.flatnonzero(np.isnan(fit.state[:, 0])).tolist() == [3] and "1 of 40 dates" in " ".join(fit.notes)


def test_what_it_cannot_do_is_explained():
    with pytest.raises(InputError, match="needs a transform"):
        indirect(load_model("cev_sv"))
    with pytest.raises(InputError, match="3 states would match all 3 terms"):
        indirect(load_model("svj31"), regression={"terms": [[0, 0], [2, 0], [0, 1]]})
    with pytest.raises(NumericalFailure, match="too few maturities"):
        indirect(regression={"days": [100, 200]}).fit(panel_of(MARKET, 0, dates=5))
