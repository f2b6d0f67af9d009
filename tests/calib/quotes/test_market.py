import numpy as np
import pandas as pd
import pytest
from support.quote_chains import (
    DATES,
    DIVIDEND,
    EXPIRIES,
    PLAIN,
    RATE,
    assert_recovers,
    chain,
    dated,
    occ,
    outside,
    read,
    saved,
    says,
)

from smilecube.calib import read_quotes
from smilecube.calib.quotes.cleaning_log import CleaningLog, QuoteWarning
from smilecube.calib.quotes.files import text
from smilecube.sim.helpers.errors import InputError

TABLE = chain()


def test_morning_and_afternoon_contracts_of_one_date_stay_apart():
    morning, afternoon = chain(expiries=["2021-06-18"], morning=True), chain(expiries=["2021-06-18"], lift=0.01)
    table = pd.concat([morning.assign(symbol=occ(morning, "SPX")), afternoon.assign(symbol=occ(afternoon))])
    flagged = table[PLAIN].assign(am_settlement=table.symbol.str[3] != "W")
    for given in (table[[*PLAIN, "symbol"]], flagged):
        quotes, _ = read(given)
        assert_recovers(quotes[quotes.settlement == "AM"], morning)
        assert_recovers(quotes[quotes.settlement == "PM"], afternoon)


@pytest.mark.parametrize(("listed", "last_trade"), [("2014-03-22", "2014-03-21"), ("2014-04-19", "2014-04-17")])
def test_a_saturday_expiry_moves_to_the_trading_day_before(listed, last_trade):
    table = chain(["2014-01-15"], [last_trade], morning=True)  # 2014-04-18 was Good Friday.
    quotes, account = read(table[PLAIN].assign(expiry=listed, ticker="SPX"))
    assert_recovers(quotes, table)
    assert set(quotes.expiry) == {pd.Timestamp(last_trade)}
    assert says(account.notes, "Saturday")


def test_us_holidays_are_dropped_only_for_us_options():
    table = chain(["2021-04-01", "2021-04-02", "2021-04-03", "2021-04-05"])[PLAIN]
    quotes, account = read(table.assign(ticker="SPX"))
    assert set(quotes.date.dt.day) == {1, 5}
    assert says(account.notes, "closed on 2021-04-02, 2021-04-03")
    assert read(table)[1].dates == read(table.assign(ticker="SPX"), calendar="none")[1].dates == 4


@pytest.mark.parametrize(("calendar", "open_"), [("xeur", {1, 6}), ("XSHG", {1, 2, 6})])
def test_the_holidays_of_other_exchanges(calendar, open_):
    # Easter in Frankfurt, and Qingming in Shanghai.
    quotes, account = read(chain([f"2021-04-0{day}" for day in range(1, 7)])[PLAIN], calendar=calendar)
    assert set(quotes.date.dt.day) == open_
    assert says(account.notes, f"{calendar.upper()} was closed on")


def test_a_calendar_says_what_it_does_not_know():
    table = chain(["2061-03-15"], ["2061-06-17"])[PLAIN]
    assert says(read(table, calendar="XSHG")[1].warnings, "kept unchecked: 2061-03-15")
    with pytest.raises(InputError, match=r"Unknown calendar 'XEURO'.*XEUR"):
        read(table, calendar="XEURO")


@pytest.mark.parametrize("requoted", [0.0, 0.05])
def test_a_date_on_which_nothing_traded_is_stale_even_with_fresh_quotes(requoted):
    day = chain(DATES[:1]).assign(last=lambda table: table.mid, volume=7)[[*PLAIN, "last", "volume"]]
    table = pd.concat([day, day.assign(date=DATES[1], ask=day.ask + requoted)])
    _, account = read(table)
    assert account.dates == 1
    assert says(account.warnings, "copies of the date before: 2021-03-16")
    assert read(table, keep_stale_dates=True)[1].dates == 2


