import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.declared_models import SVCJ, MyHeston, SolvedBates
from support.jump_models import ThreeFactors
from support.model_samples import MATURITIES, random_model, random_states, wider_prices

from smilecube.sim import Bates, Heston, load_model, option_prices, return_cumulants
from smilecube.sim.riccati.solver import RiccatiSolver

ROWS = wider_prices("svcj")
K = np.sqrt(MATURITIES)[:, None] * np.array([-0.6, -0.1, 0, 0.05, 0.3])
TEMPLATES = [MyHeston(), SolvedBates(), SolvedBates(jumps={"law": "double_exponential"})]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['case']} {row['tau']:.2f}")
def test_jumps_in_variance_give_the_reference_prices(row):
    model = SVCJ(**{key: value for key, value in row["model"].items() if key != "name"})
    assert option_prices(model, row["state"], [row["tau"]], row["k"])[0] == pytest.approx(row["price"], abs=1e-11)


@pytest.mark.parametrize("count", [12, pytest.param(150, marks=pytest.mark.slow)])
@pytest.mark.parametrize("template", TEMPLATES, ids=["heston", "normal jumps", "double-exponential jumps"])
def test_prices_are_the_closed_forms_over_the_search_box(template, count):
    rng = np.random.default_rng(count)
    for _ in range(count):
        model = random_model(template, rng)
        states = random_states(model, rng)
        found, exact = (option_prices(each, states, MATURITIES, K) for each in (model, model.twin()))
        np.testing.assert_allclose(found, exact, rtol=0, atol=1e-11, err_msg=repr(model))


@pytest.mark.parametrize("kappa", [0.01, 100.0])
@pytest.mark.parametrize("xi", [0.0, 0.01, 10.0])
@pytest.mark.parametrize("rho", [-1.0, 0.0, 1.0])
def test_exponents_are_the_closed_forms_in_the_stiff_corners(kappa, xi, rho):
    model = Bates(kappa, 1.0, xi, rho, lambda0=5.0, lambda1=200.0)
    g, tau = (each.ravel() for each in np.meshgrid(0.5 + 1j * np.append(0, np.geomspace(0.1, 1e5, 25)), MATURITIES))
    found = RiccatiSolver(model.dynamics()).exponent_rows(g, tau)
    np.testing.assert_allclose(found, model.exponent_rows(g, tau), rtol=1e-9, atol=1e-10)


def test_a_fast_factor_beside_a_slow_one():
    model = Heston([0.01, 100], [0.04, 0.04], [0.01, 10], [0.5, -0.9])
    g, tau = np.tile([0.5 + 1j, 0.5 + 3000j, 0.2 - 40j, 0.9], 5), np.repeat(MATURITIES, 4)
    found = RiccatiSolver(model.dynamics()).exponent_rows(g, tau)
    np.testing.assert_allclose(found, model.exponent_rows(g, tau), rtol=1e-9, atol=1e-11)


def test_coupled_factors_and_own_laws_agree_with_scipy():
    """The equations of `ThreeFactors`, written out by hand."""

    def slopes(_, y, g):
        _, a, b, c = y

        def excited(g, a):
            room = 1 - 2 * 1.5 * a * 0.08**2
            return np.exp((0.08 * g) ** 2 / (2 * room) - 0.02 * g) / np.sqrt(room)

        def fall(g, c):
            return (1 - 0.02 * (30 * c - g)) ** -2.5 / (1 - c)

        def rise(g, _):
            return 1 / (1 - 0.01 * g)

        one, two, three = (m(g, x) - 1 - g * (m(1.0, 0.0) - 1) for m, x in ((excited, a), (fall, c), (rise, 0)))
        return [
            0.7 * 0.03 * b + 0.5 * one + 0.3 * two + 3 * three,
            g * (g - 1) / 2 - 8 * a - 0.8 * g * a + a * a / 2 + 20 * one,
            8 * a - 0.7 * b + 0.15**2 * b * b / 2,
            -12 * c + two,
        ]

    for g in (0.5 + 0j, 0.5 + 7j, 0.5 + 150j, 1.5 - 2j, -1.0 + 0j):
        tau = [0.01, 0.3, 2.0]
        exact = solve_ivp(slopes, (0, 2), np.zeros(4, complex), "DOP853", tau, args=(g,), rtol=1e-12, atol=1e-13).y
        np.testing.assert_allclose(ThreeFactors().exponent_rows(np.full(3, g), np.array(tau)), exact, 1e-9, 1e-10)


@pytest.mark.parametrize("envelope", [False, True])
def test_a_moment_that_has_exploded_is_nan(envelope):
    model, g = MyHeston(kappa=1.0, xi=1.5, rho=0.5), np.array([-40, -6, -1, 0, 1, 1.2, 3, 40], dtype=complex)
    for tau in (0.01, 0.5, 5.0):
        found, exact = (each.exponent_rows(g, np.full(len(g), tau), envelope)[1] for each in (model, model.twin()))
        np.testing.assert_allclose(found, exact, rtol=1e-4 if envelope else 1e-9, atol=1e-11)
    assert np.isnan(exact).sum() >= 4


def test_a_jumps_infinite_moment_is_nan():
    """The variance's jump has the mean 0.06, and the price falls by half of it: so E[S^g] needs g above -33."""
    rows = SVCJ(lambda1=0.0).exponent_rows(np.array([-32, -34], dtype=complex), np.full(2, 1e-6))
    assert np.isfinite(rows[:, 0]).all() and np.isnan(rows[:, 1]).all()


def test_a_value_does_not_depend_on_what_else_is_asked():
    rng = np.random.default_rng(0)
    g = np.append(0.5 + 1j * rng.uniform(0, 300, 60), rng.uniform(-3, 3, 20) + 5j * rng.uniform(0, 1, 20))
    tau, model = rng.uniform(0.01, 3, len(g)), SVCJ()
    together = model.exponent_rows(g, tau)
    for j in range(0, len(g), 7):
        assert np.array_equal(model.exponent_rows(g[j : j + 1], tau[j : j + 1])[:, 0], together[:, j])


def test_cumulants_and_quadrature_take_a_solved_transform():
    model, options = SolvedBates(xi=1.0), ([0.04], [0.1, 1.0])
    np.testing.assert_allclose(return_cumulants(model, *options, 4), return_cumulants(model.twin(), *options, 4), 1e-6)
    exact = option_prices(model.twin(), *options, [-0.2, 0.1])
    assert option_prices(model, *options, [-0.2, 0.1], method="quadrature") == pytest.approx(exact, abs=1e-11)


def test_a_built_in_model_that_is_affine_has_exact_prices():
    """With a level that stays put, it is Heston's."""
    model, options = load_model({"name": "dmr_sqr", "xi0": 0.0}), ([0.1, 2.0], [-0.2, 0.0, 0.1])
    exact = option_prices(Heston(5.0, 0.04, 0.4, -0.7), [0.09], *options)
    assert option_prices(model, [0.09, 0.04], *options) == pytest.approx(exact, abs=1e-11)
