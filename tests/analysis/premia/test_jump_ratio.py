import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad
from scipy.stats import norm
from support.premia_samples import overlapping_target

from smilecube.analysis import (
    expected_variance,
    forward_index,
    jump_ratio,
    swap_payoffs,
    swap_rates,
    variance_premia,
)
from smilecube.calib import Panel
from smilecube.sim import load_model
from smilecube.sim.models.gruber import PHYSICAL
from smilecube.sim.panels.synthetic import PanelDesign, synthetic_surfaces

MODEL = load_model({"name": "svj31"})
DRIFT = {"M": PHYSICAL["svj31"]["M"]}
RATIO = 0.323
MATURITIES = [4 / 52, 13 / 52]
# Five centuries of the thesis's model hold about a hundred jumps, which leave an error of 0.1 or more. With smaller
# jumps, twenty times as frequent, the same panel tells the ratio from zero and from its double.
BUSY = load_model(
    {"name": "svj31", "Lambda": [[500, 800], [0, 320]], "jumps": {"law": "normal", "mean": -0.04, "std": 0.01}}
)


def long_panel(model):
    strikes = np.concatenate([-np.geomspace(1.2, 0.01, 14), [0], np.geomspace(0.01, 0.4, 9)])
    table = {"dates": 26_000, "step": 1 / 52, "days": [365 * tau for tau in MATURITIES], "moneyness": strikes.tolist()}
    surfaces = synthetic_surfaces(model, PanelDesign.read(table | {"physical": DRIFT | {"jump_ratio": RATIO}}), 0)
    panel = Panel.from_surfaces(surfaces, market=True)
    return panel, xr.DataArray(surfaces.state, {"date": panel.date}, ("date", "component"))


@pytest.mark.slow
@pytest.mark.parametrize(("model", "largest_error"), [(MODEL, 1), (BUSY, RATIO / 6)], ids=["thesis", "busy"])
def test_a_long_panel_gives_the_models_swap_rate_and_jump_ratio(model, largest_error):
    panel, state = long_panel(model)
    rate = swap_rates(panel, MATURITIES)["swap_rate"]
    error = abs(rate / expected_variance(model, None, state, MATURITIES) - 1)
    assert error.notnull().all()
    assert error.mean() < 0.0005
    assert error.max() < 0.005
    found = jump_ratio(model, DRIFT, state, swap_payoffs(rate, forward_index(panel))["payoff"])
    assert abs(found["estimate"] - RATIO) < 3.5 * found["std_error"]
    assert found["std_error"] < largest_error


@pytest.mark.parametrize(
    ("jumps", "density"),
    [
        ({"law": "normal", "mean": -0.04, "std": 0.01}, lambda x: norm.pdf(x, -0.04, 0.01)),
        (
            {"law": "double_exponential", "rate_up": 60, "rate_down": 7},
            lambda x: np.exp(min(7 * x, -60 * x)) * 420 / 67,
        ),
    ],
)
def test_a_sample_without_jumps_does_not_rule_them_out(jumps, density):
    model = load_model({"name": "bates", "lambda0": 2, "lambda1": 0, "jumps": jumps})
    state = np.full((521, 1), 0.04)
    payoff = overlapping_target(variance_premia(model, {"jump_ratio": 0}, state, 1 / 52)["total"].values[:, 0], 1)
    found = jump_ratio(model, None, state, payoff.where(payoff["time"] < 9.99))
    mean, square = (
        quad(lambda x, n=n: (np.expm1(x) - x) ** n * density(x), -9, 1, points=[-0.2, -0.04, 0], epsabs=1e-16)[0]
        for n in (1, 2)
    )
    # Wilson's bound for a count of zero is 1.96^2 jumps, of the 20 that ten years hold, and more for unequal sizes.
    assert found["high"] == pytest.approx(norm.ppf(0.975) ** 2 / 20 * square / mean**2, rel=1e-4)
    assert found["low"] == pytest.approx(0, abs=1e-9)
    assert "too few jumps" in found["note"].item()


def exact_payoffs(dates):
    state = np.outer(np.random.default_rng(0).uniform(0.5, 2, dates), [0.0102, 0.0044, 0.0233])
    targets = [
        overlapping_target(
            variance_premia(MODEL, DRIFT | {"jump_ratio": RATIO}, state, n / 52)["total"].values[:, 0], n
        )
        for n in (4, 26)
    ]
    return state, xr.concat(targets, "horizon", coords="different", compat="equals")


def test_payoffs_without_noise_give_the_ratio_exactly_and_the_test_period_stays_out():
    state, payoff = exact_payoffs(200)
    payoff[97:, 0] = payoff[75:, 1] = 1.0
    found = jump_ratio(MODEL, DRIFT, state, payoff, split=0.5)
    assert found["estimate"] == pytest.approx(RATIO, rel=1e-10)
    assert found["payoffs"].values.tolist() == [97, 75]


def test_what_cannot_be_estimated_says_why():
    assert "too short for 1 of 2 horizons" in jump_ratio(MODEL, DRIFT, *exact_payoffs(30))["note"].item()
    nothing = jump_ratio(MODEL, DRIFT, *exact_payoffs(6))
    assert nothing["estimate"].isnull()
    assert "sample too short" in nothing["note"].item()
    state, payoff = exact_payoffs(60)
    assert "no jumps" in jump_ratio(load_model({"name": "heston"}), None, state[:, :1], payoff)["note"].item()
