"""`daily` on common random numbers, for models without a transform."""

import numpy as np
import pytest
from support.noisy_panels import noisy_panel
from support.partial_models import OnlyPaths

from smilecube.calib import Context, Daily
from smilecube.calib.likelihood.simulated import state_box
from smilecube.sim import CevSV, Heston, InputError, LogOU

TRUTH = Heston(kappa=5, theta=0.06, xi=0.6, rho=-0.6)
OPTIONS = {"dates": 1, "days": (20, 60, 150), "z": (-1.5, -0.7, 0, 0.5, 1.2)}


@pytest.fixture(scope="module")
def panel():
    return noisy_panel(TRUTH, **OPTIONS)


def test_a_declared_model_gives_the_fit_of_the_exact_prices(panel):
    """At beta = 1/2 it is Heston's."""
    estimator = Daily(model=CevSV(), paths=16_384, fixed={"beta": 0.5}, start={"xi": 0.7})
    found, exact = estimator.fit(panel), Daily(model=Heston()).fit(panel)
    for label, value in exact.estimate.items():
        assert found.estimate[label] == pytest.approx(value, abs=exact.std_error[label])
    assert found.status == "ok" and found.state == pytest.approx(exact.state, rel=0.01)
    assert estimator.fit(panel).estimate == found.estimate
    assert found.residuals(panel).model_iv.values == pytest.approx(exact.residuals(panel).model_iv.values, abs=1e-3)
    assert estimator.apply(found, panel).state == pytest.approx(found.state, rel=0.005)


@pytest.mark.slow
def test_the_errors_include_those_of_the_prices():
    """The quotes are exact, so the fits differ by their random numbers alone."""
    panel = noisy_panel(TRUTH, **OPTIONS, noise=0.0)
    estimator = Daily(model=OnlyPaths(), paths=4096, start=TRUTH.parameters(), fixed={"kappa": 5.0})
    fits = [estimator.fit(panel, Context(seed=seed, details=False)) for seed in range(30)]
    for label in ("theta", "xi", "rho"):
        estimates, errors = np.array([(fit.estimate[label], fit.std_error[label]) for fit in fits]).T
        assert np.sqrt(np.mean((estimates - TRUTH.parameters()[label]) ** 2)) == pytest.approx(errors.mean(), rel=0.4)


@pytest.mark.slow
def test_a_model_with_only_paths_is_found_without_a_start(panel):
    found = Daily(model=OnlyPaths(), paths=16_384).fit(panel)
    for label, value in TRUTH.parameters().items():
        assert found.estimate[label] == pytest.approx(value, abs=4 * found.std_error[label])
    assert found.std_error["rho"] < 0.1


def test_the_state_is_searched_where_it_is_admissible():
    assert state_box(OnlyPaths()) == {"state.variance": (0.0, 4.04)}
    assert state_box(LogOU())["state.log_volatility"] == pytest.approx((-5.6, 2.4))


def test_paths_are_refused_for_a_model_with_exact_prices():
    with pytest.raises(InputError, match="has exact ones"):
        Daily(model=Heston(), paths=1000)
