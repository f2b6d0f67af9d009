"""Heston fitted to years of quotes that SVJ31 made, so that the pricing errors persist as real ones do."""

import numpy as np
import pytest
import xarray as xr
from support.calibration_panels import HESTON, quick, small_panel

from smilecube.analysis import physical_drift
from smilecube.sim import PHYSICAL, load_model

SV10 = load_model("sv10")
DAYS = [16, 44, 72, 135, 226, 317]


@pytest.fixture(scope="module")
def panel():
    return small_panel(load_model("svj31"), 400, seed=1, days=DAYS, noise=0.003, physical=PHYSICAL["svj31"])[0]


@pytest.fixture(scope="module")
def fits(panel):
    estimators = {name: quick(name, SV10) for name in ("nlls", "ekf")}
    return {name: (each, each.fit(panel.take_dates(slice(250)))) for name, each in estimators.items()}


def daily_errors(estimator, fit, panel):
    table = estimator.apply(fit, panel).residuals(panel)
    return np.sqrt((table.residual**2).groupby(table.date).mean()).to_numpy()


def test_the_filter_keeps_up_with_least_squares_in_and_out_of_sample(panel, fits):
    filtered, least = (daily_errors(*fits[name], panel) for name in ("ekf", "nlls"))
    assert fits["ekf"][1].estimate["error.autocorrelation"] > 0.5
    for dates in (slice(250), slice(250, None)):
        assert filtered[dates].mean() < 1.25 * least[dates].mean()


def test_the_errors_autocorrelation_does_not_move_the_state(panel, fits):
    estimator, fit = fits["ekf"]
    states = [
        estimator.apply(type(fit)(**vars(fit) | {"estimate": fit.estimate | {"error.autocorrelation": each}}), panel)
        for each in (0.0, 0.99)
    ]
    np.testing.assert_array_equal(states[0].state, states[1].state)


@pytest.mark.parametrize("name", ["nlls", "ekf"])
def test_the_physical_drift_is_equivalent_and_reverts_to_the_states_mean(panel, fits, name):
    estimator, fit = fits[name]
    state = xr.DataArray(fit.state, {"time": ("date", panel.time[:250])}, ("date", "component"))
    physical, model = estimator.physical(fit) or physical_drift(fit.model, state), fit.model
    assert 2 * model.kappa * model.theta < model.xi**2
    assert physical["kappa"] * physical["theta"] == pytest.approx(model.kappa * model.theta)
    assert physical["theta"] == pytest.approx(fit.state.mean(), rel=0.03)


def test_an_implied_physical_parameter_has_an_error_and_is_no_bound(fits):
    fit = fits["ekf"][1]
    assert fit.status == "ok"
    assert fit.std_error["physical.theta"] > 0
    assert any("implied by the other parameters: physical.theta" in note for note in fit.notes)


def test_bounds_free_a_physical_parameter(panel):
    fit = quick("ekf", SV10, bounds={"physical.theta": (0.5, 1)}).fit(panel.take_dates(slice(30)))
    assert fit.estimate["physical.theta"] >= 0.5


@pytest.mark.parametrize(("beta", "limits"), [(1.2, (1.2, 1.2)), (3.0, (3.0, 3.0)), (4.0, (3.0, 6.0))])
def test_the_physical_beta_differs_only_if_both_are_above_three(beta, limits):
    space = quick("ekf", load_model("sv31"), fixed={"beta": beta}).space()
    ends = [space.values(np.where(np.array(list(space.box)) == "physical.beta", end, 0.5)) for end in (0.0, 1.0)]
    assert tuple(each["physical.beta"] for each in ends) == limits


def test_with_fellers_condition_the_physical_level_is_free():
    physical = {"kappa": 6.0, "theta": 0.06}
    fit = quick("ekf").fit(small_panel(HESTON, 600, physical=physical)[0])
    for name, value in physical.items():
        assert abs(fit.estimate[f"physical.{name}"] - value) < 3 * fit.std_error[f"physical.{name}"]
    assert fit.estimate["physical.kappa"] * fit.estimate["physical.theta"] > 2 * HESTON.kappa * HESTON.theta