@pytest.mark.parametrize("piece", [4_000_000, 700])
def test_every_dropped_quote_is_counted_and_bad_ones_are_named_by_line(tmp_path, monkeypatch, piece):
    monkeypatch.setattr(text, "PIECE_CHARACTERS", piece)
    good = "Title\n\n" + TABLE[PLAIN].to_csv(index=False)
    bad = {
        "crossed: bid above ask": "2021-03-15,2021-04-23,put,3010,2,1,0",
        "outside the arbitrage bounds": "2021-03-15,2021-04-23,put,3020,3100,3101,0",
        "unreadable: bid": "2021-03-15,2021-04-23,put,3030,#REF!,1,0",
        "unreadable: expiry": "2021-03-15,2021-02-30,put,3040,1,2,0",
        "unreadable: strike": "2021-03-15,2021-04-23,put,-5,1,2,0",
        "unreadable: type": "2021-03-15,2021-04-23,future,3050,1,2,0",
        "unreadable: too few or too many fields": "2021-03-15,2021-04-23,put,3060",
        "duplicate": good.splitlines()[4],
    }
    ordinary = {
        "no bid": "2021-03-15,2021-04-23,put,3070,0,0.05,0",
        "no ask": "2021-03-15,2021-04-23,put,3080,1,,0",
        "no quote: empty, or bid and ask both zero": "2021-03-15,2021-04-23,put,3090,0,0,0",
        "expired, or expiring that day": "2021-03-15,2021-03-15,put,3000,1,2,0",
    }
    path = saved(tmp_path, good + "\n".join([*bad.values(), *ordinary.values()]))
    quotes, account = read(path)
    assert_recovers(quotes, TABLE)
    assert account.dropped == dict.fromkeys([*bad, *ordinary], 1) | {"in the money": len(quotes)}
    assert account.rows == len(TABLE) + 12 == account.kept + account.dropped.total()
    for line, reason in enumerate(bad, start=len(TABLE) + 4):
        assert account.examples[reason][0].startswith(f"{path}, line {line}")
    assert CleaningLog.from_dict(account.as_dict()) == account
    with pytest.warns(QuoteWarning, match="5 of 120 quotes could not be read"):
        read_quotes(path)


def test_a_few_duplicates_that_disagree_are_all_dropped():
    quotes, account = read(pd.concat([TABLE, TABLE[1:2].assign(ask=99.0)])[PLAIN])
    assert_recovers(quotes, TABLE.drop(index=1))
    assert account.dropped["duplicates that disagree"] == 2


def test_adjusted_contracts_are_dropped():
    table = pd.concat([TABLE.assign(symbol=occ(TABLE, root)) for root in ("ABC", "ABC1")])
    quotes, account = read(table[["date", "symbol", "bid", "ask"]])
    assert_recovers(quotes, TABLE)
    assert account.dropped["adjusted contract"] == len(TABLE)


def test_the_files_forward_comes_before_parity_within_the_spreads():
    table = TABLE[[*PLAIN, "discount"]].assign(forward=TABLE.forward + 1)
    np.testing.assert_allclose(read(table)[0].forward, outside(TABLE).forward + 1)
    assert_recovers(read(table, forwards="parity")[0], TABLE)


def test_parity_is_not_moved_by_a_stale_quote_near_the_money():
    table = chain(strikes=range(3800, 4201, 25))
    stale = (table.strike == 3925) & (table.type == "call")
    assert_recovers(read(table.assign(bid=table.bid + 9 * stale, ask=table.ask + 9 * stale)[PLAIN])[0], table)


def test_a_short_expiry_borrows_its_rate_from_the_days_others():
    table = chain(DATES[:1], ["2021-03-17", *EXPIRIES], range(3900, 4051, 5))
    noise = np.random.default_rng(1).uniform(-0.1, 0.1, len(table))
    quotes, _ = read(table.assign(bid=table.mid + noise - 0.2, ask=table.mid + noise + 0.2)[PLAIN])
    # Alone, the two-day slope has a standard error of 0.06 as a rate, and the longest one of 0.0004.
    np.testing.assert_allclose(-np.log(quotes.discount) / quotes.maturity, RATE, atol=0.004)


@pytest.mark.parametrize("unpaired", EXPIRIES)
def test_an_expiry_without_a_pair_takes_its_forward_from_the_others(unpaired):
    quotes, account = read(
        pd.concat([TABLE[TABLE.expiry != unpaired], outside(TABLE[TABLE.expiry == unpaired])])[PLAIN]
    )
    assert_recovers(quotes, TABLE)
    assert says(account.notes, "4 from put-call parity; 2 interpolated")


