"""The minimum-variance delta against its definition, in which prices are bumped and jump sizes integrated over."""

import numpy as np
import pytest
from numpy.polynomial import hermite_e, legendre
from support import declared_models
from support.partial_models import OnlyTransform

from smilecube.sim import (
    AFT,
    SV31,
    SVCJ,
    Bates,
    Heston,
    Parameter,
    ParametricModel,
    RoughHeston,
    VarianceGamma,
    black_price,
    greeks,
    implied_vols,
    option_prices,
    simulate,
)
from smilecube.sim.pricing import sensitivities
from smilecube.sim.pricing.hedge_ratios import quote_deltas
from smilecube.sim.pricing.prices import quote_prices

TAU, K = 0.25, np.array([-0.15, -0.04, 0.0, 0.06])
INDEX = {"kappa": 4.0, "theta": 0.04, "xi": 1.0, "rho": -0.75}


def calls(model, states, moves, tau=TAU):
    """Over today's forward, (move, strike), after the log forward has moved and the state is each of `states`."""
    k = K - np.reshape(moves, (-1, 1))
    values = option_prices(model, states, [tau], k[:, None], tolerance=1e-14)[:, 0] + np.maximum(1 - np.exp(k), 0)
    return np.exp(moves)[:, None] * values


def slope_along(model, state, move, direction):
    steps = 1e-4 * np.array([-2.0, -1.0, 1.0, 2.0])
    return np.array([1, -8, 8, -1]) @ calls(model, state + np.outer(steps, direction), steps * move) / 12e-4


def by_definition(model, state, variance, leverage, jumps=None):
    """`jumps` has the moves of the log price and of the state, and how often a year each comes."""
    state = np.array(state, dtype=float)
    covariance = variance * slope_along(model, state, 1.0, np.divide(leverage, variance or 1.0))
    if jumps:
        moves, gains, rates = jumps
        changes = calls(model, state + gains, moves) - calls(model, state, np.zeros(1))
        covariance, variance = covariance + rates * np.expm1(moves) @ changes, variance + rates @ np.expm1(moves) ** 2
    return covariance / variance


def ours(model, state, tau=TAU):
    return quote_deltas(model, [state], 0 * K, np.full(len(K), tau), K).minimum_variance_delta + (K < 0)


def exponential(mean, panels=30, reach=24):
    """Sizes and their chances."""
    nodes, weights = legendre.leggauss(8)
    edges = reach * np.linspace(0, 1, panels + 1) ** 2
    half = np.diff(edges)[:, None] / 2
    sizes = (edges[:-1, None] + half * (nodes + 1)).ravel()
    return mean * sizes, (half * weights).ravel() * np.exp(-sizes)


def normal(mean, std):
    nodes, weights = hermite_e.hermegauss(60)
    return mean + std * nodes, weights / weights.sum()


def test_two_factors_with_jumps_in_the_price():
    factors = {"kappa": [8, 0.7], "theta": [0.02, 0.02], "xi": [1.0, 0.3], "rho": [-0.8, -0.3]}
    model, state = Bates(**factors, lambda0=0.3, lambda1=[20, 5], jumps={"mean": -0.08, "std": 0.04}), [0.03, 0.01]
    moves, chances = normal(-0.08, 0.04)
    jumps = moves, np.zeros(2), (0.3 + 20 * 0.03 + 5 * 0.01) * chances
    expected = by_definition(model, state, 0.04, [-0.8 * 1.0 * 0.03, -0.3 * 0.3 * 0.01], jumps)
    assert ours(model, state) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("kind", [SVCJ, declared_models.SVCJ])
def test_jumps_of_price_and_variance_together(kind):
    model, variance = kind(**INDEX, lambda0=0.5, lambda1=20, variance_jump=0.06, jump_slope=-0.5), 0.03
    gains, chances = exponential(0.06, panels=6)
    moves, more = normal(model.jumps.mean, model.jumps.std)
    rates = (0.5 + 20 * variance) * np.outer(chances, more).ravel()
    jumps = np.add.outer(-0.5 * gains, moves).ravel(), np.repeat(gains, len(moves))[:, None], rates
    expected = by_definition(model, [variance], variance, [-0.75 * variance], jumps)
    assert ours(model, [variance]) == pytest.approx(expected, abs=1e-7)


