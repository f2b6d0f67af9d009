"""`bootstrap` against known answers, and against the study that it must equal."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from support.calibration_panels import HESTON, QUICK, SMALL, quick, small_panel
from support.noisy_panels import PAPER_MODEL, PAPER_REGRESSION
from support.reports import tables_and_warnings
from support.toy import FLAT, DailyMeanVol, MeanVol, toy_estimate

from smilecube.calib import GMM, Context, Fit, Panel, bootstrap, load_estimator
from smilecube.sim import InputError, NumericalFailure, load_model
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

COLUMNS = {
    "bootstrap s.e.": "std_error",
    "s.e.": "own_std_error",
    "own coverage": "own_coverage",
    "uniform lower": "uniform_lower",
    "uniform upper": "uniform_upper",
}


def panel_of(study):
    design = PanelDesign.read(study["synthetic"])
    return Panel.from_surfaces(synthetic_surfaces(load_model(study["model"]), design, study["seed"]), market=True)


def regression_study(name, dates=40, **options):
    study = {"study": "estimate", "seed": 4, "model": PAPER_MODEL.spec()}
    study |= {"synthetic": {"dates": dates, "noise": 0.0015}, "bootstrap": {"replications": 8} | options}
    return study | {"estimator": {"name": name, "regression": PAPER_REGRESSION}}


def calibration_study(name, dates, **options):
    study = {"study": "estimate", "seed": 4, "model": HESTON.spec(), "synthetic": SMALL | {"dates": dates}}
    return study | {"estimator": {"name": name, "search": QUICK}, "bootstrap": {"replications": 3} | options}


PANEL = panel_of(toy_estimate())
MEAN = MeanVol(model=load_model(FLAT))
STUDIES = {
    "blocks": regression_study("gmm", scheme="block", interval="studentised", level=0.9),
    "new paths": regression_study("gmm", scheme="parametric", bias_correction=True, noise=0.001),
    "failures by date": toy_estimate(6) | {"estimator": {"name": "support.toy:DailyMeanVol", "fail_above": 0.202}},
}
SLOW_STUDIES = {
    "functions": regression_study("nonparametric", 80, scheme="block", bias_correction=True, replications=6),
    "filter": calibration_study("ekf", 12, scheme="parametric"),
    "search": calibration_study("nlls", 12, scheme="block", block_length=3),
    "daily": calibration_study("daily", 2, scheme="within_day", interval="studentised"),
}


@pytest.mark.filterwarnings("ignore:.* refits failed")
@pytest.mark.parametrize(
    "study",
    [
        *(pytest.param(study, id=name) for name, study in STUDIES.items()),
        *(pytest.param(study, id=name, marks=pytest.mark.slow) for name, study in SLOW_STUDIES.items()),
    ],
)
def test_it_gives_a_studys_numbers(run_study, study):
    stored, store = run_study(study)
    estimator = load_estimator(study["estimator"], load_model(study["model"]))
    result = bootstrap(estimator, panel_of(study), seed=study["seed"], **study["bootstrap"])
    refitted = [name for name in stored if name.startswith("bootstrap")]
    assert len(refitted) >= 3
    for name in refitted:
        np.testing.assert_array_equal(result.data[name], stored[name], name)
    tables = tables_and_warnings(store)[0]
    if "functions" in stored:
        found, expected = result.bands(), tables["function_grid"]
    else:
        found = result.summary().dropna(subset="estimate")
        expected = tables["by_date" if estimator.by_date else "estimates"]
    assert np.isfinite(found[["std_error", "lower", "upper"]]).any(axis=None)
    assert found.to_csv() == expected.rename(columns=COLUMNS)[found.columns].to_csv()  # With every digit.
    assert "Bootstrap of" in repr(result)


def test_the_error_and_interval_of_a_mean():
    result = bootstrap(MEAN, PANEL.frame(), 400, "within_day")
    exact = np.sqrt(6 * PANEL.iv.reshape(10, 6).var(axis=1).sum()) / 60
    assert result.estimate["sigma"] == pytest.approx(PANEL.iv.mean())
    assert result.std_error["sigma"] == pytest.approx(exact, rel=3.5 / np.sqrt(800))
    low, high = np.quantile(result.draws["sigma"], [0.1, 0.9])
    assert result.conf_int(0.8).loc["sigma"].tolist() == pytest.approx([low, high])
    reflected = 2 * PANEL.iv.mean() - np.array([high, low])
    assert result.conf_int(0.8, interval="basic").loc["sigma"].tolist() == pytest.approx(reflected)
    assert result.failures.empty and not result.warnings
    with pytest.raises(InputError, match="'level' is 95"):
        result.conf_int(95)
    with pytest.raises(InputError, match="no functions"):
        result.bands()


class Moments(MeanVol):
    """Its estimate is not in the order of its labels."""

    def labels(self):
        return ("mean", "minus twice")

    def fit(self, panel, context=None):
        return Fit({"minus twice": -2 * panel.iv.mean(), "mean": panel.iv.mean()}, {})


class DailyMoments(Moments):
    by_date = True


def test_the_covariance_is_by_label_and_by_date():
    shape = np.array([[1, -2], [-2, 4]])
    whole = bootstrap(Moments(model=MEAN.model), PANEL, 30)
    assert whole.covariance.index.tolist() == whole.covariance.columns.tolist() == ["mean", "minus twice"]
    np.testing.assert_allclose(whole.covariance, whole.std_error["mean"] ** 2 * shape)
    daily = bootstrap(DailyMoments(model=MEAN.model), PANEL.take_dates(slice(3)), 10, "within_day")
    for date in PANEL.date[:3]:
        np.testing.assert_allclose(daily.covariance.loc[date], daily.std_error[date, "mean"] ** 2 * shape)


def test_failed_refits_are_counted_with_their_reason():
    limit = PANEL.iv.mean() + 0.001
    too_high = bootstrap(MEAN, PANEL, 40, "within_day").draws["sigma"] > limit
    with pytest.warns(RuntimeWarning, match=f"{too_high.sum()} of 40 refits failed.*too high"):
        result = bootstrap(MEAN.replace(fail_above=limit), PANEL, 40, "within_day")
    assert result.failures.to_dict() == {"The mean is too high.": too_high.sum()}
    assert result.draws["sigma"].isna().equals(too_high)
    assert result.summary().loc["sigma", "replications"] == 40 - too_high.sum()
    assert "refits failed" in repr(result)


@pytest.mark.parametrize("kind", [MeanVol, DailyMeanVol])
def test_a_panel_that_cannot_be_fitted_and_a_bug_both_raise(kind):
    with pytest.raises(NumericalFailure, match="too high"):
        bootstrap(kind(model=MEAN.model, fail_above=0.1), PANEL, 2, "within_day")
    with pytest.raises(KeyError, match="a bug"):
        bootstrap(kind(model=MEAN.model, bug_above=0.1), PANEL, 2, "within_day")


def test_no_map_given_fit_or_higher_count_changes_a_draw():
    estimator, panel = GMM(model=PAPER_MODEL, regression=PAPER_REGRESSION), panel_of(regression_study("gmm", 20))
    expected = bootstrap(estimator, panel, 4, "parametric").data

    def backwards(task, items):
        return [task(item) for item in reversed(items)]

    with ThreadPoolExecutor(2) as pool:
        for options in ({"map": pool.map}, {"map": backwards}, {"fit": estimator.fit(panel)}):
            found = bootstrap(estimator, panel, 5, "parametric", **options).data
            xr.testing.assert_identical(found.isel(replication=slice(4)), expected)


@pytest.mark.slow
def test_a_pool_of_new_processes_gives_the_same():
    panel, nlls = small_panel(dates=10)[0], quick("nlls")
    cases = [
        (nlls, panel, "block", nlls.fit(panel, Context())),
        (quick("daily"), panel.take_dates([0]), "parametric", None),
    ]
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for estimator, quotes, scheme, fit in cases:
            found = bootstrap(estimator, quotes, 3, scheme, map=pool.map, fit=fit)
            xr.testing.assert_identical(found.data, bootstrap(estimator, quotes, 3, scheme).data)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"estimator": "gmm"}, "'estimator' is a str"),
        ({"estimator": MeanVol}, "the class MeanVol"),
        ({"panel": "spx"}, "'panel' is a str"),
        ({"replications": 1}, "needs 2"),
        ({"scheme": "blocks"}, "'scheme' is 'blocks'"),
        ({"seed": -1}, "'seed' is -1"),
        ({"map": 4}, "'map' is a int"),
        ({"map": lambda task, items: []}, "0 results for 2 tasks"),
        ({"noise": 0.01}, "option of the scheme 'parametric'"),
        ({"block_length": 6}, "do not make two blocks"),
        ({"fit": Fit({"kappa": 1.0}, {})}, "another estimator"),
        ({"fit": Fit({"sigma": 0.2}, {}, estimator=MEAN.replace(pause=1))}, "with other options"),
        ({"fit": MEAN.fit(PANEL.take_dates(slice(5)), Context())}, "other dates"),
        ({"estimator": DailyMeanVol(model=MEAN.model)}, "Use 'within_day'"),
        ({"estimator": DailyMeanVol(model=MEAN.model), "scheme": "within_day", "fit": Fit({}, {})}, "Leave it out"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        bootstrap(**{"estimator": MEAN, "panel": PANEL, "replications": 2} | changes)


@pytest.mark.parametrize(("persistent_noise", "warns"), [(0.0, False), (0.01, True)])
def test_blocks_that_are_shorter_than_the_errors_last_are_warned_of(persistent_noise, warns):
    """With an autocorrelation of 0.95, a mean's error is six times what single dates suggest."""
    study = regression_study("gmm", 300)
    study["synthetic"] |= {"persistent_noise": persistent_noise}
    estimator = load_estimator(study["estimator"], PAPER_MODEL)
    found = bootstrap(estimator, panel_of(study), replications=40, scheme="block", block_length=1)
    assert any("Blocks miss errors that outlast them" in text for text in found.warnings) == warns
