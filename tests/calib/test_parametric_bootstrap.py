from dataclasses import replace

import numpy as np
import pytest
from support.noisy_panels import PAPER_MODEL, PAPER_REGRESSION, noisy_panel

from smilecube.calib import Estimator, Fit, load_estimator
from smilecube.calib.resampling import Bootstrap
from smilecube.sim import Heston, InputError, black_price

OTHER_MODEL = Heston(kappa=6, theta=0.06, xi=0.3, rho=-0.4)
GMM = load_estimator({"name": "gmm", "regression": PAPER_REGRESSION}, PAPER_MODEL)


class Known(Estimator):
    """Says that the data come from OTHER_MODEL, with a constant variance, and that variance reverts to 0.2."""

    def fit(self, panel, context=None):
        return Fit(OTHER_MODEL.parameters(), {}, OTHER_MODEL, np.full((panel.dates, 1), 0.04))

    def physical(self, fit):
        return {"kappa": 50, "theta": 0.2}


KNOWN = Known(model=PAPER_MODEL)


def draw(estimator, panel, **options):
    return Bootstrap(scheme="parametric", **options).resample(estimator, panel, estimator.fit(panel), 1, 0)


def test_a_new_path_follows_the_physical_measure_and_is_priced_by_the_fitted_model():
    drawn = draw(KNOWN, noisy_panel(dates=60, days=(1, 2, 3, 4), z=(-0.1, -0.05, 0, 0.05, 0.1)), noise=0)
    refit = GMM.fit(drawn)
    assert refit.estimate == pytest.approx(OTHER_MODEL.parameters(), rel=0.01)
    assert refit.state[0, 0] == pytest.approx(0.04, rel=0.01)
    assert refit.state[30:].mean() == pytest.approx(0.2, rel=0.3)


def test_strikes_keep_their_distance_in_standard_deviations():
    panel = noisy_panel(dates=60, noise=0, z=(-1, 0, 1))
    fitted = draw(KNOWN, panel, states="fitted", noise=0)
    drawn = draw(KNOWN, panel, noise=0)
    distance = [each.moneyness[::3] / each.iv[1::3] for each in (fitted, drawn)]
    np.testing.assert_allclose(*distance, rtol=1e-6)
    np.testing.assert_array_equal(fitted.moneyness, panel.moneyness)


def test_each_residual_keeps_its_size_and_gets_a_random_sign():
    panel = noisy_panel(dates=60)
    fitted, drawn = draw(GMM, panel, states="fitted", noise=0), draw(GMM, panel, states="fitted")
    sign = (drawn.iv - fitted.iv) / (panel.iv - fitted.iv)
    np.testing.assert_allclose(np.abs(sign), 1, rtol=1e-6)
    assert abs(sign.mean()) < 4 / np.sqrt(panel.quotes)


def test_prices_and_strikes_agree_with_the_new_volatilities():
    panel = noisy_panel(dates=20, market=True)
    price = panel.market["forward"] * black_price(panel.iv, panel.maturity, panel.moneyness)
    drawn = draw(KNOWN, replace(panel, market={**panel.market, "bid": 0.9 * price, "ask": 1.1 * price}), noise=0.001)
    market = drawn.market
    np.testing.assert_allclose(np.log(market["strike"] / market["forward"]), drawn.moneyness, atol=1e-14)
    np.testing.assert_allclose(
        market["ask"], 1.1 * market["forward"] * black_price(drawn.iv, drawn.maturity, drawn.moneyness)
    )
    assert market["forward"][0] == 100
    assert market["forward"][-1] != panel.market["forward"][-1]


def test_a_date_without_a_state_has_no_quotes_on_a_new_path():
    panel = noisy_panel(dates=60)
    drawn = draw(GMM, panel.where((panel.day > 0) | (panel.maturity < 0.03)))
    assert np.diff(drawn.offsets).tolist() == [0] + [120] * 59


def test_a_fit_without_a_model_is_drawn_around_its_own_surface():
    estimator = load_estimator(
        {"name": "nonparametric", "regression": PAPER_REGRESSION | {"days": [0, 25]}}, PAPER_MODEL
    )
    panel = noisy_panel(dates=60)
    drawn, outside = draw(estimator, panel, noise=0), panel.maturity > 0.08
    np.testing.assert_array_equal(drawn.iv[outside], panel.iv[outside])
    assert estimator.fit(drawn).diagnostics["regression_rmse"] < 1e-12
    with pytest.raises(InputError, match="states = 'fitted'"):
        draw(estimator, panel, states="simulated")


def test_a_fit_that_prices_nothing_is_refused():
    class Bare(Estimator):
        def fit(self, panel, context=None):
            return Fit({}, {})

    with pytest.raises(InputError, match="prices no quotes"):
        draw(Bare(model=PAPER_MODEL), noisy_panel(dates=20))
