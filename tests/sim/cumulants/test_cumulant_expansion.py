import math

import mpmath
import numpy as np
import pytest
from numpy.polynomial.polynomial import polypow
from support.model_samples import MATURITIES, random_model

from smilecube.sim import (
    Heston,
    InputError,
    NumericalFailure,
    cumulant_vols,
    implied_vols,
    load_model,
    return_cumulants,
)
from smilecube.sim.cumulants.smile_kernel import expanded_smile
from smilecube.sim.models.registry import MODELS

# Sections 4.2 and 4.3: the model, its state, sigma0, m, and the largest |k|.
PAPER = {
    "merton": ({"sigma": 0.25, "lambda0": 1.5, "jumps": {"mean": -0.15, "std": 0.3}}, [], 0.55, 7, 1.4),
    "variance_gamma": ({"activity": 4.5, "rate_up": 7, "rate_down": 6}, [], 0.55, 8, 1.4),
    "heston": ({"kappa": 1, "theta": 0.3, "xi": 0.7, "rho": -0.3}, [0.5], 0.95, 6, 2.0),
}
PARAMETERS = np.array([0.4, -0.02, -0.004, 0.001, 2e-4])


def worst_error(name, strikes=9, **options):
    """In percent of the exact volatility."""
    table, state, sigma0, cumulants, reach = PAPER[name]
    model, k = load_model({"name": name} | table), np.linspace(-reach, reach, strikes)
    found = cumulant_vols(model, state, [1], k, **{"cumulants": cumulants, "sigma0": sigma0} | options)
    return 100 * np.abs(found / implied_vols(model, state, [1], k) - 1).max()


@pytest.mark.parametrize(("name", "percent"), [("merton", 1.2), ("variance_gamma", 1.0), ("heston", 2.6)])
def test_the_papers_examples(name, percent):
    first, second, third = (worst_error(name, order=order) for order in (1, 2, 3))
    assert first > second > third
    assert third == pytest.approx(percent, abs=0.05)


@pytest.mark.parametrize("name", ["merton", "variance_gamma"])
def test_smoothing_brings_the_levy_examples_within_one_percent(name):
    assert worst_error(name, 41, smooth=True) < min(1, worst_error(name, 41))


@pytest.mark.parametrize("k", [-0.5, 0.0, 0.3])
def test_the_terms_are_the_taylor_series_of_the_implied_volatility(k):
    """Of the price that the paper's (10) defines, in 60 digits."""
    tau, order, (sigma0, *a) = mpmath.mpf(0.75), 4, PARAMETERS

    def black(x, vol):
        d = (x - k) / (vol * mpmath.sqrt(tau)) + vol * mpmath.sqrt(tau) / 2
        return mpmath.exp(x) * mpmath.ncdf(d) - mpmath.exp(k) * mpmath.ncdf(d - vol * mpmath.sqrt(tau))

    with mpmath.workdps(60):
        operator = np.array([0, -mpmath.fsum(a), *map(mpmath.mpf, a)])
        derivatives = list(mpmath.diffs(lambda x: black(x, sigma0), 0, order * len(PARAMETERS)))
        prices = [mpmath.fdot(polypow(operator, n), derivatives) / math.factorial(n) for n in range(order + 1)]

        def implied(e):
            price = mpmath.fsum(term * e**n for n, term in enumerate(prices))
            return mpmath.findroot(lambda vol: black(0, vol) - price, sigma0)

        expected = np.cumsum([float(term) for term in mpmath.taylor(implied, 0, order)])
    found = [expanded_smile(PARAMETERS, 0.75, np.array([k]), n)[0, 0] for n in range(order + 1)]
    np.testing.assert_allclose(found, expected, rtol=1e-11)


@pytest.mark.parametrize("order", [1, 3, 5])
def test_derivatives_by_the_parameters(order):
    k = np.linspace(-0.6, 0.4, 7)
    slopes = expanded_smile(PARAMETERS, 0.75, k, order)[1:]
    for slope, step in zip(slopes, np.diag(1e-6 * PARAMETERS), strict=True):
        up, down = (expanded_smile(PARAMETERS + each, 0.75, k, order)[0] for each in (step, -step))
        np.testing.assert_allclose(slope, (up - down) / (2 * step.sum()), atol=1e-6 * np.abs(slope).max())


