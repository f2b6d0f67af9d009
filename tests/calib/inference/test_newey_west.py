import numpy as np
import pytest
from statsmodels.stats.sandwich_covariance import S_hac_simple

from smilecube.calib.inference.long_run import error_notes
from smilecube.calib.inference.newey_west import default_lags, long_run_covariance

SERIES = np.random.default_rng(0).normal(size=(60, 3)).cumsum(axis=0) + 100


@pytest.mark.parametrize("lags", [0, 1, 10, 59])
def test_it_is_newey_west_on_the_centred_series(lags):
    expected = S_hac_simple(SERIES - SERIES.mean(axis=0), nlags=lags) / 60
    np.testing.assert_allclose(long_run_covariance(SERIES, lags), expected, rtol=1e-10)


def test_no_product_crosses_a_break():
    follows = ~np.isin(np.arange(60), [0, 20, 22])
    parts = np.split(SERIES - SERIES.mean(axis=0), [20, 22])
    expected = sum(S_hac_simple(np.pad(part, ((0, 5), (0, 0))), nlags=5) for part in parts) / 60
    np.testing.assert_allclose(long_run_covariance(SERIES, 5, follows), expected, rtol=1e-10)


def test_a_missing_date_keeps_its_place_and_does_not_count():
    series = SERIES.copy()
    series[[0, 7, 59]] = np.nan
    expected = S_hac_simple(np.nan_to_num(series - np.nanmean(series, axis=0)), nlags=4) / 57
    np.testing.assert_allclose(long_run_covariance(series, 4), expected, rtol=1e-10)


def test_the_default_gives_the_papers_ten_lags():
    assert default_lags(1000) == 10


def test_too_many_lags_are_noted():
    assert not error_notes(40, 10) + error_notes(10, None)
    assert "Use 10 lags or fewer" in error_notes(40, 11)[0]
