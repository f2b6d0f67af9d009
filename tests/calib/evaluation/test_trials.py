"""Starts on a long panel are tried on a share of its dates."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.calibration_panels import HESTON, quick, small_panel

from smilecube.calib.estimators.base import Context, Fit
from smilecube.calib.evaluation.trials import Trials
from smilecube.calib.in_memory import lend_seed
from smilecube.sim.helpers.errors import NumericalFailure


@pytest.fixture(scope="module")
def panel():
    return small_panel(HESTON, 240)[0]


def rounding(losses):
    """An estimator whose optima are the whole numbers, with these losses a quote. At any other it fails."""

    def fit(panel, context):
        if (optimum := round(context.start["x"])) not in losses:
            raise NumericalFailure("No optimum.")
        return Fit({"x": optimum}, {"x": np.nan}, diagnostics={"objective": losses[optimum] * panel.quotes})

    return SimpleNamespace(pinned=lambda _: SimpleNamespace(fit=fit))


def test_only_new_optima_that_may_win_go_on(panel):
    trials = Trials(rounding({0: 0.0, 1: 0.02, 2: 0.2, 3: -0.3, 4: 0.01}), panel, Fit({"x": 0}, {}), lend_seed(0))
    verdicts = [trials.worth_polishing({"x": x}, 1) for x in (0.2, 1.2, 0.9, 2.2, 3.2, 4.2, 7.2)]
    assert verdicts == [None, {"x": 1}, None, None, {"x": 3}, None, {"x": 7.2}]


def test_a_short_panel_polishes_from_every_start(panel):
    trials = Trials(rounding({0: 0.0}), panel.take_dates(slice(239)), Fit({"x": 0}, {}), lend_seed(0))
    assert trials.worth_polishing({"x": 0.2}, 1) == {"x": 0.2}


def test_a_start_in_the_best_fit_s_own_basin_is_recognised(panel):
    estimator = quick("nlls")
    best = estimator.fit(panel, Context(start=HESTON.parameters(), details=False, profiles=False))
    far = {"kappa": 1.0, "theta": 0.1, "xi": 0.8, "rho": -0.3}
    assert Trials(estimator, panel, best, lend_seed(0)).worth_polishing(far, 1) is None
