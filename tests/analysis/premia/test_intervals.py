import numpy as np
import pytest
from support.coverage import premium_covered, weekly_states

from smilecube.analysis import variance_premia
from smilecube.analysis.premia.intervals import premium_intervals
from smilecube.sim import PHYSICAL, Heston, load_model

TAU = [1 / 12, 1.0]


def test_the_drifts_error_gives_intervals_that_cover_at_the_markets_parameters():
    model = Heston(kappa=5, theta=0.04, xi=0.9, rho=-0.7)
    covered = [list(premium_covered(model, {"kappa": 8, "theta": 0.025}, number).values()) for number in range(100)]
    assert np.mean(covered, axis=0).min() > 0.95 - 3 * np.sqrt(0.0475 / 100)


def test_a_given_drift_has_no_error_and_the_jump_ratio_moves_only_the_parts_that_hold_it():
    model, physical = load_model("svj31"), PHYSICAL["svj31"]
    state = weekly_states(model, physical, 1, 0)
    found = premium_intervals(model, physical, state, TAU, None, ratios=(0.1, 0.9))
    assert found.drift_lower.equals(found["mean"]) and found.upper[0].equals(found["mean"][0])
    for end, ratio in (("lower", 0.1), ("upper", 0.9)):
        expected = variance_premia(model, physical | {"jump_ratio": ratio}, state, TAU)["total"].mean("date")
        assert found[end].sel(part="total").values == pytest.approx(expected.values)