def test_without_any_pair_forwards_need_a_rate_and_a_dividend():
    table = outside(TABLE)[PLAIN]
    with pytest.raises(InputError, match="set spot, rate and dividend"):
        read(table)
    assert_recovers(read(table, rate=RATE, dividend=DIVIDEND)[0], TABLE)
    assert_recovers(read(table.assign(r=RATE, q=DIVIDEND))[0], TABLE)


def test_calls_alone_give_the_whole_smile_when_asked():
    calls = TABLE[TABLE.type == "call"][["date", "expiry", "strike", "mid", "spot"]]
    options = {"type": "call", "rate": RATE, "dividend": DIVIDEND}
    assert says(read(calls, **options)[1].warnings, "use_in_the_money")
    assert_recovers(read(calls, use_in_the_money=True, **options)[0], TABLE)


def test_optionmetrics_curves_and_forwards(tmp_path):
    table = outside(TABLE)
    quotes = saved(tmp_path, table[PLAIN[:-1]])
    curve = saved(tmp_path, "date,days,rate\n20210312,7,1.0\n20210312,407,5.0\n20210317,7,9.0\n", "zero.csv")
    listed = table.assign(expiration=dated(table.expiry, "%Y%m%d"), AMSettlement=0, ForwardPrice=table.forward)
    listed = pd.concat([listed, listed.assign(AMSettlement=1, ForwardPrice=1)])
    forwards = saved(tmp_path, listed[["date", "expiration", "AMSettlement", "ForwardPrice"]], "forwards.csv")
    found, _ = read(quotes.parent, zero_curve=curve, forward_file=forwards)
    assert_recovers(found, TABLE, ["forward"])
    rate = 0.01 + 0.0001 * (found.maturity * 365 - 7)
    np.testing.assert_allclose(found.discount, np.exp(-rate * found.maturity))


def test_the_filters_of_gruber():
    table = chain(expiries=["2021-03-24", *EXPIRIES, "2022-06-30"], strikes=[2000, *range(3600, 4401, 100)])
    table = table.assign(bid=table.mid - 0.1, ask=table.mid + 0.1).set_index(["date", "expiry", "strike", "type"])
    table = table.sort_index()
    for date, bid, ask in [(DATES[0], 0.3, 0.4), (DATES[1], 0.35, 0.4)]:
        table.loc[(date, slice(None), 2000, "put"), ["bid", "ask"]] = bid, ask
    table.loc[(slice(None), EXPIRIES[1], 4400, "call"), ["bid", "ask"]] = 40, 41
    table.loc[(DATES[0], EXPIRIES[2], 4400, "call"), ["bid", "ask"]] = 140, 140.05
    _, account = read(table.reset_index()[PLAIN], filters="gruber")
    expected = {"over max_days = 365": 20, "under min_price = 0.375": 3}
    expected |= {"unchanged since the date before": 1, "spread below the tick": 1}
    assert expected.items() <= account.dropped.items()
    assert account.kept == 60 - 5
    assert read(table.reset_index()[PLAIN], filters="gruber", max_days=1000)[1].kept == 80 - 6


def test_filters_on_trading():
    table = TABLE[PLAIN].assign(volume=TABLE.strike - 3600, open_interest=4400 - TABLE.strike)
    quotes, _ = read(table, min_volume=200, min_open_interest=100)
    assert (quotes.strike.min(), quotes.strike.max()) == (3800, 4300)


def test_strikes_in_another_unit_are_pointed_out():
    table = outside(TABLE).assign(strike=TABLE.strike * 1000)[[*PLAIN, "forward", "discount"]]
    assert says(read(table)[1].warnings, "strike_scale")
    assert_recovers(read(table, strike_scale=1000)[0], TABLE)


def test_parity_shows_strikes_in_another_unit():
    table = TABLE[PLAIN].assign(strike=TABLE.strike * 1000)
    with pytest.raises(InputError, match=r"discount of 0\.00099.*strike_scale"):
        read(table)
    assert says(read(table.assign(rate=RATE))[1].warnings, "strike_scale")


def test_volatilities_that_fall_like_call_prices_are_given_away_by_the_bounds():
    calls = TABLE[TABLE.type == "call"][["date", "expiry", "strike", "type", "forward", "discount"]]
    calls = calls.assign(mid=100 * TABLE.iv)
    assert says(read(calls)[1].warnings, 'values = "volatilities"')
    assert_recovers(read(calls, values="volatilities", use_in_the_money=True)[0], TABLE)