def test_the_error_shrinks_with_the_fifth_power_of_the_vol_of_vol():
    """At m = 6 the first cumulant that is left out, the seventh, is of that size."""
    errors = []
    for model in (Heston(xi=0.04), Heston(xi=0.02)):
        given = model, [0.04], [0.5], [-0.15, 0, 0.1]
        errors.append(np.abs(cumulant_vols(*given, order=4, sigma0=0.2) - implied_vols(*given, tolerance=1e-15)).max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(5, abs=0.3)


def test_the_default_sigma0_serves_a_mild_model_in_every_shape():
    given = Heston(), np.array([[0.03], [0.05]]), [0.25, 1], np.linspace(-0.15, 0.15, 5)
    np.testing.assert_allclose(cumulant_vols(*given), implied_vols(*given), rtol=0.015)
    assert cumulant_vols(Heston(), np.empty((0, 1)), [1], [0]).shape == (0, 1, 1)


def test_where_the_series_gives_no_volatility_it_is_nan():
    assert np.isnan(cumulant_vols(Heston(theta=0), [0], [1], [0])).all()
    vols = cumulant_vols(load_model("svj31"), [0.01, 0.004, 0.02], [0.1], np.linspace(-0.2, 0.2, 9), sigma0=0.2)
    assert np.isnan(vols).any() and not (vols <= 0).any()


@pytest.mark.parametrize("name", ["merton", "variance_gamma"])
@pytest.mark.parametrize("tau", [1 / 365, 10])
def test_levy_cumulants_are_the_moments_of_the_jumps(name, tau):
    model = load_model(name)
    variance, intensity, jumps = model.characteristics()
    expected = [intensity * jumps.moment(q) for q in range(1, 13)]
    expected[:2] = -variance / 2 - intensity * jumps.divergence(), variance + expected[1]
    np.testing.assert_allclose(return_cumulants(model, [], [tau], 12)[0], tau * np.array(expected), rtol=1e-9)


def taylor_cumulants(motion, state, tau, highest):
    """From the Riccati equation of the generator, integrated as a power series in g."""
    from scipy.integrate import solve_ivp

    size, n = highest + 1, len(state)
    square, jump = np.zeros((2, size))
    square[1:3] = -0.5, 0.5
    if motion.jumps:
        jump[1:] = [-motion.jumps.divergence(), *(motion.jumps.moment(q) / math.factorial(q) for q in range(2, size))]

    def slope(_, y):
        a = y.reshape(size, 1 + n)[:, 1:]
        loadings = a @ motion.drift1 + np.outer(square, motion.variance1) + np.outer(jump, motion.intensity1)
        loadings[1:] += a[:-1] @ motion.leverage
        for q in range(size):
            loadings[q] += np.einsum("pi,pj,ijk->k", a[: q + 1], a[q::-1], motion.covariance) / 2
        constant = a @ motion.drift0 + square * motion.variance0 + jump * motion.intensity0
        return np.column_stack([constant, loadings]).ravel()

    series = solve_ivp(slope, (0, tau), np.zeros(size * (1 + n)), "DOP853", rtol=1e-11, atol=1e-24).y[:, -1]
    return (series.reshape(size, 1 + n) @ np.append(1, state) * [math.factorial(q) for q in range(size)])[1:]


def without_state_jumps(name):
    """`taylor_cumulants` knows jumps of the price alone. The other models' own tests have their cumulants."""
    model = load_model(name)
    return model.has("transform") and model.has("dynamics") and not model.dynamics().state_jumps


@pytest.mark.parametrize("name", list(filter(without_state_jumps, MODELS)))
def test_every_models_cumulants_solve_its_riccati_equation(name):
    model = load_model(name)
    state = model.state_with_variance(0.04)
    for tau in (7 / 365, 2.0):
        expected = taylor_cumulants(model.dynamics(), state, tau, 8)
        np.testing.assert_allclose(return_cumulants(model, state, [tau], 8)[0], expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["bates", "svj31"])
def test_cumulants_over_the_search_box(name):
    rng = np.random.default_rng(0)
    for tau in np.tile(MATURITIES[:3], 4):  # Further out, some of the box's moments explode at once.
        model = random_model(name, rng)
        state = model.state_with_variance(0.04)
        expected = taylor_cumulants(model.dynamics(), state, tau, 4)
        scale = np.abs(expected) + expected[1] ** (np.arange(1, 5) / 2)
        assert (np.abs(return_cumulants(model, state, [tau])[0] - expected) < 1e-6 * scale).all(), (model, tau)


def test_moments_that_explode_at_once_are_a_failure():
    with pytest.raises(NumericalFailure, match="explode"):
        return_cumulants(load_model({"name": "variance_gamma", "rate_down": 1e-6}), [], [1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"order": 0}, "order"),
        ({"cumulants": 2.5}, "cumulants"),
        ({"sigma0": -1}, "sigma0"),
        ({"sigma0": [0.2, 0.3]}, "shape"),
        ({"tau": [0]}, "positive"),
        ({"k": [np.nan]}, "'k'"),
        ({"smooth": True}, "five"),
        ({"state": [-1]}, "negative"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        cumulant_vols(**{"model": Heston(), "state": [0.04], "tau": [1], "k": [0]} | changes)
