import mpmath
import numpy as np
import pytest
from scipy import special, stats
from support import declared_models

from smilecube.sim import SVCJ, Bates, Heston, InputError, Merton
from smilecube.sim.pricing.physical_returns import return_forecast

DAY = 1 / 365


def test_mertons_mixture_of_normals_with_a_premium_and_fewer_jumps():
    model = Merton(0.12, 2.0, {"mean": -0.04, "std": 0.03})
    returns = np.tile([-1.5, -0.5, -0.09, -0.02, 0.0, 0.004, 0.05, 0.3], 2)
    horizon, count = np.repeat([DAY, 7 * DAY], 8), np.arange(80)[:, None]
    rate = 0.4 * 2.0 * horizon
    mean = (0.06 - 0.12**2 / 2) * horizon - rate * np.expm1(-0.04 + 0.03**2 / 2) - 0.04 * count
    law, weights = stats.norm(mean, np.sqrt(0.12**2 * horizon + 0.03**2 * count)), stats.poisson(rate).logpmf(count)
    physical = {"jump_ratio": 0.4, "equity_premium": 0.06}
    log_density, probability = return_forecast(model, physical, np.empty((16, 0)), horizon, returns)
    assert log_density == pytest.approx(special.logsumexp(weights + law.logpdf(returns), axis=0), abs=1e-7)
    assert np.log(probability) == pytest.approx(special.logsumexp(weights + law.logcdf(returns), axis=0), abs=1e-7)
    assert "equity_premium" in physical


def hestons_tail(variance, k, kappa=5, theta=0.04, xi=1, rho=-0.7):
    """The log density and the log probability of the outer tail, along a ray that bends away from the real axis."""

    def logarithm(g):
        b = kappa - rho * xi * g
        d = mpmath.sqrt(b * b - xi**2 * g * (g - 1))
        ratio, decay = (b - d) / (b + d), mpmath.exp(-d * DAY)
        a = (b - d) / xi**2 * (1 - decay) / (1 - ratio * decay)
        return a * variance + kappa * theta / xi**2 * (
            (b - d) * DAY - 2 * mpmath.log((1 - ratio * decay) / (1 - ratio))
        )

    def integral(factor):
        start, direction = np.sign(k) * 600, mpmath.mpc(np.sign(k), 1)

        def integrand(t):
            g = start + t * direction
            return (mpmath.exp(logarithm(g) - t * direction * k) * factor(g) * direction).imag

        return float(mpmath.log(mpmath.quad(integrand, [0, 30, 100, 300, 1000, 3000, 10_000]) / mpmath.pi) - start * k)

    with mpmath.workdps(25):
        return integral(lambda g: 1), integral(lambda g: np.sign(k) / g)


@pytest.mark.parametrize(("variance", "k"), [(0.0, -0.09), (1e-4, -0.23), (0.01, -0.09)])
def test_a_crash_from_a_calm_day_under_heston(variance, k):
    found = return_forecast(Heston(2, 0.1, 1, -0.7), {"kappa": 5, "theta": 0.04}, [[variance]], [DAY], [k])
    assert [found[0].item(), np.log(found[1].item())] == pytest.approx(hestons_tail(variance, k), abs=1e-7)


def test_the_solver_serves_a_declared_model_with_other_intensities():
    physical, returns = {"kappa": 9.0, "jump_ratio": 0.3}, np.array([-0.6, -0.09, 0.0, 0.01, 0.3])
    arguments = np.array([[0.0], [1e-4], [0.02], [0.0], [0.01]]), np.full(5, DAY), returns
    moved = SVCJ(kappa=9.0, lambda0=0.3 * 0.1, lambda1=0.3 * 30)
    expected = np.array(return_forecast(moved, None, *arguments))
    for model in (declared_models.SVCJ(), SVCJ()):
        assert np.array(return_forecast(model, physical, *arguments)) == pytest.approx(expected, rel=1e-6)


def test_a_missing_state_or_return_gives_nan_on_its_date_alone():
    states, returns = [[0.04], [np.nan], [0.04], [0.01]], [-0.01, 0.0, np.nan, -0.09]
    found = np.array(return_forecast(Heston(), None, states, np.full(4, DAY), returns))
    assert np.isnan(found[:, 1:3]).all()
    assert found[:, ::3] == pytest.approx(np.array(return_forecast(Heston(), {}, states[::3], [DAY] * 2, returns[::3])))
    assert np.isnan(return_forecast(Heston(), None, [[np.nan]], [DAY], [0.0])).all()
    with pytest.raises(InputError, match="one row for every date"):
        return_forecast(Heston(), None, states, [DAY], returns)


def test_a_return_that_the_model_rules_out():
    """At rho = -1 the log return is at most (variance + kappa theta tau) / xi."""
    found = return_forecast(Heston(5, 0.04, 1, -1), None, [[0.01]], [DAY], [0.02])
    assert np.ravel(found).tolist() == [-np.inf, 1.0]


def test_a_density_that_drowns_in_rounding_is_not_passed_off_as_a_number():
    model = Bates(xi=0.01, lambda0=0.5, jumps={"mean": -0.3, "std": 0.005})
    log_density, probability = return_forecast(model, None, [[0.01]], [DAY], [-0.1])
    assert np.isnan(log_density)
    assert probability == pytest.approx(-np.expm1(-0.5 * DAY), rel=1e-8)


def test_the_equity_premium_is_in_step_with_the_expected_variance():
    model, returns, week = Heston(kappa=5, theta=0.04, xi=1, rho=-0.7), np.array([-0.05, 0.01]), np.full(2, 7 * DAY)
    shift = 0.06 * (week + (0.12 / 0.04 - 1) * -np.expm1(-5 * week) / 5)
    found = return_forecast(model, {"equity_premium": 0.06}, [[0.12]] * 2, week, returns + shift)
    np.testing.assert_allclose(found, return_forecast(model, None, [[0.12]] * 2, week, returns), rtol=1e-8)
