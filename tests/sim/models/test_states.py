import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm, solve_continuous_lyapunov

from smilecube.sim import Heston, InputError, load_model
from smilecube.sim.contracts import matrix_state as forms
from smilecube.sim.contracts.cone import project_states


def random_matrices(order, rank):
    roots = np.random.default_rng(0).normal(size=(50, order, rank))
    return roots @ roots.mT


@pytest.mark.parametrize("order", [1, 2, 3])
def test_cholesky_factors(order):
    matrices = random_matrices(order, order + 1)
    expected = forms.from_matrix(np.linalg.cholesky(matrices).mT)
    np.testing.assert_allclose(forms.to_cholesky(forms.from_matrix(matrices)), expected, atol=1e-12)


@pytest.mark.parametrize(("order", "rank"), [(2, 2), (2, 1), (3, 2), (3, 1), (3, 0)])
def test_cholesky_round_trip_of_singular_states_too(order, rank):
    states = forms.from_matrix(random_matrices(order, rank))
    np.testing.assert_allclose(forms.from_cholesky(forms.to_cholesky(states)), states, atol=1e-9)


def test_polar_form_is_the_thesis_s_4_28():
    trace, share, angle = 0.05, 0.2, 2.0
    vectors = np.array([np.sin([angle, angle + np.pi / 2]), np.cos([angle, angle + np.pi / 2])])
    state = forms.from_matrix(vectors @ np.diag([share, 1 - share]) @ vectors.T * trace)
    np.testing.assert_allclose(forms.from_polar([trace, share, angle]), state)
    np.testing.assert_allclose(forms.to_polar(state), [trace, share, angle])


def test_polar_round_trip_at_the_edges():
    states = np.array([[0, 0, 0], [1, 0, 1], [1, 0, 0], [0, 0, 1], [1, -2, 4]], dtype=float)
    np.testing.assert_allclose(forms.from_polar(forms.to_polar(states)), states, atol=1e-14)


def test_forms_refuse_what_is_not_a_state():
    with pytest.raises(InputError, match="upper triangle"):
        forms.to_matrix([1, 2])
    with pytest.raises(InputError, match="2 x 2"):
        forms.to_polar(np.ones(6))
    for convert in (forms.to_cholesky, forms.to_polar):
        with pytest.raises(InputError, match="semi-definite"):
            convert([1, 2, 1])


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_projection_sets_negative_eigenvalues_to_zero(order):
    matrices = random_matrices(order, order) - 1.5 * np.eye(order)
    values, vectors = np.linalg.eigh(matrices)
    nearest = (vectors * np.maximum(values, 0)[:, None]) @ vectors.mT
    np.testing.assert_allclose(
        project_states(forms.from_matrix(matrices), order), forms.from_matrix(nearest), atol=1e-12
    )


def test_moments_of_a_square_root_variance():
    (kappa, theta, xi), v, gap = (3, 0.04, 0.2), 0.09, 0.3
    motion, decay = Heston(kappa, theta, xi).dynamics(), np.exp(-kappa * gap)
    mean0, mean1, cov0, cov1 = (each.item() for each in motion.transition(gap))
    assert mean0 + mean1 * v == pytest.approx(theta + (v - theta) * decay)
    assert cov0 + cov1 * v == pytest.approx(xi**2 / kappa * (1 - decay) * (v * decay + theta / 2 * (1 - decay)))
    assert [each.item() for each in motion.stationary()] == pytest.approx([theta, theta * xi**2 / (2 * kappa)])
    constant, slope = motion.average([0, gap])
    assert (constant + slope[..., 0] * v).ravel() == pytest.approx(
        [v, theta + (v - theta) * (1 - decay) / (kappa * gap)]
    )


def test_moments_of_a_matrix_state_under_the_physical_measure():
    model, m = load_model("svj31"), np.array([[-0.5467, 0], [0.3982, -2.6808]])
    state, q = np.array([0.01, 0.004, 0.02]), np.array(model.Q)
    long_run, decay = solve_continuous_lyapunov(m, -model.beta * q.T @ q), expm(0.5 * m)
    motion = model.dynamics({"M": m, "jump_ratio": 0.5})
    mean0, mean1, _, _ = motion.transition(0.5)
    expected = long_run + decay @ (forms.to_matrix(state) - long_run) @ decay.T
    np.testing.assert_allclose(mean0 + mean1 @ state, forms.from_matrix(expected))
    np.testing.assert_allclose(model.long_run_state({"M": m}), forms.from_matrix(long_run))
    # In the long run X is Wishart with beta degrees of freedom.
    assert motion.stationary()[1][1, 1] == pytest.approx(
        (long_run[0, 1] ** 2 + long_run[0, 0] * long_run[1, 1]) / model.beta
    )
    assert motion.intensity1 @ state == pytest.approx(np.trace(model.Lambda @ forms.to_matrix(state)) / 2)


@pytest.mark.parametrize(
    ("name", "density"),
    [
        ("merton", lambda x: np.exp(-((x + 0.1) ** 2) / 0.02) / np.sqrt(0.02 * np.pi)),
        ("svj31", lambda x: np.exp(-abs(x) * (58.3547 if x > 0 else 7.1518)) / (1 / 58.3547 + 1 / 7.1518)),
        ("variance_gamma", lambda x: np.exp(-abs(x) * (30 if x > 0 else 13)) / abs(x)),
    ],
)
def test_jump_measures_match_their_densities(name, density):
    jumps, g = load_model(name).dynamics().jumps, 0.5 + 4j

    def mean(function):
        return sum(quad(lambda x: function(x) * density(x), *side, complex_func=True)[0] for side in [(-8, 0), (0, 8)])

    assert jumps.compensated(np.array([g]))[0] == pytest.approx(mean(lambda x: np.expm1(g * x) - g * np.expm1(x)))
    assert jumps.divergence() == pytest.approx(mean(lambda x: np.expm1(x) - x))
    for order in (1, 2, 3, 4):
        assert jumps.moment(order) == pytest.approx(mean(lambda x, order=order: x**order))
