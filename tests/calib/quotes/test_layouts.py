import numpy as np
import pandas as pd
import pytest
from support.quote_chains import (
    DATES,
    DIVIDEND,
    PLAIN,
    RATE,
    assert_recovers,
    chain,
    occ,
    outside,
    read,
    saved,
    side_by_side,
)
from support.quote_layouts import (
    LAYOUTS,
    OTHER_MARKETS,
    datashop,
)

from smilecube.calib import read_quotes
from smilecube.sim.helpers.errors import InputError

TABLE = chain()
ONE_DAY = chain(DATES[:1])


@pytest.mark.parametrize("name", LAYOUTS | OTHER_MARKETS)
def test_each_layout_gives_the_volatilities_that_made_its_prices(tmp_path, name):
    quotes, account = read(saved(tmp_path, (LAYOUTS | OTHER_MARKETS)[name](TABLE)))
    assert_recovers(quotes, TABLE)
    assert any(note.startswith(f"Layout: {name.split()[0]}.") for note in account.notes)
    assert (account.read, account.dropped, account.warnings) == (len(TABLE), {"in the money": len(TABLE) / 2}, [])


def test_the_table_has_the_promised_columns_and_its_account(tmp_path):
    quotes = read_quotes(saved(tmp_path, TABLE[PLAIN]))
    assert " ".join(quotes) == "date expiry settlement maturity strike forward discount moneyness iv bid ask"
    assert_recovers(quotes, TABLE, ["bid", "ask"])
    assert quotes.attrs["account"]["kept"] == len(quotes)


def test_datashop_gives_the_close_when_asked(tmp_path):
    quotes, _ = read(saved(tmp_path, datashop(TABLE)), layout="cboe-datashop-close")
    np.testing.assert_allclose(quotes.bid, outside(TABLE).bid + 1)


def test_the_newer_cboe_table_has_its_date_in_the_title(tmp_path):
    call, put = side_by_side(ONE_DAY.assign(symbol=occ(ONE_DAY)))
    text = '\nS&P 500 INDEX,Last: 3971.5,Change: 1\n"Date: March 15, 2021 at 3:10 PM EDT",Bid: 1,Ask: 2\n'
    text += "Expiration Date,Calls,Last Sale,Bid,Ask,Volume,IV,Strike,Puts,Last Sale,Bid,Ask,Volume,IV\n"
    for c, p in zip(call.itertuples(), put.itertuples(), strict=True):
        expiry = f"{pd.Timestamp(c.expiry):%a %b %d %Y}"
        text += f"{expiry},{c.symbol},0,{c.bid},{c.ask},0,0.5,{c.strike},{p.symbol},0,{p.bid},{p.ask},0,0.5\n"
    path = saved(tmp_path, text)
    assert_recovers(read(path)[0], ONE_DAY)
    assert_recovers(read(path, forwards="spot", rate=RATE, dividend=DIVIDEND)[0], ONE_DAY)


def test_the_older_cboe_table_has_its_terms_in_the_names(tmp_path):
    text = "SPX (S&P 500 INDEX),3971.5,+1.00,\nMar 15 2021 @ 15:10 ET,\n"
    text += "Calls,Last Sale,Net,Bid,Ask,Vol,Open Int,Puts,Last Sale,Net,Bid,Ask,Vol,Open Int,\n"
    for quote in ONE_DAY.itertuples():
        expiry, put = pd.Timestamp(quote.expiry), quote.type == "put"
        code = f"SPXW{expiry:%y%d}{chr(ord('A') + expiry.month - 1 + 12 * put)}{quote.strike:.0f}-E"
        text += f"{expiry:%y %b} {quote.strike:.2f} ({code}),0,0,{quote.bid},{quote.ask},0,0," + "\n" * put
    path = saved(tmp_path, text)
    assert_recovers(read(path)[0], ONE_DAY)
    assert_recovers(read(path, forwards="spot", rate=RATE, dividend=DIVIDEND)[0], ONE_DAY)


