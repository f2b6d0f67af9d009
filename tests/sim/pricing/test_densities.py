import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.polynomial import legendre
from scipy import special, stats
from support.merton import mixture
from support.model_samples import random_model, random_states

from smilecube.sim import (
    AFT,
    SVCJ,
    SVJ31,
    Heston,
    InputError,
    Merton,
    RoughHeston,
    VarianceGamma,
    option_prices,
    risk_neutral_density,
    tail_probabilities,
)

TAU = np.array([1, 30, 730]) / 365
MODELS = pytest.mark.parametrize(
    "model", [Heston(4, 0.04, 1.0, -0.75), SVJ31(), SVCJ(), AFT(), RoughHeston()], ids=lambda model: model.name
)


def test_blacks_normal_law_keeps_its_digits_far_in_both_tails():
    std = 0.2 * np.sqrt(TAU)[:, None]
    law, k = stats.norm(-(std**2) / 2, std), std * np.linspace(-30, 30, 41)
    arguments = Heston(theta=0.04, xi=0), [0.04], TAU, k
    tails = tail_probabilities(*arguments)
    assert risk_neutral_density(*arguments).values == pytest.approx(law.pdf(k), rel=1e-6, abs=0)
    assert tails.below.values == pytest.approx(law.cdf(k), rel=1e-6, abs=0)
    assert tails.above.values == pytest.approx(law.sf(k), rel=1e-6, abs=0)


def test_mertons_mixture():
    model, k = Merton(), np.linspace(-3, 2, 51)
    chance, mean, std = mixture(model, TAU[:, None])
    law, tails = stats.norm(mean, std), tail_probabilities(model, [], TAU, k)
    found = risk_neutral_density(model, [], TAU, k), tails.below, tails.above
    for values, part in zip(found, (law.pdf, law.cdf, law.sf), strict=True):
        assert values.values == pytest.approx((chance * part(k)).sum(axis=0), rel=1e-6, abs=0)


def test_variance_gamma_whose_transform_hardly_decays():
    up, down, shape = 30, 13, 5 * TAU[:, None]
    x = np.array([-0.5, -0.1, -1e-3, -1e-6, 1e-6, 0.02, 0.3])
    k = x + shape * np.log((1 - 1 / up) * (1 + 1 / down))
    scale = (up * down) ** shape / (special.gamma(shape) * np.sqrt(np.pi * (up + down)))
    bessel = special.kv(shape - 0.5, (up + down) / 2 * abs(x))
    expected = scale * (up + down) ** (1 - shape) * abs(x) ** (shape - 0.5) * np.exp((down - up) / 2 * x) * bessel
    assert risk_neutral_density(VarianceGamma(5, up, down), [], TAU, k).values == pytest.approx(expected, rel=1e-6)


@MODELS
def test_breeden_and_litzenbergers_differences_of_prices(model):
    state, step = model.long_run_state(), 2e-3 * np.sqrt(TAU)[:, None]
    strike = np.exp(0.15 * np.sqrt(TAU)[:, None] * [-3, -1, 0, 0.7])
    near = strike + step * np.arange(-2, 3)[:, None, None]
    puts = option_prices(model, state, TAU, np.log(near), tolerance=1e-15) + np.maximum(near - 1, 0)
    first, second = np.tensordot([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]], puts, 1) / 12
    assert tail_probabilities(model, state, TAU, np.log(strike)).below.values == pytest.approx(first / step, abs=1e-6)
    density = risk_neutral_density(model, state, TAU, np.log(strike)).values
    assert density == pytest.approx(strike * second / step**2, rel=1e-5)


@MODELS
def test_the_mass_and_the_mean_of_the_price_are_one(model):
    nodes, weights = legendre.leggauss(300)
    k = 0.03 * np.sinh(5.5 * nodes - 0.5)
    weights = weights * 5.5 * np.hypot(k, 0.03)
    density = risk_neutral_density(model, model.long_run_state(), 30 / 365, k).values[0]
    assert [weights @ density, weights @ (density * np.exp(k))] == pytest.approx([1, 1], abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["heston", "bates", "svj31", "svcj"])
def test_the_tails_integrate_the_density_over_the_search_box(name):
    rng, (nodes, weights), half = np.random.default_rng(0), legendre.leggauss(12), 2e-3
    for _ in range(10):
        model = random_model(name, rng)
        state = random_states(model, rng)[0]
        for centre, side in ((-0.4, "below"), (0.25, "above")):
            ends = tail_probabilities(model, state, TAU, centre + half * np.array([-1, 1]))[side].values
            mass = half * risk_neutral_density(model, state, TAU, centre + half * nodes).values @ weights
            assert np.abs(np.diff(ends)).ravel() == pytest.approx(mass, rel=1e-5, abs=1e-11), model


def test_a_stores_states_keep_their_dates():
    dates = pd.date_range("2020-01-01", periods=2)
    store = xr.Dataset({"state": (("date", "component"), [[0.01], [0.09]])}, {"date": dates, "component": ["variance"]})
    tails = tail_probabilities(Heston(), store.state, [0.1, 0.25], np.log([0.8, 0.9]))
    assert tails.below.dims == ("date", "maturity", "moneyness")
    alone = tail_probabilities(Heston(), [0.09], 0.25, np.log(0.9)).below.item()
    assert tails.below.sel(date="2020-01-02", maturity=0.25, moneyness=np.log(0.9)) == pytest.approx(alone)
    assert risk_neutral_density(Heston(), store.state.to_pandas(), 0.1, 0).indexes["date"].equals(dates)
    with pytest.raises(InputError, match="within 20 of zero"):
        risk_neutral_density(Heston(), [0.04], 0.1, [90, 100])
