"""American prices become the European volatilities and forwards that made them."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from support.american_chains import DATES, EXPIRIES, QUOTED, american_chain, beside_truth
from support.quote_chains import PLAIN, chain, occ, outside, read, saved, says

from smilecube.calib.quotes import stream
from smilecube.calib.quotes.market.terms import NO_VOLATILITY
from smilecube.sim import black_vol
from smilecube.sim.helpers.errors import InputError

CASH = [("2024-04-12", 1.5), ("2024-07-12", 1.5), ("2024-10-11", 1.6), ("2025-01-10", 1.6), ("2025-04-11", 1.6)]


def assert_converts(quotes, table, volatility=5e-5, forward=1e-5):
    found = beside_truth(quotes, table)
    assert len(found) == len(outside(table))
    np.testing.assert_allclose(found.forward, found.forward_true, rtol=forward)
    np.testing.assert_allclose(found.iv, found.iv_true, rtol=0, atol=volatility)


def dividends_file(folder, cash=CASH):
    return saved(folder, pd.DataFrame(cash, columns=["ex_date", "amount"]), "dividends.csv")


@pytest.mark.parametrize("spot", [[], ["spot"]])
@pytest.mark.parametrize(("rate", "dividend"), [(0.05, 0.0), (0.04, 0.02), (0.01, 0.15), (-0.007, 0.02)])
def test_the_yield_and_the_smile_are_recovered(rate, dividend, spot):
    table = american_chain(rate, dividend, dates=DATES)
    quotes, account = read(table[QUOTED + spot], exercise="american", rate=rate)
    assert_converts(quotes, table)
    assert not account.warnings
    assert float(re.search(r"typically (\S+)%", " ".join(account.notes))[1]) == pytest.approx(100 * dividend, abs=0.01)
    assert says(account.notes, "within their spreads at 100.0%")
    assert says(account.notes, "spot is taken from the forwards") == (not spot)


def test_the_account_gives_the_size_of_the_corrections():
    table = american_chain()
    quotes, account = read(table[QUOTED], exercise="american", rate=0.05)
    quoted = outside(table)
    fall = black_vol(quoted.mid / (quoted.forward * quoted.discount), quoted.maturity, quoted.moneyness) - quoted.iv
    said = re.search(r"worth (\S+) volatility points on average.* at most (\S+) ", " ".join(account.notes))
    np.testing.assert_allclose([float(said[1]), float(said[2])], [100 * fall.mean(), 100 * fall.max()], atol=0.005)
    np.testing.assert_allclose(quotes.ask - quotes.bid, 0.04)


@pytest.mark.parametrize(
    ("rate", "dividend"), [(0.05, 0.0), (0.002, 0.015), (0.03, 0.06), (0.14, 0.02), (-0.005, 0.02)]
)
def test_the_rate_is_found_where_none_is_given(rate, dividend):
    table = american_chain(rate, dividend)
    quotes, account = read(table[QUOTED], exercise="american")
    np.testing.assert_allclose(-np.log(quotes.discount) / quotes.maturity, rate, atol=3e-4)
    assert_converts(quotes, table, volatility=2e-4, forward=5e-5)
    assert says(account.notes, "from converted calls and puts, pooled")


def test_noisy_quotes_on_a_tick_grid_still_give_the_rate_and_the_smile():
    table = american_chain(0.05, 0.01, strikes=np.arange(70, 131, 2.5), half=0.1)
    mid = table.mid + np.random.default_rng(0).uniform(-0.05, 0.05, len(table))
    quotes, _ = read(table.assign(bid=(mid - 0.1).round(2), ask=(mid + 0.1).round(2))[QUOTED], exercise="american")
    found = beside_truth(quotes, table).query("abs(moneyness) < 0.1")
    np.testing.assert_allclose(-np.log(found.discount) / found.maturity, 0.05, atol=0.004)
    # Half a spread of 0.05 is 0.004 of volatility at the money in five weeks, and twice that at the edge.
    assert (found.iv - found.iv_true).abs().median() < 0.002


def european_by_quadrature(table, time, amount, rate):
    """With one dividend: Black's price after the fall, averaged over the spot before it."""
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    vol, strike, left = (table[name].to_numpy()[:, None] for name in ("iv", "strike", "maturity"))
    left = left - time
    after = table.spot.to_numpy()[:, None] * np.exp((rate - vol**2 / 2) * time + vol * np.sqrt(time) * z) - amount
    forward, deviation = after * np.exp(rate * left), vol * np.sqrt(left)
    sign = np.where(table.type == "call", 1, -1)[:, None]
    d1 = np.log(forward / strike) / deviation + deviation / 2
    prices = sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation)))
    return prices @ weights / weights.sum() / table.forward


