"""Small twins of the benchmark `svcj_recovery`."""

import numpy as np
import pytest
from support.coverage import coverage, panel_of, trial
from support.svcj import STUDY

from smilecube.calib import KalmanFilter
from smilecube.sim import load_model


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nlls", "ekf"])
def test_intervals_cover(name):
    """The bar is 95% less three Monte Carlo errors, as if a panel's ten intervals counted for two."""
    found = coverage([trial(STUDY, {"name": name}, {"dates": 130}, number) for number in range(8)]).iloc[:10]
    assert found.coverage.mean() > 0.95 - 3 * np.sqrt(0.0475 / 16)
    np.testing.assert_allclose(found["mean"], found.truth, rtol=0.15)


def test_the_filters_update_converges_after_a_jump_in_variance():
    """Two linearisations miss this likelihood by hundreds."""
    model, panel = load_model(STUDY["model"]), panel_of(STUDY, 3)
    usual, thorough = KalmanFilter(model=model), KalmanFilter(model=model, iterations=6)
    values = usual.truth(model, STUDY["synthetic"]["physical"])[0] | {"error.std": 0.002}
    found, exact = (each.objective().likelihood.evaluate(panel, values).value for each in (usual, thorough))
    assert found == pytest.approx(exact, abs=0.05)
