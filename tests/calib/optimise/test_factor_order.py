"""The two orders of speed in the triangular models, and the ways between their optima."""

import numpy as np
import pytest
from support.calibration_panels import QUICK, quick, small_panel
from support.written_likelihood import Squares

from smilecube.calib.estimators.base import Context
from smilecube.calib.optimise.descent import descend
from smilecube.calib.optimise.gauss_newton import GaussNewton
from smilecube.calib.optimise.journal import Journal
from smilecube.calib.optimise.objective import Objective, PanelProblem
from smilecube.sim import implied_vols, load_model

FAST_FIRST = load_model(
    {"name": "sv31", "M": [[-6, 0], [6, -0.3]], "Q": [[0.3, -0.3], [0, 0.1]], "R": [[-0.1, 0.8], [0, -0.5]], "beta": 2}
)


@pytest.mark.parametrize("name", ["sv31", "svj31"])
def test_swapping_keeps_the_prices_where_r_loses_nothing(name):
    model = load_model({"name": name, "R": [[0, 0], [0, 0]]})
    other = model.swapped()
    assert (model.slow_first(), other.slow_first()) == (True, False)
    smiles = [implied_vols(each, each.long_run_state(), [0.1, 1], [-0.2, 0, 0.1]) for each in (model, other)]
    np.testing.assert_allclose(*smiles, rtol=1e-8)


@pytest.fixture(scope="module")
def panel():
    return small_panel(FAST_FIRST, 8, days=[20, 60, 150, 330], noise=0.0005)[0]


def test_an_order_can_be_imposed(panel):
    start = FAST_FIRST.swapped().parameters()
    fit = quick("nlls", FAST_FIRST, factor_order="slow_first", search={"steps": 15}).fit(panel, Context(start=start))
    assert fit.model.slow_first()
    space = quick("nlls", FAST_FIRST, factor_order="fast_first").space()
    for point in np.random.default_rng(0).random((20, len(space.box))):
        assert space.values(point)["M[0,0]"] <= space.values(point)["M[1,1]"]


@pytest.mark.parametrize("seed", range(3))
def test_a_small_search_finds_the_true_order_and_says_so(panel, seed):
    fit = quick("nlls", FAST_FIRST, search=QUICK | {"heats": 4}).fit(panel, Context(seed=seed))
    from_the_truth = quick("nlls", FAST_FIRST, start={}).fit(panel)
    assert fit.diagnostics["objective"] < from_the_truth.diagnostics["objective"] + 1
    assert any("X11 is the fast factor" in note for note in fit.notes)


def test_a_descent_leaves_a_corner_whose_exits_are_both_worse(panel):
    model, free = load_model("svj31"), ("Lambda[1,1]", "Lambda[0,1]")
    space = quick("nlls", model, fixed={k: v for k, v in model.parameters().items() if k not in free}).space()
    corner = space.point(dict.fromkeys(free, 0.0))

    def residuals(*values):
        """Least at Lambda[0,1] = 0.2 and the least Lambda[1,1] that allows it, which is all but zero."""
        named = dict(zip(space.values(corner), values, strict=True))
        return 100 * (named["Lambda[0,1]"] - 0.2), 1 + 10 * named["Lambda[1,1]"]

    problem = PanelProblem(Objective(Squares(residuals), space), panel)
    assert (problem.values(space.exits(corner)) > problem.evaluate(corner).value).all()
    end = descend(GaussNewton(problem, 100), problem, Journal(), "polish", corner)
    assert space.values(end["point"])["Lambda[0,1]"] == pytest.approx(0.2, abs=0.005)
