import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import quote_layouts as vendors
from support.quote_chains import DATES, EXPIRIES, PLAIN, assert_recovers, chain, occ, outside, read, saved
from support.quote_records import parsed

from smilecube.calib.quotes.files import text as text_files
from smilecube.calib.quotes.records import AMERICAN
from smilecube.sim.helpers.errors import InputError

TABLE = chain()
ONE_DAY = chain(DATES[:1])
ONE_EXPIRY = chain(DATES[:1], EXPIRIES[:1])
FUTURE = "not an option: a future or the like"


def workbook(sheets):
    book, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def lines(rows):
    return "".join(",".join("" if cell is None else str(cell) for cell in row) + "\n" for row in rows)


@pytest.mark.parametrize(("layout", "clock"), [(vendors.deribit, 64800.25), (vendors.tardis, 28800.000001)])
def test_a_feed_of_coins_gives_forwards_volatilities_and_fractions_of_a_second(layout, clock):
    records, findings, _ = parsed(layout(TABLE))
    np.testing.assert_allclose(records[["forward", "bid", "vendor_iv"]], TABLE[["forward", "bid", "iv"]] * [1, 1, 100])
    assert (set(records.clock), findings.underlyings, findings.us) == ({clock}, {"BTC"}, False)


def test_the_quotes_that_stand_when_a_recording_starts_belong_to_its_day():
    midnight = vendors.unix(ONE_DAY.date, 0, 10**6)
    records, _, _ = parsed(vendors.tardis(ONE_DAY).assign(timestamp=midnight - 600_000, local_timestamp=midnight + 9))
    assert (set(records.date), set(records.clock)) == ({midnight[0] / 86400e6}, {0})


def test_futures_among_options_on_coins_are_counted_as_such():
    others = ["BTC-PERPETUAL", "BTC-26MAR21", "BTC-FS-26MAR21_PERP", "ETH-PERPETUAL"]
    futures = vendors.deribit(TABLE)[:4].assign(instrument_name=others, underlying_index="index_price")
    records, findings, account = parsed(pd.concat([futures] * 20 + [vendors.deribit(TABLE)]))
    assert (len(records), findings.underlyings, account.dropped) == (len(TABLE), {"BTC"}, {FUTURE: 80})
    np.testing.assert_allclose(records.spot, TABLE.spot)


def test_the_time_at_which_an_option_was_listed_is_no_quote_date():
    summary = vendors.deribit(ONE_DAY).assign(expiration_timestamp=vendors.unix(ONE_DAY.expiry, 8, 1000))
    listed = {"creation_timestamp": 1609488005000}  # 2021-01-01, at 08:00:05
    with pytest.raises(InputError, match="no quote date"):
        read(summary.assign(**listed))
    merged = summary[["instrument_name"]].assign(**listed).merge(summary, on="instrument_name")
    assert_recovers(read(merged)[0], ONE_DAY)


@pytest.mark.parametrize("spelling", ["%m/%d/%y", "%m"])
@pytest.mark.parametrize("container", ["text", "workbook", "frame"])
def test_bloombergs_monitor_is_dated_by_its_headings(tmp_path, monkeypatch, container, spelling):
    monkeypatch.setattr(text_files, "PIECE_CHARACTERS", 1500)
    rows = vendors.bloomberg_monitor(ONE_DAY, spelling)
    path = saved(tmp_path, lines(rows) if container == "text" else workbook({"Sheet": rows}))
    quotes, account = read(pd.read_excel(path) if container == "frame" else path)
    assert_recovers(quotes, ONE_DAY)
    assert account.dropped == {"in the money": len(ONE_DAY) / 2}


def test_rows_below_a_heading_that_cannot_be_read_do_not_take_the_expiry_before(tmp_path):
    text = lines(vendors.bloomberg_monitor(ONE_DAY, "%m")).replace("31-Dec-21", "Dec 21")
    quotes, account = read(saved(tmp_path, text))
    assert_recovers(quotes, chain(DATES[:1], EXPIRIES[:2]))
    assert account.dropped["unreadable: expiry"] == 18


