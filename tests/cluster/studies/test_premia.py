import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from smilecube.analysis.report.page import as_page
from smilecube.cluster import run
from smilecube.cluster.store.store import Store
from smilecube.cluster.studies.registry import load_study
from smilecube.cluster.studies.results import Results
from smilecube.sim import InputError

TRUTH = {"kappa": 2.0, "theta": 0.05, "xi": 0.3, "rho": -0.7}
DRIFT = {"kappa": 4.0, "theta": 0.03}
GRID = {"step": 1 / 52, "days": [30, 91], "z": {"start": -6, "stop": 3, "count": 13}, "physical": DRIFT}
FITTED = {
    "model": {"name": "heston", **TRUTH},
    "estimator": {"name": "nlls", "search": {"generations": 3, "heats": 1, "finals": 1}},
    "sample": {"min_delta": 0.05},
    "synthetic": GRID | {"dates": 120, "noise": 0.0005},
}
STUDY = {"study": "premia", "months": [1, 3], "refine": True, **FITTED}
JUMPS = {"lambda0": 1.0, "lambda1": 0.0, "jumps": {"law": "normal", "mean": -0.05, "std": 0.02}}


def report_of(out):
    store = Store.existing(out)
    report = load_study(store.record("given")).report(Results(store))
    return report, {table.name: table.frame for table in report.tables}, " ".join(report.warnings + report.notes)


def group(out, name):
    return xr.open_zarr(out, group=name).load()


def averaged(parameters, state, tau):
    decay = parameters["kappa"] * np.array(tau)
    return parameters["theta"] + (np.array(state) - parameters["theta"]) * -np.expm1(-decay) / decay


@pytest.fixture(scope="module")
def fit(client, tmp_path_factory):
    out = tmp_path_factory.mktemp("fit") / "fit.zarr"
    run({"study": "estimate", **FITTED}, out, client, progress=False)
    return out


def test_a_stored_fit_gives_the_closed_form_premia(fit, run_study):
    found, out = run_study("variance-premia", settings={"fit": str(fit), "physical": DRIFT, "months": [3, 1]})
    stored = xr.open_zarr(fit)
    xr.testing.assert_equal(found["state"], stored["state"])
    xr.testing.assert_equal(group(out, "cube"), group(fit, "cube"))
    expected = averaged(DRIFT, stored["state"], [1 / 12, 0.25]) - averaged(TRUTH, stored["state"], [1 / 12, 0.25])
    np.testing.assert_allclose(found["total"], expected, atol=1e-4)
    assert (found["pure_jump"] == 0).all()
    rate = group(out, "swaps")["swap_rate"]
    assert abs(rate / averaged(TRUTH, stored["state"], [1 / 12, 0.25]) - 1).mean() < 0.01
    report, tables, said = report_of(out)
    assert "know the test period" in said
    assert "hardly determine" not in said and "swap rate differs" not in said
    assert report.tables[0].name == "premia"
    paid = group(out, "payoffs")["payoff"].notnull().values
    np.testing.assert_allclose(tables["premia"]["swap rate"], rate.where(paid).mean("date"))
    assert tables["parameters"].loc["physical.kappa", ["true", "value"]].tolist() == [4, 4]


def test_a_stored_fit_is_applied_to_other_quotes(fit, run_study):
    longer = {"study": "simulate", "seed": 5, "paths": 1, "model": FITTED["model"], "synthetic": GRID | {"dates": 200}}
    truth, quotes = run_study(longer)
    found, out = run_study({"study": "premia", "fit": fit, "months": 1, "split": 0.7}, quotes=quotes)
    np.testing.assert_allclose(found["state"], truth["state"][0], atol=2e-4)
    xr.testing.assert_equal(found["estimate"], xr.open_zarr(fit)["estimate"])
    _, tables, said = report_of(out)
    assert "know the test period" not in said
    assert "fitted to the states" in said
    assert "not in the sample: delta under 0.05" in tables["account"].index


def test_the_test_period_moves_no_parameter_and_no_coefficient(fit, run_study):
    table = Results(Store.existing(fit)).table.frame()
    split = table["date"].unique()[80]
    moved = table.assign(iv=table["iv"].where(table["date"] <= split, 1.2 * table["iv"]))
    moved["forward"] *= np.where(table["date"] > split, 1.1, 1)
    study = STUDY | {"split": split, "months": [1], "periods": {"late": [split, "2030-01-01"]}}
    (first, one), (second, other) = (
        run_study(study, quotes=each[["date", "time", "maturity", "moneyness", "iv", "forward"]])
        for each in (table, moved)
    )
    xr.testing.assert_equal(first["estimate"], second["estimate"])
    assert (second["state"][-1] > 1.3 * first["state"][-1]).all()
    for name in ("forecasts", "threshold"):
        assert group(one, name)["r2_out"].notnull().all()
        xr.testing.assert_equal(group(one, name)["coefficient"], group(other, name)["coefficient"])
    assert report_of(one)[1]["signs"].index.get_level_values("period").tolist() == ["out of sample", "late"]


