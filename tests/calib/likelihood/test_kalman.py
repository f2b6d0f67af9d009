from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm
from support.calibration_panels import HESTON, MATRIX, small_panel

from smilecube.calib.likelihood.kalman import Carry, Kalman
from smilecube.sim import InputError, implied_vols, load_model

STD, AUTOCORRELATION = 4e-4, 0.6
NOISE = {"error.std": STD, "error.autocorrelation": AUTOCORRELATION}


def textbook_filter(model, physical, panel, before, iterations):
    """Appendix B.2 with the covariance over all of a date's quotes and numerical derivatives.

    The update takes the raw innovation, as printed. The likelihood then centres the mean of the errors it leaves.
    """
    time, x, covariance, mean_error, _ = before
    for date in range(panel.dates):
        day = panel.take_dates([date])
        mean0, mean1, cov0, cov1 = model.dynamics(physical).transition(day.time[0] - time)
        mean, prior = mean0 + mean1 @ x, mean1 @ covariance @ mean1.T + cov0 + cov1 @ x
        time, x, covariance, mean_error = day.time[0], mean, prior, AUTOCORRELATION * mean_error
        if not day.quotes:
            yield x, 0.0
            continue

        def vols(state, day=day):
            return implied_vols(model, state, day.maturity[::7], day.moneyness.reshape(-1, 7)).ravel()

        for _ in range(iterations):
            slopes = np.array([vols(x + step) - vols(x - step) for step in 1e-6 * np.eye(len(x))]).T / 2e-6
            surprise = day.iv - vols(x) - slopes @ (mean - x)
            spread = slopes @ prior @ slopes.T + STD**2 * np.eye(day.quotes)
            gain = prior @ slopes.T @ np.linalg.inv(spread)
            x = mean + gain @ surprise
        errors = slopes @ (x - mean) - surprise
        centring = norm.logpdf(errors.mean(), mean_error, STD) - norm.logpdf(errors.mean(), 0, STD)
        yield x, -multivariate_normal.logpdf(surprise, cov=spread) - centring
        covariance, mean_error = prior - gain @ slopes @ prior, errors.mean()


@pytest.mark.parametrize("iterations", [1, 3])
@pytest.mark.parametrize(
    ("model", "moved", "physical"),
    [
        (HESTON, {"physical.kappa": 6.0}, {"kappa": 6, "theta": 0.02}),
        (MATRIX, {"physical.M[1,0]": -2.0, "physical.beta": 5.0}, {"M": [[-1, 0], [-2, -3]], "beta": 5}),
    ],
)
def test_it_is_the_textbook_filter_over_uneven_gaps_and_empty_dates(model, moved, physical, iterations):
    whole, states = small_panel(model, 9, noise=STD)
    panel = whole.take_dates([1, 2, 5, 6, 8])
    panel = panel.where(panel.day != 3)
    before = Carry(0.0, states[0], 1e-6 * np.eye(states.shape[1]), 1e-3)
    values = model.parameters() | moved | NOISE
    out, _ = Kalman(model, iterations=iterations).refined().run(panel, values, before=before)
    expected, terms = zip(*textbook_filter(model, physical, panel, before, iterations), strict=True)
    quoted = np.arange(5) != 3
    np.testing.assert_allclose(out.state[1:][quoted], np.array(expected)[quoted], atol=2e-6)
    np.testing.assert_allclose(out.state[4], expected[3], atol=2e-6)
    np.testing.assert_allclose(out.terms, terms, atol=0.02)


def test_confining_the_likelihood_costs_only_where_the_edge_binds():
    model = load_model("svj31")
    panel, _ = small_panel(model, 40)
    values = model.parameters() | {"error.std": 0.002, "error.autocorrelation": 0.0}
    free, confined = (Kalman(model, confined=each).run(panel, values)[0] for each in (False, True))
    cost = confined.terms - free.terms
    assert cost.min() > -1e-9
    assert cost[~free.on_edge].max() < 0.01 < cost[free.on_edge].mean()
    x11, x12, x22 = free.state[1:].T
    assert (x11 > 0).all() and (x11 * x22 > x12**2).all()


def test_a_model_that_misfits_gets_no_credit_for_negative_variances():
    panel, _ = small_panel(HESTON, 10, noise=STD)
    # At any admissible state, these volatilities are far above the quotes.
    model = HESTON.with_parameters({"kappa": 20.0, "theta": 0.16})
    out, _ = Kalman(model).run(panel, model.parameters() | NOISE | {"error.autocorrelation": 0.0})
    assert out.on_edge.all()
    maturities, strikes = np.unique(panel.maturity), panel.moneyness.reshape(panel.dates, -1, 7)
    at_zero = np.array([implied_vols(model, [0.0], maturities, each) for each in strikes]).ravel()
    assert out.terms.sum() == pytest.approx(np.sum(((at_zero - panel.iv) / STD) ** 2) / 2, rel=0.02)


def test_a_resampled_block_starts_afresh():
    panel, _ = small_panel(dates=6)
    likelihood, values = Kalman(HESTON).refined(), HESTON.parameters() | NOISE
    blocks, alone = panel.take_dates([3, 4, 5, 0, 1]), panel.take_dates([0, 1])
    terms = [likelihood.run(each, values, alone=True)[0].terms for each in (blocks, alone)]
    np.testing.assert_array_equal(terms[0][3:], terms[1])


def test_time_must_increase():
    panel, _ = small_panel(dates=3)
    with pytest.raises(InputError, match="'time' increases"):
        Kalman(HESTON).run(replace(panel, time=np.zeros(3)), HESTON.parameters() | NOISE)
