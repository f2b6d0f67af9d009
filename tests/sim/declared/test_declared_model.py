import math
import pickle

import numpy as np
import pytest
from support.declared_models import MyDoubleBates, MyHeston

from smilecube.sim import (
    DeclaredModel,
    Equations,
    Factor,
    InputError,
    NumericalFailure,
    Parameter,
    black_price,
    expansion_terms,
    load_model,
    option_prices,
    simulate,
)
from smilecube.sim.formulas.monomials import monomials
from smilecube.sim.formulas.taylor import taylor_series
from smilecube.sim.models.catalogue import TABLE_3, TABLE_4

FUNCTIONS = [
    lambda m, x: (2 - x) / (1 + x * x) - 3 / x,
    lambda m, x: m.sqrt(3 * x) * m.exp(-2 * x) + m.log(0.5 * x),
    lambda m, x: x**0.37 + x**-1.5 + x**3 + 2**x + x**x,
    lambda m, x: m.tanh(x - 1) + abs(x - 2) + m.sqrt(x) ** 2,
]


def declared(**given):
    """A model of one factor, with some of its equations replaced by these functions of it."""

    class Model(DeclaredModel):
        x = Factor(0.7)

        def equations(self, x):
            parts = {"volatility": 0.2, "drift": 0.0, "diffusion": 0.0, "correlation": 0.0}
            return Equations(**parts | {name: part(x) for name, part in given.items()})

    return Model()


def test_a_model_is_a_value_that_travels():
    model = MyDoubleBates(lambda0=2, jumps={"mean": -0.2})
    assert model.parameters() == {"lambda0": 2, "jumps.mean": -0.2, "jumps.std": 0.1}
    assert model.spec()["name"] == "support.declared_models:MyDoubleBates"
    assert {load_model(model.spec()), pickle.loads(pickle.dumps(model))} == {model}
    assert model.with_parameters({"jumps.mean": -0.08, "lambda0": 0.5}) == MyDoubleBates() != model
    with pytest.raises(AttributeError, match="with_parameters"):
        model.lambda0 = 3


@pytest.mark.parametrize("theta", [Parameter(0.09), 0.09], ids=["another default", "a constant"])
def test_a_factor_starts_at_a_parameter_that_a_subclass_replaced(theta):
    assert type("Wilder", (MyHeston,), {"theta": theta})().long_run_state().tolist() == [0.09]


def test_the_papers_models_load_by_their_own_names():
    assert (len(TABLE_3), len(TABLE_4)) == (11, 4)
    assert [load_model(name).spec()["name"] for name in TABLE_3 + TABLE_4] == [*TABLE_3, *TABLE_4]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_series_of_formulas_match_mpmath(function):
    mpmath = pytest.importorskip("mpmath")
    model = declared(drift=lambda x: function(np, x))
    series = taylor_series(model.recorded.drift, np.array([[0.7]]), monomials(1, 6)).ravel()
    with mpmath.workdps(40):
        expected = [float(each) for each in mpmath.taylor(lambda x: function(mpmath, x), 0.7, 6)]
    assert series == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("function", [*FUNCTIONS, lambda m, x: m.maximum(x, 0.72) - m.minimum(2 * x, 1.45)])
def test_the_kernel_takes_the_steps_that_numpy_takes(function):
    x = 0.7
    for _ in range(10):
        x += function(np, x) * 0.005
    paths = simulate(declared(drift=lambda x: function(np, x)), None, [0.05], paths=3, dt=0.005)
    assert paths.state.values == pytest.approx(x, rel=1e-13)


@pytest.mark.parametrize("model", [MyHeston(), MyDoubleBates()], ids=["heston", "two factors with jumps"])
def test_paths_price_options_as_the_transform_does(model):
    k = np.array([-0.2, -0.05, 0.0, 0.1])
    growth = np.exp(simulate(model, None, [0.1, 0.5], paths=100_000, dt=1 / 500, seed=1).log_return.values)[..., None]
    payoffs = np.maximum(np.where(k < 0, -1, 1) * (growth - np.exp(k)), 0)
    exact = option_prices(model.twin(), model.long_run_state(), [0.1, 0.5], k)
    assert (np.abs(payoffs.mean(axis=0) - exact) < 4 * payoffs.std(axis=0) / math.sqrt(len(payoffs))).all()


