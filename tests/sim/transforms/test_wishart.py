import numpy as np
import pytest
from support import riccati
from support.model_samples import MATURITIES, REFERENCE_PRICES, random_model, random_states

from smilecube.sim import load_model
from smilecube.sim.models.wishart.majd import MAJD
from smilecube.sim.models.wishart.transform import doubled_exponents

I = np.eye(2)  # noqa: E741
THREE_BY_THREE = load_model(next(row["model"] for row in REFERENCE_PRICES if row["case"] == "majd_3x3"))
AWKWARD = {
    "no noise": MAJD(Q=0 * I),
    "singular Q": MAJD(Q=[[0.3, 0.3], [0.3, 0.3]]),
    "equal factors": MAJD(M=-I, Q=0.2 * I, R=-0.5 * I),
    "Jordan block": MAJD(M=[[-1, 0], [1, -1]], Q=0 * I),
    "rotating drift": MAJD(M=[[-1, 20], [-20, -1]], Q=0.3 * I, R=[[0, 1], [-1, 0]]),
    "perfect correlation": MAJD(M=-I, Q=2 * I, R=I),
    "huge stationary solution": MAJD(M=[[-0.005, 0], [28, -0.06]], Q=[[0.001, -1], [0, 0.001]], R=[[0.76, 0], [0, 1]]),
}


def by_doubling(model, g, tau):
    jump = model.jumps.compensated(g) if model.jumps else 0 * g
    slopes = np.array(model.Lambda or 0 * I)
    matrices = np.array([model.M, model.Q, model.R])
    return doubled_exponents(g, tau, jump, *matrices, model.beta, model.lambda0 or 0.0, (slopes + slopes.T) / 2)


@pytest.mark.parametrize("model", [load_model("svj31"), load_model("sv31"), THREE_BY_THREE, *AWKWARD.values()])
def test_exponents_solve_the_riccati_equation(model):
    for g, tau in [(0.5, 2.0), (0.5 + 3j, 5.0), (40j, 1.0), (1 - 15j, 0.3), (0.5 + 400j, 1 / 365), (-0.1, 0.25)]:
        loadings, constant = model.exponents(g, tau)
        expected = riccati.integrated(model, g, tau)
        np.testing.assert_allclose(np.append(constant, loadings), expected, atol=1e-9 * (1 + np.abs(expected).max()))


@pytest.mark.parametrize(
    ("model", "tau", "reach", "rotates"),
    [
        (load_model("svj31"), 1.0, 50, False),
        (load_model("sv31"), 2.0, 10, False),
        (MAJD(M=[[-2, 0], [1, -3]], Q=[[0.3, -0.05], [0, 0.35]], R=-0.9 * I), 3.0, 30, True),
    ],
)
def test_the_rotation_count_finds_the_same_branch(model, tau, reach, rotates):
    g = 1j * np.linspace(0, reach, 200)  # Further out, the printed form loses its digits.
    ours = model.exponent_rows(g, np.full(len(g), tau))
    np.testing.assert_allclose(riccati.rotation_count(model, g, tau), ours, rtol=1e-6, atol=1e-6)
    uncounted = riccati.rotation_count(model, g, tau, count=False)
    assert (np.abs(uncounted[0] - ours[0]).max() > 3) == rotates


def test_no_digits_are_lost_where_the_printed_form_loses_all():
    model, g = load_model("svj31"), 1024j  # The thesis's Figure 4.7.
    ours, exact = model.exponent_rows(np.array([g]), np.ones(1))[:, 0], riccati.many_digits(model, g, 1.0)
    np.testing.assert_allclose(ours[1:], exact[1:], rtol=1e-11)
    assert ours[0].real == pytest.approx(exact[0].real, rel=1e-11)


@pytest.mark.parametrize("name", ["svj31", "sv31", "majd"])
@pytest.mark.parametrize("draws", [15, pytest.param(300, marks=pytest.mark.slow)])
def test_the_two_methods_agree_over_the_search_box(name, draws):
    rng, u = np.random.default_rng(draws), np.append(0, np.geomspace(0.05, 3e4, 24))
    g, tau = np.tile(0.5 + 1j * u, len(MATURITIES)), np.repeat(MATURITIES, len(u))
    for draw in range(draws):
        model = random_model(name, rng, on_edge=0.8 if draw % 2 else 0.3)
        states = np.insert(random_states(model, rng), 0, 1, axis=1)
        gap = np.exp(states @ model.exponent_rows(g, tau)) - np.exp(states @ by_doubling(model, g, tau))
        # A price weighs the transform by 1 / u^2, so this is its error from each octave of u.
        assert (np.abs(gap) / np.maximum(g.imag, 1)).max() < 1e-10, model


@pytest.mark.parametrize("name", ["svj31", "majd"])
def test_the_doubling_method_keeps_to_the_branch_over_the_search_box(name):
    rng = np.random.default_rng(0)
    for _ in range(8):
        model, g, tau = random_model(name, rng), 0.5 + 1j * rng.uniform(1, 12), rng.uniform(0.5, 3)
        expected = riccati.integrated(model, g, tau)
        found = by_doubling(model, np.array([g]), np.array([tau]))[:, 0]
        np.testing.assert_allclose(found, expected, atol=1e-9 * (1 + np.abs(expected).max()))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_diagonal_matrices_give_independent_heston_factors(order):
    m, q, r, beta = np.array([-0.5, -2, -6])[:order], np.array([0.2, 0.5, 0.4])[:order], np.full(order, -0.6), 2.5
    matrix = MAJD(M=np.diag(m), Q=np.diag(q), R=np.diag(r), beta=beta)
    heston = load_model({"name": "heston", "kappa": -2 * m, "theta": beta * q**2 / (-2 * m), "xi": 2 * q, "rho": r})
    g = np.concatenate([0.5 + 1j * np.linspace(0, 300, 40), np.linspace(-30, 60, 46)])
    tau, diagonal = np.full(len(g), 3.0), np.append(True, np.equal(*np.triu_indices(order)))
    ours, expected = matrix.exponent_rows(g, tau)[diagonal], heston.exponent_rows(g, tau)
    exists = np.isfinite(expected).all(axis=0)
    assert 40 < exists.sum() < len(g)
    np.testing.assert_array_equal(np.isfinite(ours).all(axis=0), exists)
    np.testing.assert_allclose(ours[:, exists], expected[:, exists], rtol=1e-9, atol=1e-11)
