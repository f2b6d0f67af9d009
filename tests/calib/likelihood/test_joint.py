"""The filter of returns and quotes, against closed forms, simulation and a particle filter."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm, poisson
from support.coverage import panel_of
from support.joint import CALM, INDEX, SVCJ, at_the_truth, beside_particles, weekly

from smilecube.calib import Panel
from smilecube.calib.likelihood.day_moves import day_moves
from smilecube.calib.likelihood.mixture_kernels import (
    AFTER_A_JUMP,
    Mixture,
    Ratios,
    new_mixture,
    predict,
    predict_after_jump,
)
from smilecube.calib.likelihood.mixture_kernels import CALM as CALM_PARTS
from smilecube.sim import load_model, simulate
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

DAY = 1 / 252


def moments_of_a_day(model, physical, state, ratios=(1.0, 1.0, 1.0), belief=0.0, after_jump=False):
    """The mixture's mean and covariance of the next state and the return, from a state with that `belief`."""
    physical, premium = model.without_premium(physical)
    moves = day_moves(model.dynamics(physical), premium, np.array([DAY]))
    mixture, scratch = new_mixture(moves)
    (predict_after_jump if after_jump else predict)(
        moves, 0, Ratios(*ratios), state, belief * np.outer(state, state), mixture, scratch
    )
    if len(mixture.log_weight) > CALM_PARTS:
        mixture = Mixture(*(np.split(each, [-AFTER_A_JUMP])[after_jump] for each in mixture))
    weight, lower = np.exp(mixture.log_weight), np.tril(mixture.cov)
    assert weight.sum() == pytest.approx(1)
    mean, parts = weight @ mixture.mean, lower + np.tril(lower, -1).swapaxes(1, 2)
    return mean, np.tensordot(weight, parts, 1) + np.cov(mixture.mean.T, aweights=weight, ddof=0)


@pytest.mark.parametrize("name", ["heston", "svcj", "svj31", "aft"])
def test_a_days_mixture_has_the_moments_of_simulated_days(name):
    model = load_model(name)
    physical = {"equity_premium": 0.5} | ({} if name == "heston" else {"jump_ratio": 0.9})
    state = 1.5 * model.long_run_state(physical)
    paths = simulate(model, state, [DAY], 200_000, DAY / 8, physical=physical)
    drawn = np.column_stack([paths.state[:, 0], paths.log_return])
    mean, covariance = moments_of_a_day(model, physical, state)
    products = (drawn - mean)[:, :, None] * (drawn - mean)[:, None]
    for found, draws in ((mean, drawn), (covariance, products)):
        assert (np.abs(found - draws.mean(axis=0)) <= 4 * draws.std(axis=0) / np.sqrt(len(draws))).all()


@pytest.mark.parametrize("after_jump", [False, True])
def test_an_uncertain_state_adds_its_own_covariance(after_jump):
    model, state = load_model(SVCJ["model"]), np.array([0.01])
    mean, covariance = moments_of_a_day(model, None, state, belief=0.8, after_jump=after_jump)
    mean0, mean1, cov0, cov1 = (each.item() for each in model.dynamics().transition(DAY))
    assert mean[0] == pytest.approx(mean0 + mean1 * 0.01, rel=1e-4)
    assert covariance[0, 0] == pytest.approx(cov0 + cov1 * 0.01 + 0.8 * (mean1 * 0.01) ** 2, rel=1e-2)


def test_the_ratios_change_one_quantity_each():
    model, state = load_model(INDEX["model"]), np.array([0.04])
    plain, changed = (moments_of_a_day(model, None, state, each)[1] for each in [(1.0, 1.0, 1.0), (0.8, 1.5, 0.5)])
    np.testing.assert_allclose(np.sqrt(changed.diagonal() / plain.diagonal()), [1.5, 0.8])
    before, after = (each[0, 1] / np.sqrt(np.linalg.det(each)) for each in (plain, changed))
    assert after == pytest.approx(0.5 * before)