def test_jumps_that_feed_two_factors_with_their_square():
    model, state = AFT(), np.array([0.01, 0.02, 0.015])
    (up, up_chances), (down, down_chances) = exponential(1 / 40), exponential(1 / 20)
    # The tail factor's own jumps leave the price alone, and so add no covariance.
    gains = np.vstack([np.zeros((len(up), 3)), np.outer(down**2, [8.0, 0.0, 0.6 * (1 - 0.4)])])
    rising, falling = np.array([model.intensity_up, model.intensity_down]) @ np.append(1, state)
    jumps = np.append(up, -down), gains, np.append(rising * up_chances, falling * down_chances)
    leverage = [-0.9 * 0.3 * 0.01, -0.9 * 0.2 * 0.02, 0.0]
    expected = by_definition(model, state, 0.03 + 0.2**2 * 0.015, leverage, jumps)
    assert ours(model, state) == pytest.approx(expected, abs=1e-7)


def test_a_matrix_state():
    model, x = SV31(), np.array([[0.02, 0.006], [0.006, 0.015]])
    half = np.transpose(model.Q) @ model.R @ x
    state, leverage = x[np.triu_indices(2)], (half + half.T)[np.triu_indices(2)]
    assert ours(model, state) == pytest.approx(by_definition(model, state, x.trace(), leverage), abs=1e-8)


class OnlyExponent(ParametricModel):
    """Variance gamma, as a user would write it. Its formula goes on beyond the last finite moment."""

    rate_up = Parameter(30.0, low=1, above=True)

    def spot_variance(self, state):
        return np.zeros(np.shape(state)[:-1])

    def exponents(self, g, tau):
        def logarithm(g):
            return np.log(1 - g / self.rate_up) + np.log(1 + g / 13)

        return np.empty((len(g), 0)), 20 * tau * (g * logarithm(1) - logarithm(g))


@pytest.mark.parametrize("model", [VarianceGamma(20, 30, 13), OnlyExponent()])
def test_infinitely_many_small_jumps(model):
    (up, up_chances), (down, down_chances) = exponential(1 / 30), exponential(1 / 13)
    jumps = np.append(up, -down), np.empty(0), 20 * np.append(up_chances / (30 * up), down_chances / (13 * down))
    assert ours(model, []) == pytest.approx(by_definition(model, [], 0.0, [], jumps), abs=1e-7)


@pytest.mark.parametrize(
    ("model", "state"),
    [
        (Bates(lambda0=1, jumps={"law": "double_exponential", "rate_up": 1.9}), [0.04]),
        (VarianceGamma(20, 1.9, 13), []),
        (OnlyExponent(rate_up=1.9), []),
    ],
)
def test_where_the_price_has_no_variance_only_a_full_hedge_of_the_call_has_one(model, state):
    assert ours(model, state).tolist() == [1.0] * len(K)


def test_the_full_hedge_is_the_limit_of_ever_larger_jumps():
    hedges = [ours(VarianceGamma(20, 2 + gap, 13), [])[0] for gap in (1.0, 1e-2, 1e-4, 1e-8)]
    assert np.all(np.diff([*hedges, 1.0]) > 0)


@pytest.mark.parametrize("curve_days", [None, [10, 90]])
@pytest.mark.parametrize("hurst", [0.1, 0.3])
def test_rough_heston_has_the_known_skew_stickiness(hurst, curve_days):
    """For a small xi, the volatility at the money moves by hurst + 3/2 times the skew (Bergomi 2009)."""
    model = RoughHeston(hurst, kappa=0.0, xi=1e-4, curve_days=curve_days)
    state = [0.04] * len(model.components)
    skew = np.diff(implied_vols(model, state, [TAU], [-1e-3, 1e-3], tolerance=1e-15)).item() / 2e-3
    vega = (black_price(0.2001, TAU, 0.0) - black_price(0.1999, TAU, 0.0)) / 2e-4
    found = quote_deltas(model, [state], [0], [TAU], [0.0])
    assert (found.minimum_variance_delta - found.delta) / (vega * skew) == pytest.approx([hurst + 1.5], rel=1e-3)