@pytest.mark.parametrize("options", [{"rate": 0.03}, {}])
def test_with_a_cash_dividend_the_volatility_is_that_of_the_european_price(tmp_path, options):
    cash = [("2024-04-05", 3.0)]
    table = american_chain(0.03, cash=cash, expiries=EXPIRIES[:2])
    quotes, account = read(
        table[[*QUOTED, "spot"]], exercise="american", dividends=dividends_file(tmp_path, cash), **options
    )
    truth = outside(table)
    truth = truth.assign(
        iv=black_vol(european_by_quadrature(truth, 24 / 365, 3.0, 0.03), truth.maturity, truth.moneyness)
    )
    assert_converts(quotes, truth, volatility=4e-4, forward=1e-4)
    assert says(account.notes, "Cash dividends: 1 from dividends.csv")
    assert not account.warnings


def test_large_dividends_that_are_left_out_are_asked_for(tmp_path):
    table = american_chain(0.002, cash=CASH)[[*QUOTED, "spot"]]
    assert says(read(table, exercise="american", rate=0.002)[1].warnings, 'dividends = "FILE"')
    assert not read(table, exercise="american", rate=0.002, dividends=dividends_file(tmp_path))[1].warnings


def test_an_expiry_without_pairs_gets_its_forward_across_the_dividends(tmp_path):
    table = american_chain(0.03, cash=CASH)
    options = {"exercise": "american", "rate": 0.03, "dividends": dividends_file(tmp_path)}
    for paired in (EXPIRIES[:1], ()):
        given = pd.concat([table[table.expiry.isin(paired)], outside(table[~table.expiry.isin(paired)])])
        found = beside_truth(read(given[[*QUOTED, "spot"]], **options)[0], table)
        assert set(found.expiry.astype(str)) == set(EXPIRIES)
        np.testing.assert_allclose(found.forward, found.forward_true, rtol=5e-5)


def test_cash_dividends_also_give_the_forwards_of_european_options(tmp_path):
    table = outside(chain(dates=["2021-03-15"]))
    path = dividends_file(tmp_path, [("2021-03-15", 99.0), ("2021-05-14", 20.0)])
    quotes, _ = read(table[PLAIN], rate=0.03, dividends=path)
    left = quotes.maturity - 60 / 365
    np.testing.assert_allclose(
        quotes.forward, 3971.5 * np.exp(0.03 * quotes.maturity) - 20 * np.exp(0.03 * left) * (left > 0)
    )


@pytest.mark.parametrize(
    "text",
    [
        "symbol,date,dividend\n,2024-04-11,\n,,\n,2024-04-12,1.5\n,2024-04-15,\n",
        "Date,Dividends\n2024-04-12 00:00:00-04:00,1.5\n",
        "symbol,date,close,divCash\nABC,2024-04-11,99,0.0\nABC,2024-04-12,98,1.5\nXYZ,2024-04-15,50,0.7\n",
        "Ex/EFF Date,Type,Cash Amount,Payment Date\n04/12/2024,Cash,$1.50,04/30/2024\n12/15/2023,Cash,$1.40,\n",
        "Ex-Date;Amount\n12.04.2024;1,000\n12.04.2024;0,500\n15.12.2023;1,500\n",
        "secid,ex_date,amount,distr_type,cancel_flag\n7,20240412,1.5,1,0\n7,20240412,1.5,1,0\n7,20240415,2,2,0\n"
        "7,20240416,1,1,1\n",
    ],
)
def test_layouts_of_dividends(tmp_path, text):
    table = outside(american_chain(0.03, cash=CASH[:1], expiries=EXPIRIES[:1])).assign(ticker="ABC")
    path = saved(tmp_path, text, "dividends.csv")
    quotes, _ = read(table[[*QUOTED, "spot", "ticker"]], rate=0.03, dividends=path, exercise="american")
    np.testing.assert_allclose(quotes.forward, table.forward)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pay_date,amount\n2024-04-12,1.5\n", "needs the columns ex_date.*pay_date, amount"),
        ("date,amount\n2024-04-12,150\n", "not in cents"),
        ("date,amount\n2024-04-12,-1.5\n", "negative dividend"),
        ("date,amount\n2024-04-12,soon\n", "line 2, cannot be read"),
    ],
)
def test_a_bad_dividends_file_is_refused(tmp_path, text, message):
    table = american_chain(expiries=EXPIRIES[:1])[QUOTED].assign(ticker="ABC")
    with pytest.raises(InputError, match=message):
        read(table, exercise="american", rate=0.05, dividends=saved(tmp_path, text, "dividends.csv"))


