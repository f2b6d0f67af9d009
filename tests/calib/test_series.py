"""A panel's series stay with their dates."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from smilecube.calib import Estimator, Fit, Panel
from smilecube.calib.resampling import Bootstrap
from smilecube.calib.sample import SampleChoice
from smilecube.sim import Heston, InputError
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

MODEL = Heston(kappa=3, theta=0.04, xi=0.3, rho=-0.7)
SURFACES = synthetic_surfaces(MODEL, PanelDesign.read({"dates": 12, "days": [30], "moneyness": [-0.03, 0, 0.03]}), 0)
SIMULATED = Panel.from_surfaces(SURFACES, market=True)
# Each value tells its date: 2000-01-05 has 5.
DAYS = pd.Series(np.arange(1.0, 32), pd.date_range("2000-01-01", "2000-01-31"))
PANEL = SIMULATED.with_series("day", DAYS)


class Known(Estimator):
    def fit(self, panel, context=None):
        return Fit(MODEL.parameters(), {}, MODEL, SURFACES.state)


def drawn(panel=PANEL, **options):
    estimator = Known(model=MODEL)
    return Bootstrap(**options).resample(estimator, panel, estimator.fit(panel), 0, 0)


@pytest.mark.parametrize("market", [False, True])
def test_a_synthetic_panel_has_its_underlying(market):
    underlying = Panel.from_surfaces(SURFACES, market).series["underlying"]
    np.testing.assert_allclose(np.log(underlying / 100), SURFACES.log_return, atol=1e-15)


@pytest.mark.parametrize(
    "cut",
    [
        lambda panel: panel.take_dates(np.array([7, 2, 2, 9])),
        lambda panel: panel.take_dates(slice(3, None, 2)),
        lambda panel: panel.where(panel.day % 2 == 0),
        lambda panel: SampleChoice(weekday="wednesday").apply(panel)[0],
        lambda panel: Panel.from_quotes(panel.where(panel.day != 4).frame().sample(frac=1, random_state=0)),
        lambda panel: pickle.loads(pickle.dumps(panel)),
        lambda panel: drawn(panel, scheme="within_day"),
        lambda panel: drawn(panel, scheme="block", block_length=3),
        lambda panel: drawn(panel, scheme="parametric", states="fitted"),
    ],
)
def test_values_keep_their_dates(cut):
    panel = cut(PANEL)
    np.testing.assert_array_equal(panel.series["day"], pd.DatetimeIndex(panel.date).day)
    prices = pd.Series(100 * np.exp(SURFACES.log_return), PANEL.date)
    np.testing.assert_array_equal(panel.series["underlying"], prices[panel.date])


def test_a_new_path_has_its_own_underlying_which_moves_with_its_forwards():
    prices = pd.Series(30 * SIMULATED.series["underlying"], PANEL.date).iloc[1:]
    panel = drawn(PANEL.with_series("underlying", prices, allow_missing=True), scheme="parametric")
    underlying, forward = panel.series["underlying"], panel.market["forward"][panel.offsets[:-1]]
    assert np.isnan(underlying[0]) and underlying[1] == prices.iloc[0]
    assert (underlying[2:] != prices.iloc[1:]).all()
    np.testing.assert_allclose(underlying[1:] / underlying[1], forward[1:] / forward[1], rtol=1e-13)
    np.testing.assert_array_equal(panel.series["day"], PANEL.series["day"])


@pytest.mark.parametrize(
    "given",
    [
        DAYS[::-1],
        DAYS.astype("Int64"),
        DAYS.set_axis(DAYS.index.strftime("%Y-%m-%d")),
        DAYS.set_axis(DAYS.index.date),
        DAYS.set_axis((DAYS.index + pd.Timedelta(hours=21)).tz_localize("America/New_York")),
        xr.DataArray(DAYS.to_numpy(), {"date": DAYS.index}, "date"),
    ],
)
def test_series_are_matched_by_date(given):
    found = SIMULATED.with_series("day", given).series["day"]
    assert found.tolist() == [5, 6, 7, 10, 11, 12, 13, 14, 17, 18, 19, 20]


def test_missing_dates_are_counted_and_named():
    holed = DAYS.drop(pd.Timestamp("2000-01-06")).replace(17.0, np.nan)
    with pytest.raises(InputError, match=r"no value on 2 dates: 2000-01-06, 2000-01-17\."):
        SIMULATED.with_series("day", holed)
    kept = SIMULATED.with_series("day", holed, allow_missing=True)
    assert np.flatnonzero(np.isnan(Panel.from_quotes(kept.frame()).series["day"])).tolist() == [1, 8]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (DAYS.to_numpy(), "is a ndarray"),
        (DAYS.to_frame(), "is a DataFrame"),
        (DAYS.reset_index(drop=True), "holds neither dates"),
        (DAYS.set_axis(DAYS.index.strftime("%d/%m/%Y")), "holds neither dates"),
        (DAYS.astype(str), "not numbers"),
        (pd.concat([DAYS, DAYS[:1]]), "several values on 1 date: 2000-01-01"),
        (DAYS.shift(100, "D"), "no value on any of the panel's 12 dates"),
        (DAYS.replace(5.0, np.inf), "infinite on 1 date: 2000-01-05"),
        (DAYS - 6, "not positive on 2 dates"),
    ],
)
def test_a_bad_series_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        SIMULATED.with_series("underlying", given)


def test_a_series_must_have_one_value_a_date():
    with pytest.raises(InputError, match="each of the 12 dates"):
        replace(PANEL, series={"day": np.ones(11)})
    with pytest.raises(InputError, match="varies within 12 dates"):
        Panel.from_quotes(PANEL.frame().assign(**{"series.day": np.arange(36)}))