def test_rough_heston_that_is_not_rough():
    assert ours(RoughHeston(0.5, **INDEX), [0.02]) == pytest.approx(ours(Heston(**INDEX), [0.02]), abs=1e-8)


def test_at_zero_variance_it_is_the_limit():
    assert ours(Heston(**INDEX), [0.0]) == pytest.approx(ours(Heston(**INDEX), [1e-10]), abs=1e-7)
    two = Heston([8, 0.7], [0.02, 0.02], [1.0, 0.3], [-0.8, -0.3])
    assert ours(two, [0.0, 0.0]) == pytest.approx(ours(two, [8e-11, 0.7e-11]), abs=1e-7)


def test_a_state_without_dynamics_has_none_and_says_why():
    with pytest.warns(RuntimeWarning, match="does not say how its state moves with the price. Define `dynamics`"):
        found = greeks(OnlyTransform(), [0.04], [TAU], [100], spot=100)
    assert found.minimum_variance_delta.isnull().all()
    assert found.delta.item() == pytest.approx(greeks(OnlyTransform().twin(), [0.04], TAU, 100, spot=100).delta.item())


@pytest.mark.slow
@pytest.mark.parametrize("model", [Heston(**INDEX), SVCJ(**INDEX, lambda0=5.0, lambda1=0.0)])
def test_it_is_the_slope_of_a_simulated_hedge_regression(model):
    step = 1e-3
    paths = simulate(model, [0.04], [step], paths=400_000, dt=step / 4, seed=1)
    moves, states = paths.log_return.values[:, -1], paths.state.values[:, -1]
    returns, changes = np.expm1(moves), calls(model, states, moves, TAU - step) - calls(model, [0.04], np.zeros(1))
    slope = returns @ changes / (returns @ returns)
    error = np.sqrt(returns**2 @ (changes - np.outer(returns, slope)) ** 2) / (returns @ returns)
    # A finite step leaves a bias of the order of step / tau.
    assert np.all(np.abs(ours(model, [0.04]) - slope) < 4 * error + step / TAU)
    assert np.abs(quote_deltas(model, [[0.04]], [0], [TAU], [0.0]).delta - slope[2]) > 20 * error[2]


def test_a_ragged_panel_has_each_quotes_own_ratios(monkeypatch):
    model, rng = Heston(**INDEX), np.random.default_rng(0)
    states = np.array([[0.04], [0.0], [0.3], [1e-4], [0.01]])
    day = np.sort(rng.choice([0, 1, 3, 4], 60))
    tau = rng.choice([1, 9, 40, 700], 60) / 365
    k = rng.uniform(-0.6, 0.3, 60) * np.sqrt(tau)
    monkeypatch.setattr(sensitivities, "_TERMS_AT_ONCE", 500)
    found = quote_deltas(model, states, day, tau, k)
    assert found.price == pytest.approx(quote_prices(model, states, day, tau, k), abs=2e-12)
    for i in range(60):
        alone = greeks(model, states[day[i]], tau[i], np.exp(k[i]), spot=1, call=k[i] >= 0)
        assert found.delta[i] == pytest.approx(alone.delta.item(), abs=1e-9)
        assert found.minimum_variance_delta[i] == pytest.approx(alone.minimum_variance_delta.item(), abs=1e-9)
    early = day < 3
    before = quote_deltas(model, states[:3], day[early], tau[early], k[early])
    assert np.array(before) == pytest.approx(np.array(found)[:, early], abs=1e-14)
    assert np.shape(quote_deltas(model, states, [], [], [])) == (3, 0)


def test_under_a_physical_measure_without_jumps_only_the_leverage_is_hedged():
    model = Bates(**INDEX, lambda0=2.0)
    found = quote_deltas(model, [[0.04]], [0], [TAU], [0.06], {"jump_ratio": 0.0, "equity_premium": 0.06})
    up, down = (option_prices(model, [0.04 + step], [TAU], [0.06]).item() for step in (1e-5, -1e-5))
    expected = found.delta + INDEX["rho"] * INDEX["xi"] * (up - down) / 2e-5
    assert found.minimum_variance_delta == pytest.approx(expected, abs=1e-7)
