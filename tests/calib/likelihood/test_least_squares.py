from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize
from scipy.stats import multivariate_normal
from support.calibration_panels import HESTON, MATRIX, small_panel

from smilecube.calib.likelihood.group_kernels import group_likelihood
from smilecube.calib.likelihood.groups import Groups
from smilecube.calib.likelihood.least_squares import LeastSquares
from smilecube.calib.likelihood.screen import Screen
from smilecube.calib.likelihood.workspace import fitted_vols, unresolved
from smilecube.sim import black_price, implied_vols, load_model, option_prices


def errors_of(model, day, kind, state):
    tau, k = day.maturity[::7], day.moneyness.reshape(-1, 7)
    if kind == "volatility":
        return implied_vols(model, state, tau, k).ravel() - day.iv
    return option_prices(model, state, tau, k).ravel() - black_price(day.iv, day.maturity, day.moneyness)


@pytest.mark.parametrize("kind", ["volatility", "price"])
@pytest.mark.parametrize("model", [HESTON, MATRIX])
def test_states_are_those_of_scipys_least_squares(model, kind):
    panel, states = small_panel(model, 3, noise=3e-4)
    solved = LeastSquares(model, kind).refined().solve(panel, model)
    for date, start in enumerate(states):
        day = panel.take_dates([date])
        best = least_squares(lambda x, day=day: errors_of(model, day, kind, x), start, x_scale=0.01, gtol=1e-15)
        np.testing.assert_allclose(solved.states[date], best.x, atol=2e-6)
        np.testing.assert_allclose(solved.errors[panel.day == date], best.fun, atol=2e-6)


def test_states_stay_admissible_where_the_best_ones_are_not():
    model = load_model("svj31")
    panel, _ = small_panel(model, 30)
    solved = LeastSquares(model).solve(panel, model)
    x11, x12, x22 = solved.states.T
    assert solved.outcome.any()
    assert (x11 > 0).all() and (x11 * x22 > x12**2).all()


def dense_log_likelihood(panel, group, errors, own, shared):
    def one(rows):
        same = group[rows][:, None] == group[rows]
        covariance = np.diag(own[group[rows]] ** 2) + same * shared[group[rows]] ** 2
        return multivariate_normal.logpdf(errors[rows], cov=covariance)

    return np.array([one(panel.day == date) for date in range(panel.dates)])


def test_the_group_covariances_maximise_the_dense_normal_likelihood():
    panel, _ = small_panel(dates=12)
    random = np.random.default_rng(0)
    panel = panel.where(random.random(panel.quotes) < 0.8)
    groups = Groups(months=(2,), strikes=())
    group = (panel.maturity > 2 / 12).astype(int)
    errors = random.normal(size=panel.quotes) * (1 + group) + random.normal(size=(12, 2))[panel.day, group]
    terms, _, variance, ratio = group_likelihood(errors, groups.cells(panel), 0.0)
    own, shared = np.sqrt(variance), np.sqrt(variance * ratio)
    np.testing.assert_allclose(-terms, dense_log_likelihood(panel, group, errors, own, shared))
    np.testing.assert_allclose(-terms, groups.log_likelihood(panel, errors, own, shared))
    best = minimize(lambda x: -dense_log_likelihood(panel, group, errors, x[:2], x[2:]).sum(), np.ones(4))
    np.testing.assert_allclose(np.append(own, shared), np.abs(best.x), rtol=1e-3)


def test_a_group_with_few_quotes_joins_the_largest():
    panel, _ = small_panel(dates=10)
    groups = Groups(months=(2,), strikes=(1.12,))
    count = np.bincount(groups.of_quotes(panel), minlength=4)
    assert 0 < count[3] < 30 and count[1] == 0
    assert groups.pooling(panel).tolist() == [0, 1, 1, 1]


@pytest.mark.parametrize("model", [HESTON, load_model("svj31")])
def test_one_newton_step_gives_the_slope_of_the_whole_nested_problem(model):
    panel, _ = small_panel(model, 12)
    likelihood = replace(LeastSquares(model, groups=Groups()).refined(), settled=1e-8)
    values = model.parameters()
    anchor, base = likelihood.anchor(panel, likelihood.evaluate(panel, values))
    for label in list(values)[1:4]:
        step = 1e-5 * values[label]
        ends = [values | {label: values[label] + move} for move in (step, -step)]
        solved = np.subtract(*(likelihood.evaluate(panel, end).terms for end in ends))
        stepped = np.subtract(*(likelihood.evaluate_near(panel, end, anchor).terms for end in ends))
        np.testing.assert_allclose(stepped, solved, atol=2e-3 * np.abs(solved).max())
    assert base.value == pytest.approx(likelihood.evaluate(panel, values).value, abs=1e-5)


def test_a_price_too_small_for_a_volatility_is_extrapolated_and_counted():
    panel, states = small_panel(dates=2)
    far = replace(panel, moneyness=np.where(np.arange(panel.quotes) == 6, 1.0, panel.moneyness))
    assert (unresolved(panel, HESTON, states), unresolved(far, HESTON, states)) == (0, 1)
    vols = fitted_vols(far, HESTON, states)
    assert np.isfinite(vols).all()
    np.testing.assert_allclose(vols[:6], implied_vols(HESTON, states[0], [30 / 365], far.moneyness[:6])[0], atol=1e-8)


def test_a_screen_spans_the_dates_maturities_and_strikes():
    panel, _ = small_panel(dates=9)
    screen = Screen(3, maturities=2, strikes=3)(panel)
    np.testing.assert_array_equal(screen.iv, panel.iv.reshape(9, 3, 7)[::4, ::2, ::3].ravel())


def test_a_screen_takes_near_maturities_as_one_and_hardly_moves_their_quotes():
    days = np.array([[30, 91, 273], [29, 90, 272], [28, 89, 271]])
    parts = [small_panel(dates=1, days=each.tolist(), noise=0) for each in days]
    columns = {
        name: np.concatenate([getattr(part, name) for part, _ in parts]) for name in ("maturity", "moneyness", "iv")
    }
    screen = Screen(3)(replace(small_panel(dates=3)[0], **columns))
    np.testing.assert_allclose(screen.maturity[::7] * 365, np.tile(days[1], 3))
    np.testing.assert_allclose(fitted_vols(screen, HESTON, np.vstack([x for _, x in parts])), screen.iv, atol=5e-4)
