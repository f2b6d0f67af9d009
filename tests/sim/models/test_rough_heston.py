import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from support.model_samples import random_model, random_states, wider_prices
from support.plain_rough import expected_variance, plain_log_transform

from smilecube.sim import (
    Bates,
    Heston,
    InputError,
    RoughHeston,
    implied_vols,
    load_model,
    option_prices,
    return_cumulants,
)
from smilecube.sim.models.rough.attainable import taken_back

TAU = np.array([1 / 365, 7 / 365, 0.25, 2.0])
K = np.sqrt(TAU)[:, None] * np.array([-0.6, -0.1, 0, 0.05, 0.3])
TEMPLATES = {"spot": RoughHeston(), "curve": RoughHeston(curve_days=[7, 60, 365])}


@pytest.mark.parametrize("row", wider_prices("rough_heston"), ids=lambda row: f"{row['case']}-{row['tau']:.3f}")
def test_reference_prices(row):
    prices = option_prices(load_model(row["model"]), row["state"], [row["tau"]], row["k"])
    assert prices[0] == pytest.approx(row["price"], abs=1e-11)


def test_it_becomes_heston_as_hurst_nears_a_half():
    heston = option_prices(Heston(3, 0.04, 1.0, -0.7), [0.02], TAU, K)
    gaps = [
        np.abs(option_prices(RoughHeston(0.5 - gap, 3, 0.04, 1.0, -0.7), [0.02], TAU, K) - heston).max()
        for gap in (1e-3, 1e-6, 0)
    ]
    assert gaps[1] == pytest.approx(gaps[0] / 1000, rel=0.01) and gaps[2] < 1e-12


@pytest.mark.parametrize("state", TEMPLATES)
def test_the_transform_is_the_plain_solution_all_over_the_box(state):
    rng = np.random.default_rng(0)
    for _ in range(12):
        model = random_model(TEMPLATES[state], rng)
        x, tau, g = random_states(model, rng)[0], rng.choice(TAU), 0.5 + 1j * 10 ** rng.uniform(-1, 3)
        for power in (g, g - 0.2):  # On the pricing line the solver interpolates.
            loadings, constant = model.exponents(np.array([power]), tau)
            plain = plain_log_transform(model, x, power, tau)
            assert (constant + loadings @ x)[0] == pytest.approx(plain, rel=1e-9), repr(model)


@pytest.mark.parametrize("state", TEMPLATES)
@pytest.mark.filterwarnings("ignore:The forward variances fall")
def test_the_series_agrees_with_the_integral_all_over_the_box(state):
    rng = np.random.default_rng(1)
    for _ in range(10):
        model = random_model(TEMPLATES[state], rng)
        x = random_states(model, rng)[0]
        series, integral = (option_prices(model, x, TAU, K, method=method) for method in ("series", "quadrature"))
        np.testing.assert_allclose(series, integral, rtol=0, atol=1e-11, err_msg=repr(model))


def test_a_price_does_not_depend_on_the_other_maturities():
    together = option_prices(RoughHeston(), [0.04], TAU, K)
    for row in range(len(TAU)):
        assert (option_prices(RoughHeston(), [0.04], TAU[[row]], K[[row]]) == together[row]).all()


def test_a_moment_is_nan_from_where_it_explodes():
    """At hurst 1/2, without kappa and rho, the solution is a tangent."""
    g, xi = -3.0, 1.0
    explosion = np.pi / (xi * np.sqrt(g * (g - 1)))
    for envelope in (False, True):
        model, tau = RoughHeston(0.5, 0, 0.04, xi, 0), explosion * np.array([0.5, 1.01, 3])
        rows = model.exponent_rows(np.full(3, g + 0j), tau, envelope)
        assert rows[1, 0] == pytest.approx(np.sqrt(g * (g - 1)) / xi, rel=1e-3 if envelope else 1e-10)
        assert np.isnan(rows[1, 1:]).all()


