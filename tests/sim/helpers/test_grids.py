"""Labelled states, maturities and strikes give what plain arrays in the documented order do."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from smilecube import sim
from smilecube.sim import InputError, option_prices

MODEL = sim.load_model("sv31")
NAMES = ["X11", "X12", "X22"]
DATES = pd.date_range("2020-01-01", periods=3)
STATES = np.array([[0.02, 0.005, 0.01], [0.04, -0.01, 0.03], [0.01, 0.0, 0.05]])
TAU = np.array([0.5, 0.25, 1.0])
K = np.linspace(-0.1, 0.1, 27).reshape(3, 3, 3)
STATE_ARRAY = xr.DataArray(STATES, {"date": DATES, "component": NAMES})
TAU_ARRAY = xr.DataArray(TAU, {"maturity": TAU})
K_ARRAY = xr.DataArray(K, {"date": DATES, "maturity": TAU}, ("date", "maturity", "strike"))
FRAME = pd.DataFrame(STATES, DATES, NAMES)
LABELLED_STATES = {
    "transposed": STATE_ARRAY.T,
    "reordered": STATE_ARRAY[:, [2, 0, 1]],
    "other name": STATE_ARRAY[:, ::-1].rename(component="entry").T,
    "no labels": STATE_ARRAY.drop_vars("component").T,
    "dataset": STATE_ARRAY.T.to_dataset(name="state"),
    "variables": STATE_ARRAY[:, ::-1].to_dataset("component"),
    "frame": FRAME[NAMES[::-1]],
    "frame by rows": FRAME[NAMES[::-1]].T,
    "lower case": FRAME[NAMES[::-1]].rename(columns=str.lower),
    "own headings": FRAME.set_axis(["a", "b", "c"], axis=1),
    "dict": {name: FRAME[name] for name in NAMES[::-1]},
    "records": FRAME[NAMES[::-1]].to_dict("records"),
    "rows": [row[::-1] for _, row in FRAME.iterrows()],
}
OF_ONE_STATE = {
    "implied_vols": lambda state: sim.implied_vols(MODEL, state, TAU, [0.0]),
    "call_and_put_prices": lambda state: sim.call_and_put_prices(MODEL, state, TAU, [100], spot=100),
    "return_cumulants": lambda state: sim.return_cumulants(MODEL, state, TAU),
    "expansion_terms": lambda state: sim.expansion_terms(MODEL, state, [(0, 1)]),
    "simulate": lambda state: sim.simulate(MODEL, state, [0.01], paths=2)["state"],
    "to_polar": sim.to_polar,
    "to_cholesky": sim.to_cholesky,
}


@pytest.fixture(scope="module")
def expected():
    return option_prices(MODEL, STATES, TAU, K)


@pytest.mark.parametrize("kind", LABELLED_STATES)
def test_components_are_placed_by_name(kind, expected):
    for k in (K, K_ARRAY):
        found = option_prices(MODEL, LABELLED_STATES[kind], TAU, k)
        assert type(found) is np.ndarray
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("name", OF_ONE_STATE)
def test_one_state_may_be_a_series_or_a_dict(name):
    function, series = OF_ONE_STATE[name], FRAME.iloc[0, ::-1]
    for state in (series, series.to_dict(), STATE_ARRAY[0, ::-1]):
        np.testing.assert_array_equal(function(state), function(STATES[0]))


def test_the_other_forms_of_a_state_are_read_by_name():
    np.testing.assert_allclose(sim.from_cholesky({"D22": 3, "D21": 2, "D11": 1}), [1, 2, 13])
    np.testing.assert_allclose(sim.from_polar(pd.Series({"alpha": 0, "xi": 0.25, "V": 4})), [3, 0, 1])
    np.testing.assert_allclose(sim.from_polar(STATE_ARRAY.copy(data=sim.to_polar(STATES)).T), STATES, atol=1e-16)


@pytest.mark.parametrize("dims", list(permutations(K_ARRAY.dims)), ids="-".join)
def test_strikes_are_placed_by_name_and_label(dims, expected):
    k = K_ARRAY[::-1, [1, 2, 0]].transpose(*dims)
    for tau in (TAU_ARRAY, TAU_ARRAY.drop_vars("maturity"), TAU):
        np.testing.assert_array_equal(option_prices(MODEL, STATE_ARRAY.T, tau, k), expected)


def test_strikes_need_not_have_every_dimension():
    by_date, by_maturity = K_ARRAY.isel(maturity=0, drop=True), K_ARRAY.isel(date=0, strike=0, drop=True)
    for labelled, plain in ((by_date, K[:, :1]), (by_date.T, K[:, :1]), (by_maturity, K[0, :, :1])):
        found = sim.implied_vols(MODEL, STATE_ARRAY, TAU_ARRAY, labelled)
        np.testing.assert_array_equal(found, sim.implied_vols(MODEL, STATES, TAU, plain))


def test_an_axis_that_is_labelled_with_the_maturities_is_theirs(expected):
    k = K_ARRAY[0, ::-1].rename(maturity="years", strike="column").T
    np.testing.assert_array_equal(option_prices(MODEL, STATES[0], TAU, k), expected[0])


def test_axes_without_names_keep_their_positions(expected):
    np.testing.assert_array_equal(option_prices(MODEL, *map(xr.DataArray, (STATES, TAU, K))), expected)
    strikes = K[0, 0]
    for kind in (xr.DataArray, pd.Series):
        found = option_prices(MODEL, STATES[0], kind(TAU), kind(strikes))
        np.testing.assert_array_equal(found, option_prices(MODEL, STATES[0], TAU, strikes))


def test_a_frame_of_strikes_follows_the_index_of_the_maturities(expected):
    tau = pd.Series(TAU, ["6m", "3m", "1y"])
    strikes = pd.DataFrame(K[0], tau.index)[::-1]
    for k in (strikes, strikes.T):
        np.testing.assert_array_equal(option_prices(MODEL, STATES[0], tau, k), expected[0])
    with pytest.raises(InputError, match="differ"):
        option_prices(MODEL, STATES[0], tau, strikes.rename({"1y": "2y"}))


def test_the_centres_of_an_expansion_are_placed_too():
    centres = 0.3 + K_ARRAY.isel(strike=0)
    plain = sim.cumulant_vols(MODEL, STATES, TAU, [0.0], sigma0=centres.values)
    for state, tau, sigma0 in ((STATE_ARRAY, TAU_ARRAY, centres[::-1].T), (STATES, TAU, centres[:, ::-1].T)):
        np.testing.assert_array_equal(sim.cumulant_vols(MODEL, state, tau, [0.0], sigma0=sigma0), plain)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state": {"X11": 0.02, "X22": 0.01}}, "must have the components"),
        ({"state": FRAME.assign(other=1.0)}, "must have the components"),
        ({"state": STATE_ARRAY.assign_coords(component=["a", "b", "c"])}, "must have the components"),
        ({"state": {"X11": FRAME["X11"], "X12": 0.0, "X22": FRAME["X22"][::-1]}}, "differ"),
        ({"state": FRAME.shift(1, "D")}, "differ"),
        ({"k": K_ARRAY[:2]}, "differ along 'date'"),
        ({"k": K_ARRAY.assign_coords(maturity=TAU + 1)}, "differ along 'maturity'"),
        ({"k": K_ARRAY.rename(maturity="row")[:, :2]}, "one name in all arguments"),
        ({"tau": xr.DataArray(TAU, {"date": DATES})}, "both run along 'date'"),
    ],
)
def test_what_cannot_be_placed_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        option_prices(MODEL, **{"state": STATE_ARRAY, "tau": TAU_ARRAY, "k": K_ARRAY} | change)
