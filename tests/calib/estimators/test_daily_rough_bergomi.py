"""`daily` finds rough Bergomi's parameters and curve."""

import numpy as np
import pytest
from support.bergomi import DAYS, model_vols, one_day

from smilecube.calib import Context, Daily, NestedLeastSquares
from smilecube.sim import InputError, RoughBergomi

TRUTH = {"hurst": 0.1, "eta": 2.2, "rho": -0.8}


@pytest.mark.parametrize(
    ("days", "state"), [(None, [0.03]), pytest.param(DAYS, [0.02, 0.025, 0.03, 0.04, 0.045], marks=pytest.mark.slow)]
)
def test_a_day_is_fitted_from_the_search_box(days, state):
    panel = one_day(model_vols(RoughBergomi(**TRUTH, curve_days=days), state, 100_000), 0.002, seed=0)
    fit = Daily(model=RoughBergomi(curve_days=days), paths=4096).fit(panel)
    for label, value in TRUTH.items():
        assert fit.estimate[label] == pytest.approx(value, abs=3.5 * fit.std_error[label])
    assert fit.status == "ok" and fit.std_error["hurst"] < 0.01
    assert fit.state[0] == pytest.approx(state, rel=0.05)


@pytest.mark.slow
def test_the_errors_are_the_spread_of_the_fits():
    iv = model_vols(RoughBergomi(**TRUTH), [0.03], 400_000)
    estimator = Daily(model=RoughBergomi(), paths=2048, start=TRUTH)
    fits = [estimator.fit(one_day(iv, 0.002, seed), Context(seed=seed, details=False)) for seed in range(40)]
    for label, value in TRUTH.items():
        estimates, errors = np.array([(fit.estimate[label], fit.std_error[label]) for fit in fits]).T
        assert np.sqrt(np.mean((estimates - value) ** 2)) == pytest.approx(errors.mean(), rel=0.35)


def test_an_estimator_that_needs_a_transform_refuses_it():
    with pytest.raises(InputError, match="needs a transform, which RoughBergomi lacks"):
        NestedLeastSquares(model=RoughBergomi())
