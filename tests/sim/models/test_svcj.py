"""The prices, restrictions and dynamics of `svcj`."""

import numpy as np
import pytest
from support import declared_models
from support.model_samples import random_model, random_states, wider_prices
from support.svcj import integrated_exponents, integrated_prices

from smilecube.analysis import variance_premia
from smilecube.calib import NestedLeastSquares
from smilecube.sim import SVCJ, InputError, load_model, option_prices, return_cumulants
from smilecube.sim.models.svcj.transform import line_exponents

TAU = np.array([1 / 365, 7 / 365, 0.25, 2.0])
K = np.sqrt(TAU)[:, None] * np.array([-0.6, -0.1, 0, 0.05, 0.3])


def declared(model):
    return declared_models.SVCJ(**{key: value for key, value in model.spec().items() if key != "name"})


def on_grid(model, g, tau=TAU, envelope=False):
    return model.exponent_rows(np.repeat(g, len(tau)), np.tile(tau, len(g)), envelope).reshape(2, len(g), len(tau))


@pytest.mark.parametrize("row", wider_prices("svcj"), ids=lambda row: f"{row['case']} {row['tau']:.2f}")
def test_reference_prices(row):
    prices = option_prices(load_model(row["model"]), row["state"], [row["tau"]], row["k"])
    assert prices[0] == pytest.approx(row["price"], abs=1e-12)


@pytest.mark.parametrize("count", [6, pytest.param(60, marks=pytest.mark.slow)])
@pytest.mark.parametrize("constant", [False, True], ids=["excited", "constant intensity"])
def test_exponents_solve_the_riccati_equation_over_the_search_box(constant, count):
    """Integration takes no logarithm, so a wrong branch would show."""
    rng, g = np.random.default_rng(count), 0.5 + 1j * np.append(0, np.geomspace(0.3, 150, 12))
    for _ in range(count):
        model = random_model("svcj", rng)
        model = model.with_parameters({"lambda0": 1.0, "lambda1": 0.0}) if constant else model
        exact = integrated_exponents(model, g, TAU)
        np.testing.assert_allclose(on_grid(model, g), exact, rtol=1e-9, atol=1e-10, err_msg=repr(model))


@pytest.mark.parametrize("count", [25, pytest.param(400, marks=pytest.mark.slow)])
def test_prices_are_the_general_solvers_over_the_search_box(count):
    """That chooses its own ranges, so this also tries the bounds from which ours follow."""
    rng = np.random.default_rng(count)
    for _ in range(count):
        model = random_model("svcj", rng)
        states = random_states(model, rng)
        found, solved = (option_prices(each, states, TAU, K) for each in (model, declared(model)))
        np.testing.assert_allclose(found, solved, rtol=0, atol=1e-10, err_msg=repr(model))


@pytest.mark.parametrize("lambda1", [0.0, 40.0])
def test_prices_are_a_plain_integrals(lambda1):
    model = SVCJ(xi=1.0, lambda0=1.0, lambda1=lambda1, jump_slope=-3.0)
    exact = integrated_prices(model, 0.04, TAU[2], K[2])
    assert option_prices(model, [0.04], TAU[2:3], K[2])[0] == pytest.approx(exact, abs=1e-11)


@pytest.mark.parametrize(
    "changes",
    [
        {"xi": 0.0},
        {"xi": 0.0, "variance_jump": 0.0},
        {"xi": 0.0, "lambda1": 0.0},
        {"variance_jump": 1e-12},
        {"lambda1": 1e-12},
        {"jump_slope": 15.0},
        {"kappa": 0.5, "lambda1": 100.0, "variance_jump": 0.2},
        {"rho": 1.0, "kappa": 0.1, "xi": 3.0, "lambda1": 0.0, "variance_jump": 0.4, "jump_slope": -50.0},
    ],
    ids=str,
)
def test_exponents_where_roots_merge_or_vanish_and_outside_the_box(changes):
    model, g = SVCJ(**changes), np.append(0.5 + 1j * np.array([0, 1, -4, 20, 100]), [0.2 + 3j, 0.9])
    np.testing.assert_allclose(on_grid(model, g), integrated_exponents(model, g, TAU), rtol=1e-9, atol=1e-10)


def test_the_search_box_needs_no_steps_in_time():
    rng, g = np.random.default_rng(0), np.repeat(0.5 + 1j * np.append(0, np.geomspace(0.1, 1e4, 40)), len(TAU))
    models = [random_model("svcj", rng) for _ in range(200)]
    left = [line_exponents(each._coefficients(), g, np.resize(TAU, len(g)))[1].any() for each in models]
    assert np.mean(left) < 0.02


