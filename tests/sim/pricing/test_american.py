import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm
from support.american_tree import tree_price

from smilecube.sim import InputError, american_price, american_vol, vanilla_price
from smilecube.sim.pricing.american import exercise_premium

REFERENCE = json.loads((Path(__file__).parents[2] / "reference" / "american_prices.json").read_text())
QUARTERLY = [(0.1, 1.0), (0.35, 1.0), (0.6, 1.0), (0.85, 1.0)]
with_and_without_cash = pytest.mark.parametrize("cash", [None, QUARTERLY])


def random_market(count):
    random = np.random.default_rng(1)
    vol, tau = 0.05 * 40 ** random.random(count), 1000 ** random.random(count) / 365
    strike = 100 * np.exp(random.uniform(-3, 3, count) * vol * np.sqrt(tau))
    rate, dividend = random.uniform(-0.02, 0.15, count), random.uniform(-0.05, 0.3, count)
    return vol, (tau, np.full(count, 100.0), strike, rate, dividend, random.random(count) < 0.5)


@pytest.mark.parametrize("row", REFERENCE["premia"]["rows"])
def test_published_premia(row):
    market = REFERENCE["premia"]["market"] | {"strike": row["strike"], "rate": row["rate"]}
    assert exercise_premium(**market) == pytest.approx(row["premium"], abs=row["tolerance"])
    assert american_price(**market) == pytest.approx(row["european"] + row["premium"], abs=row["tolerance"])


@pytest.mark.parametrize(("table", "tolerance"), [("with_a_yield", 2e-6), ("with_cash", 1e-4)])
def test_volatilities_of_quantlibs_prices(table, tolerance):
    for vol, days, strike, rate, dividend, call, paid, price in REFERENCE[table]["rows"]:
        cash = [(day / 365, amount) for day, amount in paid]
        assert american_vol(price, days / 365, 100, strike, rate, dividend, call, cash) == pytest.approx(
            vol, abs=tolerance
        )


def test_a_long_put_is_the_perpetual_one():
    vol, rate, spot = 0.2, 0.15, np.array([80, 90, 100, 130])
    power = 2 * rate / vol**2
    boundary = 100 * power / (1 + power)
    perpetual = np.where(spot > boundary, (100 - boundary) * (spot / boundary) ** -power, 100 - spot)
    assert american_price(vol, 60, spot, 100, rate, call=False) == pytest.approx(perpetual, abs=2e-5)


@pytest.mark.parametrize(
    ("rate", "dividend", "call"), [(0.05, 0, True), (-0.01, -0.02, True), (0, 0, False), (-0.01, -0.01, False)]
)
def test_an_option_that_is_never_exercised_early_is_european(rate, dividend, call):
    market = (1.5, 100, [60, 100, 150], rate, dividend, call)
    assert american_price(0.3, *market) == pytest.approx(vanilla_price(0.3, *market), rel=1e-13)
    assert american_vol(vanilla_price(0.3, *market), *market) == pytest.approx(0.3, abs=1e-12)
    assert not exercise_premium(0.3, *market).any()


def test_a_call_waits_if_interest_outweighs_the_dividends():
    assert exercise_premium(0.3, 1, 100, 80, 0.1, cash_dividends=QUARTERLY) == 0
    assert exercise_premium(0.3, 1, 100, 80, 0.01, cash_dividends=QUARTERLY) > 0.1


@pytest.mark.parametrize(("rate", "dividend"), [(0.03, 0.08), (-0.03, -0.01)])
def test_a_call_is_a_put_with_the_roles_swapped(rate, dividend):
    call = american_price(0.2, 2, 120, 100, rate, dividend)
    assert call == pytest.approx(american_price(0.2, 2, 100, 120, dividend, rate, call=False), abs=2e-5)


