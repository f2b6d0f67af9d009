"""Jumps that move the factors: paths, moments and prices come from one description, and agree."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import gamma
from support.declared_models import SVCJ, MyHeston, SolvedBates
from support.jump_models import Gamma, LogJumps, ThreeFactors, Uniform

from smilecube.sim import (
    ExponentialJumps,
    Factor,
    InputError,
    Jump,
    NormalJumps,
    NumericalFailure,
    Parameter,
    load_model,
    monte_carlo_prices,
    option_prices,
    simulate,
)

TAU, K = [0.1, 0.5], np.array([-0.3, -0.05, 0.0, 0.1])
each_model = pytest.mark.parametrize("model", [SVCJ(), ThreeFactors()], ids=["svcj", "three factors"])


def with_jumps(jumps, /, **members):
    def equations(self, v):
        return replace(MyHeston.equations(self, v), jumps=jumps(self, v))

    return type("Jumping", (MyHeston,), {"equations": equations, **members})()


@each_model
def test_paths_price_options_as_the_transform_does(model):
    growth = np.exp(simulate(model, None, TAU, paths=60_000, dt=1 / 1000).log_return.values)[..., None]
    payoffs = np.maximum(np.where(K < 0, -1, 1) * (growth - np.exp(K)), 0)
    exact = option_prices(model, model.long_run_state(), TAU, K)
    assert (np.abs(payoffs.mean(axis=0) - exact) < 4 * payoffs.std(axis=0) / math.sqrt(len(payoffs))).all()


@each_model
def test_conditional_prices_are_those_of_the_transform(model):
    found = monte_carlo_prices(model, None, TAU, K, paths=20_000)
    assert (np.abs(found.price - option_prices(model, model.long_run_state(), TAU, K)) < 4 * found.std_error).all()


@each_model
@pytest.mark.parametrize("physical", [None, {"jump_ratio": 0.4, "theta": 0.05}], ids=str)
def test_paths_have_the_moments_that_the_filter_uses(model, physical):
    state, paths = 2 * model.long_run_state(), 40_000
    ends = simulate(model, state, [0.1], paths=paths, dt=1 / 4000, physical=physical).state.values[:, 0]
    mean0, mean1, cov0, cov1 = model.dynamics(physical).transition(0.1)
    moves = ends - mean0 - mean1 @ state
    products = moves[:, :, None] * moves[:, None, :] - cov0 - cov1 @ state
    for errors in (moves, products):
        assert (np.abs(errors.mean(axis=0)) < 4 * errors.std(axis=0) / math.sqrt(paths)).all()


def test_the_stationary_moments_are_the_textbooks():
    m = SVCJ()
    speed = m.kappa - m.lambda1 * m.variance_jump
    mean = (m.kappa * m.theta + m.lambda0 * m.variance_jump) / speed
    variance = (m.xi**2 * mean + 2 * m.variance_jump**2 * (m.lambda0 + m.lambda1 * mean)) / (2 * speed)
    assert [each.item() for each in m.dynamics().stationary()] == pytest.approx([mean, variance])
    assert m.long_run_state() == pytest.approx([mean])
    with pytest.raises(InputError, match="no long-run mean"):
        SVCJ(lambda1=150).long_run_state()


def test_the_price_and_the_factor_jump_together():
    model = with_jumps(lambda *_: Jump(5.0, price=-2 * (z := Gamma().draw()), factors=z))
    still = model.with_parameters({"kappa": 0.0, "xi": 0.0})
    paths = simulate(still, [0.0], [0.01], paths=2000, dt=0.01)
    compensator = 5.0 * 0.01 * (1.04**-2.5 - 1)
    assert (paths.state > 0).sum() > 50
    assert paths.log_return.values == pytest.approx(-2 * paths.state.values[..., 0] - compensator, abs=1e-14)


def test_a_model_that_is_not_affine_jumps_too():
    ends = simulate(LogJumps(), [-1.6], [0.5], paths=20_000, dt=1 / 1000)
    level, growth = ends.state.values, np.exp(ends.log_return.values)
    mean = -1.6 + 4 * 0.1 / 3 * (1 - math.exp(-1.5))
    assert level.mean() == pytest.approx(mean, abs=4 * level.std() / math.sqrt(len(level)))
    assert growth.mean() == pytest.approx(1, abs=4 * growth.std() / math.sqrt(len(growth)))


def test_a_path_is_the_same_however_paths_are_split():
    """Some of these paths have more jumps than are first drawn."""
    whole = simulate(ThreeFactors(), None, [0.5, 6.0], paths=300, seed=5)
    part = simulate(ThreeFactors(), None, [0.5, 6.0], paths=3, seed=5, first=63)
    assert part.equals(whole.isel(path=slice(63, 66)))


def test_jumps_that_run_away_are_a_numerical_failure():
    with pytest.raises(NumericalFailure, match="excite themselves"):
        simulate(SVCJ(lambda1=200, variance_jump=0.5), [0.1], [1.0], paths=2)


def test_a_list_of_one_jump_is_the_short_form():
    def jumps(self, v):
        return [Jump(0.5 + 10 * v, price=self.jumps.draw())]

    listed, short = with_jumps(jumps, jumps=NormalJumps(-0.08, 0.1)), SolvedBates()
    assert listed.capabilities == short.capabilities
    assert simulate(listed, None, TAU, paths=100).equals(simulate(short, None, TAU, paths=100))


def test_two_kinds_of_one_law_add_their_intensities():
    model = with_jumps(lambda _, v: [Jump(rate, price=NormalJumps(-0.08, 0.1).draw()) for rate in (0.5, 10 * v)])
    exact = option_prices(SolvedBates().twin(), [0.04], TAU, K)
    assert option_prices(model, [0.04], TAU, K) == pytest.approx(exact, abs=1e-11)


def test_the_drift_that_may_differ_is_found_and_kept_equivalent():
    """As for the built-in Heston: kappa theta may move only where Feller's condition holds."""
    assert list(ThreeFactors().physical_box()) == ["physical.kappa[0]", "physical.kappa[1]", "physical.theta"]
    for xi in (0.3, 1.0):
        model = MyHeston(xi=xi)
        values = model.parameters() | {"physical.kappa": 5.0}
        for question in (
            lambda each: each.equivalent_range("physical.theta", values),  # noqa: B023
            lambda each: each.physical_from({"physical.kappa": 5.0}),
        ):
            assert question(model) == pytest.approx(question(model.twin()))


