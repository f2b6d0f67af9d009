import numpy as np
import pytest
import xarray as xr
from scipy import stats

from smilecube.analysis import model_confidence_set
from smilecube.analysis.comparison.measures import Comparison
from smilecube.analysis.comparison.relative import relative_report


def summary_of(losses):
    """As the store's group `comparison` has them, from losses (date, model)."""
    in_set = model_confidence_set(losses[np.isfinite(losses).all(axis=1)])
    variables = {"loss": (("test", "model", "date"), [losses.T]), "mcs_p_value": (("test", "model"), [in_set])}
    coords = {"period": ["out_of_sample"], "test": ["same_date"], "model": ["good", "poor"]}
    return xr.Dataset(variables, coords, {"benchmark": "good"})


def test_a_model_that_errs_twice_as_much_through_one_long_crisis_is_told_apart_by_ratios():
    level = 0.005 + 0.1 * np.exp(-np.arange(400) / 80)
    losses = level[:, None] * np.random.default_rng(0).lognormal([0, np.log(2)], 0.05, (400, 2))
    summary = summary_of(losses)
    report = relative_report(summary, Comparison(), seed=0)
    frame = report.tables[0].frame
    assert frame["in set"].to_dict() == {"good": True, "poor": False}
    assert frame["best on dates %"].tolist() == [100, 0]
    np.testing.assert_allclose(frame["geometric mean RMSIVE"], 100 * stats.gmean(losses))
    assert summary.mcs_p_value.min() > 0.1 and "keeps poor" in report.warnings[0]


def test_dates_without_a_logarithm_are_left_out_and_counted():
    losses = np.random.default_rng(1).lognormal(0, 0.3, (30, 2))
    losses[0, 0], losses[1, 1] = 0, np.nan
    table = relative_report(summary_of(losses), Comparison(lags=0), seed=0).tables[0]
    assert table.frame["DM p"]["poor"] == pytest.approx(stats.ttest_rel(*np.log(losses[2:]).T).pvalue)
    assert "over the 28 test dates" in table.caption
