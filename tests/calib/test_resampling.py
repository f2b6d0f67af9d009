from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.coverage import persistent
from support.noisy_panels import PAPER_MODEL, PAPER_REGRESSION, noisy_panel

from smilecube.calib import Estimator, Fit, load_estimator
from smilecube.calib.estimators.base import Context
from smilecube.calib.inference.draws import standard_errors
from smilecube.calib.inference.precision import Precision
from smilecube.calib.resampling import Bootstrap
from smilecube.sim import InputError

GMM = load_estimator({"name": "gmm", "regression": PAPER_REGRESSION}, PAPER_MODEL)


class MeanVolatility(Estimator):
    """A user's estimator, whose bootstrap variances are known in closed form."""

    def fit(self, panel, context=None):
        return Fit({"mean": panel.iv.mean()}, {"mean": np.nan})


MEAN = MeanVolatility(model=PAPER_MODEL)


def refits(bootstrap, estimator, panel):
    fit = estimator.fit(panel)
    drawn = (bootstrap.resample(estimator, panel, fit, 1, number) for number in range(bootstrap.replications))
    return np.array([list(estimator.fit(each, Context(details=False)).estimate.values()) for each in drawn])


def assert_spread(draws, expected):
    np.testing.assert_allclose(standard_errors(draws), expected, rtol=4 / np.sqrt(2 * len(draws)))


def test_within_day_keeps_each_dates_count_and_draws_from_its_own_quotes():
    panel = noisy_panel(dates=20, market=True)
    panel = panel.where((panel.day != 4) & (panel.moneyness < 0.002 * panel.day))
    drawn = Bootstrap().resample(MEAN, panel, MEAN.fit(panel), 1, 0)
    np.testing.assert_array_equal(drawn.offsets, panel.offsets)
    quotes = [set(zip(p.day, p.maturity, p.moneyness, p.iv, p.market["strike"], strict=True)) for p in (drawn, panel)]
    assert quotes[0] < quotes[1]
    assert (np.lexsort((drawn.moneyness, drawn.maturity, drawn.day)) == np.arange(drawn.quotes)).all()


def test_within_day_gives_the_stratified_variance_of_a_mean():
    panel = noisy_panel(dates=20)
    expected = np.sqrt(panel.iv.reshape(20, -1).var(axis=1).mean() / panel.quotes)
    assert_spread(refits(Bootstrap(replications=800), MEAN, panel), expected)


def test_blocks_give_the_variance_of_circular_block_means():
    panel = noisy_panel(dates=60)
    daily = panel.iv.reshape(60, -1).mean(axis=1)
    block_means = np.mean([np.roll(daily, shift) for shift in range(6)], axis=0)
    draws = refits(Bootstrap(scheme="block", block_length=6, replications=800), MEAN, panel)
    assert_spread(draws, block_means.std() / np.sqrt(10))
    assert draws.mean() == pytest.approx(daily.mean(), abs=4 * draws.std() / np.sqrt(800))


def test_no_increment_crosses_from_one_block_into_the_next():
    panel = noisy_panel(dates=20)
    for number in range(20):
        drawn = Bootstrap(scheme="block", block_length=3).resample(MEAN, panel, MEAN.fit(panel), 1, number)
        assert drawn.dates == 20
        assert not drawn.follows[::3].any()
        np.testing.assert_allclose(np.diff(drawn.time)[drawn.follows[1:]], 1 / 252)
        assert (drawn.follows | (np.arange(20) % 3 == 0) | (drawn.time == 0)).all()


@pytest.mark.parametrize("scheme", ["within_day", "block", "parametric"])
def test_a_replication_depends_on_the_seed_and_its_number_alone(scheme):
    panel = noisy_panel(dates=60)
    fit, bootstrap = GMM.fit(panel), Bootstrap(scheme=scheme)
    first, other, seeded, again = (
        bootstrap.resample(GMM, panel, fit, *key).iv for key in [(1, 5), (1, 6), (2, 5), (1, 5)]
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert not np.array_equal(first, seeded)


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "within_day"},
        {"scheme": "block"},
        {"scheme": "parametric", "states": "fitted"},
        {"scheme": "parametric", "states": "fitted", "noise": 0.0015},
    ],
)
def test_with_independent_noise_each_scheme_measures_the_spread_of_xi(options):
    panel = noisy_panel()
    draws = refits(Bootstrap(replications=100, **options), GMM, panel)
    assert standard_errors(draws)[2] == pytest.approx(GMM.fit(panel).std_error["xi"], rel=0.4)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"block_length": 5}, "option of the scheme 'block'"),
        ({"scheme": "blocks"}, "within_day"),
        ({"level": 95}, "less than 1"),
    ],
)
def test_bad_options_are_explained(table, message):
    with pytest.raises(InputError, match=message):
        Bootstrap.read(table)


def test_blocks_are_refused_where_they_mean_nothing():
    class EachDate(MeanVolatility):
        by_date = True

    with pytest.raises(InputError, match="each date on its own"):
        Bootstrap(scheme="block").check(EachDate(model=PAPER_MODEL))
    with pytest.raises(InputError, match="20 dates do not make two blocks of 11"):
        Bootstrap(scheme="block", block_length=11).check(MEAN, noisy_panel(dates=20))


@pytest.mark.parametrize("autocorrelation", [0.8, 0.95])
def test_blocks_are_as_long_as_politis_and_white_would_have_them_for_a_known_process(autocorrelation):
    random, dates = np.random.default_rng(0), 3000
    best = (1.5 * dates * (2 * autocorrelation / (1 - autocorrelation**2)) ** 2) ** (1 / 3)
    series = (persistent(random, dates, autocorrelation, 1) for _ in range(30))
    lengths = [Bootstrap(scheme="block").length(dates, Precision.from_influence(["a"], each)) for each in series]
    assert np.median(lengths) == pytest.approx(best, rel=0.2)


def test_a_given_block_length_stands_and_a_fit_without_errors_gets_the_cube_root():
    precision = Precision.from_influence(["a"], np.linspace(0, 1, 1000)[:, None])
    assert Bootstrap(scheme="block", block_length=7).length(1000, precision) == 7
    assert (Bootstrap(scheme="block").length(1000, precision), Bootstrap(scheme="block").length(1000)) == (200, 10)


def test_the_widening_makes_up_the_variance_that_blocks_of_an_ar1_lose():
    dates, rho, scheme = 100_000, 0.99, Bootstrap(scheme="block")
    precision = replace(Precision.from_std_error({}), memory={"a": 2 * rho / (1 - rho**2)}, dates=dates)
    length = scheme.length(dates, precision)
    lag = np.arange(1, length)
    kept = (1 + 2 * ((1 - lag / length) * rho**lag).sum()) / ((1 + rho) / (1 - rho)) * (1 - length / dates)
    expected = stats.t.isf(0.025, 1.5 * dates / length) / stats.norm.isf(0.025) / np.sqrt(kept)
    assert scheme.widening(dates, precision, ["a"]) == pytest.approx(expected, rel=1e-4)
    assert scheme.replace(block_length=length).widening(dates, precision, ["a"]) == 1
