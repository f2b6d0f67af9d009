"""Premia where the jumps move the state, so that the jump ratio changes its physical mean."""

import numpy as np
import pytest
import xarray as xr
from support.declared_models import SVCJ

from smilecube.analysis import expected_variance, jump_ratio, physical_drift, swap_payoffs
from smilecube.sim import DeclaredModel, Equations, ExponentialJumps, Factor, Jump, simulate
from smilecube.sim.panels.surfaces import date_labels

MODEL, DRIFT = SVCJ(lambda0=2.0), {"kappa": 8.0, "theta": 0.01125}


def test_expected_variance_is_the_mean_of_realised_variance():
    physical, times = DRIFT | {"jump_ratio": 0.5}, np.linspace(0, 0.25, 64)
    moves = simulate(MODEL, [0.05], times, paths=40_000, dt=1 / 2016, physical=physical).log_return.diff("time").values
    realised = 2 * (np.expm1(moves) - moves).sum(axis=1) / 0.25
    expected = expected_variance(MODEL, physical, [0.05], [0.25]).item()
    assert realised.mean() == pytest.approx(expected, abs=4 * realised.std() / np.sqrt(len(realised)))


@pytest.fixture(scope="module")
def history():
    time = np.arange(40_000) / 252
    path = simulate(MODEL, None, time, paths=1, dt=1 / 2520, physical=DRIFT | {"jump_ratio": 0.5}).isel(path=0)
    coords = {"date": date_labels(time), "time": ("date", time)}
    state = xr.DataArray(path.state.values, coords, ("date", "component"))
    return state, xr.DataArray(100 * np.exp(path.log_return.values), coords, "date")


def test_the_ratio_is_recovered_given_the_drift(history):
    state, prices = history
    payoff = swap_payoffs(expected_variance(MODEL, None, state, [1 / 12]), prices)["payoff"]
    found = jump_ratio(MODEL, DRIFT, state, payoff)
    assert found.std_error < 0.1 and found.estimate.item() == pytest.approx(0.5, abs=3 * found.std_error.item())


def test_the_drift_is_recovered_given_the_ratio(history):
    """At a ratio of 1 the speed must be far higher, to keep the same mean."""
    assert physical_drift(MODEL, history[0], jump_ratio=0.5) == pytest.approx(DRIFT, rel=0.15)
    assert physical_drift(MODEL, history[0])["kappa"] > 1.3 * DRIFT["kappa"]


class OnlyVarianceJumps(DeclaredModel):
    variance = Factor(low=0)

    def equations(self, v):
        jump = Jump(1.0, factors=ExponentialJumps(0.1).draw())
        return Equations(volatility=np.sqrt(v), drift=0.02 - 4 * v, diffusion=0, correlation=0, jumps=jump)


@pytest.mark.slow
def test_the_interval_allows_for_jumps_in_variance_that_a_short_sample_lacks():
    model, time, covered = OnlyVarianceJumps(), np.arange(756) / 252, 0
    paths, coords = simulate(model, None, time, paths=60), {"date": date_labels(time), "time": ("date", time)}
    for states, returns in zip(paths.state.values, paths.log_return.values, strict=True):
        state = xr.DataArray(states, coords, ("date", "component"))
        prices = xr.DataArray(np.exp(returns), coords, "date")
        payoff = swap_payoffs(expected_variance(model, None, state, [1 / 12]), prices)["payoff"]
        found = jump_ratio(model, None, state, payoff)
        covered += bool(found.low <= 1 <= found.high)
    assert covered >= 53  # At 95%, fewer have a chance of 1%.
