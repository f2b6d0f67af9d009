"""Durations are years where years are meant, and what only passes for a number is refused."""

import subprocess
import sys
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import erf

from smilecube import sim
from smilecube.sim import SVI, Heston, InputError, black_price

MODEL = Heston(kappa=3, theta=0.04, xi=0.5, rho=-0.7)
K = np.linspace(-0.1, 0.1, 5)
DAYS = np.array([14, 28], "timedelta64[D]")
DURATIONS = {
    **{unit: DAYS.astype(f"timedelta64[{unit}]") for unit in ("W", "D", "12h", "m", "s", "ms", "us", "ns")},
    "ps": DAYS.astype("timedelta64[ns]").astype("timedelta64[ps]"),
    "timedelta": [timedelta(14), timedelta(hours=28 * 24)],
    "mixed": (np.timedelta64(2, "W"), 28 / 365),
    "objects": np.array([pd.Timedelta(days=14), timedelta(28)], dtype=object),
    "index": pd.to_timedelta(DAYS),
    "series": pd.Series(DAYS),
    "arrow": pd.Series(DAYS.astype("timedelta64[s]")).astype("duration[s][pyarrow]"),
    "xarray": xr.DataArray(DAYS.astype("timedelta64[ns]"), dims="maturity"),
}
OF_YEARS = {
    "black_vol": lambda tau: sim.black_vol(0.02, tau, 0.0),
    "vanilla_price": lambda tau: sim.vanilla_price(0.2, tau, 100, 95, 0.05, 0.01),
    "american_price": lambda tau: sim.american_price(0.2, tau, 100, 105, 0.05, call=False),
    "american_vol": lambda tau: sim.american_vol(3.0, tau, 100, 100, 0.05, call=False),
    "cash_dividends": lambda tau: sim.american_price(0.2, 0.5, 100, 100, cash_dividends=[(tau, 2.0)]),
    "option_prices": lambda tau: sim.option_prices(MODEL, [0.04], tau, K),
    "implied_vols": lambda tau: sim.implied_vols(MODEL, [0.04], tau, K),
    "call_and_put_prices": lambda tau: sim.call_and_put_prices(MODEL, [0.04], tau, [95], spot=100, rate=0.05),
    "return_cumulants": lambda tau: sim.return_cumulants(MODEL, [0.04], tau),
    "cumulant_vols": lambda tau: sim.cumulant_vols(MODEL, [0.04], tau, K, sigma0=0.25),
    "short_maturity_vols": lambda tau: sim.short_maturity_vols(MODEL, 0.2, tau, K),
    "times": lambda tau: sim.simulate(MODEL, None, tau, paths=2)["log_return"],
    "dt": lambda tau: sim.simulate(MODEL, None, 1.0, paths=2, dt=tau)["log_return"],
    "SVI": lambda tau: SVI(tau, 0.004, 0.01, -0.5, 0.0, 0.1).vol(K),
    "fit_svi": lambda tau: sim.fit_svi(tau, K, 0.2 - 0.1 * K + K**2).vol(K),
}
OF_NUMBERS = {
    "vol": lambda x: black_price(x, 1.0, 0.0),
    "strike": lambda x: sim.vanilla_price(0.2, 1.0, 100, x),
    "american rate": lambda x: sim.american_price(0.2, 1.0, 100, 100, x),
    "amount": lambda x: sim.american_price(0.2, 1.0, 100, 100, cash_dividends=[(0.5, x)]),
    "state": lambda x: sim.option_prices(MODEL, x, [1.0], K),
    "k": lambda x: sim.implied_vols(MODEL, [0.04], [1.0], [0.0, x]),
    "spot": lambda x: sim.call_and_put_prices(MODEL, [0.04], [1.0], [1.0], spot=x),
    "sigma0": lambda x: sim.cumulant_vols(MODEL, [0.04], [1.0], K, sigma0=x),
    "cumulants": lambda x: sim.return_cumulants(MODEL, [0.04], [1.0], x),
    "expansion rate": lambda x: sim.expansion_terms(MODEL, [0.04], [(0, 1)], x),
    "term": lambda x: sim.expansion_terms(MODEL, [0.04], [(0, x)]),
    "paths": lambda x: sim.simulate(MODEL, None, 1.0, paths=x),
    "SVI": lambda x: SVI(1.0, x, 0.01, -0.5, 0.0, 0.1),
    "density": lambda x: SVI(1.0, 0.04, 0.01, -0.5, 0.0, 0.1).density(x),
    "polar": lambda x: sim.from_polar([x, 0.1, 0.2]),
    "cholesky": lambda x: sim.to_cholesky([x, 0.0, 0.2]),
}
NO_NUMBERS = [True, np.True_, np.complex128(1), date(2020, 1, 1), np.datetime64(1, "D"), pd.Timestamp(1, tz="UTC")]


