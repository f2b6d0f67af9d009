"""Rough Bergomi's paths against the exact law of Y, and against published smiles."""

import numpy as np
import pytest
from scipy.stats import ks_2samp
from support.bergomi import PUBLISHED, PUBLISHED_STEPS, PUBLISHED_TAU, PUBLISHED_VARIANCE, covariance

from smilecube.sim import InputError, RoughBergomi, black_vol, simulate
from smilecube.sim.models.rough.exponential_sum import exponential_sum

# Steps of a day, then of minutes, then longer again.
TIMES = np.array([0.004, 0.05, 0.05002, 0.0501, 0.06, 0.5])
PATHS = 40_000


def shocks(model, state, times, **options):
    """The mean of Y at each of the curve's distances from each time, (path, time, distance), from the states."""
    variance = simulate(model, state, times, PATHS, **options).state.values
    distance, power = model.curve_knots(), 2 * model.hurst
    later = times[:, None] + distance
    initial = np.interp(later, distance, state)
    return np.log(variance / initial) / model.eta + model.eta / 2 * (later**power - distance**power)


def assert_law(drawn, expected):
    """Of normal columns with mean zero."""
    variance = expected.diagonal()
    assert (np.abs(drawn.mean(axis=0)) < 4 * np.sqrt(variance / len(drawn))).all()
    error = np.sqrt((np.outer(variance, variance) + expected**2) / len(drawn))
    assert (np.abs(drawn.T @ drawn / len(drawn) - expected) < 4 * error).all()


@pytest.mark.parametrize("hurst", [0.001, 0.07, 0.3, 0.5])
@pytest.mark.parametrize(("shortest", "horizon"), [(1e-7, 30.0), (1 / 252, 1.0), (0.3, 0.3)])
def test_the_exponentials_add_up_to_the_kernel(hurst, shortest, horizon):
    weights, rates = exponential_sum(hurst, shortest, horizon)
    lags = np.geomspace(shortest, horizon, 500)
    np.testing.assert_allclose(np.exp(-np.outer(lags, rates)) @ weights, lags ** (hurst - 0.5), rtol=5e-4)


@pytest.mark.parametrize("hurst", [0.03, 0.2, 0.5])
def test_y_has_the_law_of_a_cholesky_simulation(hurst):
    y = shocks(RoughBergomi(hurst), [0.04], TIMES)[..., 0]
    expected = np.array([[covariance(hurst, (s, 0), (t, 0)) for s in TIMES] for t in TIMES])
    assert_law(y, expected)
    differences = np.diff(np.eye(len(TIMES)), axis=0)
    assert_law(y @ differences.T, differences @ expected @ differences.T)
    exact = np.random.default_rng(0).standard_normal(y.shape) @ np.linalg.cholesky(expected).T
    assert ks_2samp(y.max(axis=1), exact.max(axis=1)).pvalue > 0.001


def test_the_curve_along_a_path_holds_the_conditional_means():
    model, times = RoughBergomi(0.1, curve_days=[0, 0.1, 30, 365]), np.array([0.1, 0.3])
    drawn = shocks(model, [0.02, 0.02, 0.05, 0.03], times, dt=0.02).reshape(PATHS, -1)
    points = [(time, distance) for time in times for distance in model.curve_knots()]
    assert_law(drawn, np.array([[covariance(0.1, a, b) for a in points] for b in points]))


def test_the_return_is_a_martingale_that_pays_the_curve():
    model = RoughBergomi(0.1, 1.0, curve_days=[0, 365])
    log_return = simulate(model, [0.02, 0.06], [2.0], PATHS, dt=0.05).log_return.values[:, 0]
    for drawn, mean in ((np.exp(log_return), 1.0), (-2 * log_return, 0.04 + 0.06)):
        assert abs(drawn.mean() - mean) < 4 * drawn.std() / np.sqrt(PATHS)


def test_a_path_is_the_same_however_paths_are_split():
    model, state = RoughBergomi(curve_days=[0, 30]), [0.03, 0.04]
    whole = simulate(model, state, np.append(0, TIMES), 150, seed=3)
    part = simulate(model, state, np.append(0, TIMES), 75, seed=3, first=61)
    assert part.identical(whole.isel(path=slice(61, 136)))
    assert (whole.state.values[:, 0] == state).all() and not whole.log_return.values[:, 0].any()


def test_the_physical_measure_has_parameters_of_its_own():
    moved = simulate(RoughBergomi(), None, [0.1], 8, physical={"eta": 0.0})
    assert (moved.state.values == 0.04).all()


def test_mistakes_are_refused():
    with pytest.raises(InputError, match="'qe' is not available"):
        simulate(RoughBergomi(), None, [0.1], scheme="qe")
    for hurst in (0.0, 0.51):
        with pytest.raises(InputError, match="hurst"):
            RoughBergomi(hurst)


@pytest.mark.slow
@pytest.mark.parametrize("rho", PUBLISHED)
def test_paths_give_the_published_smiles(rho):
    k, published = np.array(PUBLISHED[rho])
    model, dt = RoughBergomi(rho=rho), PUBLISHED_TAU / PUBLISHED_STEPS
    spot = np.exp(simulate(model, [PUBLISHED_VARIANCE], [PUBLISHED_TAU], 800_000, dt).log_return.values)
    payoffs = np.maximum(np.where(k < 0, -1, 1) * (spot / spot.mean() - np.exp(k)), 0)
    assert black_vol(payoffs.mean(axis=0), PUBLISHED_TAU, k) == pytest.approx(published, abs=0.0015)
