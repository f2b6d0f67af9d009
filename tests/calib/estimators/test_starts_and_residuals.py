import numpy as np
import pandas as pd
import pytest
from support.calibration_panels import HESTON, quick, small_panel

from smilecube.calib import load_estimator
from smilecube.calib.estimators.base import Context
from smilecube.calib.sample import SampleChoice
from smilecube.sim import InputError, implied_vols, load_model

PANEL = small_panel()[0]
START = {"kappa": 5.0, "rho": -0.5}


@pytest.mark.parametrize("name", ["nlls", "ekf", "daily"])
def test_a_start_replaces_the_global_search(name):
    panel = PANEL.take_dates(slice(1 if name == "daily" else None))
    unmoved = quick(name, start=START, search={"steps": 0}).fit(panel)
    assert unmoved.model.parameters() == pytest.approx(HESTON.parameters() | START)
    polished = quick(name, start=START).fit(panel)
    assert polished.model.parameters() == pytest.approx(quick(name).fit(panel).model.parameters(), rel=0.01)
    assert "evolution_best" not in polished.details


def test_a_refits_own_start_comes_first():
    fit = quick("nlls", start=START, search={"steps": 0}).fit(PANEL, Context(start={"kappa": 2.0}))
    assert fit.estimate["kappa"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": {"kapa": 1}}, "Unknown parameter 'kapa'"),
        ({"start": {"kappa": 500}}, "outside its bounds"),
        ({"start": {"kappa": 2}, "fixed": {"kappa": 3}}, "is fixed at 3"),
        ({"factor_order": "slow_first"}, "no such choice"),
    ],
)
def test_a_start_or_an_order_that_cannot_be_kept_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        quick("nlls", **options)


def test_residuals_are_those_of_the_fitted_model_at_its_states():
    fit = quick("nlls").fit(PANEL)
    table = fit.residuals(PANEL)
    for row in (0, 100, PANEL.quotes - 1):
        exact = implied_vols(fit.model, fit.state[PANEL.day[row]], [PANEL.maturity[row]], [PANEL.moneyness[row]])
        assert table.model_iv[row] == pytest.approx(exact.item(), abs=1e-8)
    np.testing.assert_array_equal(table.residual, PANEL.iv - table.model_iv)
    assert table.residual.std() == pytest.approx(0.002, rel=0.15)
    shuffled = PANEL.frame().assign(expiry="known").sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(fit.residuals(shuffled).drop(columns="expiry"), table, check_index_type=False)
    with pytest.raises(InputError, match="other dates"):
        fit.residuals(PANEL.take_dates(slice(5)))


def test_daily_residuals_use_each_dates_own_parameters():
    panel = PANEL.take_dates(slice(3))
    fit = quick("daily").fit(panel)
    table = fit.residuals(panel)
    np.testing.assert_allclose(np.sqrt((table.residual**2).groupby(table.date).mean()), fit.details["rmsive"])


@pytest.mark.parametrize("name", ["gmm", "nonparametric", "term_gmm"])
def test_a_fit_says_which_dates_it_used(name):
    panel = small_panel(dates=40, days=[15, 30, 45, 60], z={"start": -1, "stop": 1, "count": 9}, noise=1e-4)[0]
    panel = panel.where((panel.day >= 25) | (panel.maturity > 20 / 365))
    fit = load_estimator({"name": name}, HESTON).fit(panel)
    first, last = map(str, panel.date[[25, -1]].astype("datetime64[D]"))
    assert (fit.span, len(fit.dates)) == ((first, last), 15)
    assert f"The other 15 run from {first} to {last}" in fit.notes[0]


def test_a_sample_keeps_both_its_first_and_its_last_date():
    first, last = PANEL.date[[3, 7]].astype("datetime64[D]").tolist()
    chosen, left_out = SampleChoice.read({"start": first, "end": str(last)}).apply(PANEL)
    np.testing.assert_array_equal(chosen.date, PANEL.date[3:8])
    assert left_out == {f"before {first}": 3 * 21, f"after {last}": 12 * 21}


@pytest.mark.parametrize(
    "table", [{"start": "2020-02-30"}, {"end": 2020}, {"start": "2020-02-02", "end": "2020-02-01"}]
)
def test_a_bad_span_is_refused(table):
    with pytest.raises(InputError, match=r"not a date|Swap them"):
        SampleChoice.read(table)


@pytest.mark.parametrize("name", ["sv20", "sv31", "svj20", "svj31"])
def test_the_presets_of_table_2_3_give_index_like_smiles(name):
    model = load_model({"name": name, "preset": "table_2_3"})
    put, at_the_money = implied_vols(model, model.state_with_variance(0.03), [0.25], [-0.1, 0.0])[0]
    assert 0.15 < at_the_money < put < 0.35
    assert model != load_model(name)
    assert load_model(model.spec()) == model


def test_a_preset_is_the_tables_and_can_be_changed():
    model = load_model({"name": "svj20", "preset": "table_2_3", "lambda0": 1})
    assert (model.kappa, model.xi, model.lambda0) == ((0.611, 3.049), (0.1514, 0.6936), 1)
    assert model.jumps.mean_return() == pytest.approx(-0.0436)
    with pytest.raises(InputError, match="no estimate of sv10"):
        load_model({"name": "sv10", "preset": "table_2_3"})