def test_yfinance_asks_for_the_date(tmp_path):
    table = ONE_DAY[["strike", "bid", "ask"]].assign(contractSymbol=occ(ONE_DAY), impliedVolatility=0.5)
    path = saved(tmp_path, table.assign(lastTradeDate="2021-03-12 19:59:01+00:00"))
    with pytest.raises(InputError, match=r"no quote date.*2021-03-12.*Set date"):
        read(path)
    assert_recovers(read(path, date=DATES[0])[0], ONE_DAY)


def test_dates_come_from_file_names_only_when_asked(tmp_path):
    for date, table in TABLE[PLAIN].groupby("date"):
        saved(tmp_path, table.drop(columns="date"), f"chain_{date.replace('-', '')}.csv")
    with pytest.raises(InputError, match=r'name suggests 2021-03-15.*"filename"'):
        read(tmp_path)
    assert_recovers(read(tmp_path, date="filename")[0], TABLE)


@pytest.mark.parametrize("spell", [lambda iv: iv, lambda iv: iv * 100, lambda iv: (iv * 100).astype(str) + "%"])
def test_volatilities_in_decimals_or_percent(tmp_path, spell):
    table = outside(TABLE)[["date", "expiry", "strike", "forward"]].assign(iv=spell(TABLE.iv), rate=RATE)
    assert_recovers(read(saved(tmp_path, table))[0], TABLE)


def test_bid_and_ask_volatilities_give_bid_and_ask_prices(tmp_path):
    table = outside(TABLE)[["date", "expiry", "strike", "forward", "discount"]]
    quotes, _ = read(saved(tmp_path, table.assign(bid_iv=TABLE.iv - 0.01, ask_iv=TABLE.iv + 0.01)))
    assert_recovers(quotes, TABLE)
    np.testing.assert_allclose(quotes.ask, outside(chain(lift=0.01)).mid, rtol=1e-7)


@pytest.mark.parametrize(("down", "across"), [("strike", "expiry"), ("expiry", "strike")])
def test_a_matrix_of_volatilities_either_way_round(tmp_path, down, across):
    path = saved(tmp_path, outside(ONE_DAY).pivot(index=down, columns=across, values="iv").to_csv())
    assert_recovers(read(path, date=DATES[0], spot=3971.5, rate=RATE, dividend=DIVIDEND)[0], ONE_DAY)


def test_a_matrix_may_have_tenors_and_holes(tmp_path):
    path = saved(tmp_path, "Strike,1M,6M,2Y\n90,25,24,23\n110,18,,20\n")
    quotes, account = read(path, date=DATES[0], spot=100, rate=0, dividend=0)
    np.testing.assert_allclose(quotes.maturity, [1 / 12, 1 / 12, 0.5, 2, 2])
    np.testing.assert_allclose(quotes.iv, [0.25, 0.18, 0.24, 0.23, 0.20])
    assert (account.rows, account.read, account.dropped.total()) == (2, 6, 1)


def test_a_matrix_of_prices_is_not_taken_for_volatilities(tmp_path):
    calls = ONE_DAY[ONE_DAY.type == "call"]
    path = saved(tmp_path, calls.pivot(index="strike", columns="expiry", values="mid").to_csv())
    options = {"date": DATES[0], "spot": 3971.5, "rate": RATE, "dividend": DIVIDEND}
    with pytest.raises(InputError, match=r"may be prices.*values"):
        read(path, **options)
    assert_recovers(read(path, values="prices", type="call", use_in_the_money=True, **options)[0], ONE_DAY)


def test_other_names_need_a_mapping(tmp_path):
    names = {"date": "Tag", "expiry": "Fälligkeit", "type": "Art", "strike": "Basis", "bid": "Geld", "ask": "Brief"}
    path = saved(tmp_path, TABLE[list(names)].rename(columns=names))
    with pytest.raises(InputError, match=r"no known layout.*Tag, Fälligkeit.*--column"):
        read(path)
    with pytest.raises(InputError, match=r"no column 'Bassis' for strike. Did you mean 'Basis'"):
        read(path, columns=names | {"strike": "Bassis"})
    assert_recovers(read(path, columns=names | {"ask": "#6"})[0], TABLE)


