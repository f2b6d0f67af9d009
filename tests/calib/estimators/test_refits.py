"""A refit skips what no bootstrap reads, and still ends where any other polish does."""

import numpy as np
import pytest
from support.calibration_panels import HESTON, quick, small_panel

from smilecube.calib.estimators.base import Context
from smilecube.calib.estimators.nlls import NestedLeastSquares
from smilecube.calib.resampling import Bootstrap


@pytest.mark.parametrize("name", ["nlls", "ekf"])
def test_a_refit_agrees_with_a_whole_fit_from_the_same_start(name):
    estimator, panel = quick(name), small_panel(HESTON, 40)[0]
    fit = estimator.fit(panel, Context(start=HESTON.parameters(), details=False, profiles=False))
    drawn = Bootstrap(scheme="block").resample(estimator, panel, fit, 0, 0)
    whole = estimator.fit(drawn, Context(start=fit.estimate))
    refit = estimator.fit(drawn, Context(start=fit.estimate, details=False, profiles=False, refit=True))
    assert refit.status == whole.status
    for label in HESTON.parameters():
        assert refit.estimate[label] == pytest.approx(whole.estimate[label], abs=0.05 * whole.std_error[label])
        assert refit.std_error[label] == pytest.approx(whole.std_error[label], rel=0.01)


def test_a_subclass_still_gets_the_states_of_a_refit():
    class Own(NestedLeastSquares):
        pass

    panel, states = small_panel(HESTON, 6)
    refit = Own(model=HESTON).fit(panel, Context(start=HESTON.parameters(), details=False, profiles=False, refit=True))
    np.testing.assert_allclose(refit.state, states, atol=2e-3)
