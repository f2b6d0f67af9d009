"""What a file claims is checked against what else it holds."""

import numpy as np
import pandas as pd
import pytest
from support.quote_chains import DATES, EXPIRIES, PLAIN, RATE, assert_recovers, chain, outside, read, saved, says

from smilecube.sim import black_price
from smilecube.sim.helpers.errors import InputError

DAY = chain(DATES[:1])
UNDATED = DAY[PLAIN[1:]]
DAYS = np.rint(DAY.maturity * 365)
WEEKDAYS = np.busday_count(DATES[0], DAY.expiry.to_numpy("datetime64[D]"))
CALENDAR_TIME = {
    "days": {"dte": DAYS},
    "years": {"ttm": DAYS / 365},
    "julian years": {"Texp": DAYS / 365.25},
    "money-market years": {"tau": DAYS / 360},
    "rounded years to the open": {"tau": ((DAYS - 0.27) / 365).round(4)},
    "days from the morning": {"dte": DAYS + 0.25},
}


@pytest.mark.parametrize("column", CALENDAR_TIME.values(), ids=CALENDAR_TIME)
def test_maturities_give_the_date_and_refute_a_wrong_one(tmp_path, column):
    path = saved(tmp_path, UNDATED.assign(**column), "quotes20210203.csv")
    quotes, account = read(path)
    assert_recovers(quotes, DAY)
    assert says(account.warnings, "may be a day off") == (column is CALENDAR_TIME["days"])
    assert not read(path, date=DATES[0])[1].warnings
    with pytest.raises(InputError, match=r"is not of 2021-02-03.*gives 2021-03-15"):
        read(path, date="filename")
    assert says(read(path, date="2021-03-16")[1].warnings, "2021-03-16, where expiry less maturity gives 2021-03-15")
    assert says(read(UNDATED.assign(date="2021-03-10", **column))[1].warnings, "maturity gives 2021-03-15")
    assert read(path, date="filename", columns={"maturity": "", "days": ""})[1].kept


@pytest.mark.parametrize("expiries", [EXPIRIES, EXPIRIES[:1]])
@pytest.mark.parametrize("column", [{"days": WEEKDAYS}, {"tau": WEEKDAYS / 252}, {"tau": (DAYS / 365).round(2)}])
def test_other_ways_to_count_raise_no_alarm_and_give_no_date(column, expiries):
    table = UNDATED.assign(**column)[UNDATED.expiry.isin(expiries)]
    assert not read(table, date=DATES[0])[1].warnings
    with pytest.raises(InputError, match="no quote date"):
        read(table)


def test_a_vendor_may_count_both_ends():
    assert not read(DAY[PLAIN].assign(dte=DAYS + 1))[1].warnings


def test_days_that_are_rounded_down_neither_date_a_file_on_a_weekend_nor_refute_its_date():
    friday = chain(["2021-03-12"])
    table = friday[PLAIN[1:]].assign(dte=np.rint(friday.maturity * 365) - 1)
    with pytest.raises(InputError, match="no quote date"):
        read(table)
    assert not read(table, date="2021-03-12")[1].warnings


def test_a_holidays_copy_is_dropped_before_its_maturities_can_refute_it(tmp_path):
    friday = chain(["2021-03-12"])
    for date in ("20210312", "20210315"):
        saved(tmp_path, friday[[*PLAIN[1:], "maturity"]], f"{date}.csv")
    assert_recovers(read(tmp_path, date="filename")[0], friday)


def test_last_trades_refute_a_date():
    table = UNDATED.assign(last_trade_time="2021-03-15T15:41:07")
    assert not read(table, date="2021-03-15")[1].warnings
    with pytest.raises(InputError, match=r'last traded later.*date = "2021-03-15"'):
        read(table, date="2021-03-12")
    assert says(read(table, date="2021-03-16")[1].warnings, "2021-03-16, whose last trades are of 2021-03-15")
    assert says(read(table.assign(date="2021-03-12"))[1].warnings, "later than the quote date")


@pytest.mark.parametrize("trades", ["2021-03-16 01:15:00+00:00", DAY.expiry, "1970-01-01", ""])
def test_what_is_no_later_trade(trades):
    assert not read(UNDATED.assign(last_trade_date=trades), date=DATES[0])[1].warnings


@pytest.mark.parametrize("evidence", [["last", "volume"], ["last_trade_time"]])
def test_a_repeated_session_is_found_without_a_spot(evidence):
    both = chain().assign(last=lambda table: table.mid, volume=7, last_trade_time=lambda table: table.date + " 15:41")
    columns = [*PLAIN[:-1], *evidence]
    first = both[both.date == DATES[0]][columns]
    quotes, account = read(pd.concat([first, first.assign(date=DATES[1], ask=first.ask + 0.3)]))
    assert_recovers(quotes, DAY)
    assert says(account.warnings, "copies of the date before: 2021-03-16")
    assert len(account.warnings) == 1
    assert read(both[columns])[1].dates == 2


