import numpy as np
import pytest
from support.plain_rough import expected_variance

from smilecube.sim import InputError, RoughHeston, monte_carlo_prices, option_prices, simulate

CURVE = RoughHeston(curve_days=[7, 60, 365])


@pytest.mark.parametrize(
    ("model", "state"),
    [
        (RoughHeston(), [0.03]),
        (RoughHeston(0.3, 2, 0.04, 1.0), [0.02]),
        (RoughHeston(0.5, 3, 0.04, 1.0), [0.02]),
        (RoughHeston(0.02, 10, 0.04, 1.0), [0.02]),
        (RoughHeston(xi=0), [0.03]),
        (CURVE, [0.02, 0.035, 0.05]),
    ],
)
def test_daily_steps_give_the_fourier_prices(model, state):
    tau, paths = np.array([7 / 365, 0.25]), 100_000
    k = np.sqrt(tau)[:, None] * np.array([-0.3, -0.1, 0, 0.1])
    forward = np.exp(simulate(model, state, tau, paths, dt=1 / 365).log_return.values)
    payoff = np.maximum(np.where(k < 0, -1, 1) * (forward[..., None] - np.exp(k)), 0)
    assert (np.abs(payoff.mean(0) - option_prices(model, state, tau, k)) < 3.5 * payoff.std(0) / paths**0.5).all()
    assert (np.abs(forward.mean(0) - 1) < 3.5 * forward.std(0) / paths**0.5).all()


def test_monte_carlo_prices_agree_with_their_errors():
    options = [0.03], [0.1, 0.5], [-0.1, 0.0, 0.05]
    found = monte_carlo_prices(RoughHeston(), *options, paths=20_000)
    assert (np.abs(found.price - option_prices(RoughHeston(), *options)) < 3.5 * found.std_error).all()


def test_the_variance_has_its_mean_under_the_physical_drift():
    physical, times = {"kappa": 2.0, "theta": 0.02}, np.array([0.0, 0.1, 1.0])
    variance = simulate(RoughHeston(), [0.08], times, 20_000, 1 / 1000, physical=physical).state.values[..., 0]
    assert (variance[:, 0] == 0.08).all() and variance.min() >= 0
    missed = variance.mean(0) - expected_variance(RoughHeston(**physical), 0.08, times)
    assert (np.abs(missed) < 3.5 * variance.std(0) / 20_000**0.5)[1:].all()


def test_forward_variances_are_martingales():
    start, days = [0.06, 0.05, 0.04], np.array(CURVE.curve_days)
    later = simulate(CURVE, start, [30 / 365], 20_000, 1 / 1000).state.values[:, 0]
    assert (np.abs(later.mean(0) - np.interp(days + 30, days, start)) < 3.5 * later.std(0) / 20_000**0.5).all()


def test_a_path_is_the_same_in_any_request_and_to_any_end():
    whole = simulate(CURVE, None, [0.1, 0.2, 0.3], paths=100, dt=0.01, seed=3)
    part = simulate(CURVE, None, [0.1, 0.2], paths=10, dt=0.01, seed=3, first=60)
    for name in whole:
        np.testing.assert_allclose(part[name], whole[name][60:70, :2], rtol=1e-9, atol=1e-12)
    assert simulate(CURVE, None, [0.1, 0.2, 0.3], 10, 0.01, 3, first=60).equals(whole.isel(path=slice(60, 70)))


def test_what_the_scheme_cannot_do_is_refused():
    with pytest.raises(InputError, match="no scheme 'qe'"):
        simulate(RoughHeston(), None, [1.0], scheme="qe")
    with pytest.raises(InputError, match="not be a martingale"):
        simulate(RoughHeston(xi=5, rho=0.9), None, [1.0], dt=1.0)
