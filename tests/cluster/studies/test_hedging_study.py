"""The hedging test in a store: it equals that in memory, grows, resumes and is exported."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from stores.write import STUDIES
from support.calibration_panels import QUICK, quick
from support.made_up_market import write_market
from support.old_stores import OldStores
from support.reports import tables_and_warnings
from support.toy import FLAT, DailyMeanVol

from smilecube.analysis import compare_models
from smilecube.analysis.comparison.hedging import scores
from smilecube.calib import Panel, read_quotes
from smilecube.cluster.store.store import Store
from smilecube.cluster.studies.evaluation import fitting, hedging, scoring
from smilecube.sim import Heston, InputError, load_model

FEW = {"replications": 100}
RACE = {
    "study": "evaluate",
    "seed": 2,
    "model": {"name": "heston", "kappa": 6, "theta": 0.035, "xi": 0.95, "rho": -0.7},
    "synthetic": {"dates": 17, "days": [30, 90], "moneyness": [-0.1, -0.05, 0, 0.05], "noise": 0.002},
    "models": ["heston"],
    "estimator": {"search": QUICK},
    "design": {"train": 8, "tests": ["hedge"]},
    "comparison": FEW,
}
ON_FILES = {key: value for key, value in RACE.items() if key not in ("model", "synthetic")}
GROUPS = ("hedges", "returns", "hedge_comparison", "return_comparison")
FIGURES = (
    "Hedging gains over time",
    "Gain of minimum-variance deltas, by delta and maturity",
    "Return forecasts over time",
)


def with_tests(study, *tests):
    return study | {"design": study.get("design", {}) | {"tests": list(tests)}}


def group(store, name):
    return xr.open_zarr(store, group=name, consolidated=False, chunks=None).load()


def assert_same_hedges(store, other):
    for name in (*GROUPS, "tests"):
        xr.testing.assert_identical(group(store, name), group(other, name))


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """The folder, with listed options on 17 dates and the index's closes."""
    folder = tmp_path_factory.mktemp("market")
    write_market(folder, 17)
    read_quotes(folder / "spx").to_parquet(folder / "spx.parquet")
    return folder


@pytest.fixture
def work(monkeypatch):
    """What is computed: fits, and by model the dates that are priced and hedged. The worker shares this process."""
    done = set()

    def record(owner, name, keys):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: (done.update(keys(*given)), original(*given))[1])

    def dated(kind, stage, unit, model):
        return [(kind, stage.states.plan.labels[model], date) for date in unit.range("date")]

    record(fitting.Fitting, "_fit", lambda _, lend, candidate, *__: [("fit", candidate.label, None)])
    record(scoring.Scoring, "_fill", lambda self, _, unit, model, *__: dated("priced", self, unit, model))
    record(hedging.Hedging, "_fill", lambda self, unit, model, *_: dated("hedged", self, unit, model))
    return done


def test_a_study_gives_the_numbers_found_in_memory_whatever_its_blocks(run_study, market, monkeypatch):
    tables = {"design": {"scheme": "rolling", "train": 6, "refit": 6, "tests": ["hedge"]}, "comparison": FEW}
    tables |= {"sample": {"max_strikes": 5, "min_days": 20}, "periods": {"May": ["2019-05-08", "2019-05-31"]}}
    closes = pd.read_csv(market / "spx-index.csv", index_col=0)["close"]
    panel = Panel.from_quotes(read_quotes(market / "spx.parquet")).with_series("underlying", closes)
    estimators = {"heston": quick("nlls", Heston()), "merton": DailyMeanVol(model=load_model(FLAT))}
    result = compare_models(estimators, panel, seed=2, **tables)

    monkeypatch.setattr(scores, "QUOTES_A_BLOCK", 800)
    study = ON_FILES | tables | {"models": ["heston", FLAT | {"estimator": "support.toy:DailyMeanVol"}]}
    store = run_study(study | {"index": {"file": market / "spx-index.csv"}}, quotes=market / "spx.parquet")[1]
    for name in GROUPS:
        stored = group(store, name)
        assert set(stored) == set(result.groups[name])
        for variable in stored:
            np.testing.assert_array_equal(result.groups[name][variable], stored[variable], f"{name}/{variable}")
    found = tables_and_warnings(store)[0]
    for name in ("hedging", "hedging_gain_by_delta", "hedging_periods", "hedging_fates", "return_forecasts"):
        assert found[name].to_csv() == result.tables[name].to_csv(), name


