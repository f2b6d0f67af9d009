"""Races over sub-periods, on dates between the training ones, and in windows whose factors change places."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.calibration_panels import QUICK, small_panel
from support.reports import tables_and_warnings
from support.toy import FLAT

from smilecube.cluster.exporting import export
from smilecube.cluster.reporting import report_of
from smilecube.cluster.store.store import Store
from smilecube.sim import InputError, load_model

SYNTHETIC = {"dates": 90, "step": 0.04, "days": [25, 60, 100], "z": {"start": -1, "stop": 1, "count": 7}, "noise": 1e-3}
MEAN = FLAT | {"label": "flat", "estimator": "support.toy:MeanVol"}
STUDY = {"study": "evaluate", "model": {"name": "sv20"}, "synthetic": SYNTHETIC, "models": [MEAN, "sv10"]}
STUDY |= {"estimator": {"search": QUICK}, "comparison": {"replications": 100}}


def residuals(store, folder):
    export(Store.existing(store), "residuals", None, folder / "residuals.parquet", None)
    return pd.read_parquet(folder / "residuals.parquet")


def daily_rms(table):
    return np.sqrt(((table.model_iv - table.market_iv) ** 2).groupby([table.model, table.date]).mean())


def test_dates_before_and_between_the_training_ones_are_tested(run_study, tmp_path):
    sample = {"start": "2001-01-01", "end": "2002-06-30", "weekday": "wednesday"}
    root, store = run_study(STUDY | {"design": {"scheme": "sample", "sample": sample}})
    dates = root["date"].to_index()
    chosen = (dates >= "2001") & (dates < "2002-07") & (dates.day_of_week == 2)
    assert chosen.sum() > 3 and (~chosen[(dates >= "2001") & (dates < "2002-07")]).any()
    assert (root["in_sample"] == chosen).all() and (root["tested"] == ~chosen).all()

    table = residuals(store, tmp_path)
    flat = table[table.model == "flat"]
    np.testing.assert_allclose(flat.model_iv, flat.market_iv[~flat.tested].mean(), rtol=1e-7)
    tables, warnings = tables_and_warnings(store, ["Errors over time", "One-month skew against term structure"])
    ranked = table.tested & (table.date > dates[0])  # Yesterday's surface cannot price the first date.
    expected = 100 * daily_rms(table[ranked]).groupby("model").mean()
    np.testing.assert_allclose(tables["ranking"]["RMSIVE"][expected.index], expected)
    assert "sv10 has no prices" not in warnings
    # One factor cannot move the term structure at a given level, as the two true ones do.
    assert tables["skew_and_term"].loc[("sv10", "all"), "term structure"] < 0.9


@pytest.mark.parametrize(
    ("design", "words"), [({"scheme": "sample"}, "chooses 90 of the 90"), ({"scheme": "sample", "train": 5}, "Remove")]
)
def test_that_design_needs_a_choice_of_dates(run_study, design, words):
    with pytest.raises(InputError, match=words):
        run_study(STUDY | {"design": design})


def test_periods_and_residuals_count_each_date_of_a_rolling_race_once(run_study, tmp_path):
    study = STUDY | {"design": {"scheme": "rolling", "train": 30, "refit": 25, "tests": []}}
    root, store = run_study(study)
    table = residuals(store, tmp_path)
    assert len(table) == 2 * 90 * 21
    assert {"date", "maturity", "moneyness", "strike", "market_iv", "model_iv", "model"} <= set(table)
    daily = daily_rms(table)["sv10"]
    tested = root["rmsive"].sel(model="sv10").where(root["tested"].load()).max("window")
    np.testing.assert_allclose(daily[30:], tested[30:])

    run_study(study | {"periods": {"late": ["2002-01-01", "2002-12-31"], "never": ["1990-01-01", "1990-12-31"]}}, store)
    tables = tables_and_warnings(store)[0]
    assert tables["periods"].loc[("late", "out"), "sv10"] == pytest.approx(100 * daily["2002"].mean())
    assert tables["periods"].loc[("late", "out"), "dates"] == len(daily["2002"])
    assert tables["years"].loc[("2002", "out"), "sv10"] == pytest.approx(100 * daily["2002"].mean())
    assert "No date lies in these periods: never." in report_of(Store.existing(store)).notes


def test_an_estimates_residuals_and_table_of_quotes(run_study, tmp_path):
    study = {"study": "estimate", "model": {"name": "sv10"}, "synthetic": SYNTHETIC | {"dates": 20}}
    store = run_study(study | {"estimator": {"name": "nlls", "search": QUICK}, "sample": {"min_days": 30}})[1]
    table = residuals(store, tmp_path)
    assert len(table) == 20 * 14
    assert table.residual.std() == pytest.approx(1e-3, rel=0.15)
    bins = tables_and_warnings(store)[0]["quotes_by_moneyness"]
    near = table.market_iv[(table.maturity < 61 / 365) & (table.moneyness >= 0) & (table.moneyness < 0.025)]
    np.testing.assert_allclose(bins.loc[("46 to 60", "0 to 0.025")], [len(near), 100 * near.mean(), 100 * near.std()])
    assert bins.loc[("all", "all"), "quotes"] == len(table)


def test_a_study_that_fits_nothing_has_no_residuals(run_study, tmp_path):
    store = run_study(
        {"study": "simulate", "paths": 1, "model": STUDY["model"], "synthetic": SYNTHETIC | {"dates": 2}}
    )[1]
    with pytest.raises(InputError, match="holds no fit of quotes"):
        residuals(store, tmp_path)


@pytest.mark.parametrize("order", [None, "any"])
def test_later_windows_keep_the_first_ones_order_of_factors(run_study, order):
    shared = {"name": "sv31", "Q": [[0.2, 0], [0, 0.3]], "R": [[-0.8, 0], [0, -0.3]], "beta": 3}
    models = [load_model(shared | {"M": [[first, 0], [0, second]]}) for first, second in ((-0.5, -6), (-6, -0.5))]
    quotes = [small_panel(model, 12, noise=2e-4)[0].frame().drop(columns="time") for model in models]
    later = quotes[1].assign(date=quotes[1].date + pd.Timedelta(days=98))
    fixed = {label: value for label, value in models[0].parameters().items() if label not in ("M[0,0]", "M[1,1]")}
    estimator = {"search": QUICK | {"heats": 4}, "fixed": fixed} | ({"factor_order": order} if order else {})
    study = {"study": "evaluate", "models": ["sv31"], "estimator": estimator, "comparison": {"replications": 100}}
    study["design"] = {"scheme": "rolling", "train": 6, "refit": 12, "tests": []}
    store = run_study(study, quotes=pd.concat([quotes[0], later]))[1]
    estimate = xr.open_zarr(store)["estimate"].sel(model="sv31").load()
    slow_first = (estimate.sel(parameter="M[0,0]") >= estimate.sel(parameter="M[1,1]")).values.tolist()
    report = report_of(Store.existing(store))
    assert slow_first == [True, order is None]
    assert any("change places" in text for text in report.warnings) == (order == "any")
    assert any("first window's order" in text for text in report.notes) == (order is None)
