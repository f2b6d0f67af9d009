"""The analysis reads durations and named components as `sim` does, and refuses the same."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from smilecube import analysis
from smilecube.sim import Heston, InputError, load_model

HESTON, MATRIX = Heston(kappa=3, theta=0.04, xi=0.5, rho=-0.7), load_model("sv31")
DATES = pd.date_range("2020-01-01", periods=400)
PRICES = pd.Series(100 * np.exp(0.001 * np.arange(400) + 0.01 * np.sin(np.arange(400.0) ** 2)), DATES)
CUBE = xr.DataArray(
    np.full((2, 2, 41), 0.2),
    {"date": DATES[:2], "maturity": pd.to_timedelta([20, 60], unit="D"), "moneyness": np.linspace(-0.4, 0.4, 41)},
)
OF_YEARS = {
    "delta_surface": lambda tau: analysis.delta_surface(CUBE, tau),
    "swap_rates": lambda tau: analysis.swap_rates(CUBE, tau),
    "realised": lambda tau: analysis.realised(PRICES, tau),
    "model_shapes": lambda tau: analysis.model_shapes(HESTON, None, tau),
    "expected_variance": lambda tau: analysis.expected_variance(HESTON, None, [0.04], tau),
}
OF_NUMBERS = {
    "deltas": lambda x: analysis.delta_surface(CUBE, 0.1, [0.5, x]),
    "levels": lambda x: analysis.feasible_set(HESTON, x),
    "count": lambda x: analysis.principal_components(CUBE, x),
    "carry": lambda x: analysis.realised(PRICES, 0.1, carry=x),
    "prices": lambda x: analysis.realised(pd.Series(x, DATES), 0.1),
    "cube": lambda x: analysis.swap_rates(CUBE.copy(data=np.full(CUBE.shape, x)), 0.1),
    "state": lambda x: analysis.state_factors(HESTON, [x]),
    "labelled state": lambda x: analysis.state_factors(HESTON, xr.DataArray([x], dims="component")),
    "order": lambda x: analysis.model_shapes(HESTON, None, 0.1, x),
    "level": lambda x: analysis.montecarlo_table(xr.Dataset(), x),
}


@pytest.mark.parametrize("name", OF_YEARS)
def test_a_duration_is_its_days_over_365(name):
    xr.testing.assert_identical(OF_YEARS[name]([timedelta(30)]), OF_YEARS[name]([30 / 365]))
    with pytest.raises(InputError, match="holds dates"):
        OF_YEARS[name](DATES[:1])


@pytest.mark.parametrize("name", OF_NUMBERS)
def test_what_only_passes_for_a_number_is_refused(name):
    for wrong in (True, np.complex128(1), np.timedelta64(1, "ns"), np.datetime64(1, "ns")):
        with pytest.raises(InputError, match=r"holds|whole"):
            OF_NUMBERS[name](wrong)


def test_coordinates_may_be_durations():
    np.testing.assert_allclose(analysis.delta_surface(CUBE, 30 / 365), 0.2)
    halving = xr.DataArray(0.5 ** np.arange(9), {"time": ("date", pd.to_timedelta(range(9), unit="W"))}, "date")
    assert analysis.state_summary(halving)["half_life"] == pytest.approx(7 / 365)
    rates = xr.DataArray(np.full((2, 1), 0.04), {"date": DATES[:2], "maturity": CUBE["maturity"][:1]})
    expected = analysis.realised(PRICES, 20 / 365)["realised_variance"][:2] - 0.04
    np.testing.assert_allclose(analysis.swap_payoffs(rates, PRICES)["payoff"], expected)


def test_components_are_read_by_name():
    named = {"X22": 0.01, "X11": 0.03, "X12": 0.005}
    array = xr.DataArray([list(named.values())], {"date": DATES[:1], "component": list(named)})
    by_date = {name: array.sel(component=name, drop=True) for name in named}
    for state in (named, pd.Series(named), pd.DataFrame([named]), array.T, by_date, xr.Dataset(by_date)):
        np.testing.assert_allclose(analysis.state_factors(MATRIX, state)["first_share"], 0.75)
    np.testing.assert_allclose(analysis.model_shapes(MATRIX, named, 0.1, order=0)["level"], 0.2)


def test_a_boolean_predictor_is_a_dummy_and_a_date_is_none():
    target = analysis.realised(PRICES, 1 / 365)["excess_return"]
    weekend = pd.Series(DATES.day_of_week > 4, DATES)
    means = target[:, 0].to_series().groupby(weekend).mean()
    found = analysis.predictive_regression(target, weekend)["coefficient"][0]
    np.testing.assert_allclose(found, [means[False], means[True] - means[False]])
    with pytest.raises(InputError, match="holds dates"):
        analysis.predictive_regression(target, pd.DataFrame({"day": DATES}, DATES))