def test_mertons_returns_have_their_poisson_mixture():
    model = load_model({"name": "merton"})
    study = {
        "seed": 1,
        "model": model.spec(),
        "synthetic": {"noise": 0.003, "physical": {"jump_ratio": 9.0, "equity_premium": 0.1}},
    }
    estimator, truth = at_the_truth(study)
    found = estimator.apply(truth, panel_of(study, 0, dates=500, days=[60], z=[-1, 0, 1])).details
    dynamics, jumps, count = model.dynamics({"jump_ratio": 9.0}), model.jumps, np.arange(8)[:, None]
    drift = (0.1 - dynamics.variance0 / 2 - dynamics.intensity0 * jumps.mean_return()) * DAY
    deviation = np.sqrt(dynamics.variance0 * DAY + count * jumps.std**2)
    parts = poisson.pmf(count, dynamics.intensity0 * DAY) * norm.pdf(
        found.log_return, drift + count * jumps.mean, deviation
    )
    assert (parts[1:].sum(axis=0) > parts[0]).any()
    np.testing.assert_allclose(found.return_log_likelihood[1:], np.log(parts.sum(axis=0)), atol=1e-3)
    np.testing.assert_allclose(found.day_jump_probability, 1 - parts[0] / parts.sum(axis=0), atol=1e-3)


@pytest.mark.parametrize(
    ("study", "a_day"),
    [
        (CALM, 0.01),
        pytest.param(INDEX, 0.03, marks=pytest.mark.slow),
        (SVCJ, 0.03),
        pytest.param(weekly(CALM), 0.01, marks=pytest.mark.slow),
        pytest.param(weekly(SVCJ), 0.06, marks=pytest.mark.slow),
    ],
    ids=["calm", "index", "svcj", "calm weekly", "svcj weekly"],
)
def test_the_likelihood_is_a_particle_filters(study, a_day):
    """Small twins of the benchmark `returns`. The bar is a gap for each day, and one for the particles' noise."""
    found = beside_particles(study, 61, 20_000)
    np.testing.assert_allclose(found.ours[:2], found.particles[:2], atol=60 * a_day + 1)


@pytest.mark.parametrize("every", [1, 5])
def test_large_jumps_are_found_on_their_days(every):
    """A day on which the true variance rose by more than any diffusion could, and the price fell, had a jump."""
    model, design = load_model(SVCJ["model"]), PanelDesign.read(SVCJ["synthetic"] | {"dates": 5001, "days": [30, 90]})
    surfaces = synthetic_surfaces(model, design, 0)
    variance, log_return = surfaces.state[:, 0], np.diff(surfaces.log_return)
    fall, rise = (each / np.sqrt((variance[:-1] + 0.005) * DAY) for each in (-log_return, np.diff(variance) / model.xi))
    estimator, truth = at_the_truth(SVCJ)
    found = estimator.apply(
        truth, Panel.from_surfaces(surfaces).with_closes().take_dates(slice(None, None, every))
    ).details
    large, calm = fall > 6, (np.abs(fall) < 2) & (np.abs(rise) < 2)
    assert large.sum() >= 3
    assert (found.day_jump_probability[large] > 0.9).all()
    assert (found.jump_probability[1 + np.flatnonzero(large) // every] > 0.9).all()
    assert found.day_jump_probability[calm].mean() < 0.005


def test_nothing_depends_on_later_returns_and_pieces_go_on():
    (estimator, truth), panel = at_the_truth(SVCJ), panel_of(weekly(SVCJ), 0, dates=101)
    whole = estimator.apply(truth, panel)
    later = panel.closes.date > panel.date[10]
    other = replace(panel, closes=replace(panel.closes, log_price=panel.closes.log_price - 0.05 * later))
    changed = estimator.apply(truth, other)
    np.testing.assert_array_equal(changed.state[:11], whole.state[:11])
    np.testing.assert_array_equal(changed.details.predicted_state[:12], whole.details.predicted_state[:12])
    assert changed.details.jump_probability[11] > 10 * whole.details.jump_probability[11]
    first = estimator.apply(truth, panel.take_dates(slice(8)))
    second = estimator.apply_after(truth, panel.take_dates(slice(8, None)), first)
    np.testing.assert_allclose(np.vstack([first.state, second.state]), whole.state, rtol=1e-9)
    for part in ("log_likelihood_of_returns", "log_likelihood_of_options", "objective"):
        assert first.diagnostics[part] + second.diagnostics[part] == pytest.approx(whole.diagnostics[part])


def test_without_any_known_return_it_is_nearly_the_filter_of_quotes():
    panel = panel_of(CALM, 0, dates=50).with_closes()
    blind = replace(panel, closes=replace(panel.closes, log_price=np.full(50, np.nan)))
    (joint, truth), (plain, own) = at_the_truth(CALM), at_the_truth(CALM, returns=False)
    found, expected = joint.apply(truth, blind), plain.apply(own, panel)
    assert found.diagnostics["log_likelihood_of_returns"] == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(found.state, expected.state, rtol=2e-3)
    assert found.diagnostics["objective"] == pytest.approx(expected.diagnostics["objective"], abs=1)
