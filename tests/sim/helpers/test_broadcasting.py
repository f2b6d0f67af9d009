"""Labelled arguments are paired by name and label. Every axis here has one length, so no shape gives a mistake away."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import ndtr

from smilecube import sim
from smilecube.sim import InputError, black_price, black_vol, vanilla_price

VOL = xr.DataArray([0.1, 0.2, 0.4], {"date": pd.date_range("2020-01-01", periods=3)})
TAU = xr.DataArray([0.25, 0.5, 1.0], {"maturity": ["3m", "6m", "1y"]})
STRIKE = xr.DataArray([100.0, 110.0, 120.0], {"strike": [100, 110, 120]})


def call(vol, tau, strike):
    """Black and Scholes's, on a spot of 100 and without rates. xarray's own arithmetic aligns it."""
    total = vol * np.sqrt(tau)
    d1 = total / 2 - np.log(strike / 100) / total
    return 100 * ndtr(d1) - strike * ndtr(d1 - total)


@pytest.mark.parametrize("function", [vanilla_price, sim.american_price])
def test_dimensions_broadcast_by_name(function):
    xr.testing.assert_allclose(function(VOL, TAU, 100, STRIKE), call(VOL, TAU, STRIKE))


def test_a_result_can_be_passed_on_in_any_order():
    k = np.log(STRIKE / 100)
    prices = black_price(VOL, TAU, k).transpose("strike", "date", "maturity")
    vols = black_vol(prices, TAU[::-1], k[[1, 2, 0]])
    xr.testing.assert_allclose(vols, VOL.broadcast_like(prices).transpose(*prices.dims))
    assert sim.american_vol(100 * prices, TAU, 100, STRIKE).dims == prices.dims


def test_what_numpy_paired_rightly_keeps_its_positions():
    strikes = STRIKE + 0 * TAU
    expected = call(VOL.values, TAU.values, strikes.values)
    along_maturity = VOL.rename(date="maturity").drop_vars("maturity")
    for vol in (along_maturity, VOL.values, pd.Series(VOL.values)):
        found = vanilla_price(vol, TAU, 100, strikes)
        assert found.dims == ("strike", "maturity")
        np.testing.assert_allclose(found, expected)
    stretched = vanilla_price(0.2, TAU.expand_dims("strike", axis=1), 100, STRIKE)
    xr.testing.assert_allclose(stretched, call(0.2, TAU, STRIKE).transpose("maturity", "strike"))


def test_a_result_without_names_for_all_its_axes_is_plain():
    grid = vanilla_price(0.2, TAU.values[:, None], 100, STRIKE)
    assert type(grid) is np.ndarray
    np.testing.assert_allclose(grid, call(0.2, TAU.values[:, None], STRIKE.values))
    assert isinstance(black_price(VOL[0], TAU[0], 0), float)


@pytest.mark.parametrize(
    ("tau", "message"),
    [
        (VOL[:2], "labels of 'tau' and 'vol' differ along 'date'"),
        (VOL[:1], "differ along 'date'"),
        (VOL.assign_coords(date=VOL["date"] + np.timedelta64(1, "D")), "differ along 'date'"),
        (VOL[:2].drop_vars("date"), "has 2 values along 'date'"),
        (pd.Series([1.0, 2.0, 3.0], ["a", "b", "c"]), "labels of 'tau' and 'vol' differ"),
    ],
)
def test_labels_that_disagree_are_refused(tau, message):
    with pytest.raises(InputError, match=message):
        black_price(VOL, tau, 0)


def test_a_plain_array_is_not_guessed_onto_one_of_several_dimensions():
    with pytest.raises(InputError, match="'strike' has no named dimensions"):
        vanilla_price(VOL, TAU, 100, STRIKE.values)


def test_other_coordinates_follow_their_labels():
    vol = VOL.assign_coords(time=("date", [0.0, 1.0, 2.0]), model="first")
    found = black_price(VOL.assign_coords(model="second"), vol[::-1], 0)
    assert found["time"].values.tolist() == [0, 1, 2] and "model" not in found.coords
    rows = vol.drop_vars("date")
    with pytest.raises(InputError, match="differ along 'time'"):
        black_price(rows, rows[::-1], 0)
    stacked = (VOL + 0 * TAU).stack(quote=["date", "maturity"])
    xr.testing.assert_allclose(vanilla_price(stacked, stacked[::-1], 100, 110), call(stacked, stacked, 110))


def test_series_are_paired_only_if_their_indexes_are_equal():
    table = pd.DataFrame({"vol": VOL.values, "strike": STRIKE.values}, ["a", "b", "c"])
    prices = vanilla_price(table["vol"], 1, 100, table["strike"])
    assert type(prices) is np.ndarray
    np.testing.assert_allclose(prices, call(VOL.values, 1, STRIKE.values))
    for function in (vanilla_price, sim.american_price):
        with pytest.raises(InputError, match="labels of 'strike' and 'vol' differ"):
            function(table["vol"], 1, 100, table["strike"][::-1])
    with pytest.raises(InputError, match="differ"):
        sim.fit_svi(1.0, pd.Series(np.arange(5) / 10), pd.Series(0.2, range(1, 6)))


def test_a_series_of_maturities_gives_a_series_of_prices():
    tau = TAU.to_series()
    pd.testing.assert_series_equal(vanilla_price(0.2, tau, 100, 110), call(0.2, tau, 110))


def test_a_series_that_is_named_after_a_dimension_lies_along_it():
    vols = VOL + 0 * TAU
    found = vanilla_price(vols, VOL.to_series()[::-1], 100, 110)
    xr.testing.assert_allclose(found, call(vols, VOL, 110))


def test_smiles_are_labelled():
    model, k = sim.Heston(kappa=3, theta=0.04, xi=0.5, rho=-0.7), np.log(STRIKE / 100)
    plain = sim.short_maturity_vols(model, VOL.values[:, None, None], TAU.values[:, None], k.values)
    xr.testing.assert_allclose(sim.short_maturity_vols(model, VOL, TAU, k), call(VOL, TAU, STRIKE).copy(data=plain))
    xr.testing.assert_allclose(sim.SVI(1, 0.04, 0.1, 0, 0, 0.1).vol(k), np.sqrt(0.04 + 0.1 * np.hypot(k, 0.1)))