def test_tickers_of_several_months_do_not_take_one_expiry():
    table = ONE_DAY[["date", "bid", "ask"]].assign(Ticker=vendors.ticker(ONE_DAY, spelling="%m"))
    with pytest.raises(InputError, match="tickers of several months"):
        read(table, expiry=EXPIRIES[0])
    assert_recovers(read(table[: len(ONE_EXPIRY)], expiry=EXPIRIES[0])[0], ONE_EXPIRY)


@pytest.mark.parametrize(("root", "us"), [("SX5E", False), ("NKY", False), ("AAPL US", True), ("BMW GY", False)])
def test_only_a_ticker_of_the_us_says_so(root, us):
    records, findings, _ = parsed(TABLE[["date", "bid", "ask"]].assign(name=vendors.ticker(TABLE, root)))
    assert (findings.underlyings, findings.us, list(records.strike)) == ({root.split()[0]}, us, list(TABLE.strike))


@pytest.mark.parametrize("names", [(), ("BID PRICE", "ASK PRICE", "STRIKE PRICE")])
def test_the_date_in_the_name_of_an_nse_chain_is_proposed_as_its_expiry(tmp_path, names):
    path = saved(tmp_path, vendors.nse_chain(ONE_EXPIRY, *names), "2021-03-15/option-chain-ED-NIFTY-23-Apr-2021.csv")
    with pytest.raises(InputError, match=r"no expiry.*suggests 2021-04-23.*no quote date.*suggests 2021-03-15"):
        read(path)
    quotes, account = read(path, date="filename", expiry="filename")
    assert_recovers(quotes, ONE_EXPIRY)
    assert not any("no effect" in note for note in account.notes)
    with pytest.raises(InputError, match="in its name, other than its expiry"):
        read(path.rename(tmp_path / path.name), date="filename", expiry=EXPIRIES[0])


def test_a_bhavcopy_loses_its_futures_and_the_options_that_did_not_trade(tmp_path):
    options = vendors.bhavcopy(TABLE)
    futures = options.assign(INSTRUMENT="FUTIDX", STRIKE_PR=0, OPTION_TYP="XX", SYMBOL="BANKNIFTY")
    idle = options[:5].assign(STRIKE_PR=3650, CONTRACTS=0)
    quotes, account = read(saved(tmp_path, pd.concat([futures] * 10 + [options, idle])))
    assert_recovers(quotes, TABLE)
    assert sorted(account.dropped.values()) == [5, len(TABLE) / 2, 10 * len(TABLE)]
    assert account.dropped[FUTURE] == 10 * len(TABLE)


def test_ca_and_pa_are_american_calls_and_puts():
    records, findings, _ = parsed(vendors.bhavcopy(TABLE).replace({"CE": "CA", "PE": "PA"}))
    assert list(records.type) == list(TABLE.type.map({"call": 1, "put": -1}))
    assert (set(records["style"]), findings.styles, findings.us) == ({AMERICAN}, {"a"}, False)


def test_the_price_of_orats_is_a_forward_for_an_index_and_a_spot_for_a_stock():
    table = vendors.orats(ONE_DAY)
    index, stock = parsed(table)[0], parsed(table.assign(ticker="ZZZT", stkPx=3971.5, spot_px=None))[0]
    np.testing.assert_allclose(np.unique(index.forward), np.unique(ONE_DAY.forward))
    assert (set(index.spot), set(stock.spot), stock.forward.isna().all()) == ({3971.5}, {3971.5}, True)
    assert index[["vendor_iv", "stated_maturity"]].notna().all(axis=None)


def test_wind_in_its_own_code_page(tmp_path):
    path = saved(tmp_path, vendors.wind(TABLE).to_csv(index=False).encode("gbk"))
    with pytest.raises(InputError, match=r'encoding = "gbk"'):
        read(path)
    assert_recovers(read(path, encoding="gbk")[0], TABLE)
    np.testing.assert_allclose(parsed(path, encoding="gbk")[0].stated_maturity, 365 * TABLE.maturity)