def at_the_money(vol, tau):
    return erf(vol * np.sqrt(tau / 8))


@pytest.mark.parametrize("kind", DURATIONS)
def test_a_duration_is_its_days_over_365(kind):
    expected = at_the_money(0.2, np.array([14, 28]) / 365)
    np.testing.assert_allclose(black_price(0.2, DURATIONS[kind], 0), expected, rtol=1e-13)


@pytest.mark.parametrize("missing", [pd.NaT, np.timedelta64("NaT", "D")])
def test_a_missing_duration_is_a_missing_number(missing):
    np.testing.assert_allclose(black_price(0.2, [timedelta(365), missing], 0), [at_the_money(0.2, 1), np.nan])


@pytest.mark.parametrize("unit", ["M", "Y"])
def test_months_and_years_have_no_fixed_length(unit):
    with pytest.raises(InputError, match="no fixed length"):
        black_price(0.2, np.timedelta64(1, unit), 0)


@pytest.mark.parametrize("name", OF_YEARS)
def test_every_time_takes_a_duration_and_refuses_a_date(name):
    function = OF_YEARS[name]
    np.testing.assert_array_equal(function(np.timedelta64(30, "D")), function(30 / 365))
    for wrong in NO_NUMBERS:
        with pytest.raises(InputError):
            function(wrong)


@pytest.mark.parametrize("name", OF_NUMBERS)
def test_no_other_argument_takes_what_only_passes_for_a_number(name):
    for wrong in [*NO_NUMBERS, timedelta(1), np.timedelta64(1, "ns")]:
        with pytest.raises(InputError):
            OF_NUMBERS[name](wrong)


@pytest.mark.parametrize(
    "wrong", [[[0.2, True]], [[[0.2], [True]]], pd.Series([0.2, True]), pd.Series([True], dtype="boolean")], ids=str
)
def test_a_boolean_is_found_among_numbers(wrong):
    with pytest.raises(InputError, match="'vol' holds True or False"):
        black_price(wrong, 1, 0)


def test_other_kinds_of_number_are_read():
    for vol in (Decimal("0.25"), np.float32(0.25), "0.25", pd.Series([0.25], dtype="Float64"), np.ma.array([0.25])):
        np.testing.assert_allclose(black_price(vol, range(1, 2), np.int8(0)), at_the_money(0.25, 1), rtol=1e-13)


def test_masked_entries_stay_masked_or_are_refused():
    strikes = np.ma.array([100, -1], mask=[False, True])
    for function in (sim.vanilla_price, sim.american_price):
        prices = function(0.2, 1, 100, strikes)
        assert prices.mask.tolist() == [False, True]
        np.testing.assert_allclose(prices.data, [100 * at_the_money(0.2, 1), np.nan])
    for k in (strikes / 100, [0.0, np.ma.masked]):
        with pytest.raises(InputError, match="masked"):
            sim.option_prices(MODEL, [0.04], [1.0], k)


def test_plain_arguments_import_neither_pandas_nor_xarray():
    code = """
import datetime, sys
from smilecube.sim.helpers.broadcasting import aligned
from smilecube.sim.helpers.grids import read_grid
from smilecube.sim import american_price, black_price, cumulant_vols, option_prices, to_polar
aligned({"vol": [0.2], "tau": datetime.timedelta(30)})
read_grid(["variance"], {"variance": 0.04}, range(1, 3), [0.0])
assert not {"pandas", "xarray"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