@pytest.mark.parametrize(
    "market",
    [
        (0.1, 3, 100, 110, -0.01, -0.04, False, []),  # Above both boundaries
        (0.1, 3, 100, 430, -0.01, -0.04, False, []),  # Below both
        (0.2, 1, 100, 90, -0.02, -0.005, True, []),
        (0.25, 1, 100, 105, -0.01, -0.05, False, [(0.3, 0.5)]),
        (0.4, 2, 100, 120, 0.08, 0.02, False, QUARTERLY),
        (1.5, 2, 100, 0.5, 0.05, 0.0, False, [(0.5, 5.0), (1.5, 5.0), (2, 5.0)]),  # Worth something by ruin alone
    ],
)
def test_against_a_plain_tree(market):
    vol, *rest = market
    american, european = tree_price(*market), tree_price(*market, american=False)
    tolerance = 3e-4 if rest[-1] else 2e-5
    assert american_vol(american, *rest) == pytest.approx(vol, abs=tolerance)
    assert exercise_premium(*market) == pytest.approx(american - european, abs=1e-3)


@pytest.mark.parametrize(("time", "strike"), [(1 / 365, 60), (0.5, 100), (364 / 365, 90), (0.7, 250)])
def test_a_call_with_one_dividend_against_quadrature(time, strike):
    vol, rate, amount = 0.3, 0.04, 5.0

    def expected(american):
        def weighted(z):
            spot = 100 * np.exp((rate - vol**2 / 2) * time + vol * np.sqrt(time) * z)
            held = vanilla_price(vol, 1 - time, spot - amount, strike, rate)
            return max(held, spot - strike if american else 0) * np.exp(-z * z / 2) * norm.pdf(0)

        return np.exp(-rate * time) * quad(weighted, -8, 8, epsabs=1e-7)[0]

    market = (1, 100, strike, rate, 0, True, [(time, amount)])
    price = expected(True)
    assert american_price(vol, *market) == pytest.approx(price, rel=2e-4, abs=0)
    assert exercise_premium(vol, *market) == pytest.approx(price - expected(False), abs=2e-4)


def test_a_dividend_at_expiry_counts_and_can_be_forestalled():
    cash = [(1, 4.0)]
    plain, struck_higher = vanilla_price(0.3, 1, 100, [100, 104], 0.05)
    assert american_price(0.3, 1, 100, 100, 0.05, cash_dividends=cash) == pytest.approx(plain, abs=1e-4)
    assert exercise_premium(0.3, 1, 100, 100, 0.05, cash_dividends=cash) == pytest.approx(
        plain - struck_higher, abs=1e-4
    )
    put = american_price(0.3, 1, 100, 100, call=False, cash_dividends=cash)
    assert put == pytest.approx(vanilla_price(0.3, 1, 100, 104, call=False), abs=1e-4)


def test_dividends_are_sorted_and_summed_and_count_only_within_the_life():
    market = (0.3, 1, 100, 100, 0.05, 0, False)
    assert american_price(*market, [(0, 3), (-1, 3), (1.01, 3), (0.5, 0)]) == american_price(*market)
    assert american_price(*market, [(0.7, 1), (0.2, 1), (0.7, 2)]) == american_price(*market, [(0.2, 1), (0.7, 3)])


def test_a_dividend_above_the_spot_leaves_nothing():
    call, put = american_price(0.2, 1, 100, 90, 0.05, 0, [True, False], [(0.25, 500)])
    assert call == pytest.approx(vanilla_price(0.2, 0.25, 100, 90, 0.05), abs=1e-4)
    assert put == pytest.approx(90 * np.exp(-0.05 * 0.25), abs=1e-6)


@pytest.mark.parametrize("vol", [0, 1e-7, 1e-4])
def test_without_risk_the_best_time_is_chosen(vol):
    time = np.linspace(0, 10, 100_001)
    best = np.max(200 * np.exp(-0.05 * time) - 100 * np.exp(-0.2 * time))
    assert american_price(vol, 10, 100, 200, 0.05, 0.2, call=False) == pytest.approx(best, abs=1e-5)


def test_at_expiry_the_price_is_the_payoff():
    assert american_price(0.3, 0, 100, 90, 0.05, call=[True, False]).tolist() == [10, 0]


