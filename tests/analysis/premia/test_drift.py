import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm, solve_continuous_lyapunov

from smilecube.analysis import physical_drift
from smilecube.sim import PHYSICAL, Heston, InputError, load_model, simulate


def path_of(values, time):
    return xr.DataArray(values, {"time": ("date", time)}, ("date", "component"))


# The two measures may differ in beta only if both are above 3.
@pytest.mark.parametrize(("risk_neutral_beta", "beta"), [(1.5, 1.5), (3.5, 4.5)])
def test_a_path_without_shocks_gives_its_drift_exactly_across_gaps(risk_neutral_beta, beta):
    model, drift = load_model({"name": "svj31", "beta": risk_neutral_beta}), np.array([[-0.55, 0], [0.4, -2.7]])
    limit = solve_continuous_lyapunov(drift, -beta * np.transpose(model.Q) @ model.Q)
    time = np.cumsum(np.random.default_rng(0).integers(1, 30, 40)) / 365
    start = np.array([[0.05, -0.03], [-0.03, 0.09]])
    values = np.array(
        [(limit + expm(drift * t) @ (start - limit) @ expm(drift * t).T)[np.triu_indices(2)] for t in time]
    )
    values[7] = np.nan
    found = physical_drift(model, path_of(values, time))
    np.testing.assert_allclose(found["M"], drift, atol=1e-5)
    assert found["beta"] == pytest.approx(beta, abs=1e-5)


def test_a_simulated_path_gives_its_drift_within_the_known_errors():
    model, kappa, theta, years = Heston(kappa=2, theta=0.06, xi=0.3, rho=-0.7), 5, 0.03, 200
    time = np.arange(52 * years) / 52
    paths = simulate(model, [theta], time, paths=1, dt=1 / 2600, seed=0, physical={"kappa": kappa, "theta": theta})
    found = physical_drift(model, path_of(paths["state"].values[0], time))
    assert found["kappa"] == pytest.approx(kappa, abs=4 * np.sqrt(2 * kappa / years))
    assert found["theta"] == pytest.approx(theta, abs=4 * 0.3 / kappa * np.sqrt(theta / years))


def test_a_sample_that_ends_in_a_crisis_reverts_to_its_mean_under_a_model_that_misfits():
    time, true = np.arange(312) / 52, load_model("svj31")
    state = simulate(true, [0.01, 0.002, 0.02], time, paths=1, seed=0, physical=PHYSICAL["svj31"])["state"].values[0]
    state[-8:] *= np.linspace(1, 5, 8)[:, None]
    # This Q all but forbids the moves of X11 that the path makes.
    fitted = load_model({"name": "svj31", "Q": [[0.02, 0.45], [0, 0.001]]})
    found = physical_drift(fitted, path_of(state, time))
    limit = solve_continuous_lyapunov(np.array(found["M"]), -found["beta"] * np.transpose(fitted.Q) @ fitted.Q)
    np.testing.assert_allclose(limit.diagonal(), state.mean(axis=0)[[0, 2]], rtol=0.25)


def test_too_few_dates_are_refused():
    with pytest.raises(InputError, match="5 dates cannot determine the 2 parameters"):
        physical_drift(Heston(), path_of(np.full((5, 1), 0.04), np.arange(5) / 52))
    with pytest.raises(InputError, match="coordinate 'time'"):
        physical_drift(Heston(), np.full((50, 1), 0.04))
