import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from smilecube.calib import Panel
from smilecube.calib.likelihood.workspace import PricingWorkspace
from smilecube.sim import Heston, InputError, NumericalFailure, black_vol, implied_vols, load_model, option_prices
from smilecube.sim.contracts.matrix_state import from_polar
from smilecube.sim.pricing.panel import CALIBRATION_TOLERANCE, PanelPricer
from smilecube.sim.pricing.series import output, price_date, workspace


def pricer_of(tau, k):
    """For strikes (date, maturity, strike)."""
    day, maturity, _ = np.indices(k.shape).reshape(3, -1)
    return PanelPricer(day, np.asarray(tau)[maturity], k.ravel(), len(k))


def small_panel(name):
    model, tau, variance = load_model(name), np.array([0.03, 0.25, 1]), np.array([0.01, 0.04, 0.2])
    k = np.sqrt(variance[:, None] * tau)[..., None] * np.linspace(-2.5, 1.5, 27)
    return model, model.state_with_variance(variance), tau, k, pricer_of(tau, k)


def table_c1():
    """The thesis's states and maturities, with the strikes of its deltas."""
    polar = np.meshgrid([0.01, 0.02, 0.05, 0.1, 0.3], [0, 0.25, 0.5], np.linspace(0, np.pi, 9))
    model, states = load_model("svj31"), from_polar(np.stack(polar, axis=-1).reshape(-1, 3))
    tau, d = np.array([1, 2, 4, 6, 8, 10, 12, 24, 36, 48, 60]) / 12, norm.ppf(np.arange(19, 0, -1) / 20)
    k = np.zeros((len(states), len(tau), len(d)))
    for _ in range(12):
        vols = implied_vols(model, states, tau, k)
        k = vols**2 * tau[:, None] / 2 - d * vols * np.sqrt(tau[:, None])
    return model, states, tau, k


@pytest.mark.parametrize("known", [True, False], ids=["known states", "as the estimators price"])
def test_the_calibration_tolerance_is_within_a_tenth_of_a_basis_point(known):
    model, states, tau, k = table_c1()
    exact = implied_vols(model, states, tau, k, tolerance=1e-14)
    if known:
        pricer = pricer_of(tau, k)
        prices = pricer.prices(pricer.series(model, pricer.grid(model, states)), states)
    else:
        day, maturity, _ = np.indices(k.shape).reshape(3, -1)
        quotes = {"date": pd.to_datetime(day, unit="D"), "maturity": tau[maturity]}
        panel = Panel.from_quotes(pd.DataFrame(quotes | {"moneyness": k.ravel(), "iv": exact.ravel()}))
        prices = PricingWorkspace.of(panel, model, "volatility").prices(model, states)
    assert np.abs(black_vol(prices.reshape(k.shape), tau[:, None], k) - exact).max() < 1e-5


@pytest.mark.parametrize("name", ["heston", "svj20", "svj31"])
def test_derivatives_in_the_state(name):
    model, states, tau, k, pricer = small_panel(name)
    found = pricer.prices(pricer.series(model, pricer.grid(model, states, 1e-13, 2**15)), states, derivatives=True)
    np.testing.assert_allclose(found[0], option_prices(model, states, tau, k).ravel(), atol=2e-12)
    for slope, step in zip(found[1:], 1e-6 * np.eye(states.shape[1]), strict=True):
        up, down = (option_prices(model, states + each, tau, k, tolerance=1e-14).ravel() for each in (step, -step))
        np.testing.assert_allclose(slope, (up - down) / 2e-6, atol=1e-7)


def test_a_grid_serves_nearby_models_smoothly():
    model, states, tau, k, pricer = small_panel("heston")
    grid, moved = pricer.grid(model, states), [model.with_parameters({"xi": 0.2 + step}) for step in (1e-6, -1e-6)]
    slope = np.subtract(*(pricer.prices(pricer.series(each, grid), states) for each in moved)) / 2e-6
    exact = np.subtract(*(option_prices(each, states, tau, k, tolerance=1e-15).ravel() for each in moved)) / 2e-6
    np.testing.assert_allclose(slope, exact, atol=100 * CALIBRATION_TOLERANCE)


def test_a_table_that_ends_too_soon_is_reported():
    model, states, tau, k, pricer = small_panel("heston")
    series = pricer.series(model, pricer.grid(model, states))
    work, out = workspace(series), output(series, 2)
    assert price_date(series, 2, states[2], work, out) == 0
    estimate = price_date(series, 2, states[0], work, out)
    error = np.abs(out[0, : k[2].size] - option_prices(model, states[0], tau, k[2]).ravel()).max()
    assert CALIBRATION_TOLERANCE < error < estimate


def test_a_transform_that_is_not_finite_is_a_failure():
    class Broken(Heston):
        def exponent_rows(self, g, tau, envelope=False):
            return super().exponent_rows(g, tau) * np.where(g.imag > 5, np.nan, 1)

    _, states, _, _, pricer = small_panel("heston")
    with pytest.raises(NumericalFailure, match="not finite"):
        pricer.series(Broken(), pricer.grid(Broken(), states))


def test_bad_layouts_are_refused():
    with pytest.raises(InputError, match="must not decrease"):
        PanelPricer([1, 0], [1, 1], [0, 0], 2)
    with pytest.raises(InputError, match="one value for every quote"):
        PanelPricer([0, 0], [1], [0, 0], 1)
    with pytest.raises(InputError, match=r"shape \(1, 1\)"):
        PanelPricer([0], [1], [0], 1).grid(Heston(), np.ones((2, 1)))


@pytest.mark.parametrize("alone", [False, True])
def test_a_grid_travels_without_its_columns(alone):
    model, states, tau, k, _ = small_panel("svj31")
    day, maturity, _ = np.indices(k.shape).reshape(3, -1)
    panel = Panel.from_quotes(
        pd.DataFrame({"date": pd.date_range("2020-01-01", periods=3)[day], "maturity": tau[maturity]}).assign(
            moneyness=k.ravel(), iv=implied_vols(model, states, tau, k).ravel()
        )
    )
    grid = PricingWorkspace.of(panel, model, "volatility", precise=True).grid(model, alone)
    sent = pickle.dumps(grid)
    assert len(sent) < grid.g.nbytes / 10
    assert all(map(np.array_equal, pickle.loads(sent), grid))
