import tracemalloc

import numpy as np
import pytest
from scipy import linalg, stats
from support.coverage import persistent

from smilecube.calib.inference.long_run import joint_p_value, long_run
from smilecube.calib.inference.medians import median_precision
from smilecube.calib.inference.persistence import _spectra
from smilecube.calib.inference.wald import zero_means


def test_the_variances_of_the_cosine_transforms_are_those_of_plain_matrices():
    dates, terms = 30, 12
    cosines = np.cos(np.pi * np.outer(np.arange(terms + 1), np.arange(dates) + 0.5) / dates)
    cosines /= np.linalg.norm(cosines, axis=1, keepdims=True)
    slowest = np.diag(cosines @ linalg.toeplitz(np.exp(-np.arange(dates) / dates)) @ cosines.T)
    np.testing.assert_allclose(_spectra(dates, terms).variances[1], slowest / slowest[1], rtol=1e-9)


@pytest.mark.parametrize("autocorrelation", [0, 0.5, 0.9])
def test_a_long_series_gives_the_known_variance_and_intervals_that_cover(autocorrelation):
    series = persistent(np.random.default_rng(0), 2000, autocorrelation, 1000)
    found = long_run(series)
    assert np.median(found.std_error) == pytest.approx(
        ((1 + autocorrelation) / (1 - autocorrelation) / 2000) ** 0.5, 0.07
    )
    assert np.mean(abs(series.mean(axis=0)) < found.reach()) == pytest.approx(0.95, abs=3.5 * np.sqrt(0.0475 / 1000))
    assert not found.needs.any()


def test_persistence_is_found_under_noise_that_hides_it_from_the_first_lag():
    random = np.random.default_rng(0)
    series = 0.3 * persistent(random, 1000, 0.95, 1000) + random.standard_normal((1000, 1000))
    # Ordinary errors would be 2.1 times too small, and cover 65% of the time.
    assert np.mean(abs(series.mean(axis=0)) < long_run(series).reach()) > 0.9


def test_the_covariance_has_the_slow_correlation_and_follows_a_change_of_units():
    random = np.random.default_rng(0)
    slow, fast = persistent(random, 5000, 0.9, 1), np.diff(random.standard_normal((5001, 1)), axis=0)
    series = np.hstack([slow + fast, slow - fast, np.ones_like(slow)])
    covariance = long_run(series).covariance
    assert np.corrcoef(series[:, :2].T)[0, 1] < 0 and covariance[0, 1] > 0.99 * covariance[0, 0]
    assert not covariance[2].any() and np.linalg.eigvalsh(covariance).min() > -1e-15
    units = np.array([1e-80, -1e80, 1])
    np.testing.assert_allclose(long_run(series * units).covariance, covariance * np.outer(units, units), rtol=1e-9)


def test_missing_dates_are_left_out():
    series = persistent(np.random.default_rng(0), 100, 0.5, 2)
    gapped = np.insert(series, [0, 0, 50], np.nan, axis=0)
    np.testing.assert_array_equal(long_run(gapped).covariance, long_run(series).covariance)


def test_without_lags_a_joint_test_is_hotellings():
    from statsmodels.stats.multivariate import test_mvmean as hotelling

    series = np.random.default_rng(0).normal(0.3, 1, (20, 3))
    expected = hotelling(series)
    assert zero_means(series, lags=0).statistic == pytest.approx(expected.t2 * 20 / 19)
    assert joint_p_value(expected.t2, 3, 19) == pytest.approx(expected.pvalue)
    assert joint_p_value(7.0, 3, np.inf) == pytest.approx(stats.chi2.sf(7, 3), rel=1e-5)


def test_a_joint_test_holds_its_size_on_persistent_series():
    random = np.random.default_rng(0)
    p = np.array([zero_means(persistent(random, 500, 0.8, 3)).p_value for _ in range(600)])
    assert 0.01 < np.mean(p < 0.05) < 0.08


def test_the_error_of_a_median_is_the_normal_laws():
    errors = [
        median_precision("a", each).std_error("a")["a"] for each in np.random.default_rng(0).normal(size=(50, 400, 1))
    ]
    assert np.median(errors) == pytest.approx(np.sqrt(np.pi / 2 / 400), rel=0.12)
    assert np.isnan(median_precision("a", np.ones((9, 1))).std_error("a")["a"])


def test_a_long_series_needs_little_memory():
    series = np.random.default_rng(0).standard_normal((35_000, 1))
    long_run(series[:100])  # Imports do not count.
    tracemalloc.start()
    try:
        found = long_run(series)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100e6
    assert found.std_error[0] == pytest.approx(35_000**-0.5, rel=0.1)
