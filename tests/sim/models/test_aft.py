"""Andersen, Fusari and Todorov's model: its prices, paths, restrictions and the models that it nests."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.coverage import weekly_states
from support.model_samples import random_model, wider_prices
from support.plain_aft import MARKET, WILD, box_errors, plain_prices, plain_rows

from smilecube.analysis import physical_drift
from smilecube.calib import load_estimator
from smilecube.sim import (
    AFT,
    InputError,
    implied_vols,
    load_model,
    monte_carlo_prices,
    option_prices,
    return_cumulants,
    simulate,
)
from smilecube.sim.pricing.panel import PanelPricer

STATE, K = [0.01, 0.015, 0.02], np.array([-0.25, -0.08, 0.0, 0.05])
WEEK_AND_YEAR = [7 / 365, 1.0]
# Large jumps that raise the variance by much, so that the returns' tails are as heavy as they get.
HEAVY = AFT(kappa=(6, 1, 20), rate_down=6, intensity_down=(0.2, 8, 5, 20), feedback=(6, 5))
every_kind = pytest.mark.parametrize("model", [AFT(), MARKET, WILD, HEAVY], ids=["default", "market", "wild", "heavy"])


@pytest.mark.parametrize("method", ["series", "quadrature"])
@pytest.mark.parametrize("row", wider_prices("aft"), ids=lambda row: f"{row['tau']:.2f}")
def test_reference_prices(row, method):
    prices = option_prices(load_model(row["model"]), row["state"], [row["tau"]], row["k"], method=method)
    np.testing.assert_allclose(prices[0], row["price"], rtol=0, atol=1e-12)


@every_kind
def test_the_exponents_solve_the_plain_equations(model):
    g = np.array([0.5, 0.5 + 0.7j, 0.5 + 9j, 0.2 - 40j, 0.5 + 300j])
    np.testing.assert_allclose(model.exponent_rows(g, np.full(5, 0.4)), plain_rows(model, g, 0.4), rtol=1e-8)


@pytest.mark.parametrize("count", [4, pytest.param(24, marks=pytest.mark.slow)])
def test_prices_over_the_search_box(count):
    errors = box_errors(seed=count, count=count, work=1000)
    assert np.isfinite(errors[:, 0]).mean() >= 0.75
    assert (np.nanmax(errors, axis=0) < [1e-9, 1e-7]).all()


@every_kind
@pytest.mark.parametrize("tolerance", [1e-7, 1e-11])
def test_the_period_is_long_enough(model, tolerance):
    """Quadrature has no period."""
    found = option_prices(model, STATE, WEEK_AND_YEAR, K, tolerance=tolerance)
    expected = option_prices(model, STATE, WEEK_AND_YEAR, K, method="quadrature")
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("model", [AFT(), MARKET, WILD], ids=["default", "market", "wild"])
def test_the_period_is_far_shorter_than_without_moments(model):
    """The moments of orders 0 and 1 alone ask for 2 log(2 / tolerance)."""
    period = PanelPricer([0, 0], WEEK_AND_YEAR, K[:2], 1).ranges(model, np.array([STATE]), 1e-7)[0]
    assert period.max() < 0.7 * math.log(2 / 1e-7)


def test_a_moment_that_large_jumps_decide_is_nan_and_without_feedback_it_exists():
    g, tau = np.array([-4 + 0j, 12 + 0j]), np.ones(2)
    assert np.isnan(HEAVY.exponent_rows(g, tau)).all()
    calm = HEAVY.with_parameters({"feedback[0]": 0, "feedback[1]": 0})
    assert np.isfinite(calm.exponent_rows(g, tau / 4)).all()


def test_cumulants_are_those_of_the_power_series():
    """The transform has no circle of convergence, but its series in g solves the equations term by term."""
    model, orders = AFT(), np.arange(5)
    (kappa, theta, xi, rho), share = (
        (np.array(each)[:2, None] for each in (model.kappa, model.theta, model.xi, model.rho)),
        model.independent_share,
    )
    nodes, weights = np.polynomial.laguerre.laggauss(6)
    g = np.eye(5)[1]

    def times(a, b):
        return np.convolve(a, b)[:5]

    def expected(s, c, rate):
        """E[exp(s x + c x^2)] - 1."""
        total = np.zeros(5)
        for x, weight in zip(nodes / rate, weights, strict=True):
            term = weight * np.eye(5)[0]
            for n in orders[1:]:
                term = times(term, s * x + c * x**2) / n
                total += term
        return total

    def slopes(_, y):
        a, (to_variance, to_tail) = y.reshape(4, 5)[1:], model.feedback
        down = expected(-g, to_variance * a[0] + (1 - share) * to_tail * a[2], model.rate_down)
        down += expected(0 * g, share * to_tail * a[2], model.rate_down) + g / (model.rate_down + 1)
        up = expected(g, 0 * g, model.rate_up) - g / (model.rate_up - 1)
        found = np.outer(model.intensity_up, up) + np.outer(model.intensity_down, down)
        found += np.outer([0, 1, 1, model.eta**2], times(g, g) - g) / 2
        found[0] += (kappa * theta * a[:2]).sum(axis=0)
        found[1:3] += [times(rho[i] * xi[i] * g + xi[i] ** 2 / 2 * a[i], a[i]) for i in range(2)]
        found[1:] -= np.array(model.kappa)[:, None] * a
        return found.ravel()

    rows = solve_ivp(slopes, (0, 0.5), np.zeros(20), "DOP853", rtol=1e-10, atol=1e-16).y[:, -1].reshape(4, 5)
    series = np.append(1, STATE) @ rows
    np.testing.assert_allclose(return_cumulants(model, STATE, [0.5], 4)[0], series[1:] * [1, 2, 6, 24], rtol=1e-6)


@pytest.mark.parametrize("paths", [8000, pytest.param(200_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("model", [AFT(), WILD], ids=["default", "wild"])
def test_simulated_prices(model, paths):
    tau = [1 / 12, 0.5]
    found = monte_carlo_prices(model, STATE, tau, K[1:], paths=paths, dt=1 / 1008)
    assert (np.abs(found.price - option_prices(model, STATE, tau, K[1:])) < 3.5 * found.std_error).all()


def test_physical_paths_have_the_exact_mean_and_covariance():
    physical, paths = {"kappa": [20, 3, 1], "theta": [0.0024, 0.006], "jump_ratio": 0.5}, 20_000
    ends = simulate(AFT(), STATE, [0.2], paths=paths, dt=1 / 2016, physical=physical).state.values[:, 0]
    mean0, mean1, covariance0, covariance1 = AFT().dynamics(physical).transition(0.2)
    moves = ends - mean0 - mean1 @ STATE
    products = moves[:, :, None] * moves[:, None] - covariance0 - covariance1 @ STATE
    for each in (moves, products):
        assert (np.abs(each.mean(axis=0)) < 3.5 * each.std(axis=0) / np.sqrt(paths)).all()


def test_the_unit_of_the_tail_factor_changes_no_price_and_is_not_searched():
    model = AFT()
    up, down = (np.multiply(each, [1, 1, 1, 0.01]) for each in (model.intensity_up, model.intensity_down))
    scaled = AFT(
        eta=model.eta / 10, intensity_up=up, intensity_down=down, feedback=np.multiply(model.feedback, [1, 100])
    )
    expected = option_prices(model, STATE, [0.5], K)
    np.testing.assert_allclose(option_prices(scaled, np.multiply(STATE, [1, 1, 100]), [0.5], K), expected, atol=1e-12)
    assert "intensity_down[3]" not in model.parameters()
    spaces = [load_estimator({"name": "nlls"}, each).space() for each in (model, scaled)]
    np.testing.assert_allclose(spaces[1].point(scaled.parameters()), spaces[0].point(model.parameters()))


@pytest.mark.parametrize("fixed", [{}, {"kappa[1]": 5.0}, {"feedback[1]": 0.001}])
def test_a_search_meets_only_ordered_and_stationary_models(fixed):
    space = load_estimator({"name": "nlls", "fixed": fixed}, AFT()).space()
    for point in np.random.default_rng(0).uniform(0.1, 1.3, (50, len(space.box))).clip(max=1):
        model = AFT().with_parameters(space.values(point))
        assert model.kappa[0] >= model.kappa[1]
        assert np.linalg.eigvals(model.dynamics().drift1).real.max() < 0


def test_the_state_has_a_mean_just_while_the_branching_ratio_is_below_one():
    model = AFT()
    critical = np.divide(model.feedback, model.derived(model.parameters())["branching"])
    assert np.linalg.eigvals(AFT(feedback=critical).dynamics().drift1).max() == pytest.approx(0, abs=1e-12)
    explosive = AFT(feedback=1.2 * critical)
    with pytest.raises(InputError, match="excite themselves"):
        explosive.long_run_state()
    expected = plain_prices(explosive, STATE, 0.25, K)
    np.testing.assert_allclose(option_prices(explosive, STATE, [0.25], K)[0], expected, atol=1e-11)


def test_each_speed_and_level_is_estimated_under_the_physical_measure():
    model = AFT()
    assert [label.removeprefix("physical.") for label in model.physical_box()] == [
        "kappa[0]",
        "kappa[1]",
        "kappa[2]",
        "theta[0]",
        "theta[1]",
    ]
    physical = model.physical_from({"physical.kappa[0]": 2 * model.kappa[0]})
    assert physical == {"kappa": [2 * model.kappa[0], *model.kappa[1:]], "theta": [model.theta[0] / 2, model.theta[1]]}
    assert model.physical_from({"physical.kappa[2]": 0.7}) == {"kappa": [*model.kappa[:2], 0.7]}


def test_the_fitted_drift_has_the_states_mean_at_a_wrong_jump_ratio():
    state = weekly_states(AFT(), None, years=40, seed=0)
    physical = physical_drift(AFT(), state, jump_ratio=0.6) | {"jump_ratio": 0.6}
    np.testing.assert_allclose(AFT().long_run_state(physical), state.mean("date"), rtol=0.15)


@pytest.mark.parametrize(
    "table",
    [
        "sv10",
        "sv20",
        {"name": "svj10", "lambda0": 0.4, "jumps": {"law": "double_exponential"}},
        {"name": "svj20", "jumps": {"law": "double_exponential"}},
    ],
)
def test_the_models_that_it_nests_keep_their_prices(table):
    small = load_model(table)
    (large, matrix), state = AFT().embed(small), small.long_run_state()
    expected = option_prices(small, state, [0.1, 2.0], K)
    np.testing.assert_allclose(option_prices(large, state @ matrix, [0.1, 2.0], K), expected, rtol=0, atol=1e-11)
    assert large.kappa[0] >= large.kappa[1]


@pytest.mark.parametrize("name", ["svj20", "support.declared_models:SVCJ"])
def test_other_jumps_are_embedded_with_their_variance(name):
    small = load_model(name)
    (large, matrix), state = AFT().embed(small), small.long_run_state()
    np.testing.assert_allclose(large.spot_variance(large.long_run_state()), small.spot_variance(state))
    expected = implied_vols(small, state, [0.5], K)
    np.testing.assert_allclose(implied_vols(large, state @ matrix, [0.5], K), expected, atol=0.015)


def test_any_fit_of_a_nested_model_is_a_start_and_other_models_are_none():
    rng = np.random.default_rng(0)
    assert all(AFT().embed(random_model(name, rng)) for name in ["sv10", "svj10", "svj20"] * 20)
    assert not any(AFT().embed(load_model(name)) for name in ("sv30", "sv31", "merton", "dmr_sqr", "garch_sv"))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"kappa": [1, 2]}, "'kappa' has 2 values. Give a list of 3"),
        ({"rate_up": 1}, "rate_up"),
        ({"feedback": [1, -1]}, r"feedback\[1\]"),
    ],
)
def test_bad_parameters_are_named(values, message):
    with pytest.raises(InputError, match=message):
        AFT(**values)