def test_a_thinly_traded_chain_that_keeps_old_volumes_is_not_stale():
    table = chain()
    traded = table.strike == 4000
    assert read(table[PLAIN[:-1]].assign(last=np.where(traded, table.mid, table.strike), volume=3))[1].dates == 2


@pytest.mark.parametrize("in_a_file", [False, True])
def test_parity_overrules_a_forward_that_is_outside_the_spreads(tmp_path, in_a_file):
    table = DAY.assign(bid=DAY.mid - 0.25, ask=DAY.mid + 0.25)
    stated = DAY.forward * np.where(DAY.expiry == EXPIRIES[0], 1.002, 1)
    given, options = table[PLAIN].assign(forward=stated), {}
    if in_a_file:
        listed = given[["date"]].assign(expiration=given.expiry, ForwardPrice=stated).drop_duplicates()
        given, options = table[PLAIN], {"forward_file": saved(tmp_path, listed)}
    quotes, account = read(given, **options)
    assert_recovers(quotes, DAY)
    assert says(account.warnings, "for 1 of the dates' expiries. The most is 0.20%")
    assert says(account.notes, "1 from put-call parity")
    kept, account = read(given, forwards="file", **options)
    np.testing.assert_allclose(np.unique(kept.forward), np.unique(stated))
    assert says(account.warnings, "step at the money")


def test_empty_or_jittering_forwards_do_not_hide_a_wrong_one():
    jitter = 1.005 + 0.0015 * np.random.default_rng(0).standard_normal(len(DAY))
    table = DAY.assign(bid=DAY.mid - 0.25, ask=DAY.mid + 0.25, forward=DAY.forward * jitter * (DAY.strike > 3600))
    assert_recovers(read(table[[*PLAIN, "forward"]])[0], DAY)


def test_two_pairs_or_scattered_last_prices_do_not_overrule_a_forward():
    table = DAY.assign(bid=DAY.mid - 0.25, ask=DAY.mid + 0.25, forward=DAY.forward + 3)
    few = pd.concat([outside(table), table[table.strike.isin([3900, 4000])]]).drop_duplicates()
    assert not read(few[[*PLAIN, "forward", "discount"]])[1].warnings
    stale = DAY.assign(last=DAY.mid + 8 * np.cos(DAY.strike) * (DAY.type == "call"))
    assert not says(read(stale[[*PLAIN[:4], "last", "forward", "discount"]])[1].warnings, "forward disagrees")


def test_parity_checks_the_files_rate():
    assert says(read(DAY[PLAIN].assign(rate=RATE / 100))[1].warnings, "about 0.03%, and put-call parity gives 3.00%")
    assert not read(DAY[PLAIN].assign(rate=RATE - 0.005))[1].warnings


def test_premiums_beside_volatilities_give_forward_and_discount():
    table = chain()
    table = table[(table.type == "call") == (table.strike % 200 == 0)]
    quotes, account = read(table[[*PLAIN[:4], "iv"]].assign(impl_premium=table.mid))
    assert_recovers(quotes, table)
    assert says(account.notes, "6 from the volatilities' premiums")


@pytest.mark.parametrize("discounted", [True, False])
def test_a_calls_price_beside_its_forward_and_volatility_gives_the_discount(discounted):
    calls = DAY[DAY.type == "call"]
    discount = calls.discount if discounted else np.ones(len(calls))
    table = {"Expiry": calls.expiry, "Texp": calls.maturity, "Strike": calls.strike, "Fwd": calls.forward}
    table |= {"Bid": calls.iv - 0.01, "Ask": calls.iv + 0.01, "CallMid": calls.mid / calls.discount * discount}
    np.testing.assert_allclose(read(pd.DataFrame(table))[0].discount, discount)


@pytest.mark.parametrize("unit", [1, 100])
def test_the_vendors_volatilities_are_compared_with_ours(unit):
    _, account = read(DAY[PLAIN].assign(iv=unit * (DAY.iv + 0.002)))
    assert says(account.notes, "typically 0.20 points from the files' own")
    assert not account.warnings
    _, account = read(DAY[PLAIN].assign(iv=unit * DAY.iv, date="2021-02-22"))
    assert says(account.warnings, "disagree with the vendor's own on 1 of 1 date")