@pytest.mark.parametrize(
    ("cash", "warning"),
    [
        ([("2024-04-12", 0.15), ("2024-07-12", None)], "gives no amount for 2024-07-12"),
        ([("2019-04-12", 1.5)], "No dividend in dividends.csv is"),
        ([("2024-04-12", 15.0)], "dividends are too large"),
    ],
)
def test_dividends_that_cannot_be_right_are_pointed_out(tmp_path, cash, warning):
    table = american_chain(0.03, cash=[("2024-04-12", 0.15)])[[*QUOTED, "spot"]]
    assert says(
        read(table, exercise="american", rate=0.03, dividends=dividends_file(tmp_path, cash))[1].warnings, warning
    )


def test_a_spot_of_another_minute_does_not_pass_for_a_yield():
    table = american_chain(expiries=["2024-03-14", *EXPIRIES], strikes=np.arange(90, 111, 1.0), half=0.005)
    quotes, _ = read(table[QUOTED].assign(spot=table.spot * 1.002), exercise="american", rate=0.05)
    # Taken as it is, this spot is a yield of 36% over two days, which costs 0.004. It gets a weight of 3%.
    assert_converts(quotes, table, volatility=0.04 * 0.004)


def test_a_style_column_is_heeded_row_by_row():
    american = american_chain(0.03, 0.01, expiries=EXPIRIES[1:])
    european = chain(DATES[:1], EXPIRIES[:1], range(3600, 4401, 100))
    european[["strike", "bid", "ask", "forward"]] *= 100.5 / 3971.5
    table = pd.concat([american.assign(exercise_style="A"), european.assign(exercise_style="E")])
    assert_converts(read(table[[*QUOTED, "exercise_style"]], rate=0.03)[0], table)


def test_puts_alone_give_the_whole_smile_but_for_those_about_to_be_exercised():
    table = american_chain(0.08, skew=0.0, strikes=range(80, 151, 10)).query("type == 'put'")
    options = {"exercise": "american", "rate": 0.08, "dividend": 0.0, "use_in_the_money": True}
    quotes, account = read(table[[*QUOTED, "spot"]], **options)
    time_value = table.mid - np.maximum(table.strike - table.spot, 0)
    kept = time_value[
        table.set_index(["maturity", "strike"]).index.isin(quotes.set_index(["maturity", "strike"]).index)
    ]
    assert kept.min() > 0.02 and set(time_value[time_value > 1].index) <= set(kept.index)
    assert account.dropped == {NO_VOLATILITY: len(table) - len(kept)}
    np.testing.assert_allclose(quotes.iv, 0.3, atol=1e-6)


@pytest.mark.parametrize(("rate", "dividend"), [(0.05, 0.3), (0.25, 0.0)])
def test_between_spot_and_forward_the_twin_stands_in_for_an_option_about_to_be_exercised(rate, dividend):
    table = american_chain(rate, dividend, skew=0.0, strikes=np.arange(65, 141, 2.5))
    # No one bids under what exercise pays, so the mid of such an option is above its value.
    exercise = np.where(table.type == "call", 1, -1) * (table.spot - table.strike)
    bid = np.maximum(table.mid - 0.02, exercise)
    quotes, account = read(table[[*QUOTED, "spot"]].assign(bid=bid, ask=bid + 0.04), exercise="american", rate=rate)
    assert account.dropped[NO_VOLATILITY] > 2
    assert_converts(quotes, table, volatility=5e-4, forward=5e-4)


@pytest.mark.parametrize("dividend", [0.013, 0.08])
def test_one_expiry_with_no_spot_shows_its_yield_in_the_premiums(dividend):
    table = american_chain(dividend=dividend, expiries=EXPIRIES[2:])
    quotes, account = read(table[QUOTED], exercise="american", rate=0.05)
    assert_converts(quotes, table, volatility=2e-4, forward=1e-4)
    assert not account.warnings
    few = pd.concat([outside(table), table[table.strike == 100]]).drop_duplicates()
    assert says(read(few[QUOTED], exercise="american", rate=0.05)[1].warnings, "nothing shows the yield")


