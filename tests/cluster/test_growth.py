"""A store takes a larger study. Only what is new is computed, and it ends with the bits of a run made whole."""

import shutil
import signal
from collections import Counter

import pandas as pd
import pytest
from support import toy
from support.made_up_market import write_market
from support.toy import toy_estimate, toy_study
from support.trial import assert_same_bits

from smilecube.calib import read_quotes
from smilecube.cluster.reporting import report_of
from smilecube.cluster.runner import pool
from smilecube.cluster.store.audit import audit
from smilecube.cluster.store.store import Store
from smilecube.cluster.studies.evaluation import fitting, scoring, states
from smilecube.sim import InputError

MEAN, OTHER = {"name": "support.toy:MeanVol"}, {"name": "support.toy:MeanVol", "fail_above": 0.2}
SEARCH = {"generations": 2, "population": 6, "heats": 1, "finals": 1, "steps": 8}
RACE = {
    "study": "evaluate",
    "seed": 2,
    "model": {"name": "heston", "kappa": 3, "theta": 0.04, "xi": 0.9, "rho": -0.7},
    "synthetic": {"dates": 14, "days": [30, 90, 200], "moneyness": [-0.1, -0.05, 0, 0.05], "noise": 0.002},
    "models": ["heston"],
    "estimator": {"name": "nlls", "search": SEARCH},
    "design": {"train": 8, "tests": ["next_date", "outer_strikes"]},
}
ROLLING = RACE["design"] | {"scheme": "rolling", "refit": 4}


@pytest.fixture
def work(monkeypatch):
    """Counts what is computed. The worker shares this process."""
    counts = Counter()

    def count(owner, name, key):
        original = getattr(owner, name)

        def counted(*arguments, **options):
            counts.update(key(*arguments))
            return original(*arguments, **options)

        monkeypatch.setattr(owner, name, counted)

    def scored(self, grid, unit, model, window, values):
        plan, dates = self.states.plan, range(*self.states.plan.windows[window][::2])
        return [("errors", plan.labels[model], window, date) for date in unit.range("date") if date in dates]

    count(toy.MeanVol, "fit", lambda self, *_: [self.fail_above])
    count(
        fitting.Fitting, "_fit", lambda _, unit, candidate, window, key=0, *__: [("fit", candidate.label, window, key)]
    )
    count(states.States, "_fill", lambda self, unit, model, window, _: [("states", self.plan.labels[model], window)])
    count(scoring.Scoring, "_fill", scored)
    return counts


@pytest.fixture
def grow(run_study, work):
    """Runs two studies into one store, checks it against the second's own, and gives what the second computed."""

    def grow(first, second):
        store = run_study(first)[1]
        work.clear()
        run_study(second, store)
        computed = work.copy()
        whole = run_study(second)[1]
        assert_same_bits(store, whole)
        assert not audit(Store(store), read_chunks=True)
        assert not (store / "_run/kept").exists()
        for grown, plain in zip(*(report_of(Store(each)).tables for each in (store, whole)), strict=True):
            pd.testing.assert_frame_equal(grown.frame, plain.frame)
        return computed

    return grow


def of_kind(computed, kind):
    return {key[1:] for key in computed if key[0] == kind}


@pytest.mark.parametrize(("estimator", "fits"), [("MeanVol", 5), ("DailyMeanVol", 10 * (1 + 5))])
def test_a_finished_fit_takes_a_bootstrap(grow, estimator, fits):
    second = toy_estimate(5, estimator)
    assert grow({key: second[key] for key in second.keys() - {"bootstrap"}}, second).total() == fits


@pytest.mark.parametrize("labels", ["mean other", "other mean"])
def test_a_monte_carlo_study_takes_an_estimator(grow, labels):
    estimators = {label: MEAN if label == "mean" else OTHER for label in labels.split()}
    assert grow(toy_study(6), toy_study(9, estimators=estimators)) == {1.0: 3, 0.2: 9}


def test_an_added_estimator_brings_parameters_of_its_own(grow):
    study = toy_study(3, model={"name": "heston"}, synthetic={"dates": 40, "noise": 0.001})
    first = study | {"estimators": {"gmm": {"name": "gmm"}}}
    grow(first, study | {"estimators": {"curves": {"name": "nonparametric"}, "gmm": {"name": "gmm"}}})


def test_estimators_that_change_places_keep_their_results(grow):
    first = toy_study(5, estimators={"mean": MEAN, "other": OTHER})
    assert not grow(first, toy_study(5, estimators={"other": OTHER, "mean": MEAN}))


def test_an_added_estimator_that_is_broken_can_be_taken_back(run_study, work):
    store = run_study(toy_study(6))[1]
    with pytest.raises(KeyError):
        run_study(toy_study(6, estimators={"mean": MEAN, "bug": MEAN | {"bug_above": 0.0}}), store)
    work.clear()
    run_study(toy_study(6), store)
    assert not work
    assert_same_bits(store, run_study(toy_study(6))[1])