def test_rough_moments_have_four_digits_until_they_explode():
    model, g = SVCJ(), np.array([-1.5, -0.5, 0, 1, 2, 5], dtype=complex)
    exact = integrated_exponents(model, g, TAU)
    np.testing.assert_allclose(on_grid(model, g, envelope=True), exact, rtol=1e-4, atol=1e-12)
    # The price falls by half of a jump whose mean is 0.06, so E[S^g] needs g above -33. At -12 it explodes in time.
    finite = np.isfinite(on_grid(model, np.array([-34, -12], dtype=complex), envelope=True)[1])
    assert finite.tolist() == [[False] * 4, [True, True, False, False]]


def test_cumulants_are_the_taylor_coefficients_of_the_integrated_equation():
    circle = np.exp(2j * np.pi * np.arange(64) / 64)
    constant, loading = integrated_exponents(SVCJ(), circle, TAU)
    exact = np.fft.fft(constant + 0.04 * loading, axis=0)[1:5].real.T / len(circle) * [1, 2, 6, 24]
    np.testing.assert_allclose(return_cumulants(SVCJ(), [0.04], TAU, 4), exact, rtol=1e-6)


def test_a_value_does_not_depend_on_what_else_is_asked():
    rng = np.random.default_rng(0)
    g, tau = 0.5 + 1j * rng.uniform(0, 60, 80), rng.uniform(0.01, 3, 80)
    together = SVCJ().exponent_rows(g, tau)
    for j in range(0, len(g), 7):
        assert np.array_equal(SVCJ().exponent_rows(g[j : j + 1], tau[j : j + 1])[:, 0], together[:, j])


@pytest.mark.parametrize("small", ["sv10", "svj10", "heston", {"name": "bates", "lambda0": 0.5, "lambda1": 8}], ids=str)
def test_it_embeds_one_factor_models(small):
    small = load_model(small)
    large, matrix = SVCJ().embed(small)
    exact = option_prices(small, [0.03], TAU, K)
    assert option_prices(large, np.array([0.03]) @ matrix, TAU, K) == pytest.approx(exact, abs=1e-11)
    assert all(low <= large.parameters()[label] <= high for label, (low, high) in large.search_box().items())


def test_what_it_does_not_hold_or_is_not_held_by():
    for other in ("sv20", "svj31", {"name": "bates", "jumps": {"law": "double_exponential"}}):
        assert SVCJ().embed(load_model(other)) is None
    assert load_model("svj20").embed(SVCJ()) is None


def test_premia_and_the_physical_drift_are_those_of_the_equations():
    model, physical = SVCJ(xi=0.3), {"kappa": 8.0, "theta": 0.01, "jump_ratio": 0.5}
    found, exact = (variance_premia(each, physical, [0.02], [0.1, 1.0]) for each in (model, declared(model)))
    for part in exact:
        np.testing.assert_allclose(found[part], exact[part], rtol=1e-9)
    assert model.long_run_state(physical) == pytest.approx((8 * 0.01 + 0.05 * 0.06) / (8 - 15 * 0.06))
    assert model.physical_from({"physical.kappa": 9.0}) == pytest.approx({"kappa": 9.0, "theta": 0.01})
    values = model.parameters() | {"physical.kappa": 9.0}
    assert model.equivalent_range("physical.theta", values) == pytest.approx((0.3**2 / 18, np.inf))


@pytest.mark.parametrize("fixed", [{}, {"kappa": 2.0}, {"kappa": 2.0, "variance_jump": 0.3}, {"jump_slope": 10.0}])
def test_a_search_meets_only_models_with_a_long_run_mean(fixed):
    space = NestedLeastSquares(model=SVCJ(), fixed=fixed).space()
    for point in np.random.default_rng(0).choice([0.0, 0.6, 1.0], (100, len(space.box))):
        assert SVCJ().with_parameters(space.values(point)).long_run_state() > 0


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"jumps": {"law": "double_exponential"}}, "svcj has normal jumps, not 'double_exponential'"),
        ({"jump_slope": 20, "variance_jump": 0.05}, "mean return is infinite"),
        ({"variance_jump": -0.1}, "variance_jump"),
        ({"kappa": [1, 2]}, "kappa"),
    ],
)
def test_mistakes_are_named(table, message):
    with pytest.raises(InputError, match=message):
        load_model({"name": "svcj"} | table)


def test_jumps_that_excite_themselves_too_much_have_prices_but_no_long_run_state():
    model = SVCJ(kappa=1.0)
    exact = integrated_prices(model, 0.04, TAU[2], K[2])
    assert option_prices(model, [0.04], TAU[2:3], K[2])[0] == pytest.approx(exact, abs=1e-11)
    with pytest.raises(InputError, match=r"no long-run mean: kappa is 1, .* is 1\.8"):
        model.long_run_state()
    with pytest.raises(InputError, match="no long-run mean under the physical measure"):
        SVCJ().check_physical({"jump_ratio": 4})
