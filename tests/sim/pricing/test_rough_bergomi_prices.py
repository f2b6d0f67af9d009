"""Rough Bergomi's conditional Monte Carlo prices."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.bergomi import PUBLISHED, PUBLISHED_STEPS, PUBLISHED_TAU, PUBLISHED_VARIANCE, STRIKES, TAU

from smilecube.sim import (
    DeclaredModel,
    Equations,
    Factor,
    Heston,
    InputError,
    NumericalFailure,
    RoughBergomi,
    monte_carlo_prices,
)


class Lognormal(DeclaredModel):
    """Rough Bergomi at hurst 1/2, eta 1.5 and rho -0.7."""

    log_variance = Factor(np.log(0.04))

    def equations(self, x):
        return Equations(volatility=np.exp(x / 2), drift=-(1.5**2) / 2, diffusion=1.5, correlation=-0.7)


def published_case(rho, paths, **options):
    model, k = RoughBergomi(rho=rho), PUBLISHED[rho][0]
    return monte_carlo_prices(model, [PUBLISHED_VARIANCE], [PUBLISHED_TAU], k, paths, **options).iv[0]


@pytest.mark.parametrize("rho", PUBLISHED)
def test_the_hybrid_scheme_gives_the_published_smiles(rho):
    found = published_case(rho, 100_000, steps=PUBLISHED_STEPS, scheme="hybrid")
    assert found == pytest.approx(PUBLISHED[rho][1], abs=0.0015)


def test_without_correlation_the_default_gives_the_published_smile():
    assert published_case(0.0, 50_000) == pytest.approx(PUBLISHED[0.0][1], abs=0.0015)


@pytest.mark.slow
def test_with_correlation_the_default_gives_the_limit_of_the_hybrid_scheme():
    """Whose bias falls as steps^-(1/2 + 3 hurst). At 312 steps it still adds a quarter of a point to one call."""
    coarse, fine = (published_case(-0.9, 300_000, steps=steps, scheme="hybrid") for steps in (128, 1024))
    limit = fine + (fine - coarse) / (8 ** (0.5 + 3 * 0.07) - 1)
    assert published_case(-0.9, 200_000) == pytest.approx(limit, abs=0.001)


@pytest.mark.slow
def test_at_a_hurst_of_one_half_the_variance_is_lognormal():
    options = [0.1, 0.5], [-0.15, 0.0, 0.08], 100_000
    found = monte_carlo_prices(RoughBergomi(0.5, 1.5, -0.7), None, *options)
    expected = monte_carlo_prices(Lognormal(), None, *options, seed=1)
    assert (np.abs(found.iv - expected.iv) < 3.5 * np.hypot(found.iv_std_error, expected.iv_std_error)).all()


def test_a_constant_variance_gives_blacks_prices_on_the_curve():
    model = RoughBergomi(eta=0.0, rho=0.0, curve_days=[73, 146])
    found = monte_carlo_prices(model, [0.02, 0.06], [0.1, 0.3, 1.0], [-0.2, 0.0, 0.0, 0.1], 256)
    areas = np.array([0.002, 0.004 + 0.003, 0.004 + 0.008 + 0.036])
    np.testing.assert_allclose(found.iv.T, np.tile(np.sqrt(areas / [0.1, 0.3, 1.0]), (4, 1)), rtol=1e-9)


def test_the_short_skew_is_that_of_the_first_order_in_eta():
    hurst, eta, rho, tau = 0.1, 0.2, -0.7, 0.02
    iv = monte_carlo_prices(RoughBergomi(hurst, eta, rho), None, [tau], [-0.005, 0.005], 200_000, steps=32).iv[0]
    skew = rho * eta * np.sqrt(2 * hurst) / (2 * (hurst + 0.5) * (hurst + 1.5)) * tau ** (hurst - 0.5)
    assert (iv[1] - iv[0]) / 0.01 == pytest.approx(skew, rel=0.03)


def test_the_standard_errors_are_the_spread_over_seeds():
    runs = [monte_carlo_prices(RoughBergomi(), None, [0.25], [-0.3, 0, 0.1], 4096, seed, 32) for seed in range(200)]
    spread, errors = np.std([run.iv for run in runs], axis=0), np.mean([run.iv_std_error for run in runs], axis=0)
    assert errors == pytest.approx(spread, rel=0.2)


def test_prices_depend_neither_on_the_map_nor_on_the_other_maturities():
    options = {"paths": 9000, "dt": 1 / 100}
    alone = monte_carlo_prices(RoughBergomi(), None, TAU, STRIKES, **options)
    with ThreadPoolExecutor(2) as pool:
        shared = monte_carlo_prices(RoughBergomi(), None, TAU, STRIKES, **options, map=pool.map)
    assert np.array_equal(shared.price, alone.price) and np.array_equal(shared.std_error, alone.std_error)
    last = monte_carlo_prices(RoughBergomi(), None, TAU[-1:], STRIKES[-1:], **options)
    np.testing.assert_allclose(last.price, alone.price[-1:], rtol=1e-10)


@pytest.mark.parametrize(
    ("label", "low", "high"), [("hurst", 0.05, 0.06), ("hurst", 0.49, 0.5), ("eta", 1.9, 2.0), ("rho", -1.0, -0.99)]
)
def test_prices_are_continuous_on_common_random_numbers(label, low, high):
    """A new draw would move a volatility by a tenth of a point."""
    models = [RoughBergomi().with_parameters({label: value}) for value in np.linspace(low, high, 21).tolist()]
    iv = [monte_carlo_prices(model, None, [0.25], [-0.2, 0.0, 0.05], 2048).iv for model in models]
    assert np.abs(np.diff(iv, 2, axis=0)).max() < 1e-5


@pytest.mark.parametrize("hurst", RoughBergomi().search_box()["hurst"])
@pytest.mark.parametrize("eta", RoughBergomi().search_box()["eta"])
@pytest.mark.parametrize("rho", RoughBergomi().search_box()["rho"])
def test_the_corners_of_the_box_have_volatilities(hurst, eta, rho):
    found = monte_carlo_prices(RoughBergomi(hurst, eta, rho), None, [1 / 365, 2.0], [-0.01, 0.0], 4096)
    assert ((found.iv > 0.03) & (found.iv < 0.25)).all()


def test_mistakes_are_refused():
    options = None, [1.0], [0.0], 128
    with pytest.raises(InputError, match="from 2 to 10,000 steps to a maturity, not 100,000"):
        monte_carlo_prices(RoughBergomi(), *options, dt=1e-5)
    with pytest.raises(InputError, match="Did you mean 'hybrid'"):
        monte_carlo_prices(RoughBergomi(), *options, scheme="hybird")
    with pytest.raises(InputError, match="only one scheme"):
        monte_carlo_prices(Heston(), *options, scheme="hybrid")
    with pytest.raises(NumericalFailure, match="broke down"):
        monte_carlo_prices(RoughBergomi(eta=1000.0), *options)
