"""The whole search, on objectives that are written out."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from support.calibration_panels import small_panel
from support.written_likelihood import Squares

from smilecube.calib import Panel, load_estimator, read_quotes
from smilecube.calib.estimators.base import Context
from smilecube.calib.optimise.objective import Objective
from smilecube.calib.optimise.search import Search, _finalists, as_given
from smilecube.calib.optimise.space import Space
from smilecube.calib.sample import SampleChoice
from smilecube.sim import Heston, load_model


def minimum(residuals, space, context, **options):
    objective = Objective(Squares(residuals), space)
    outcome = Search(**options).minimise(objective, objective, as_given, small_panel(dates=1)[0], context)
    return list(space.values(outcome.point).values())


def test_a_descent_leaves_the_corner_where_correlations_leave_each_other_no_room():
    """No one correlation gains by leaving it. All three together do, along b = a and c = 1 - a^2."""

    def residuals(a, b, c):
        return [30 * (a + 1.02), 30 * (b + 1.02), 30 * (c - 0.3)]

    corner = {"R[0,0]": -1, "R[1,1]": -1, "R[0,1]": 0}
    space = Space(load_model("sv31"), dict.fromkeys(corner, (-1, 1)), {})
    a = minimize_scalar(lambda a: np.square(residuals(a, a, 1 - a**2)).sum(), bounds=(-1, 0)).x
    assert minimum(residuals, space, Context(start=corner)) == pytest.approx([a, a, 1 - a**2], abs=2e-3)


@pytest.mark.parametrize("seed", range(5))
def test_heats_find_a_narrow_valley_that_the_evolution_leaves(seed):
    """For x > 0 a slope leads to the least value, 0, but it is so steep that hardly any point beats the plain."""

    def residuals(x, y):
        return [1e6 * (x - 0.5), 1e6 * (y - 0.5)] if x > -0.6 else [10 * (x + 0.8), 3]

    space, context = Space(Heston(), {"x": (-1, 1), "y": (-1, 1)}, {}), Context(seed)
    assert minimum(residuals, space, context) == pytest.approx([0.5, 0.5], abs=1e-6)
    assert minimum(residuals, space, context, heats=0)[0] == pytest.approx(-0.8, abs=0.01)


def test_finalists_differ_in_place_and_first_of_all_in_value_and_are_not_hopeless():
    points, values = np.array([[0.1], [0.11], [0.3], [0.5], [0.7], [0.9]]), np.array([0, 0.1, 0.2, 4, 50, np.inf])
    assert _finalists(points, values, 2, margin=10).ravel().tolist() == [0.1, 0.5]
    assert _finalists(points, values, 9, margin=10).ravel().tolist() == [0.1, 0.5, 0.3]


def test_a_stuck_winner_is_tried_against_the_best_heat():
    space = Space(Heston(), {"rho": (-1.0, 1.0)}, {})
    screen = Objective(Squares(lambda rho: [40 * (rho**2 - 0.25), rho + 0.5]), space)  # Best at -0.5, then at 0.5.
    thinned = Objective(Squares(lambda rho: [40 * (rho**2 - 0.25), 10 * (rho - 0.5)]), space)
    # Downhill from 0.5 there is a cliff, at whose foot a descent is stuck.
    whole = Objective(Squares(lambda rho: [10 * (rho + 0.4) + 100 * (-0.3 < rho < 0.49)]), space)

    outcome = Search().minimise(whole, screen, as_given, small_panel(dates=1)[0], Context(), thinned)
    assert outcome.converged and len(outcome.finals) == 2
    assert space.values(outcome.point)["rho"] == pytest.approx(-0.4, abs=0.01)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::smilecube.calib.QuoteWarning")
def test_the_heats_winner_reaches_a_final_though_the_semifinals_dates_put_it_behind(market_data):
    """On these quotes svj10 has an optimum with rare large jumps, and a worse one with many small ones."""
    sample = SampleChoice(weekday="wednesday", min_days=10, max_days=365, min_delta=0.05, max_strikes=7)
    panel = sample.apply(Panel.from_quotes(read_quotes(market_data / "spx-2003-2015")))[0].take_dates(slice(440))
    estimator = load_estimator({"name": "nlls"}, load_model("svj10"))
    starts = None, {"lambda1": 5.0, "jumps.mean": -0.3, "jumps.std": 0.2}
    searched, rare = (
        estimator.fit(panel, Context(seed=1, start=each, details=False, profiles=False)) for each in starts
    )
    assert searched.diagnostics["objective"] < rare.diagnostics["objective"] + 1