def test_a_flat_curve_is_a_start_at_the_long_run_variance():
    flat = option_prices(RoughHeston(kappa=2, curve_days=[10, 60, 365]), [0.05] * 3, TAU, K)
    np.testing.assert_allclose(flat, option_prices(RoughHeston(kappa=2, theta=0.05), [0.05], TAU, K), atol=1e-12)


def test_the_expected_variances_as_a_curve_give_the_same_smile():
    model, days = RoughHeston(0.3, 1.5, 0.05), 365 * np.linspace(0, 1, 12) ** 2
    curve = RoughHeston(0.3, 1.5, curve_days=days)
    through_curve = implied_vols(curve, expected_variance(model, 0.02, days / 365), [1.0], [-0.3, 0, 0.1])
    np.testing.assert_allclose(through_curve, implied_vols(model, [0.02], [1.0], [-0.3, 0, 0.1]), atol=3e-4)


def test_the_mean_return_is_half_the_integral_of_the_curve():
    days, state = np.array([10, 60, 180]), [0.09, 0.05, 0.06]
    integral = quad(lambda t: np.interp(t, days / 365, state), 0, 0.7, points=days / 365)[0]
    mean = return_cumulants(RoughHeston(curve_days=days), state, [0.7]).ravel()[0]
    assert mean == pytest.approx(-integral / 2, rel=1e-8)


def test_it_embeds_one_factor_heston_alone():
    small = Heston(3, 0.04, 1.0, -0.7)
    model, matrix = RoughHeston().embed(small)
    np.testing.assert_allclose(
        option_prices(model, [0.02] @ matrix, TAU, K), option_prices(small, [0.02], TAU, K), atol=1e-12
    )
    assert RoughHeston().embed(Bates()) is None and TEMPLATES["curve"].embed(small) is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hurst": 0.6}, "'hurst' is 0.6"),
        ({"hurst": 0}, "'hurst' is 0, but it must be above 0 and at most 0.5"),
        ({"curve_days": [10, 60], "theta": 0.04}, "remove 'theta'"),
        ({"curve_days": [60, 10]}, "does not increase"),
        ({"curve_days": 30}, "increasing maturities in calendar days"),
        ({"curve_days": []}, "increasing maturities in calendar days"),
        ({"curve_days": [-1, 30]}, "'curve_days' is -1"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        load_model({"name": "rough_heston"} | options)


def test_a_curve_travels_and_has_no_theta():
    model = TEMPLATES["curve"]
    assert load_model(model.spec()) == model and list(model.parameters()) == ["hurst", "kappa", "xi", "rho"]
    assert model.components == ("forward_variance[7]", "forward_variance[60]", "forward_variance[365]")
    with pytest.raises(InputError, match="no physical drift"):
        model.check_physical({"kappa": 2})


def test_a_curve_may_be_labelled_with_its_days():
    labelled = option_prices(TEMPLATES["curve"], pd.Series([0.04, 0.03, 0.02], [365, 60, 7]), TAU, K)
    assert (labelled == option_prices(TEMPLATES["curve"], [0.02, 0.03, 0.04], TAU, K)).all()


def test_a_curve_that_no_past_leads_to_is_named():
    """At hurst 1/2 the fastest fall is exp(-kappa t), and at kappa = 0 none is possible."""
    days = np.array([0, 30, 60, 90])
    fading = 0.2 * np.exp(-3 * days / 365)
    assert RoughHeston(0.5, 3.5, curve_days=days).state_caveat(fading) is None
    assert taken_back(0.5, 0.0, days / 365, fading) == pytest.approx(1 - fading[-1] / fading[0])
    rough = RoughHeston(0.1, 1.0, 0.0)
    assert taken_back(0.1, 1.0, days / 365, expected_variance(rough, 0.2, days / 365)) == 0
    with pytest.warns(RuntimeWarning, match="fall faster than rough Heston lets them in 1 of 2 states"):
        option_prices(TEMPLATES["curve"], [[0.5, 0.01, 0.001], [0.3, 0.2, 0.1]], [1.0], [0.0])
