from dataclasses import replace

import numpy as np
import pytest

from smilecube.calib import Estimator, Fit
from smilecube.calib.estimators.registry import load_estimator
from smilecube.calib.evaluation.nested import may_nest, nested_start, nests_exactly
from smilecube.calib.evaluation.tracking import LEAST_PRICE, Tracker, model_vols
from smilecube.calib.panel import Panel
from smilecube.sim import NumericalFailure, black_price, load_model
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

MODEL = load_model("sv10")
NOISE = {"error.std": 0.002, "error.autocorrelation": 0.3, "physical.kappa": 5.0, "physical.theta": 0.03}
FIT = Fit(MODEL.parameters() | NOISE, {}, MODEL)


@pytest.fixture(scope="module")
def surfaces():
    return synthetic_surfaces(MODEL, PanelDesign(dates=12, days=[30, 180], z=[-1, 0, 1]), seed=1)


class Plain(Estimator):
    def fit(self, panel, context=None):
        return FIT


class Fragile(Plain):
    def apply(self, fit, panel):
        if (panel.iv > 1).any():
            raise NumericalFailure("Too high.")
        return replace(fit, state=panel.time[:, None])


def in_pieces(estimator, panel):
    tracker = Tracker(estimator, FIT)
    tracks = [tracker.advance(panel.take_dates(piece)) for piece in (slice(5), slice(5, 6), slice(6, None))]
    return [np.concatenate(parts) for parts in zip(*tracks, strict=True)]


def test_an_estimator_without_apply_gets_least_squares_states_and_predicts_the_last(surfaces):
    state, predicted, _ = in_pieces(Plain(model=MODEL), Panel.from_surfaces(surfaces))
    np.testing.assert_allclose(state, surfaces.state, rtol=1e-6)
    np.testing.assert_array_equal(predicted, np.vstack([[np.nan], state[:-1]]))


def test_a_filter_in_pieces_is_the_filter_of_the_whole_and_predicts_by_its_drift(surfaces):
    estimator, panel = load_estimator({"name": "ekf"}, MODEL), Panel.from_surfaces(surfaces)
    (state, predicted, likelihood), whole = in_pieces(estimator, panel), estimator.apply(FIT, panel)
    np.testing.assert_allclose(state, whole.state, rtol=1e-12)
    np.testing.assert_allclose(likelihood, whole.details["log_likelihood"], rtol=1e-10)
    np.testing.assert_allclose(predicted[1:], 0.03 + (state[:-1] - 0.03) * np.exp(-5 / 252), rtol=1e-9)


def test_a_breakdown_costs_its_own_date_only(surfaces):
    panel = Panel.from_surfaces(surfaces)
    state = in_pieces(Fragile(model=MODEL), replace(panel, iv=np.where(panel.day == 8, 2.0, panel.iv)))[0]
    np.testing.assert_array_equal(state[:, 0], np.where(np.arange(12) == 8, np.nan, panel.time))


def test_a_price_too_small_to_resolve_still_gets_a_volatility(surfaces):
    panel = Panel.from_surfaces(surfaces)
    np.testing.assert_allclose(model_vols(FIT, surfaces.state, panel), panel.iv, rtol=1e-9)
    far = replace(panel, moneyness=panel.moneyness + 3)
    np.testing.assert_allclose(
        black_price(model_vols(FIT, surfaces.state, far), far.maturity, far.moneyness), LEAST_PRICE
    )


def test_which_models_nest():
    names = ["sv10", "svj10", "sv20", "svj20", "sv31", "svj31"]
    nlls = {name: load_estimator({"name": "nlls"}, load_model(name)) for name in names}
    assert {large: [small for small in names if may_nest(nlls[small], nlls[large])] for large in names} == {
        "sv10": [],
        "svj10": ["sv10"],
        "sv20": ["sv10"],
        "svj20": ["sv10", "svj10", "sv20"],
        "sv31": ["sv10", "sv20"],
        "svj31": ["sv10", "sv20", "sv31"],
    }
    assert not may_nest(nlls["sv10"], nlls["sv20"].replace(errors="price"))
    assert not may_nest(nlls["sv10"], load_estimator({"name": "ekf"}, load_model("sv20")))
    # Each half of the variance has the dimension 2 kappa theta / xi^2, and a 2 x 2 matrix needs at least 1.
    assert not nests_exactly(FIT, nlls["sv31"].model)
    assert nests_exactly(replace(FIT, model=MODEL.with_parameters({"xi": 0.4})), nlls["sv31"].model)


def test_a_nested_start_carries_the_physical_drift_and_the_errors():
    small, large = (load_estimator({"name": "ekf"}, load_model(name)) for name in ("sv10", "sv20"))
    start = nested_start(small, FIT, large)
    assert set(start) == set(large.labels())
    assert [
        start[label] for label in ("theta[1]", "physical.kappa[1]", "physical.theta[0]", "error.std")
    ] == pytest.approx([0.02, 5.0, 0.015, 0.002])
