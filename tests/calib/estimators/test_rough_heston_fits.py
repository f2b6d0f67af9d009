import numpy as np
import pytest
from support.coverage import coverage, panel_of, trial
from support.rough_studies import CURVE, SPOT

from smilecube.calib import NestedLeastSquares, Panel
from smilecube.calib.estimators.nlls import least_squares_states
from smilecube.calib.likelihood.least_squares import LeastSquares
from smilecube.sim import load_model
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

MODEL = load_model(CURVE["model"])


@pytest.mark.parametrize("study", [SPOT, CURVE], ids=["spot", "curve"])
def test_intervals_cover_hurst(study):
    """The twin of the benchmark `rough_heston`. With 95%, four misses in twelve have a chance of 0.2%."""
    found = coverage([trial(study, {"name": "nlls"}, {"dates": 30}, number) for number in range(12)])
    assert (found["coverage"] >= 0.75).all()
    assert found.loc["hurst", "mean"] == pytest.approx(0.15, abs=0.01)


@pytest.mark.slow
def test_the_search_finds_the_roughness_from_the_box():
    fit = NestedLeastSquares(model=MODEL.with_parameters({"hurst": 0.4, "xi": 2})).fit(panel_of(CURVE, 0, dates=50))
    assert fit.estimate["hurst"] == pytest.approx(0.15, abs=3.5 * fit.std_error["hurst"])
    assert fit.status == "ok" and fit.wald({"hurst": 0.5}).p_value < 1e-4


def test_exact_quotes_give_back_the_curve():
    surfaces = synthetic_surfaces(MODEL, PanelDesign.read(CURVE["synthetic"] | {"dates": 8, "noise": 0}), seed=1)
    solved, notes = least_squares_states(LeastSquares(MODEL), Panel.from_surfaces(surfaces))
    np.testing.assert_allclose(solved.states, surfaces.state, rtol=1e-5)
    assert notes == ()


def test_a_knot_beyond_the_quotes_follows_its_neighbour_and_is_counted():
    panel = panel_of(CURVE, 0, dates=8)
    solved, notes = least_squares_states(LeastSquares(MODEL), panel.where((panel.maturity < 0.15) | (panel.day > 2)))
    assert (solved.states[:, 2] == solved.states[:, 1]).tolist() == [True] * 3 + [False] * 5
    assert len(notes) == 1
    assert notes[0].startswith("On 3 of 8 dates no quote has over 60 days, so forward_variance[180] is")


def test_a_knot_that_the_quotes_barely_reach_stays_near_its_neighbour():
    panel = panel_of(CURVE, 0, dates=8, days=[14, 45, 61])
    states = least_squares_states(LeastSquares(MODEL), panel)[0].states
    np.testing.assert_allclose(states[:, 2], states[:, 1], rtol=0.2)


def test_years_given_for_days_are_noticed():
    model = load_model(CURVE["model"] | {"curve_days": [0.03, 0.16, 1]})
    notes = least_squares_states(LeastSquares(model), panel_of(CURVE, 0, dates=3))[1]
    assert any(note.startswith("On 3 of 3 dates every quote has over 0.16 days") for note in notes)
