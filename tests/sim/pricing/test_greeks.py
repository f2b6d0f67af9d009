import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats
from support import declared_models, jump_models
from support.merton import mixture
from support.model_samples import random_model, random_states
from support.partial_models import OnlyPaths, OnlyTransform

from smilecube.sim import (
    AFT,
    SVCJ,
    SVJ31,
    Bates,
    Heston,
    InputError,
    Merton,
    NumericalFailure,
    RoughHeston,
    VarianceGamma,
    call_and_put_prices,
    greeks,
)
from smilecube.sim.pricing import prices, sensitivities

NAG, MATLAB = json.loads((Path(__file__).parents[2] / "reference" / "heston_greeks.json").read_text())
INDEX = Heston(kappa=4.0, theta=0.04, xi=1.0, rho=-0.75)
MARKET = {"spot": 100.0, "rate": 0.03, "dividend": 0.01}
TAU = np.array([1, 7, 91, 730]) / 365
STRIKES = 100 * np.exp(0.2 * np.sqrt(TAU)[:, None] * [-4, -1.5, -0.3, 0.1, 1.5])


def heston_of(row):
    return Heston(*(row["parameters"][name] for name in ("kappa", "theta", "xi", "rho"))), [row["parameters"]["v0"]]


def slope(function, step):
    return (8 * (function(step) - function(-step)) - function(2 * step) + function(-2 * step)) / (12 * step)


@pytest.mark.parametrize("case", range(4))
def test_the_published_greeks_of_nag(case):
    (model, state), (rate, dividend) = heston_of(NAG), NAG["r_q"][case]

    def at(move=0.0):
        return greeks(model, np.add(state, move), 1, 100, spot=100, rate=rate, dividend=dividend)

    second = slope(at, 1e-5).rename(delta="vanna", vega="vomma")
    found = [(at()[name] if name in at() else second[name]).item() for name in NAG["columns"]]
    assert np.round(found, 4).tolist() == NAG["published"][case]
    assert found[:6] == pytest.approx(NAG["recomputed_values"][case][:6], abs=1e-8)


def test_the_published_deltas_of_matlab():
    given = MATLAB["parameters"]
    market = {"spot": given["spot"], "rate": given["r"], "dividend": given["q"]}
    found = greeks(*heston_of(MATLAB), given["T"], MATLAB["strikes"], **market).delta.values[0]
    assert found.round(4).tolist() == MATLAB["published"]
    assert found == pytest.approx(MATLAB["recomputed_values"], abs=1e-9)


@pytest.mark.parametrize("call", [True, False])
def test_without_volatility_of_variance_they_are_black_and_scholes(call):
    found = greeks(Heston(kappa=2, theta=0.04, xi=0), [0.04], TAU, STRIKES, **MARKET, call=call)
    tau, sign = TAU[:, None], 1 if call else -1
    asset, cash, root = 100 * np.exp(-0.01 * tau), STRIKES * np.exp(-0.03 * tau), 0.2 * np.sqrt(tau)
    d = np.log(asset / cash) / root + root / 2
    held, owed, bell = sign * special.ndtr(sign * d), sign * special.ndtr(sign * (d - root)), stats.norm.pdf(d)
    expected = {
        "price": asset * held - cash * owed,
        "delta": asset / 100 * held,
        "minimum_variance_delta": asset / 100 * held,
        "gamma": asset * bell / (100**2 * root),
        "theta": -asset * bell * root / (2 * tau) + 0.01 * asset * held - 0.03 * cash * owed,
        "rho": tau * cash * owed,
        "vega": (asset * bell / (2 * root) * -np.expm1(-2 * tau) / 2)[..., None],
    }
    assert set(found) == set(expected)
    for name, values in expected.items():
        assert found[name].values == pytest.approx(values, abs=1e-9), name


@pytest.mark.parametrize(
    "model",
    [
        INDEX,
        Bates([8, 0.7], [0.02, 0.02], [1.0, 0.3], [-0.8, -0.3], lambda0=0.3, lambda1=[20, 5]),
        SVJ31(),
        SVCJ(xi=1.0),
        AFT(),
        VarianceGamma(),
        RoughHeston(),
        RoughHeston(curve_days=[14, 60, 365]),
        declared_models.MyBates(),
        jump_models.ThreeFactors(),
    ],
    ids=lambda model: type(model).__name__,
)
def test_they_are_the_slopes_of_prices(model):
    state = model.long_run_state() * np.linspace(0.8, 1.1, len(model.components))
    found = greeks(model, state, TAU, STRIKES, **MARKET, call=False)

    def puts(state=state, tau=TAU, **market):
        return call_and_put_prices(model, state, tau, STRIKES, **MARKET | market)[1]

    def deltas(move):
        return greeks(model, state, TAU, STRIKES, **MARKET | {"spot": 100 + move}).delta.values

    # Prices are good to 1e-10 here, and each difference magnifies that by one over its step.
    assert found.price.values == pytest.approx(puts(), abs=2e-10)
    assert found.delta.values == pytest.approx(slope(lambda move: puts(spot=100 + move), 2e-3), abs=1e-7)
    assert found.gamma.values == pytest.approx(slope(deltas, 1e-3), rel=1e-6, abs=1e-9)
    assert found.rho.values == pytest.approx(slope(lambda move: puts(rate=0.03 + move), 2e-4), abs=1e-6)
    decay = -slope(lambda move: puts(tau=TAU * (1 + move)), 1e-3)
    assert found.theta.values * TAU[:, None] == pytest.approx(decay, abs=2e-7)
    for vega, direction in zip(found.vega.values.transpose(2, 0, 1), np.eye(len(state)), strict=True):
        assert vega == pytest.approx(slope(lambda move, way=direction: puts(state + move * way), 2e-5), abs=1e-5)