def test_a_path_is_the_same_however_paths_are_split():
    whole = simulate(MyDoubleBates(), None, [0.1, 0.3], paths=200, seed=5)
    assert simulate(MyDoubleBates(), None, [0.1, 0.3], paths=71, seed=5, first=60).equals(
        whole.isel(path=slice(60, 131))
    )


def test_the_physical_measure_moves_the_drift_and_the_jump_rate():
    end = simulate(MyHeston(), [0.04], [0.5], paths=20_000, physical={"kappa": 2, "theta": 0.09}).state.values
    assert end.mean() == pytest.approx(0.09 - 0.05 * math.exp(-1), abs=4 * end.std() / math.sqrt(len(end)))
    calm = simulate(MyDoubleBates(), None, [0.25], paths=20_000, physical={"jump_ratio": 0}).log_return.values
    assert calm.var() == pytest.approx(0.05 * 0.25, rel=0.06)


def test_a_factor_stays_within_its_bounds():
    assert simulate(MyHeston(xi=2.0), None, [0.5, 1.0], paths=500).state.min() == 0


def test_constant_volatility_is_blacks_model():
    payoffs = np.maximum(np.exp(simulate(declared(), None, [1.0], paths=50_000, dt=0.5).log_return.values) - 1, 0)
    assert payoffs.mean() == pytest.approx(black_price(0.2, 1.0, 0.0), abs=4 * payoffs.std() / math.sqrt(len(payoffs)))
    assert expansion_terms(declared(), [0.7], [(0, 0), (2, 0), (0, 2)]) == pytest.approx([0.2, 0, 0])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"drift": lambda x: math.sqrt(x)}, "`math` cannot take it"),
        ({"drift": lambda x: 1.0 if x > 0 else 0.0}, "comparisons"),
        ({"drift": lambda x: np.where(x, 1.0, 0.0)}, "Use \\+ - \\* /"),
        ({"drift": lambda x: np.sin(x)}, "cannot use numpy.sin"),
        ({"drift": lambda x: "kappa * x"}, "where a number or a function"),
        ({"drift": lambda x: [x, x]}, "'drift' has 2 entries"),
        ({"correlation": lambda x: -1.2}, "squared correlations"),
        ({"correlation": lambda x: None}, "Give `correlation`"),
        ({"intensity": lambda x: x}, "Jumps need both"),
        ({"drift": lambda x: x / 0}, "have no value"),
    ],
)
def test_bad_equations_are_explained(given, message):
    with pytest.raises(InputError, match=message):
        declared(**given)


def test_bad_values_are_explained():
    with pytest.raises(InputError, match="Did you mean 'kappa'"):
        MyHeston(kapa=1)
    with pytest.raises(InputError, match="'rho' is -2"):
        MyHeston(rho=-2)
    with pytest.raises(InputError, match="the state's variance"):
        simulate(MyHeston(), [-0.1], [1.0])
    with pytest.raises(InputError, match="not available"):
        simulate(MyHeston(), None, [1.0], scheme="qe")
    with pytest.raises(InputError, match="which is taken"):
        type("Clash", (MyHeston,), {"spec": Parameter(1.0)})
    with pytest.raises(InputError, match="2 factors, so `equations` needs as many"):
        type("TwoFactors", (MyHeston,), {"level": Factor(0.04)})()
    with pytest.raises(InputError, match="script or a notebook"):
        load_model("__main__:MyHeston")
    with pytest.raises(InputError, match="box"):
        Parameter(1.0, low=0, box=(-1, 2))


def test_paths_that_explode_are_counted():
    with pytest.raises(NumericalFailure, match="10 of 10 paths broke down"):
        simulate(declared(volatility=lambda x: x, drift=lambda x: 50 * x**2), None, [1.0], paths=10)
