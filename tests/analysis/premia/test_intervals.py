import numpy as np
import pytest
import xarray as xr

from smilecube.analysis import physical_drift, variance_premia
from smilecube.analysis.premia.intervals import premium_intervals
from smilecube.sim import PHYSICAL, Heston, load_model, simulate

TAU = [1 / 12, 1.0]


def paths_of(model, physical, count, years=12):
    time = np.arange(52 * years) / 52
    states = simulate(model, model.long_run_state(physical), time, paths=count, dt=1 / 2600, seed=0, physical=physical)
    return [xr.DataArray(each, {"time": ("date", time)}, ("date", "component")) for each in states["state"].values]


def share_covered(model, physical, count):
    covered = []
    for state in paths_of(model, physical, count):
        ends = premium_intervals(model, physical_drift(model, state), state, TAU, state).sel(part="diffusive")
        truth = variance_premia(model, physical, state, TAU)["diffusive"].mean("date")
        covered.append(((ends.lower <= truth) & (truth <= ends.upper)).values)
    return np.mean(covered, axis=0)


def test_the_drifts_error_gives_intervals_that_cover_at_the_markets_parameters():
    model = Heston(kappa=5, theta=0.04, xi=0.9, rho=-0.7)
    assert share_covered(model, {"kappa": 8, "theta": 0.025}, 100).min() > 0.95 - 3 * np.sqrt(0.0475 / 100)


def test_a_given_drift_has_no_error_and_the_jump_ratio_moves_only_the_parts_that_hold_it():
    model, physical = load_model("svj31"), PHYSICAL["svj31"]
    (state,) = paths_of(model, physical, 1, years=1)
    found = premium_intervals(model, physical, state, TAU, None, ratios=(0.1, 0.9))
    assert found.drift_lower.equals(found["mean"]) and found.upper[0].equals(found["mean"][0])
    for end, ratio in (("lower", 0.1), ("upper", 0.9)):
        expected = variance_premia(model, physical | {"jump_ratio": ratio}, state, TAU)["total"].mean("date")
        assert found[end].sel(part="total").values == pytest.approx(expected.values)