def test_theta_at_a_knot_of_a_rough_curve_lies_between_its_neighbours():
    model, tau = RoughHeston(curve_days=[7, 30, 365]), 30 / 365 + np.array([-1e-8, 0, 1e-8])
    theta = greeks(model, [0.02, 0.04, 0.03], tau, 100, **MARKET).theta.values.ravel()
    assert theta[1] == pytest.approx(theta[::2].mean(), abs=1e-6)


@pytest.mark.filterwarnings("ignore:The minimum-variance delta is NaN")
def test_a_model_with_only_a_transform_has_the_theta_of_its_riccati_equation():
    model = OnlyTransform(xi=1.0)
    found, expected = (greeks(each, [0.02], TAU, STRIKES, **MARKET).theta.values for each in (model, model.twin()))
    assert found == pytest.approx(expected, abs=1e-9)


def by_both_methods(monkeypatch, model, states, strikes):
    found = greeks(model, states, TAU, strikes, spot=1)
    with monkeypatch.context() as patch:
        patch.setattr(sensitivities, "shared_ranges", lambda *given: prices.shared_ranges(*given, most_terms=0))
        return found, greeks(model, states, TAU, strikes, spot=1)


@pytest.mark.parametrize(
    "name",
    [
        "heston",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("bates", "svj31", "variance_gamma", "svcj", "aft", "rough_heston")
        ),
    ],
)
def test_the_series_and_the_quadrature_agree_over_the_search_box(name, monkeypatch):
    rng = np.random.default_rng(0)
    for _ in range(10 if name in ("aft", "rough_heston") else 30):
        model = random_model(name, rng)
        found, expected = by_both_methods(monkeypatch, model, random_states(model, rng), STRIKES / 100)
        for greek in found:
            allowed = 1e-8 if greek == "gamma" else 1e-10
            assert found[greek].values == pytest.approx(expected[greek].values, rel=allowed, abs=allowed), model


def test_mertons_delta_and_gamma_over_the_search_box(monkeypatch):
    rng, k = np.random.default_rng(0), np.log(STRIKES / 100)
    for _ in range(20):
        model = random_model("merton", rng)
        chance, mean, std = mixture(model, TAU[:, None])
        delta = (chance * np.exp(mean + std**2 / 2) * special.ndtr((mean - k) / std + std)).sum(axis=0)
        gamma = np.exp(k) * (chance * stats.norm.pdf(k, mean, std)).sum(axis=0)
        for found in by_both_methods(monkeypatch, model, [], STRIKES / 100):
            assert found.delta.values == pytest.approx(delta, abs=1e-10), model
            assert found.gamma.values == pytest.approx(gamma, rel=1e-8, abs=1e-8), model


def test_an_atom_at_the_strike_has_no_gamma():
    certain = Heston(theta=0.0)
    found = greeks(certain, [0.0], 1, [99, 101], spot=100)
    assert found.delta.values.ravel() == pytest.approx([1, 0], abs=1e-10)
    assert found.gamma.values == pytest.approx(0, abs=1e-10)
    with pytest.raises(NumericalFailure, match="atom or an infinite density"):
        greeks(certain, [0.0], 1, 100, spot=100)


def test_labels_are_kept():
    dates, values = pd.date_range("2020-01-01", periods=3), np.outer([0.5, 1, 2], SVJ31().long_run_state())
    state = xr.DataArray(values, {"date": dates, "component": ["X11", "X12", "X22"]})
    found = greeks(SVJ31(), state[:, ::-1].T, pd.to_timedelta([73], "D"), [90, 110], spot=100, call=[False, True])
    assert found.vega.dims == ("date", "maturity", "strike", "component")
    assert found.indexes["date"].equals(dates)
    one = greeks(SVJ31(), values[2], 0.2, 90, spot=100, call=False)
    xr.testing.assert_allclose(found.sel(date=dates[2], strike=[90], drop=True), one, rtol=0, atol=1e-9)
    ragged = greeks(Merton(), np.empty((2, 0)), TAU, STRIKES, spot=100)
    assert ragged.price.dims == ("state", "maturity", "strike_number")
    assert np.array_equal(ragged.strike, STRIKES)
    assert greeks(INDEX, [0.04], TAU, [], spot=100).vega.shape == (4, 0, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": OnlyPaths()}, "needs a transform"),
        ({"state": [-0.01]}, "cannot be negative"),
        ({"tau": 0}, "positive number of years"),
        ({"strike": [-0.1, 0.0]}, "not as log-moneyness"),
        ({"spot": 0}, "spot"),
        ({"call": "put"}, "False for a put"),
        ({"call": [True, False, True]}, "one for each"),
        ({"call": xr.DataArray([True, False], dims="maturity")}, "not by label"),
        ({"state": xr.DataArray([[0.04]], dims=("maturity", "component"))}, "Rename it"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        greeks(**{"model": INDEX, "state": [0.04], "tau": 1, "strike": [90, 100], "spot": 100} | changes)