@pytest.mark.parametrize(("level", "options"), [([], {}), (["forward"], {"rate": 0.05}), (["spot"], {"rate": 0.05})])
def test_options_on_futures_are_told_by_their_prices(level, options):
    table = american_chain(0.05, 0.05)
    backwardation = table.expiry.map(dict(zip(EXPIRIES, [1, 0.94, 0.85], strict=True)))
    money = ["strike", "bid", "ask", "spot", "forward"]
    table[money] = table[money].mul(backwardation, axis=0)
    quotes, account = read(table[QUOTED + level], exercise="american", **options)
    assert_converts(quotes, table, volatility=2e-4)
    assert says(account.notes, "options on futures")
    assert not account.warnings


def test_mid_prices_are_checked_too():
    table = american_chain(0.002, cash=CASH)[[*QUOTED[:4], "mid", "spot"]]
    assert says(read(table, exercise="american", rate=0.002)[1].warnings, "agree within 0.05% of the strike")


def test_dividends_that_end_early_or_stand_twice(tmp_path):
    table = outside(american_chain(0.03, cash=CASH))
    given, options = table[[*QUOTED, "spot"]], {"exercise": "american", "rate": 0.03}
    short = dividends_file(tmp_path, CASH[:2])
    assert says(read(given, dividends=short, **options)[1].warnings, "For 1 of the dates' expiries the forward assumes")
    quotes, account = read(given.assign(dividend_yield=0.06), dividends=dividends_file(tmp_path), **options)
    np.testing.assert_allclose(quotes.forward, table.forward)
    assert says(account.notes, "dividend yield is not used")


def test_a_stock_that_a_dividends_file_lacks_pays_none(tmp_path):
    table, path = american_chain(), saved(tmp_path, "ticker,date,amount\nXYZ,2024-04-12,1.5\n", "dividends.csv")
    quotes, account = read(table[QUOTED].assign(ticker="ABC"), exercise="american", rate=0.05, dividends=path)
    assert_converts(quotes, table)
    assert says(account.warnings, "No dividend in dividends.csv is of this underlying")


def test_a_style_column_can_be_overruled():
    table = american_chain()[QUOTED]
    quotes, account = read(table.assign(exercise_style="A"), exercise="european")
    pd.testing.assert_frame_equal(quotes, read(table)[0])
    assert says(account.warnings, "read as European, as you asked")


def test_a_stated_forward_is_checked_against_converted_pairs():
    table = american_chain()
    assert not read(table[[*QUOTED, "forward"]], exercise="american", rate=0.05)[1].warnings
    quotes, account = read(table[QUOTED].assign(forward=table.forward * 1.005), exercise="american", rate=0.05)
    assert_converts(quotes, table)
    assert says(account.warnings, "Parity's was taken")


def test_no_result_depends_on_how_dates_are_grouped(monkeypatch):
    table = american_chain(dates=[*DATES, "2024-03-14"], half=0.2).round(1)[QUOTED]
    together, _ = read(table, exercise="american")
    monkeypatch.setattr(stream, "FRAME_ROWS", 1)
    pd.testing.assert_frame_equal(read(table, exercise="american")[0], together, check_exact=True)


def test_a_converted_table_is_not_converted_again():
    quotes, _ = read(american_chain()[QUOTED], exercise="american", rate=0.05)
    np.testing.assert_array_equal(read(quotes, exercise="american")[0].iv, quotes.iv)


def test_american_prices_give_themselves_away():
    table = american_chain()[QUOTED]
    assert says(read(table)[1].warnings, "look American: call less put bends")
    assert not says(read(table, exercise="european")[1].warnings, "American")


@pytest.mark.parametrize(
    ("root", "options", "warned"), [("SPY", {}, True), ("SPY", {"exercise": "european"}, False), ("SPXW", {}, False)]
)
def test_us_options_on_a_stock_are_suspected(root, options, warned):
    table = chain()
    assert says(read(table[PLAIN].assign(symbol=occ(table, root)), **options)[1].warnings, "American") == warned


def test_noisy_european_prices_are_not_suspected():
    table = chain(pd.bdate_range("2021-03-01", periods=9).astype(str), strikes=range(3000, 5001, 50))
    noise = np.random.default_rng(0).uniform(-1, 1, len(table)) * (table.ask - table.mid)
    assert not read(table[PLAIN].assign(bid=table.bid + noise, ask=table.ask + noise))[1].warnings
