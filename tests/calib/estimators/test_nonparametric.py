from dataclasses import replace

import numpy as np
import pytest
from support.noisy_panels import PAPER_MODEL, PAPER_REGRESSION, exact_panel, grid_panel, noisy_panel

from smilecube.calib import load_estimator
from smilecube.sim import InputError, NumericalFailure, load_model


def nonparametric(**options):
    """The paper's method. test_pilot.py has the correction."""
    return load_estimator(
        {"name": "nonparametric", "regression": PAPER_REGRESSION, "pilot": False} | options, PAPER_MODEL
    )


def heston_functions(v):
    """The paper's (28)."""
    return {"drift": (3 * (0.04 - v**2) - 0.01) / (2 * v), "gamma": -0.07, "eta": 0.1 * 0.51**0.5, "leverage": -0.7}


@pytest.mark.parametrize("bandwidth", [0.003, "cross_validation"])
def test_exact_heston_prices_give_its_functions(bandwidth):
    panel = exact_panel(PAPER_MODEL, days=(1, 2, 3, 4), z=0.2)
    estimator = nonparametric(bandwidth=bandwidth, grid=[0.13, 0.27])
    names, v = estimator.function_grid()
    fit, (_, truth) = estimator.fit(panel), estimator.truth(PAPER_MODEL, {"kappa": 9})
    assert tuple(fit.functions) == names
    assert tuple(fit.diagnostics) == estimator.diagnostic_labels()
    # Smoothing adds bandwidth^2 / 10 times a function's second derivative, and only the drift has one.
    smoothing = {"drift": fit.diagnostics["bandwidth_drift"] ** 2 / 10 * 0.11 / v**3}
    for name, expected in heston_functions(v).items():
        np.testing.assert_allclose(fit.functions[name], expected + smoothing.get(name, 0), atol=2e-4)
        np.testing.assert_allclose(truth[name], expected, atol=1e-9)


def test_functions_that_vary_with_volatility_are_recovered_from_the_papers_terms():
    def known(v):
        return 4 * (0.2 - v), -0.1 - 1.5 * v**2, 0.6 * np.sqrt(v)

    level = np.linspace(0.1, 0.3, 400)
    v, tau, k = level[:, None, None], np.array([5, 10, 20, 30])[:, None] / 365, np.linspace(-0.02, 0.02, 5)
    (drift, gamma, eta), gamma_slope = known(v), -3 * v
    convexity = (2 * v * gamma * gamma_slope + 2 * eta**2 - 3 * gamma**2) / (12 * v**3)
    term_slope = (2 * gamma * (3 * v**2 - 2 * v * gamma_slope) + 12 * v * drift + 3 * gamma**2 + 2 * eta**2) / (24 * v)
    iv = v + term_slope * tau + gamma / (2 * v) * k + convexity * k**2
    panel = grid_panel(tau[:, 0], k, iv)
    estimator = nonparametric(bandwidth=0.005, grid=[0.12, 0.28])
    fit = estimator.fit(panel)
    expected = known(estimator.function_grid()[1])
    np.testing.assert_allclose([fit.functions[name] for name in ("drift", "gamma", "eta")], expected, atol=1e-4)
    np.testing.assert_allclose(estimator.model_iv(fit, panel), panel.iv, atol=1e-12)


def test_few_turbulent_dates_do_not_make_eta_follow_the_noise():
    # As on index options: volatility has a long tail, and one factor leaves much of the skew unexplained.
    random, errors = np.random.default_rng(0), []
    tau, k = np.array([5, 10, 20, 30])[:, None] / 365, np.linspace(-0.02, 0.02, 5)
    for _ in range(20):
        v = 0.12 * np.exp(random.normal(0, 0.3, (800, 1, 1)))
        gamma, eta_squared = -2.7 * v, 4 * v**2
        convexity = (eta_squared - 0.5 * gamma**2) / (6 * v**3)
        panel = grid_panel(tau[:, 0], k, v + 0 * tau + random.normal(-1.35, 0.4, v.shape) * k + convexity * k**2)
        fit = nonparametric(grid=[0.17, 0.21]).fit(panel)
        narrow = nonparametric(grid=[0.17, 0.21], bandwidth=fit.diagnostics["bandwidth_gamma"]).fit(panel)
        truth = 4 * np.linspace(0.17, 0.21, 21) ** 2
        errors.append([each.functions["eta_squared"] / truth - 1 for each in (fit, narrow)])
    default, with_narrow_slope = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    assert default < 0.5 and default < 0.6 * with_narrow_slope


def test_the_default_grid_holds_the_middle_of_the_data_and_pinning_keeps_it():
    panel, estimator = noisy_panel(), nonparametric()
    assert estimator.function_grid() is None
    pinned, fit = estimator.pinned(panel), estimator.fit(panel)
    assert pinned.grid == pytest.approx(np.quantile(fit.details.spot_volatility, [0.05, 0.95]))
    assert pinned.pinned(noisy_panel(path=1)) == pinned
    np.testing.assert_array_equal(pinned.fit(panel).functions["drift"], fit.functions["drift"])


def test_points_that_volatility_never_reached_have_no_value_and_a_note():
    fit = nonparametric(grid=[0.2, 0.8], points=4).fit(noisy_panel())
    assert np.isnan(fit.functions["eta"]).tolist() == [False, True, True, True]
    assert "no value at 3 of the grid's 4 points" in fit.notes[0]
    with pytest.raises(NumericalFailure, match="near the grid"):
        nonparametric(grid=[0.7, 0.8]).fit(noisy_panel())


def test_a_negative_estimate_of_eta_squared_is_reported():
    panel = noisy_panel()
    fit = nonparametric().fit(replace(panel, iv=panel.iv - 3 * panel.moneyness**2))
    assert (fit.status, set(fit.functions["eta"]), set(fit.functions["leverage"])) == ("at a bound", {0}, {-1})
    assert "negative at 21 points" in fit.notes[0]


@pytest.mark.parametrize("name", ["affine_jumps", "sv20", "merton"])
def test_a_model_outside_the_theory_has_no_true_functions(name):
    assert nonparametric(grid=[0.1, 0.3]).truth(load_model({"name": name}), None) == ({}, {})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth": "cv"}, "cross_validation"),
        ({"bandwidth": 0}, "positive"),
        ({"grid": [10, 30]}, "as decimals"),
        ({"regression": {"terms": [[0, 0], [0, 1], [0, 2]]}}, r"\[\[2, 0\]\]"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        nonparametric(**options)


def test_any_one_factor_diffusion_has_true_functions():
    model = load_model({"name": "log_ou", "a": -4.8, "b": 3, "xi": 0.75, "rho": -0.6})
    _, truth = nonparametric(grid=[0.1, 0.3], points=3).truth(model, None)
    v = np.array([0.1, 0.2, 0.3])
    np.testing.assert_allclose(truth["drift"], v * (-4.8 - 3 * np.log(v) + 0.75**2 / 2))
    np.testing.assert_allclose([truth["gamma"], truth["eta"]], [-0.45 * v, 0.6 * v])