@pytest.mark.parametrize("names", [("impl_strike", "impl_premium"), ("strike_price", "premium", "forward_price")])
def test_the_surfaces_of_optionmetrics_keep_their_premiums_and_types(names):
    table = outside(TABLE)
    surface = pd.DataFrame(
        {"secid": 108105, "date": table.date, "days": (365 * table.maturity).round(), "impl_volatility": table.iv}
        | {"cp_flag": table.type.str[0].str.upper()}
        | dict(zip(names, (table.strike, table.mid, table.forward), strict=False))
    )
    missing = surface.assign(impl_volatility=-99.99, **{names[0]: -99.99})
    records, _, account = parsed(pd.concat([surface, missing, missing]))
    np.testing.assert_allclose(
        records[["strike", "maturity", "iv", "premium"]], table[["strike", "maturity", "iv", "mid"]]
    )
    assert (set(records.type), account.dropped) == ({-1, 1}, {"no strike and no quote": 2 * len(table)})


@pytest.mark.parametrize("title", ["Expiry date: {:%B %d %Y}", "Expiration,{:%Y-%m-%d}\nSpot 3971.5"])
def test_an_expiry_may_stand_in_a_title_above_each_block_or_in_the_name_of_a_sheet(tmp_path, title):
    names = ["type", "strike", "bid", "ask"]
    blocks = {expiry: [names, *group[names].to_numpy().tolist()] for expiry, group in ONE_DAY.groupby("expiry")}
    text = "".join(f"{title.format(pd.Timestamp(expiry))}\n{lines(rows)}\n" for expiry, rows in blocks.items())
    assert_recovers(read(saved(tmp_path, f"Quotes as of 15 March 2021\n{text}"))[0], ONE_DAY)
    assert_recovers(read(saved(tmp_path, workbook(blocks), "book.xlsx"), date=DATES[0])[0], ONE_DAY)


def test_contract_names_are_found_under_any_heading():
    _, findings, _ = parsed(TABLE[PLAIN].assign(contractID=occ(TABLE, "ZZZT")))
    assert (findings.underlyings, findings.us) == ({"ZZZT"}, True)


STANDARD, ODD = chain(strikes=[3900, 4000]), chain(strikes=[3950])
ADJUSTED = {
    "a root": lambda t, odd: vendors.datashop(t).assign(underlying_symbol="XYZ", root="XYZ1" if odd else "XYZ"),
    "a root alone": lambda t, odd: t[PLAIN].assign(root="XYZ1" if odd else "XYZ"),
    "a symbol": lambda t, odd: t[PLAIN].assign(
        id=occ(t, "XYZ2 " if odd else "XYZ ").str.replace("0(3|4)(...000)$", r"\1\2", regex=True)
    ),
    "a size": lambda t, odd: vendors.optionmetrics(t).assign(contract_size=150 if odd else -99),
    "a word": lambda t, odd: t[PLAIN].assign(symbol=occ(t), contractSize="NON_STANDARD" if odd else "REGULAR"),
}


@pytest.mark.parametrize("sign", ADJUSTED)
def test_adjusted_contracts_are_dropped(sign):
    records, _, account = parsed(pd.concat([ADJUSTED[sign](STANDARD, False), ADJUSTED[sign](ODD, True)]))
    assert (set(records.strike), account.dropped) == ({3900, 4000}, {"adjusted contract": len(ODD)})


@pytest.mark.parametrize(
    ("underlying", "root"),
    [("N225", "N225"), ("CAC", "CAC40"), ("OMXS30", "OMXS30"), ("510050", "510050"), ("ODX", "ODX1"), ("ES", "EW1")],
)
def test_other_roots_that_end_in_a_digit_stay(underlying, root):
    table = TABLE[PLAIN].assign(root=root, contract_size=10)
    for each in (table, table.assign(underlying_symbol=underlying)):
        assert not parsed(each)[2].dropped
