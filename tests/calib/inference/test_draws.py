import numpy as np
import pytest
from scipy import stats

from smilecube.calib.inference.draws import (
    bias,
    intervals,
    standard_errors,
    studentised_intervals,
    uniform_band,
    usable,
)

NORMAL = stats.norm.ppf(np.linspace(0.001, 0.999, 500))


def test_intervals_follow_their_definitions_and_leave_failures_out():
    draws = np.append(np.linspace(0, 1, 101) ** 2, [np.nan] * 7)
    assert usable(draws) == 101
    assert intervals(0.3, draws, 0.9) == pytest.approx((0.05**2, 0.95**2))
    assert intervals(0.3, draws, 0.9, "basic") == pytest.approx((0.6 - 0.95**2, 0.6 - 0.05**2))
    assert intervals(0.3, draws, 0.9, "normal") == pytest.approx(stats.norm.interval(0.9, 0.3, draws[:101].std(ddof=1)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("draws", [np.empty((0, 3)), np.ones((1, 3)), np.full((5, 3), np.nan)])
def test_fewer_than_two_replications_give_no_error(draws):
    results = [standard_errors(draws), *intervals(np.ones(3), draws), *uniform_band(np.ones(3), draws)]
    assert np.isnan(results).all()
    assert np.shape(results) == (5, 3)


@pytest.mark.filterwarnings("error")
def test_the_uniform_band_is_sidaks_for_independent_points_and_pointwise_for_identical_ones():
    noise = np.random.default_rng(0).normal(size=(40_000, 10))
    scale = np.append(np.arange(1.0, 11), [0, np.nan])
    draws = np.stack([noise, np.tile(noise[:, :1], 10)], axis=1)[..., [*range(10), 0, 0]] * scale
    low, high = uniform_band(np.zeros((2, 12)), draws)
    critical = stats.norm.ppf([(1 + 0.95**0.1) / 2, 0.975])
    np.testing.assert_allclose(high, critical[:, None] * scale, rtol=0.025)
    np.testing.assert_array_equal(low, -high)


@pytest.mark.parametrize("count", [8, 40, 500])
def test_one_wild_refit_does_not_ruin_the_spread_or_the_bias(count):
    draws = 0.028 + 0.002 * stats.norm.ppf((np.arange(count) + 0.5) / count)
    assert standard_errors(draws) == pytest.approx(draws.std(ddof=1))
    draws[-1] = 100
    assert 0.002 * 0.9 < standard_errors(draws) < 0.002 * (1 + 8 / count)
    assert abs(bias(0.028, draws)) < 0.002 * 4 / count


def test_refits_that_are_mostly_on_a_bound_keep_their_spread():
    draws = np.append(np.zeros(95), np.ones(5))
    assert standard_errors(draws) == pytest.approx(draws.std(ddof=1))


@pytest.mark.parametrize("method", ["percentile", "basic", "normal"])
def test_a_corrected_interval_centres_on_the_estimate_less_its_bias(method):
    assert intervals(5.0, 5.5 + NORMAL, method=method, corrected=True) == pytest.approx(
        (4.5 - 1.96, 4.5 + 1.96), abs=0.02
    )


def test_studentised_intervals_of_a_normal_mean_are_students():
    samples = np.random.default_rng(0).normal(3, 2, (1_000_000, 5))
    ends = studentised_intervals(np.array(3.0), np.array(0.7), samples.mean(axis=1), stats.sem(samples, axis=1))
    assert ends == pytest.approx(stats.t.interval(0.95, 4, 3, 0.7), abs=0.03)
