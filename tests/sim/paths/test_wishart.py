import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm

from smilecube.sim import black_price
from smilecube.sim.contracts.request import PathRequest
from smilecube.sim.kernels.jit import kernel
from smilecube.sim.models.wishart.paths import wishart_paths
from smilecube.sim.models.wishart.steps import shake, shake_2, transform, transform_2
from smilecube.sim.paths.lanes import LANES


def matrices(state, n):
    x = np.empty((*state.shape[:-1], n, n))
    rows, columns = np.triu_indices(n)
    x[..., rows, columns] = x[..., columns, rows] = state
    return x


def parameters(n):
    random = np.random.default_rng(n)
    return random.normal(0, 0.5, (n, n)) - 2 * np.eye(n), random.normal(0, 0.2, (n, n)), -0.5 * np.eye(n)


@pytest.mark.parametrize("excess", [0, 0.001, 3])
@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_state_stays_in_the_cone_even_from_zero(n, excess):
    request = PathRequest(np.arange(1, 101) / 50, 1 / 50, 200, 0)
    state = wishart_paths(request, np.zeros(n * (n + 1) // 2), *parameters(n), n - 1 + excess)[1]
    eigenvalues = np.linalg.eigvalsh(matrices(state, n))
    assert (eigenvalues[..., 0] >= -1e-14 * eigenvalues[..., -1]).all()


@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_state_has_the_noncentral_wishart_law(n):
    (m, q, r), beta, start = parameters(n), n - 1 + 0.001, np.full((n, n), 0.02)
    request = PathRequest(np.array([0.5]), 1 / 52, 40_000, 0)
    x = matrices(wishart_paths(request, start[np.triu_indices(n)], m, q, r, beta)[1][:, 0], n)
    scale = quad_vec(lambda t: expm(m * t) @ q.T @ q @ expm(m * t).T, 0, 0.5)[0]
    centre = expm(m / 2) @ start @ expm(m / 2).T
    assert (np.abs(x.mean(0) - centre - beta * scale) < 3.5 * x.std(0) / 200).all()
    u = 10 * (np.eye(n) + 0.5)
    spread = np.eye(n) + 2 * scale @ u
    laplace = np.linalg.det(spread) ** (-beta / 2) * np.exp(-np.trace(u @ np.linalg.solve(spread, centre)))
    samples = np.exp(-np.einsum("ab,pab->p", u, x))
    assert abs(samples.mean() - laplace) < 3.5 * samples.std() / 200


def test_without_noise_in_the_state_returns_are_lognormal():
    request, zero = PathRequest(np.array([1.0]), 0.25, 40_000, 0), np.zeros((2, 2))
    x, state = wishart_paths(request, [0.03, 0.01, 0.01], zero, zero, [[-0.3, -0.8], [0, -0.4]], 1.0)
    np.testing.assert_allclose(state[:, 0], np.tile([0.03, 0.01, 0.01], (40_000, 1)), rtol=1e-12)
    call = np.maximum(np.exp(x) - 1, 0)
    assert abs(call.mean() - black_price(0.2, 1, 0)) < 3.5 * call.std() / 200


@kernel
def _tuned(x, returns, t, r, z, uniform):
    transform_2(x, t)
    shake_2(x, returns, 0.3, r, 1.001, 0.01, z, uniform)


def test_the_tuned_moves_are_the_general_ones():
    random = np.random.default_rng(0)
    root = random.normal(0, 0.05, (2, 2, LANES))
    x, returns = np.einsum("aci,bci->abi", root, root, order="C"), np.zeros(LANES)
    t, r, z, uniform = (
        random.normal(size=(2, 2)),
        np.array([-0.3, 0.6]),
        random.normal(size=(2, LANES)),
        random.random(LANES),
    )
    tuned_x, tuned_returns, work = x.copy(), returns.copy(), np.empty_like(x)
    _tuned(tuned_x, tuned_returns, t, r, z, uniform)
    transform(x, t, work)
    shake(x, returns, 0.3, r, 1.001, 0.01, z, uniform, work)
    np.testing.assert_allclose(tuned_x, x, rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(tuned_returns, returns, rtol=1e-9, atol=1e-15)
