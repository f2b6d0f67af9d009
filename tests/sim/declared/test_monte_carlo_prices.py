import numpy as np
import pytest
from support.declared_models import MyDoubleBates, MyHeston
from support.partial_models import OnlyPaths, OnlyTransform

from smilecube.sim import (
    Heston,
    InputError,
    NumericalFailure,
    implied_vols,
    load_model,
    monte_carlo_prices,
    option_prices,
)
from smilecube.sim.pricing.choice import pricer_of

TAU = np.array([7, 30, 120]) / 365
K = 0.2 * np.sqrt(TAU)[:, None] * np.array([-2.5, -1, 0, 0.5, 1.5])
STEP_BIAS = 3e-5  # In volatility. The standard errors leave it out.


@pytest.mark.parametrize(
    "model",
    [
        MyHeston(),
        MyHeston(rho=0.0),
        MyHeston(rho=0.7),
        MyDoubleBates(),
        MyDoubleBates(lambda0=30.0, jumps={"mean": -0.01, "std": 0.03}),
        MyDoubleBates(jumps={"law": "double_exponential", "rate_up": 30, "rate_down": 8}),
    ],
    ids=repr,
)
def test_prices_match_the_transform(model):
    found = monte_carlo_prices(model, None, TAU, K, paths=60_000, seed=1)
    exact = implied_vols(model.twin(), model.long_run_state(), TAU, K)
    assert (np.abs(found.iv - exact) < 4 * found.iv_std_error + STEP_BIAS).all()
    assert found.iv_std_error[:, 2].max() < 6e-4


@pytest.mark.parametrize("model", [OnlyPaths(xi=1.0), Heston(xi=1.0)], ids=["only paths", "built in"])
def test_any_model_with_paths_has_prices_with_honest_errors(model):
    k = K[:, 1:4]
    runs = [monte_carlo_prices(model, None, TAU, k, paths=2048, seed=seed) for seed in range(60)]
    price, claimed = np.array([run.price for run in runs]), np.array([run.std_error for run in runs])
    assert price.std(axis=0) == pytest.approx(claimed.mean(axis=0), rel=0.35)
    bias = price.mean(axis=0) - option_prices(Heston(xi=1.0), [0.04], TAU, k)
    assert (np.abs(bias) < 4 * price.std(axis=0) / np.sqrt(len(runs))).all()


def test_durations_are_days_over_365():
    days = np.array([7, 30, 120], dtype="timedelta64[D]")
    found, expected = (monte_carlo_prices(MyHeston(), None, tau, K, paths=128).price for tau in (days, TAU))
    assert np.array_equal(found, expected)


def test_errors_are_the_spread_over_seeds_and_few_paths_have_no_bias():
    runs = [monte_carlo_prices(MyHeston(), None, TAU[1:2], K[1, 1:4], paths=1024, seed=seed) for seed in range(300)]
    iv, claimed = np.array([run.iv for run in runs]), np.array([run.iv_std_error for run in runs])
    assert iv.std(axis=0) == pytest.approx(np.sqrt((claimed**2).mean(axis=0)), rel=0.2)
    bias = iv.mean(axis=0) - implied_vols(MyHeston().twin(), [0.04], TAU[1:2], K[1, 1:4])
    assert (np.abs(bias) < 4 * iv.std(axis=0) / np.sqrt(len(runs))).all()


def test_the_error_is_far_below_that_of_plain_payoffs():
    found = monte_carlo_prices(MyHeston(), None, [30 / 365], [0.0], paths=10_000)
    plain = 0.2 * np.sqrt(30 / 365) * np.sqrt(0.5 - 0.5 / np.pi) / np.sqrt(found.paths)  # Of max(normal, 0).
    assert found.std_error < plain / 50


def test_a_strike_that_few_paths_reach_has_no_volatility():
    """Its conditional price is positive, but far too small, and so is that price's error."""
    found = monte_carlo_prices(MyHeston(), None, [0.02], [-1.0, -0.3, -0.05, 0.05, 0.3], paths=2048)
    assert (found.price > 0).all()
    assert np.isnan(found.iv[0]).tolist() == np.isnan(found.iv_std_error[0]).tolist() == [1, 1, 0, 0, 1]


def test_the_smile_has_no_kink_at_the_money():
    iv = monte_carlo_prices(load_model("log_ou_jumps"), None, [0.1], [-1e-9, 0.0], paths=2048).iv
    assert iv[0, 0] == pytest.approx(iv[0, 1], abs=1e-7)


def test_without_noise_in_volatility_prices_are_exact():
    assert monte_carlo_prices(MyHeston(xi=0.0, rho=0.0), None, TAU, K, paths=2).iv == pytest.approx(0.2, abs=1e-9)


def test_workers_give_the_same_bits(client):
    arguments = MyDoubleBates(), [0.01, 0.05], TAU, K, 10_000
    alone, shared = monte_carlo_prices(*arguments), monte_carlo_prices(*arguments, map=client.get_executor().map)
    assert np.array_equal([alone.price, alone.std_error], [shared.price, shared.std_error])


def test_ragged_quotes_are_priced_each_at_its_date():
    day, tau, k = (
        np.array([0, 0, 0, 2, 2]),
        np.array([0.05, 0.05, 0.1, 0.04, 0.2]),
        np.array([-0.03, 0.02, 0, 0.01, -0.1]),
    )
    state = np.array([[0.04], [np.nan], [0.09]])
    exact = [implied_vols(MyHeston().twin(), state[d], [t], [x]).item() for d, t, x in zip(day, tau, k, strict=True)]
    pricer = pricer_of(MyHeston(), monte_carlo=True)
    assert pricer.quote_vols(state, day, tau, k, np.arange(3)) == pytest.approx(exact, abs=6e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": OnlyTransform()}, "needs paths.*Use option_prices"),
        ({"model": "log_ou"}, "load_model"),
        ({"k": []}, "with the shape"),
        ({"tau": [0.2, 0.1]}, "increasing"),
        ({"k": np.zeros((2, 3))}, "with the shape"),
        ({"k": ["atm"]}, "numbers"),
        ({"paths": 1e5}, "whole number"),
        ({"dt": 0}, "'dt'"),
        ({"state": [0.1, 0.2]}, "one value for each"),
    ],
)
def test_bad_input_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        monte_carlo_prices(**{"model": MyHeston(), "state": None, "tau": [0.1], "k": [0.0]} | changes)


def test_paths_that_break_down_give_no_price():
    with pytest.raises(NumericalFailure, match="pairs of paths broke down"):
        monte_carlo_prices(load_model({"name": "hull_white", "mu": 50}), None, [1.0], [0.0], paths=128)
