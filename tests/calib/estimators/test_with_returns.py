"""`returns = true`: estimates, tests of the time series, and bootstraps. With twins of `returns_coverage`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.coverage import coverage, panel_of
from support.joint import CALM, INDEX, SVCJ, at_the_truth, joint_trial, ratio_by_regression, weekly

from smilecube.calib import Context, KalmanFilter, bootstrap
from smilecube.calib.priced import panel_vols
from smilecube.calib.resampling import Bootstrap
from smilecube.calib.returns.underlying import daily_steps, date_returns
from smilecube.sim import InputError, load_model
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces


@pytest.fixture(scope="module")
def fitted():
    _, _, fit, panel = joint_trial(weekly(CALM), 0, dates=500)
    return at_the_truth(CALM)[0], panel, fit


def test_the_likelihoods_are_given_apart(fitted):
    estimator, panel, fit = fitted
    assert tuple(fit.diagnostics) == estimator.diagnostic_labels()
    parts = fit.diagnostics["log_likelihood_of_returns"] + fit.diagnostics["log_likelihood_of_options"]
    assert -parts == pytest.approx(fit.diagnostics["objective"], abs=0.5)  # The mean's penalty is the rest.
    assert fit.details.sizes["day"] == 5 * (panel.dates - 1)
    assert estimator.physical(fit)["equity_premium"] == fit.estimate["physical.equity_premium"]
    assert "physical.jump_ratio" not in fit.estimate


def test_the_equity_premium_follows_a_trend_in_the_price(fitted):
    estimator, panel, fit = fitted
    rising = replace(panel.closes, log_price=panel.closes.log_price + 0.2 * panel.closes.clock)
    again = estimator.fit(replace(panel, closes=rising), Context(start=fit.estimate, details=False))
    gain = again.estimate["physical.equity_premium"] - fit.estimate["physical.equity_premium"]
    assert gain == pytest.approx(0.2, abs=0.03)


def test_the_tests_find_a_time_series_of_another_leverage_and_volatility_of_variance():
    physical = CALM["synthetic"]["physical"] | {"rho": -0.3, "xi": 0.45}
    truth = load_model(CALM["model"])
    moved = weekly(CALM) | {"model": CALM["model"] | {key: physical[key] for key in ("kappa", "theta", "rho", "xi")}}
    # The other model's path, with the true model's quotes at its states.
    design = PanelDesign.read(CALM["synthetic"] | {"dates": 1500})
    state = synthetic_surfaces(load_model(moved["model"]), design, CALM["seed"]).state[::5]
    panel = panel_of(moved, 0, dates=1500)
    panel = replace(panel, iv=panel_vols(truth, state, panel) + np.random.default_rng(0).normal(0, 0.001, panel.quotes))
    estimator, start = at_the_truth(CALM)
    fit = estimator.fit(panel, Context(start=start.estimate))
    found = fit.details.isel(quantity=[0, 1])
    assert (np.abs(found.shown_by_series - [-0.3, 0.45]) < 0.75 * (found.series_upper - found.series_lower)).all()
    np.testing.assert_allclose(found.implied_by_options, [-0.7, 0.3], atol=0.01)
    assert max(fit.tests[name].p_value for name in ("leverage", "volatility of variance")) < 0.001


@pytest.mark.parametrize("scheme", ["within_day", "block"])
def test_a_resampled_date_keeps_its_own_returns_and_a_block_begins_without_any(fitted, scheme):
    estimator, panel, fit = fitted
    options = Bootstrap(scheme=scheme, **({"block_length": 7} if scheme == "block" else {}))
    drawn = options.resample(estimator, panel, fit, 0, 1)
    own = pd.Series(date_returns(panel).log_return, panel.date)
    np.testing.assert_array_equal(date_returns(drawn).log_return, own[drawn.date].where(drawn.follows))
    counts = np.diff(daily_steps(drawn).offsets)
    assert (counts == 5 * drawn.follows).all()
    assert scheme != "block" or not counts[::7].any()


def test_a_parametric_replication_has_new_daily_returns_that_move_with_its_quotes(fitted):
    estimator, panel, fit = fitted
    drawn = Bootstrap(scheme="parametric").resample(estimator, panel, fit, 0, 1)
    new, old = daily_steps(drawn).log_return, daily_steps(panel).log_return
    assert len(new) == len(old) and abs(np.corrcoef(new, old)[0, 1]) < 4 / np.sqrt(len(new))
    weekly_return = date_returns(drawn).log_return[1:]
    np.testing.assert_allclose(weekly_return, np.diff(np.log(drawn.series["underlying"])), atol=1e-12)
    moves = np.diff(estimator.apply(fit, drawn).state[:, 0])
    assert np.corrcoef(weekly_return, moves)[0, 1] == pytest.approx(-0.7, abs=0.16)  # Three errors.


@pytest.mark.slow
def test_a_block_bootstrap_has_the_premiums_own_error(fitted):
    estimator, panel, fit = fitted
    found = bootstrap(estimator.replace(start=dict(fit.estimate)), panel, replications=24, scheme="block", seed=0)
    assert 0.5 < found.std_error["physical.equity_premium"] / fit.std_error["physical.equity_premium"] < 2


def test_missing_returns_are_counted(fitted):
    estimator, panel, fit = fitted
    closes = pd.Series(np.exp(panel.closes.log_price), panel.closes.date).drop(panel.date[5])
    again = estimator.fit(
        panel.with_series("underlying", closes, allow_missing=True), Context(start=fit.estimate, details=False)
    )
    assert "2 of the 495 returns are left out" in " ".join(again.notes)


def test_what_gives_no_returns_is_refused(fitted):
    estimator, panel, _ = fitted
    with pytest.raises(InputError, match="no forwards, and so no returns"):
        estimator.fit(replace(panel, series={}, closes=None))
    with pytest.raises(InputError, match="no return between these dates"):
        estimator.fit(panel.take_dates([0]))
    with pytest.raises(InputError, match="infinitely many"):
        KalmanFilter(model=load_model("variance_gamma"), returns=True)
    with pytest.raises(InputError, match="only 'returns = true' estimates it"):
        KalmanFilter(model=load_model("bates"), fixed={"physical.jump_ratio": 1})


@pytest.mark.slow
@pytest.mark.parametrize("study", [INDEX, SVCJ], ids=["heston", "svcj"])
def test_intervals_cover_and_tests_keep_their_size(study):
    """The bars are three Monte Carlo errors, as if a panel's intervals counted for three."""
    summaries, p_values, fits, panels = zip(
        *(joint_trial(weekly(study), each, dates=750) for each in range(5)), strict=True
    )
    found = coverage(summaries)
    assert found.coverage.mean() > 0.95 - 3 * np.sqrt(0.0475 / 15)
    assert (pd.DataFrame(p_values) < 0.05).to_numpy().mean() < 0.05 + 3 * np.sqrt(0.0475 / 15)
    if study is SVCJ:
        regressed = np.array([float(ratio_by_regression(*each)["estimate"]) for each in zip(fits, panels, strict=True)])
        filtered = np.array([each.estimate["physical.jump_ratio"] for each in fits])
        assert np.mean((filtered - 0.6) ** 2) < np.mean((regressed - 0.6) ** 2)


@pytest.mark.parametrize("returns", [False, True])
def test_a_fit_does_not_stick_where_fellers_condition_begins_to_fail(returns):
    """The quotes ask for a xi just beyond it, and the path for a physical theta that only a lower xi would free."""
    study = CALM | {"model": CALM["model"] | {"xi": 0.495}}
    estimator, truth = at_the_truth(study, returns=returns)
    panel = panel_of(study, 0, dates=150, step=1 / 52, physical={"kappa": 8, "theta": 0.06})
    start = truth.estimate | {"xi": 0.48, "physical.kappa": 8, "physical.theta": 0.06}
    fit = estimator.fit(panel, Context(start=start, details=False, profiles=False))
    assert fit.status != "not converged"
    assert 1e-3 < fit.std_error["xi"] < 0.02
    assert fit.estimate["xi"] == pytest.approx(0.495, abs=4 * fit.std_error["xi"])