@pytest.mark.parametrize("values", [[0.1, 0.2, 0.3], [0.3, 0.2, 0.15, 0.1]])
def test_a_sweep_takes_points(grow, values):
    first, second = (toy_study(3, sweep={"model.sigma": each, "seed": [1, 2]}) for each in ([0.1, 0.2], values))
    assert grow(first, second).total() == 3 * 2 * (len(values) - 2)


def test_a_sweep_takes_an_estimator_and_a_point_at_once(grow):
    second = toy_study(3, sweep={"seed": [0, 1, 2]}, estimators={"mean": MEAN, "other": OTHER})
    assert grow(toy_study(3, sweep={"seed": [1, 2]}), second) == {1.0: 3, 0.2: 9}


def test_a_race_takes_a_model(grow):
    computed = grow(RACE, RACE | {"models": ["merton", "heston"]})
    assert {key[1] for key in computed} == {"merton"}


@pytest.mark.slow
def test_a_larger_model_is_polished_from_a_smaller_one_that_joins(grow):
    computed = grow(RACE | {"models": ["bates"]}, RACE | {"models": ["heston", "bates"]})
    assert of_kind(computed, "fit") == {("heston", 0, 0), ("bates", 0, 1)}


@pytest.mark.parametrize("name", ["nlls", "ekf"])
def test_a_fixed_split_takes_later_dates(grow, name):
    race = RACE | {"estimator": {"name": name, "search": SEARCH}}
    computed = grow(race, race | {"synthetic": RACE["synthetic"] | {"dates": 19}})
    assert not of_kind(computed, "fit")
    assert {date for *_, date in of_kind(computed, "errors")} == set(range(14, 19))


@pytest.mark.slow
def test_a_race_takes_the_dates_that_its_sample_left_out(grow):
    computed = grow(RACE | {"sample": {"end": "2000-01-19"}}, RACE)
    assert {date for *_, date in of_kind(computed, "errors")} == {11, 12, 13}


@pytest.mark.slow
def test_rolling_windows_take_later_dates_from_a_file(grow, tmp_path):
    write_market(tmp_path)
    quotes = read_quotes(tmp_path / "spx")
    dates = quotes["date"].unique()
    race = {key: RACE[key] for key in ("study", "models", "estimator")} | {"design": ROLLING}
    race |= {"cube": {"days": [30, 60], "moneyness": [-0.05, 0.0]}}
    for name, count in (("early", 14), ("all", 19)):
        quotes[quotes["date"].isin(dates[:count])].to_parquet(tmp_path / f"{name}.parquet")
    computed = grow(*(race | {"data": {"quotes": tmp_path / f"{name}.parquet"}} for name in ("early", "all")))
    assert of_kind(computed, "fit") == {("heston", 2, 0)}
    assert {window for _, window in of_kind(computed, "states")} == {1, 2}
    assert {date for _, window, date in of_kind(computed, "errors") if window < 2} == {14, 15}


@pytest.mark.slow
def test_a_share_of_the_dates_can_be_pinned_as_their_number(grow, run_study):
    first, longer = RACE | {"design": {"tests": []}}, {"synthetic": RACE["synthetic"] | {"dates": 18}}
    with pytest.raises(InputError, match=r"other dates\. Set design\.train = 7"):
        run_study(first | longer, run_study(first)[1])
    assert not of_kind(grow(first, RACE | longer | {"design": {"tests": [], "train": 7}}), "fit")


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (toy_estimate(3), toy_estimate(3) | {"bootstrap": None}, "'bootstrap.replications' was 3|'bootstrap"),
        (toy_estimate(3), toy_estimate(3, bootstrap={"scheme": "block"}), "'bootstrap.scheme' was"),
        (toy_study(2), toy_study(2, estimators={"other": MEAN}), "'estimators.mean"),
        (toy_study(2), toy_study(2, estimators={"mean": OTHER, "new": MEAN}), "'estimators.mean.fail_above' was"),
        (toy_study(2, sweep={"seed": [1, 2]}), toy_study(2, sweep={"seed": [1, 3]}), r"'sweep.seed' was \[1, 2\]"),
        (toy_study(3, sweep={"seed": [1]}), toy_study(2, sweep={"seed": [0, 1]}), "'replications' was 3"),
        (RACE, RACE | {"models": ["merton"]}, "'estimators.heston"),
        (RACE, RACE | {"synthetic": RACE["synthetic"] | {"dates": 12}}, "it has 14 dates and these quotes have 12"),
        (RACE, RACE | {"design": RACE["design"] | {"train": 9}}, "made on other dates"),
    ],
)
def test_a_change_that_would_replace_results_is_refused(run_study, tmp_path, first, second, message):
    store = run_study(first)[1]
    shutil.copytree(store, tmp_path / "before.zarr")
    with pytest.raises(InputError, match=message):
        run_study(second, store)
    files = [
        {file.relative_to(each): file.read_bytes() for file in each.rglob("*") if file.is_file()}
        for each in (store, tmp_path / "before.zarr")
    ]
    assert files[0] == files[1]