def test_equations_that_are_affine_by_chance_have_no_transform_unless_that_is_fixed():
    cev = load_model({"name": "cev_sv", "beta": 0.5})
    fixed = type("SquareRoot", (type(cev),), {"beta": 0.5})()
    assert not cev.has("transform")
    exact = option_prices(MyHeston(xi=0.7).twin(), [0.04], TAU, K)
    assert option_prices(fixed, [0.04], TAU, K) == pytest.approx(exact, abs=1e-11)


class Special(Gamma):
    def mgf(self, s):
        return super().mgf(s) * gamma(1 + 0 * s)


@pytest.mark.parametrize(
    ("jumps", "message"),
    [
        (lambda _, v: Jump(1.0, factors=NormalJumps().draw()), "below zero"),
        (lambda _, v: Jump(np.minimum(100 * v, 20), price=-0.1), "intensity of its equations is not affine"),
        (lambda _, v: Jump(1 - v, price=-0.1), "intensity is negative"),
        (lambda _, v: Jump(1.0, price=Special().draw()), "cannot be compiled"),
    ],
)
def test_the_reason_for_having_no_transform_is_given(jumps, message):
    with pytest.raises(InputError, match=f"needs a transform.*{message}.*Use monte_carlo_prices"):
        option_prices(with_jumps(jumps), [0.04], TAU, K)