def test_a_vendor_whose_forward_is_the_spot_raises_no_alarm_and_nor_do_placeholders():
    assert not read(DAY[PLAIN].assign(iv=DAY.iv * np.where(DAY.type == "call", 1.12, 0.88)))[1].warnings
    assert not read(DAY[PLAIN].assign(iv=1e-5))[1].warnings


def volatility_options(expiries):
    terms = pd.MultiIndex.from_product([expiries, range(14, 41)], names=["expiry", "strike"]).to_frame(index=False)
    return terms.assign(date=DATES[0], forward=22.0, iv=0.9 + 0.7 * np.log(terms.strike / 22))


def test_options_on_a_volatility_index_are_pointed_out(tmp_path):
    wednesdays, fridays = volatility_options(["2021-04-21", "2021-05-19"]), volatility_options(["2021-04-16"])
    assert says(read(wednesdays)[1].warnings, "look like options on the VIX")
    assert says(read(fridays.assign(ticker="^VIX"))[1].warnings, "are options on the VIX")
    assert says(read(saved(tmp_path, fridays, "vix_2021.csv"))[1].warnings, "VIX")
    assert not read(fridays)[1].warnings
    assert not read(wednesdays.assign(ticker="GME"))[1].warnings


def in_coins():
    """As a coin's exchange quotes them: Black's price over the forward, with no discount."""
    price = black_price(DAY.iv, DAY.maturity, DAY.moneyness)
    price = price + np.maximum(np.where(DAY.type == "call", 1, -1) * (1 - DAY.strike / DAY.forward), 0)
    return DAY.assign(bid=price - 1e-5, ask=price + 1e-5, underlying_price=DAY.forward)


@pytest.mark.parametrize("options", [{}, {"price_unit": "underlying"}])
@pytest.mark.parametrize("level", [["forward"], ["underlying_price"], ["spot"], []])
def test_prices_in_coins(level, options):
    quotes, account = read(in_coins()[PLAIN[:-1] + level], **options)
    assert_recovers(quotes, DAY, ["strike", "forward", "iv"])
    assert says(account.notes, "54 quotes are in coins")
    assert not account.warnings


def test_coins_follow_the_forward_that_parity_gives():
    quotes, account = read(in_coins()[PLAIN[:-1]].assign(forward=DAY.forward * 1.02))
    assert says(account.warnings, "Parity's was taken")
    # What is left is of second order: 2% of the pairs' mean distance from the money, which is under 1%.
    np.testing.assert_allclose(quotes.forward, outside(DAY).forward, rtol=2e-4)
    np.testing.assert_allclose(quotes.iv, outside(DAY).iv, atol=1e-3)


@pytest.mark.parametrize("level", [0.6, 1.3])
def test_a_coin_that_costs_about_a_dollar(level):
    table = in_coins()
    table[["strike", "forward"]] *= level / 4000
    assert_recovers(read(table[[*PLAIN[:-1], "forward"]])[0], table, ["iv"])


def test_coins_are_found_without_options_in_the_money_and_can_be_denied():
    table = outside(in_coins())[[*PLAIN[:-1], "forward"]]
    assert_recovers(read(table)[0], DAY, ["iv"])
    assert not says(read(table, price_unit="currency", rate=0.0)[1].notes, "coins")
    with pytest.raises(InputError, match="could not be turned into currency"):
        read(table[PLAIN[:-1]], price_unit="underlying")


def test_the_hours_to_a_coins_settlement_are_asked_for_and_counted():
    table = chain(DATES[:1], ["2021-03-17", EXPIRIES[0]], range(3900, 4051, 25))
    maturity = table.maturity - 12 / 24 / 365
    intrinsic = np.maximum(np.where(table.type == "call", 1, -1) * (1 - table.strike / table.forward), 0)
    table = table.assign(maturity=maturity, mark=black_price(table.iv, maturity, table.moneyness) + intrinsic)
    given = table[[*PLAIN[:4], "mark", "forward"]].assign(date=f"{DATES[0]} 20:00")
    assert says(read(given)[1].warnings, 'off by up to 13% of themselves. Set expiry_time = "08:00"')
    quotes, account = read(given, expiry_time="08:00")
    assert_recovers(quotes, table, ["maturity", "iv"])
    assert not account.warnings
    assert says(read(DAY[PLAIN], expiry_time="08:00")[1].notes, "expiry_time had no effect")


@pytest.mark.parametrize("level", [0.05, 1.1, 2.5, 5.0])
@pytest.mark.parametrize("rows", [DAY, outside(DAY)])
def test_a_cheap_underlying_is_no_coin(level, rows):
    table = rows.copy()
    table[["strike", "bid", "ask", "forward"]] *= level / 4000
    assert_recovers(read(table[[*PLAIN[:-1], "forward", "discount"]])[0], table)