@with_and_without_cash
def test_volatilities_are_recovered_wherever_they_move_the_price(cash):
    vol, market = random_market(600)
    price = american_price(vol, *market, cash)
    identified = price - american_price(0.99 * vol, *market, cash) > 1e-4 * vol
    identified &= price > american_price(0, *market, cash)
    assert identified.sum() > 400
    assert np.abs(american_vol(price, *market, cash) - vol)[identified].max() < 1e-6


@with_and_without_cash
def test_a_price_that_no_volatility_gives_is_nan_and_spoils_no_other(cash):
    market = (1, 100, 200, 0.1, 0, False, cash)
    assert american_price(0.2, *market) == 100
    vols = american_vol([100, 99, 200, 201, -1, np.nan, np.inf, 110], *market)
    assert np.isnan(vols[:-1]).all()
    assert american_price(vols[-1], *market) == pytest.approx(110, abs=1e-6)
    assert np.isnan(american_vol([0, 5, 5], [1, 0, -1], 100, 100, 0.05, 0, False, cash)).all()


@with_and_without_cash
@pytest.mark.parametrize("function", [american_price, american_vol, exercise_premium])
def test_nan_in_any_argument_gives_nan(function, cash):
    arguments = np.where(np.eye(6, 7), np.nan, np.array([[0.9, 1, 100, 80, 0.05, 0]]).T)
    assert np.isnan(function(*arguments, [[True], [False]], cash)[:, :6]).all()
    assert np.isfinite(function(*arguments, False, cash)[6])


@with_and_without_cash
def test_an_element_keeps_its_bits_in_any_batch(cash):
    vol, market = random_market(60)
    price = american_price(vol, *market, cash)
    for function, first in ((american_price, vol), (exercise_premium, vol), (american_vol, price)):
        alone = [function(*row, cash) for row in zip(first, *market, strict=True)]
        np.testing.assert_array_equal(function(first, *market, cash), alone)


def test_a_batch_that_goes_in_parts_keeps_its_shape():
    tau, strike = np.linspace(0.1, 2, 90)[:, None], np.linspace(80, 120, 101)
    rows = [american_price(0.3, row, 100, strike, 0.05, call=False) for row in tau]
    np.testing.assert_array_equal(american_price(0.3, tau, 100, strike, 0.05, call=False), rows)
    assert american_price([], 1, 100, 100).shape == (0,)


@with_and_without_cash
@pytest.mark.parametrize("name", ["spot", "rate", "dividend"])
def test_the_premium_leaves_no_ripples_in_a_converted_price(name, cash):
    market = {"spot": 100, "strike": 110, "rate": 0.05, "dividend": 0.02, "call": False, "cash_dividends": cash}
    market[name] *= np.linspace(0.99, 1.01, 101)
    ripples = np.diff(exercise_premium(0.3, 1, **market), 2)
    # A secant iteration on the price divides by these.
    changes = np.diff(american_price(0.3, 1, **market))
    assert np.abs(ripples).max() < 0.01 * np.abs(changes).min()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"call": "put"}, "True for a call"),
        ({"strike": -0.1}, "not positive"),
        ({"spot": [100, 0]}, "not positive"),
        ({"rate": "5%"}, "'rate' must be a number"),
        ({"tau": [1, 2], "strike": [90, 100, 110]}, "do not broadcast"),
        ({"cash_dividends": (0.5, 1.0)}, "pairs"),
        ({"cash_dividends": 1.0}, "pairs"),
        ({"cash_dividends": [("2024-03-15", 1.0)]}, "pairs"),
        ({"cash_dividends": [(0.5, -1.0)]}, "negative or not finite"),
        ({"cash_dividends": [(np.nan, 1.0)]}, "negative or not finite"),
    ],
)
def test_bad_arguments_are_named(change, message):
    for function in (american_price, american_vol):
        with pytest.raises(InputError, match=message):
            function(0.3, **{"tau": 1, "spot": 100, "strike": 100} | change)