def test_a_revised_quote_is_no_later_date(run_study, tmp_path):
    quotes = read_quotes(run_study(RACE)[1])
    race = {key: RACE[key] for key in ("study", "models", "estimator", "design")}
    store = run_study(race, quotes=quotes[quotes["date"] < quotes["date"].max()])[1]
    quotes.loc[30, "iv"] += 0.001
    with pytest.raises(InputError, match=f"the quotes of {quotes['date'][30].date()} have changed"):
        run_study(race, store, quotes=quotes)


def stop_before_any_unit(run_study, monkeypatch, study, store):
    """As when a run is ended while its workers are still queued."""
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(pool.Pool, "worker_memory", lambda _: signal.default_int_handler(0, None))
        run_study(study, store)


def test_results_that_wait_aside_still_bind_the_dates(run_study, monkeypatch):
    store, grown = run_study(RACE)[1], RACE | {"models": ["heston", "merton"]}
    stop_before_any_unit(run_study, monkeypatch, grown, store)
    with pytest.raises(InputError, match="made on other dates"):
        run_study(grown | {"design": RACE["design"] | {"train": 4}}, store)
    with pytest.raises(InputError, match="it has 14 dates"):
        run_study(grown | {"synthetic": RACE["synthetic"] | {"dates": 12}}, store)


@pytest.mark.slow
def test_a_model_that_came_with_later_dates_can_be_taken_back(run_study, monkeypatch, work):
    store, longer = run_study(RACE)[1], RACE | {"synthetic": RACE["synthetic"] | {"dates": 16}}
    stop_before_any_unit(run_study, monkeypatch, longer | {"models": ["heston", "merton"]}, store)
    work.clear()
    run_study(longer, store)
    assert not of_kind(work, "fit")
    assert_same_bits(store, run_study(longer)[1])


@pytest.mark.slow
def test_a_training_sample_is_pinned_by_its_end(grow, run_study):
    first = RACE | {"design": {"scheme": "sample", "sample": {"weekday": "wednesday"}, "tests": []}}
    longer = first | {"synthetic": RACE["synthetic"] | {"dates": 17}}
    with pytest.raises(InputError, match=r"Set design\.sample\.end = 2000-01-19"):
        run_study(longer, run_study(first)[1])
    pinned = first["design"] | {"sample": {"weekday": "wednesday", "end": "2000-01-19"}}
    assert not of_kind(grow(first, longer | {"design": pinned}), "fit")


def test_an_addition_that_cannot_work_leaves_the_store_finished(run_study):
    curves = {"name": "nonparametric"}
    study = toy_study(1, model={"name": "heston"}, synthetic={"dates": 40, "noise": 0.001}, estimators={"a": curves})
    store = run_study(study)[1]
    with pytest.raises(InputError, match="the same 'grid'"):
        run_study(study | {"estimators": {"a": curves, "b": curves | {"grid": [0.1, 0.2]}}}, store)
    fit = run_study(toy_estimate(0))[1]
    with pytest.raises(InputError, match="block"):
        run_study(toy_estimate(bootstrap={"scheme": "block", "block_length": 500}), fit)
    assert Store(store).ledger.complete
    assert Store(fit).ledger.complete


def test_a_count_that_was_too_large_can_be_lowered(run_study):
    store = run_study("heston-surfaces", settings={"paths": 2, "synthetic.dates": 2})[1]
    with pytest.raises(InputError, match="the disk has"):
        run_study("heston-surfaces", store, settings={"paths": 10**13, "synthetic.dates": 2})
    with pytest.raises(InputError, match="'paths' was"):
        run_study("heston-surfaces", store, settings={"paths": 1, "synthetic.dates": 2})
    assert run_study("heston-surfaces", store, settings={"paths": 2, "synthetic.dates": 2})[0].sizes["path"] == 2


def test_a_point_whose_file_was_bad_begins_anew(run_study, tmp_path):
    good = "date,expiry,strike,forward,iv\n2020-01-02,2020-02-21,90,100,0.2\n2020-01-02,2020-02-21,110,100,0.2\n"
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    files[0].write_text(good)
    files[1].write_text("no,quotes\n1,2\n")
    store, both = run_study(toy_estimate(0, sweep={"data.quotes": files[:1]}))[1], {"data.quotes": files}
    with pytest.raises(InputError, match=r"b\.csv"):
        run_study(toy_estimate(0, sweep=both), store)
    files[1].write_text(good)
    assert run_study(toy_estimate(0, sweep=both), store)[0]["estimate"].values.tolist() == [[0.2], [0.2]]
