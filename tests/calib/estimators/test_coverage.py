"""Small twins of the benchmark `coverage`. A bar is 95% less three Monte Carlo errors, or the benchmark's own."""

import numpy as np
import pytest
from support.coverage import MARKET, NEAR_THE_MONEY, block_bootstrap, coverage, example, panel_of, trial

from smilecube.calib import load_estimator
from smilecube.calib.estimators.base import Context
from smilecube.sim import load_model


def run(study, table, design, replications):
    return coverage([trial(study, table, design, number) for number in range(replications)])


def assert_covers(found, replications, level=0.95):
    assert found.coverage.min() > level - 3 * np.sqrt(level * (1 - level) / replications)
    assert found.width.max() < 2


@pytest.mark.parametrize("name", ["indirect", "nlls", "ekf", "term_gmm"])
def test_intervals_cover_at_the_markets_parameters(name):
    found = run(MARKET, {"name": name}, {"dates": 100}, 30).iloc[:4]
    assert_covers(found, 30)
    np.testing.assert_allclose(found["mean"], found.truth, rtol=0.01)


@pytest.mark.slow
def test_those_of_the_short_smile_allow_for_the_pilots_error():
    assert_covers(run(MARKET, {"name": "short_smile", "specification": "cev"}, NEAR_THE_MONEY | {"dates": 100}, 40), 40)


@pytest.mark.slow
def test_intervals_cover_when_errors_persist_and_newey_wests_do_not():
    design = {"dates": 500, "persistent_noise": 0.002, "z": {"start": -1, "stop": 1, "count": 5}}
    assert_covers(run(MARKET, {"name": "nlls"}, design, 60), 60, level=0.92)
    assert run(MARKET, {"name": "nlls", "lags": 8}, design, 60).coverage.mean() < 0.8


@pytest.mark.slow
def test_least_squares_on_the_matrix_model_is_unbiased_unless_it_is_confined():
    study = example("majd-nlls")
    model, errors = load_model(study["model"]), []
    context = Context(start=model.parameters(), details=False, profiles=False)
    for number in range(8):
        panel = panel_of(study, number, dates=200)
        fits = [load_estimator({"name": "nlls", "confined": each}, model).fit(panel, context) for each in (False, True)]
        model.check_state(fits[0].state)
        errors.append([(fit.estimate["R[0,0]"] - model.R[0][0]) / fit.std_error["R[0,0]"] for fit in fits])
    free, confined = np.mean(errors, axis=0) * np.sqrt(8)
    assert abs(free) < 3 < confined


@pytest.mark.slow
def test_the_block_bootstrap_covers_when_errors_persist():
    held = np.mean([block_bootstrap(number, refits=60)["percentile, widened"] for number in range(40)])
    assert held > 0.95 - 3 * np.sqrt(0.0475 / 40)