def test_a_finished_race_takes_the_test_and_then_later_dates_and_a_model(run_study, work):
    store = run_study(with_tests(RACE))[1]
    prices = {name: group(store, name) for name in ("tests", "comparison")}
    work.clear()
    run_study(RACE, store)
    assert {kind for kind, *_ in work} == {"hedged"}
    for name, before in prices.items():
        xr.testing.assert_equal(group(store, name), before)

    work.clear()
    larger = RACE | {"synthetic": RACE["synthetic"] | {"dates": 19}, "models": ["heston", "merton"]}
    run_study(larger, store)
    assert {each[::2] for each in work if each[1] == "heston"} == {
        (kind, date) for kind in ("priced", "hedged") for date in (17, 18)
    }
    assert_same_hedges(store, run_study(larger)[1])
    with pytest.raises(InputError, match=r"'design\.tests"):
        run_study(with_tests(larger), store)


@pytest.mark.slow
def test_a_race_takes_a_harder_test_and_resumes_its_hedges(run_study, work):
    store, larger = run_study(RACE)[1], with_tests(RACE, "outer_strikes", "hedge")
    work.clear()
    run_study(larger, store)
    assert {kind for kind, *_ in work} == {"priced"}
    work.clear()
    Store(store).files.remove("hedges/squared_error/c")
    run_study(larger, store)
    assert {kind for kind, *_ in work} == {"hedged"}
    assert_same_hedges(store, run_study(larger)[1])


@pytest.mark.slow
def test_a_race_takes_an_index_but_no_revised_close_or_next_quote(run_study, market, tmp_path, work):
    quotes, closes = pd.read_parquet(market / "spx.parquet"), pd.read_csv(market / "spx-index.csv")
    index, file = tmp_path / "index.csv", tmp_path / "quotes.parquet"
    plain = ON_FILES | {"sample": {"min_days": 20}, "data": {"quotes": file}}
    study = plain | {"index": {"file": index}}

    def write(dates):
        closes[:dates].to_csv(index, index=False)
        quotes[quotes.date <= closes.date[dates - 1]].to_parquet(file)

    write(15)
    store = run_study(with_tests(plain))[1]
    work.clear()
    run_study(study, store)
    assert {kind for kind, *_ in work} == {"hedged"}
    with pytest.raises(InputError, match="the underlying's prices have changed"):
        run_study(study | {"index": {"file": index, "carry": 0.01}}, store)
    write(17)
    run_study(study, store)
    assert_same_hedges(store, run_study(study)[1])

    quotes.loc[quotes.index[quotes.maturity < 15 / 365][-1], "iv"] += 0.01  # Outside the sample.
    write(17)
    with pytest.raises(InputError, match=f"the quotes of {closes.date[16]} have changed"):
        run_study(study, store)


@pytest.mark.slow
@pytest.mark.parametrize("format", [1, 2])
def test_a_store_of_a_release_takes_the_test(run_study, tmp_path, work, format):
    store = OldStores(format, tmp_path) / "evaluate.zarr"
    before = group(store, "")["rmsive"]
    after = run_study(with_tests(STUDIES["evaluate"], "next_date", "outer_strikes", "long_maturities", "hedge"), store)
    xr.testing.assert_equal(after[0]["rmsive"], before)
    assert {kind for kind, *_ in work} == {"hedged"}
    assert tables_and_warnings(store, draw=FIGURES)[0]["hedging"]["RMS error"].notna().all()


@pytest.mark.slow
def test_the_command_prints_the_hedges_and_exports_each_option(smilecube):
    small = ["synthetic.dates=20", "models=['heston']", "design.train=10", "estimator.search={generations=3, heats=1}"]
    printed = smilecube(
        "run", "hedging-race", *(word for each in small for word in ("--set", each)), "--out", "race.zarr"
    )
    for words in ("Hedges out of sample", "Forecasts of the next return", "valued on the next date's surface"):
        assert words in " ".join(printed.out.split())
    assert "--table hedges " in smilecube("export", "race.zarr", "--list").out
    smilecube("export", "race.zarr", "--table", "hedges", "--out", "hedges.parquet")
    rows, table = pd.read_parquet("hedges.parquet"), tables_and_warnings("race.zarr")[0]
    assert rows.fate.value_counts().to_dict() == table["hedging_fates"]["options"].to_dict()
    for ratio, label in (("black_delta", "Black"), ("delta", "heston delta"), ("minimum_variance_delta", "heston MV")):
        errors = rows.option_change - rows[ratio] * rows.underlying_return
        assert 1e4 * (errors**2).mean() ** 0.5 == pytest.approx(table["hedging"]["RMS error"][label])
