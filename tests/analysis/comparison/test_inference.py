import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from support.coverage import forecast_tests, race_tests

from smilecube.analysis import dates_needed, diebold_mariano, model_confidence_set
from smilecube.sim import InputError


def persistent(random, shape, autocorrelation):
    """Stationary along the first axis."""
    return signal.lfilter([1], [1, -autocorrelation], random.standard_normal((shape[0] + 200, *shape[1:])), axis=0)[
        200:
    ]


def test_without_lags_it_is_the_paired_t_test():
    losses = np.random.default_rng(0).normal([1, 1.2], 0.5, (30, 2))
    ours, expected = diebold_mariano(losses, lags=0), stats.ttest_rel(*losses.T)
    assert ours.statistic[0, 1] == -ours.statistic[1, 0] == pytest.approx(expected.statistic)
    assert ours.p_value[0, 1] == pytest.approx(expected.pvalue)


def test_with_lags_the_error_is_newey_and_wests_less_its_bias():
    from statsmodels.regression.linear_model import OLS

    losses = persistent(np.random.default_rng(0), (200, 2), 0.6)
    fit = OLS(losses[:, 0] - losses[:, 1], np.ones(200)).fit(cov_type="HAC", cov_kwds={"maxlags": 14})
    assert diebold_mariano(losses, 14).statistic[0, 1] == pytest.approx(fit.tvalues[0] * np.sqrt(1 - 15 / 200))


@pytest.mark.parametrize(("dates", "autocorrelation", "most"), [(28, 0, 0.05), (28, 0.5, 0.08), (500, 0.5, 0.06)])
def test_equal_models_are_rejected_about_as_often_as_promised(dates, autocorrelation, most):
    random, trials = np.random.default_rng(0), 1500
    p = np.array(
        [diebold_mariano(persistent(random, (dates, 2), autocorrelation)).p_value[0, 1] for _ in range(trials)]
    )
    slack = 3.5 * np.sqrt(most * (1 - most) / trials)
    assert 0.05 - slack < np.mean(p < 0.05) < most + slack


def test_the_confidence_set_is_archs_in_a_long_sample():
    from arch.bootstrap import MCS

    losses = persistent(np.random.default_rng(1), (2000, 5), 0.3) + np.array([0, 0.02, 0.06, 0.1, 0.5])
    peer = MCS(losses, 0.1, reps=3000, block_size=5, method="R", bootstrap="circular", seed=1)
    peer.compute()
    expected = peer.pvalues["Pvalue"].sort_index().to_numpy()
    assert ((expected > 0.01) & (expected < 0.9)).any()
    np.testing.assert_allclose(model_confidence_set(losses, lags=4), expected, atol=4 * 0.5 * np.sqrt(1 / 3000 + 1e-4))


def test_with_two_models_the_confidence_set_agrees_with_diebold_mariano():
    losses = persistent(np.random.default_rng(2), (100, 2), 0.5)
    losses += [0, 0.5] - losses.mean(axis=0)
    expected = [1, diebold_mariano(losses, lags=9).p_value[0, 1]]
    np.testing.assert_allclose(model_confidence_set(losses, lags=9, replications=100_000), expected, atol=0.015)


def test_the_set_covers_equal_models_in_a_short_sample_and_drops_a_bad_one():
    random, trials = np.random.default_rng(0), 400
    draws = (random.standard_normal((28, 4)) + np.array([0, 0, 0, 3]) for _ in range(trials))
    p = np.array([model_confidence_set(losses, replications=500, seed=seed) for seed, losses in enumerate(draws)])
    assert np.mean((p[:, :3] >= 0.1).all(axis=1)) == pytest.approx(0.9, abs=3.5 * np.sqrt(0.09 / trials))
    assert np.mean(p[:, 3] < 0.1) > 0.99


def test_identical_models_tie_and_a_constant_lead_is_certain():
    base = np.random.default_rng(0).random(40)
    losses = np.column_stack([base, base, base + 0.25])
    assert model_confidence_set(losses, replications=999).tolist() == [1, 1, 0.001]
    p = diebold_mariano(losses).p_value
    assert np.isnan(p[0, 1])
    assert p[0, 2] < 1e-12


@pytest.mark.parametrize("test", [diebold_mariano, model_confidence_set])
def test_bad_losses_are_refused(test):
    for losses, message in [
        (np.ones((5, 2)), "8 or more"),
        (np.ones(20), "shape"),
        (np.full((9, 2), np.nan), "9 dates"),
    ]:
        with pytest.raises(InputError, match=message):
            test(losses)


@pytest.mark.parametrize(("dates", "most", "least_power"), [(40, 0.12, 0.1), (500, 0.08, 0.5)])
def test_losses_that_persist_leave_the_size_and_some_power(dates, most, least_power):
    rates = pd.DataFrame([forecast_tests(dates, 0.9, replication) for replication in range(400)]).mean()
    assert rates["size"] < most and rates["set"] < most and rates["power"] > least_power


def test_a_gap_that_drifts_through_the_sample_is_not_decided_and_the_dates_needed_are_given():
    random, drift = np.random.default_rng(0), np.linspace(-0.5, 1, 40)
    losses = np.column_stack([drift, np.zeros(40), np.full(40, 0.01)]) + 0.001 * random.standard_normal((40, 3))
    p, needs = diebold_mariano(losses).p_value, dates_needed(losses)
    assert np.isnan(p[0, 1]) and needs[0, 1] > 4 * 40
    assert p[1, 2] < 1e-6 and needs[1, 2] == 0
    assert np.isnan(model_confidence_set(losses[:, :2])).all()
    assert (model_confidence_set(losses) >= 0.1).tolist() == [True, True, False]


def test_by_ratio_without_lags_it_is_the_delta_method_on_the_log_of_the_means():
    losses = np.random.default_rng(0).lognormal([0, 0.3], 0.5, (30, 2))
    means = losses.mean(axis=0)
    slope = np.array([1, -1]) / means
    expected = np.log(means[0] / means[1]) / np.sqrt(slope @ np.cov(losses.T) @ slope / 30)
    assert diebold_mariano(losses, lags=0, ratio=True).statistic[0, 1] == pytest.approx(expected)


@pytest.mark.parametrize("lags", [None, 200])
def test_by_ratio_one_long_crisis_does_not_hide_a_model_that_errs_twice_as_much(lags):
    level = 0.005 + 0.1 * np.exp(-np.arange(400) / 80)
    losses = level[:, None] * np.random.default_rng(0).lognormal([0, np.log(2)], 0.05, (400, 2))
    assert model_confidence_set(losses, lags, ratio=True)[1] < 0.01
    assert not model_confidence_set(losses, lags)[1] < 0.1


@pytest.mark.parametrize(("dates", "bar"), [(40, 0.12), (500, 0.08)])
def test_by_ratio_the_tests_keep_their_size_and_gain_power(dates, bar):
    rates = pd.DataFrame([race_tests(dates, 0.9, number) for number in range(400)]).mean()
    assert rates["size"] <= bar and rates["power"] > rates["power of the difference"]
    assert rates["set"] <= bar + 2 * np.sqrt(bar * (1 - bar) / 400)  # The benchmark puts it just under the bar.


def test_a_ratio_takes_losses_of_zero_and_refuses_negative_ones():
    losses = np.random.default_rng(0).uniform(1, 2, (20, 2)) * [0, 1]
    assert model_confidence_set(losses, ratio=True)[1] < 0.001
    with pytest.raises(InputError, match="20 losses are negative"):
        diebold_mariano(-losses, ratio=True)
