import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy.signal import lfilter
from scipy.stats import skew
from support.coverage import threshold_tests
from support.premia_samples import over_dates, overlapping_target

from smilecube.analysis import predictive_regression, threshold_regression, timing_strategy
from smilecube.sim import InputError


def sample(seed, dates=600, steps=4):
    """A persistent predictor, and errors that overlap as sums over a horizon do."""
    rng = np.random.default_rng(seed)
    x = lfilter([0.3], [1, -0.95], rng.normal(size=dates))
    return x, np.convolve(rng.normal(size=dates + steps - 1), np.ones(steps), "valid"), rng


def test_coefficients_and_fit_are_those_of_statsmodels():
    x, noise, _ = sample(0, steps=13)
    target = overlapping_target(1 + 2 * x + noise, 13)
    found = predictive_regression(target, over_dates(x, target), split=target["date"].values[400]).isel(horizon=0)
    y, design = target.values[:, 0], sm.add_constant(x)
    peer = sm.OLS(y[:388], design[:388]).fit()
    np.testing.assert_allclose(found["coefficient"], peer.params)
    assert found["r2_in"] == pytest.approx(peer.rsquared)
    errors = y[400:] - peer.predict(design[400:])
    assert found["r2_out"] == pytest.approx(1 - errors @ errors / np.sum((y[400:] - y[:388].mean()) ** 2))
    assert (found["training_dates"], found["test_dates"], found["note"]) == (388, 200, "")


@pytest.mark.parametrize("with_threshold", [False, True])
def test_nothing_that_happens_in_the_test_period_moves_the_forecast(with_threshold):
    x, noise, rng = sample(1, steps=13)
    switch = rng.random(600)

    def forecast(y):
        target = overlapping_target(y, 13)
        if with_threshold:
            return threshold_regression(target, over_dates(x, target), over_dates(switch, target), 0.5)["forecast"]
        return predictive_regression(target, over_dates(x, target), 0.5)["forecast"]

    crash = np.arange(600) + 13 > 300
    xr.testing.assert_equal(forecast(noise), forecast(noise - 50 * crash))
    assert not forecast(noise).equals(forecast(noise - 50 * np.roll(crash, -1)))


def test_errors_match_the_scatter_of_the_slope_under_overlap():
    scores = []
    for seed in range(150):
        x, noise, _ = sample(seed, dates=1500, steps=8)
        target = overlapping_target(0.5 * x + noise, 8)
        fit = predictive_regression(target, over_dates(x, target)).isel(horizon=0, term=1)
        scores.append((fit["coefficient"] - 0.5) / fit["std_error"])
    # Plain least-squares errors would give 2.6. The sampling error here is 0.06.
    assert 0.8 < np.std(scores) < 1.2


@pytest.mark.parametrize(
    ("dates", "split", "note", "has_fit"),
    [
        (26, None, "sample too short: 2 of the 3", False),
        (200, 0.9, "test period too short", True),
        (200, None, "only", True),
    ],
)
def test_a_short_sample_says_so(dates, split, note, has_fit):
    x, noise, _ = sample(2, dates)
    target = overlapping_target(noise, 13)
    found = predictive_regression(target, over_dates(x, target), split).isel(horizon=0)
    assert note in found["note"].item()
    assert found["r2_in"].notnull() == has_fit
    assert found["r2_out"].isnull()


def test_collinear_predictors_say_so():
    x, noise, _ = sample(3)
    target = overlapping_target(noise, 4)
    twice = xr.Dataset({"x": over_dates(x, target), "twice": over_dates(2 * x, target)})
    assert "collinear" in predictive_regression(target, twice)["note"].item()
    flat = threshold_regression(target, twice["x"], over_dates(np.ones(600), target))
    assert "does not divide" in flat["note"].item()


def test_the_threshold_is_the_one_that_a_plain_search_finds():
    x, noise, rng = sample(4, dates=300)
    switch = rng.random(300)
    y = np.where(switch < 0.4, 1 - x, 2 * x) + noise
    target = overlapping_target(y, 4)
    found = threshold_regression(target, over_dates(x, target), over_dates(switch, target)).isel(horizon=0)

    def fits(cut):
        return [np.linalg.lstsq(sm.add_constant(x)[side], y[side]) for side in (switch < cut, switch >= cut)]

    best = min(np.sort(switch)[45:256], key=lambda cut: sum(fit[1][0] for fit in fits(cut)))
    assert found["threshold"] == best
    np.testing.assert_allclose(found["coefficient"], [fit[0] for fit in fits(best)])


def test_the_interval_covers_the_true_threshold():
    covered, widths = [], []
    for seed in range(60):
        x, noise, rng = sample(seed)
        switch = lfilter([0.3], [1, -0.95], rng.normal(size=600))
        target = overlapping_target(np.where(switch < 0, 1 - x, x) + noise, 4)
        found = threshold_regression(target, over_dates(x, target), over_dates(switch, target))
        covered.append((found["threshold_low"] <= 0) & (found["threshold_high"] >= 0))
        widths.append(found["threshold_high"] - found["threshold_low"])
    assert np.mean(covered) > 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / 60)
    assert np.median(widths) < 1  # Half of the range that is searched.


def test_the_strategy_follows_the_sign_of_the_forecast_in_each_period():
    x, noise, _ = sample(5)
    target = overlapping_target(0.02 * (x + noise), 4)
    fit = predictive_regression(target, over_dates(x, target), 0.5)
    dates = target["date"].values
    found = timing_strategy(target, fit, {"late": (dates[500], dates[-1]), "brief": (dates[300], dates[305])})
    index = target.values[500:, 0]
    strategy = np.sign(fit["forecast"].values[500:, 0]) * index
    late = found.sel(period="late").isel(horizon=0)
    np.testing.assert_allclose(late["mean"], [13 * index.mean(), 13 * strategy.mean()])
    assert late["sharpe"][1] == pytest.approx(np.sqrt(13) * strategy.mean() / strategy.std(ddof=1))
    np.testing.assert_allclose(late["skewness"], [skew(index), skew(strategy)])
    assert late["sign_agreement"] == np.mean(strategy > 0)
    assert found["test_dates"].values[:, 0].tolist() == [300, 100, 6]
    assert "too short" in found["note"].sel(period="brief").item()


@pytest.mark.parametrize("split", [1.5, 0, "1990-01-01", "soon"])
def test_a_split_outside_the_sample_is_refused(split):
    x, noise, _ = sample(6)
    target = overlapping_target(noise, 4)
    with pytest.raises(InputError, match=r"'split' (is|leaves)"):
        predictive_regression(target, over_dates(x, target), split)


def test_the_test_of_a_threshold_holds_its_size_and_finds_one_that_is_there():
    size, power = np.mean([list(threshold_tests(4, number, 99).values()) for number in range(100)], axis=0)
    assert size < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 100) and power > 0.8


def test_too_few_blocks_give_no_test_of_a_threshold_and_say_how_many_dates_would():
    x, noise, rng = sample(0, dates=300, steps=13)
    target = overlapping_target(noise, 13)
    found = threshold_regression(target, over_dates(x, target), over_dates(rng.random(300), target)).isel(horizon=0)
    assert found["threshold"].notnull() and found["threshold_p_value"].isnull()
    assert "it needs 312 training dates" in found["note"].item()