@pytest.mark.parametrize(
    ("jumps", "members", "message"),
    [
        (lambda _, v: Jump(1.0, price=NormalJumps()), {}, r"\.draw\(\)"),
        (lambda _, v: Jump(1.0, factors=ExponentialJumps().draw() * v), {}, "cannot depend on the factors"),
        (lambda _, v: Jump(1.0, factors=v * ExponentialJumps().draw()), {}, "cannot depend on the factors"),
        (lambda _, v: Jump(1.0, factors=ExponentialJumps().draw() ** 2), {}, "write a JumpLaw"),
        (lambda _, v: Jump(1.0, price=np.log(1 + ExponentialJumps().draw())), {}, "write a JumpLaw"),
        (lambda _, v: Jump(1.0, factors=[0.1, 0.1]), {}, "2 entries, and needs 1"),
        (lambda _, v: Jump(1.0, price=ExponentialJumps(1.0).draw()), {}, "no mean"),
        (lambda _, v: NormalJumps(), {}, "Give Jump"),
        (lambda _, v: Jump(1.0, price=-0.1), {"jumps": NormalJumps()}, "No Jump draws from"),
    ],
)
def test_bad_jumps_are_explained(jumps, members, message):
    with pytest.raises(InputError, match=message):
        with_jumps(jumps, **members)


def test_a_parameter_may_be_a_list_or_a_matrix():
    model = ThreeFactors(xi=np.array([0.5, 0.1])).with_parameters({"kappa[2]": 9.0})
    assert (model.kappa, model.xi) == ((8.0, 0.7, 9.0), (0.5, 0.1)) and load_model(model.spec()) == model
    matrix = type("Matrix", (MyHeston,), {"A": Parameter([[1, 2], [3, 4]], low=0)})()
    assert matrix.parameters()["A[1,0]"] == 3 and matrix.search_box()["A[1,0]"] == (0, 33)
    with pytest.raises(InputError, match=r"'xi' has 1 value. Give a list of 2"):
        ThreeFactors(xi=0.5)
    with pytest.raises(InputError, match="has no start"):
        type("NoStart", (LogJumps,), {"log_volatility": Factor()})().long_run_state()


def test_signs_are_judged_at_a_models_own_parameters():
    model = with_jumps(lambda self, v: Jump(1 + self.slope * v, price=-0.1), slope=Parameter(0.0))
    assert not model.with_parameters({"slope": -5}).has("transform")
    assert model.has("transform") and list(model.physical_box()) == ["physical.kappa", "physical.theta"]


def test_a_state_that_does_not_revert_has_prices():
    explosive = SVCJ(lambda1=150)
    started = type("Started", (SVCJ,), {"variance": Factor(0.02, low=0)})(lambda1=150)
    assert option_prices(explosive, [0.02], TAU, K) == pytest.approx(option_prices(started, [0.02], TAU, K), abs=1e-11)


def test_a_law_whose_formula_has_no_value_at_zero_can_move_a_factor():
    model = with_jumps(lambda *_: Jump(np.float64(3.0), factors=np.float64(0.5) * Uniform().draw()))
    found = monte_carlo_prices(model, None, TAU, K[1:], paths=20_000)
    assert (np.abs(found.price - option_prices(model, [0.04], TAU, K[1:])) < 4 * found.std_error).all()


def test_a_level_that_enters_the_drift_as_a_square_keeps_the_measures_equivalent():
    def equations(self, v):
        return replace(MyHeston.equations(self, v), drift=self.kappa * (self.theta**2 - v))

    model = type("Squared", (MyHeston,), {"equations": equations})(theta=0.2, xi=1.0)
    assert model.physical_from({"physical.kappa": 12.0}) == pytest.approx({"kappa": 12, "theta": 0.1})


def test_exponents_on_a_plain_declared_model_are_not_passed_over():
    with pytest.raises(InputError, match="only a DeclaredAffineModel"):
        option_prices(type("Both", (MyHeston,), {"exponents": lambda self, g, tau: (g, g)})(), [0.04], TAU, K)
