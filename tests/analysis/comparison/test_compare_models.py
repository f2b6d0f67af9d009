"""`compare_models` against known answers, and against the study that it must equal."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.calibration_panels import QUICK, quick, small_panel
from support.toy import FLAT, DailyMeanVol, MeanVol

from smilecube.analysis import compare_models, diebold_mariano
from smilecube.calib import Panel, read_quotes
from smilecube.cluster.reporting import report_of
from smilecube.cluster.store.store import Store
from smilecube.sim import InputError, load_model
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

TRUTH = load_model({"name": "sv10", "xi": 0.4})
SYNTHETIC = {"dates": 20, "days": [30, 91, 273], "moneyness": [-0.1, -0.06, -0.03, 0.0, 0.02, 0.05], "noise": 0.002}
SURFACES = synthetic_surfaces(TRUTH, PanelDesign.read(SYNTHETIC), 2)
PANEL = Panel.from_surfaces(SURFACES, market=True)
MEAN = MeanVol(model=load_model(FLAT))
# By label, the estimator and the study's entry for it.
ENTRIES = {
    "flat": (MEAN, FLAT | {"estimator": "support.toy:MeanVol"}),
    "daily": (DailyMeanVol(model=MEAN.model), FLAT | {"estimator": "support.toy:DailyMeanVol"}),
    "sv10": (quick("nlls", load_model({"name": "sv10"})), {"name": "sv10"}),
    "svj10": (quick("nlls", load_model({"name": "svj10"})), {"name": "svj10"}),
    "filter": (
        quick("ekf", load_model({"name": "sv10"})),
        {"name": "sv10", "estimator": {"name": "ekf", "search": QUICK}},
    ),
}
FEW = {"replications": 100}


def assert_same_as_the_store(result, store):
    for name, found in {"": result.data, **result.groups}.items():
        stored = xr.open_zarr(store, group=name, consolidated=False, chunks=None)
        assert set(stored) - set(found) <= {"record"}
        for variable in found:
            assert found[variable].dims == stored[variable].dims
            np.testing.assert_array_equal(found[variable], stored[variable], f"{name}/{variable}")
    report = report_of(Store.existing(store))
    tables = {table.name: table.frame for table in report.tables}
    assert {"ranking", "measures", "estimates"} <= set(result.tables)
    for name, frame in result.tables.items():
        assert frame.to_csv() == tables[name].to_csv(), name
    assert set(result.warnings) <= set(report.warnings)
    assert repr(result).split()[:12] == report.findings[0].split()[:12]
    return report


@pytest.mark.parametrize(
    ("labels", "tables"),
    [
        (["filter", "daily"], {"sample": {"max_strikes": 5, "end": "2000-01-28"}, "comparison": FEW}),
        pytest.param(
            ["flat", "svj10", "sv10"],
            {
                "design": {"scheme": "expanding", "train": 8, "refit": 7, "tests": ["next_date", "alternate_strikes"]},
                "comparison": FEW | {"measure": "rmse", "lags": 2, "benchmark": "sv10"},
                "periods": {"late": ["2000-01-25", "2000-02-01"]},
            },
            marks=pytest.mark.slow,
        ),
        pytest.param(
            ["flat"],
            {"design": {"scheme": "sample", "sample": {"weekday": "monday"}}, "comparison": FEW},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["split", "nested models in windows", "sample"],
)
def test_it_gives_a_studys_numbers(run_study, labels, tables):
    study = {"study": "evaluate", "seed": 2, "model": TRUTH.spec(), "synthetic": SYNTHETIC}
    study |= {"models": [ENTRIES[label][1] | {"label": label} for label in labels], "estimator": {"search": QUICK}}
    result = compare_models({label: ENTRIES[label][0] for label in labels}, PANEL, seed=2, **tables)
    assert_same_as_the_store(result, run_study(study | tables)[1])


@pytest.mark.slow
def test_later_windows_keep_the_order_of_factors_as_in_a_study_and_in_a_pool(run_study):
    shared = {"name": "sv31", "Q": [[0.2, 0], [0, 0.3]], "R": [[-0.8, 0], [0, -0.3]], "beta": 3}
    models = [load_model(shared | {"M": [[first, 0], [0, second]]}) for first, second in ((-0.5, -6), (-6, -0.5))]
    early, late = (small_panel(model, 12, noise=2e-4)[0].frame().drop(columns="time") for model in models)
    quotes = pd.concat([early, late.assign(date=late.date + pd.Timedelta(days=98))])
    fixed = {label: value for label, value in models[0].parameters().items() if label not in ("M[0,0]", "M[1,1]")}
    options = {"search": QUICK | {"heats": 4}, "fixed": fixed}
    tables = {"design": {"scheme": "rolling", "train": 6, "refit": 12, "tests": []}, "comparison": FEW}
    store = run_study({"study": "evaluate", "models": ["sv31"], "estimator": options} | tables, quotes=quotes)[1]
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        estimators = [quick("nlls", load_model({"name": "sv31"}), **options)]
        result = compare_models(estimators, read_quotes(store), map=pool.map, **tables)
    assert [fit.estimate["M[0,0]"] >= fit.estimate["M[1,1]"] for fit in result.fits["sv31"]] == [True, True]
    assert any("first window's order" in note for note in result.notes)
    assert set(result.notes) <= set(assert_same_as_the_store(result, store).notes)


@pytest.fixture(scope="module")
def flat():
    return compare_models([MEAN], PANEL, comparison=FEW | {"lags": 1}, design={"tests": ["next_date"]})


def test_the_losses_ranking_and_tests(flat):
    iv = SURFACES.iv
    guesses = {"merton": iv[:10].mean(), "yesterday": iv[9:-1]}
    losses = pd.DataFrame({name: np.sqrt(((each - iv[10:]) ** 2).mean(axis=(1, 2))) for name, each in guesses.items()})
    np.testing.assert_allclose(flat.losses(), losses, rtol=1e-7)
    assert flat.fits["merton"][0].estimate["sigma"] == pytest.approx(iv[:10].mean())
    for test in ("same_date", "next_date"):
        assert flat.summary(test)["RMSIVE"].to_dict() == pytest.approx((100 * losses.mean()).to_dict())
    statistic = flat.diebold_mariano().loc[("merton", "yesterday"), "statistic"]
    assert statistic == pytest.approx(diebold_mariano(losses, 1).statistic[0, 1], rel=1e-5)
    assert flat.confidence_set(0.5) == [losses.mean().idxmin()]
    assert "Out of sample: 10 dates" in repr(flat)


def test_a_test_that_was_not_run_or_cannot_decide_says_so(flat):
    with pytest.raises(InputError, match="'outer_strikes' was not run"):
        flat.summary("outer_strikes")
    short = compare_models([MEAN], PANEL.where(PANEL.day > 13), design={"tests": []})
    assert "Dates without quotes are left out: 14 of 20." in short.notes
    with pytest.raises(InputError, match=r"The 3 dates .* decide between no two"):
        short.confidence_set()


def test_a_failed_fit_is_a_warning():
    estimators = {"sound": MEAN, "broken": MEAN.replace(fail_above=0.01)}
    result = compare_models(estimators, PANEL, design={"tests": []}, comparison=FEW)
    assert result.fits["broken"] == [None]
    assert "The fit of broken has the status 'failed': The mean is too high." in result.warnings
    assert result.summary().index[-1] == "broken"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"estimators": MEAN}, "must list one or more"),
        ({"estimators": ["sv10"]}, r"'estimators\[0\]' is a str"),
        ({"estimators": [MEAN, MEAN]}, "'merton' of .* is taken"),
        ({"estimators": {"yesterday": MEAN}}, "is taken"),
        ({"estimators": [MeanVol(model=load_model({"name": "garch_sv"}))]}, "needs a transform"),
        ({"panel": PANEL.take_dates([3, 2, 1])}, "not one series in time"),
        ({"design": {"trian": 5}}, "Unknown key 'design.trian'"),
        ({"design": {"train": 20}}, "No date is left to test on"),
        ({"design": {"train": 0}}, "No date is left to estimate on"),
        ({"comparison": {"benchmark": "heston"}}, "not among the models"),
        ({"comparison": {"measure": "rmse"}, "panel": replace(PANEL, market={})}, "no forward"),
        ({"sample": {"min_days": 900}}, "leaves no quotes"),
        ({"periods": {"late": (1, 2)}}, "The period 'late'"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        compare_models(**{"estimators": [MEAN], "panel": PANEL} | changes)