def test_a_cleaned_table_reads_back_unchanged(tmp_path):
    morning = chain(expiries=["2021-04-16", "2021-06-18"], morning=True)
    quotes, _ = read(morning[PLAIN], settlement="am")
    pd.testing.assert_frame_equal(read(saved(tmp_path, quotes))[0], quotes)


VOLATILITIES = outside(TABLE)[["date", "expiry", "strike", "forward", "discount", "iv"]]
QUESTIONS = {
    "values, untyped": (
        VOLATILITIES.rename(columns={"iv": "mid"}),
        "which are puts.*values",
        {"values": "volatilities"},
    ),
    "values, typed": (
        outside(TABLE)[["date", "expiry", "strike", "type", "forward", "discount"]].assign(mid=TABLE.iv),
        "puts fall with the strike.*values",
        {"values": "volatilities"},
    ),
    "vol_unit": (VOLATILITIES.assign(iv=TABLE.iv * 1000), "unclear unit.*vol_unit", None),
    "rate_unit": (VOLATILITIES.drop(columns="discount").assign(rate=3), "percent.*rate_unit", {"rate_unit": "percent"}),
    "maturity_unit": (
        VOLATILITIES.drop(columns="expiry").assign(maturity=(TABLE.maturity * 365).round()),
        "unclear unit.*maturity_unit",
        {"maturity_unit": "days"},
    ),
    "moneyness": (VOLATILITIES.drop(columns="strike").assign(moneyness=np.exp(TABLE.moneyness)), r"log\(K/F\)", None),
    "underlying": (
        pd.concat([TABLE[PLAIN].assign(ticker="SPX"), chain(lift=0.1)[PLAIN].assign(ticker="NDX")]),
        "several underlyings.*NDX, SPX.*underlying",
        {"underlying": "^spx"},
    ),
    "unnamed underlyings": (
        pd.concat([TABLE[PLAIN].assign(on="SPX"), (TABLE[PLAIN[3:]] / 10).assign(**TABLE[PLAIN[:3]], on="XSP")]),
        "very different spots.*underlying",
        {"columns": {"underlying": "on"}, "underlying": "SPX"},
    ),
    "snapshot": (
        pd.concat(
            [chain(lift=lift)[PLAIN].assign(time=time) for lift, time in [(1, "9:45"), (0, "15:30"), (2, "16:00")]]
        ),
        "several snapshots, from 09:45 to 16:00.*snapshot",
        {"snapshot": "15:45"},
    ),
    "duplicates": (pd.concat([chain(lift=0.1), TABLE])[PLAIN], "different quote.*duplicates", {"duplicates": "last"}),
    "twin columns": (TABLE[[*PLAIN, "bid"]], "two columns called 'bid'", {"columns": {"bid": "#5"}}),
    "no ask": (TABLE[PLAIN].drop(columns="ask"), "no column for the ask", None),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_what_is_ambiguous_is_asked_and_the_named_option_settles_it(tmp_path, name):
    table, question, answer = QUESTIONS[name]
    path = saved(tmp_path, table)
    with pytest.raises(InputError, match=question):
        read(path)
    if answer:
        assert_recovers(read(path, **answer)[0], TABLE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_prise": 1}, "Did you mean 'min_price'"),
        ({"layout": "optionmetric"}, "Did you mean 'optionmetrics'"),
        ({"columns": {"Basis": "strike"}}, "Unknown field 'Basis'"),
        ({"date": "15/03/2021"}, "YYYY-MM-DD"),
        ({"rate": 3}, "'rate' is 3"),
        ({"encoding": "klingon"}, "Unknown encoding"),
        ({"min_days": 30, "max_days": 10}, "below min_days"),
        ({"min_volume": 1}, "no column for the volume"),
        ({"spot": 4000}, "One spot cannot serve 2 dates"),
        ({"underlying": "DAX"}, "no quotes of 'DAX'.*SPX"),
        ({"zero_curve": "absent.csv"}, "no file absent.csv"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        read_quotes(TABLE[PLAIN].assign(ticker="SPX"), **options)