def test_an_index_file_replaces_the_forwards(fit, run_study, tmp_path):
    dates = pd.bdate_range("2000-01-03", "2003-01-01")
    prices = pd.DataFrame({"day": dates, "level": 100 * np.exp(0.1 * (dates - dates[0]).days / 365), "volume": 1})
    prices.to_csv(file := tmp_path / "index.csv", index=False)
    study = {"study": "premia", "fit": fit, "months": 1, "index": {"file": file, "column": "level", "carry": 0.04}}
    _, out = run_study(study)
    returns = group(out, "payoffs")["excess_return"]
    np.testing.assert_allclose(returns, np.expm1(0.06 * (returns["end"] - returns["time"])))
    prices[:2].to_csv(file, index=False)
    with pytest.raises(InputError, match="'index' has changed"):
        run_study(study, out)
    with pytest.raises(InputError, match="shares no date"):
        run_study(study)


def test_a_short_sample_says_what_is_missing(run_study):
    model = {"name": "bates", **TRUTH, **JUMPS}
    fixed = TRUTH | JUMPS | {"jumps": {"mean": -0.05, "std": 0.02}}
    study = STUDY | {"model": model, "estimator": {"name": "nlls", "fixed": fixed}, "months": [1, 6]}
    study |= {"synthetic": GRID | {"dates": 9}}
    found, out = run_study(study)
    assert found["diffusive"].notnull().all() and found["total"].isnull().all()
    report, _, said = report_of(out)
    for words in ("jump ratio cannot be estimated", "no forecasts", "both sides of 6 months", "hardly determine"):
        assert words in said
    assert report.tables[0].name == "swap_rates" and "0.15 years" in report.tables[1].caption
    assert "<img" in as_page("", report, "")
    found, _ = run_study(study, settings={"physical.jump_ratio": 0.25})
    np.testing.assert_allclose(found["pure_jump"], -0.75 * 2 * (np.expm1(-0.05 + 0.02**2 / 2) + 0.05))


def test_a_model_that_misses_the_wings_is_said_to(fit, run_study):
    table = Results(Store.existing(fit)).table.frame()[["date", "time", "maturity", "moneyness", "iv"]]
    # Dear puts far out, where the stored sample does not look.
    wings = table.groupby(["date", "maturity"]).head(1).assign(moneyness=-0.4, iv=0.9)
    study = {"study": "premia", "fit": fit, "months": 1, "physical": DRIFT}
    _, _, said = report_of(run_study(study, quotes=pd.concat([table, wings]))[1])
    assert re.search(r"1-month swap rate differs from the model-free one by -\d\d%", said)
    assert "no forwards" in said


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"split": 7}, "'split' is 7"),
        ({"split": "1990-01-01"}, "leaves no dates"),
        ({"periods": {"a": ["2001-01-01", "2002-01-01"]}}, "Add 'split'"),
        ({"split": 0.5, "periods": {"a": [2001, 2002]}}, "period 'a'"),
        ({"months": []}, "months"),
        ({"physical": {"jump_ratio": 0.5}}, "has no jumps"),
        ({"estimator": {"name": "daily"}}, "one set of parameters"),
        ({"model": {"name": "merton"}, "synthetic": {"dates": 9}}, "with a state"),
        ({"fit": "nowhere.zarr"}, "no smilecube store"),
        ({"index": {"file": "nowhere.csv"}}, "cannot be read"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(changes, message, run_study, tmp_path):
    with pytest.raises(InputError, match=message):
        run_study(STUDY | changes)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_built_in_study_finds_the_thesis_model(run_study):
    found, out = run_study("variance-premia")
    report, tables, _ = report_of(out)
    np.testing.assert_allclose(found["diffusive"] + found["intensity"] + found["pure_jump"], found["total"], atol=1e-15)
    assert tables["jump_ratio"].loc["all", "low"] < 0.323 < tables["jump_ratio"].loc["all", "high"]
    assert tables["swap_rates"]["model less market"].abs().max() < 0.5
    assert tables["correlations"].loc["spot volatility", "level"] > 0.9
    assert json.loads(found.attrs["findings"])["physical"]["M"][1][1] < 0
    assert as_page("", report, "").count("<img") == len(report.figures) == 15
