import codecs
import csv
import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.quote_chains import PLAIN, assert_recovers, chain, dated, occ, read, saved

from smilecube.calib.quotes.files import text as text_files
from smilecube.calib.quotes.parsing.dates import dates_in_name, is_date, iso, read_date, read_dates
from smilecube.calib.quotes.parsing.numbers import read_number
from smilecube.calib.quotes.parsing.symbols import read_symbols
from smilecube.sim.helpers.errors import InputError

TABLE = chain()
CLEAN = TABLE[PLAIN].to_csv(index=False)
HEADER, BODY = CLEAN.split("\n", 1)


def grouped(mark, decimal):
    spell = str.maketrans({",": mark, ".": decimal})
    numbers = {name: TABLE[name].map("{:,.8f}".format).str.translate(spell) for name in PLAIN[3:]}
    return TABLE[PLAIN].assign(**numbers)


def with_dates(spelling, table=TABLE):
    return table[PLAIN].assign(date=dated(table.date, spelling), expiry=dated(table.expiry, spelling))


SAVED_AS = {
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Western code page": f"Börse, Schlusskurse in €\n{CLEAN}".encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "Excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "thousands commas": grouped(",", ".").to_csv(index=False),
    "thousands points": grouped(".", ",").to_csv(index=False, sep=";"),
    "thousands spaces": grouped("\u00a0", ",").to_csv(index=False, sep=";"),
    "thousands apostrophes": grouped("'", ".").to_csv(index=False, sep=";"),
    "currency signs": TABLE[PLAIN].assign(bid="$" + TABLE.bid.astype(str)).to_csv(index=False),
    "capitals and padding": CLEAN.upper().replace(",", " , "),
    "full-width characters": CLEAN.replace("put", "\uff50ut").replace("3600", "\uff13600"),
    "all quoted": TABLE[PLAIN].to_csv(index=False, quoting=csv.QUOTE_ALL),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,\n"),
    "empty columns": "," + CLEAN.replace("\n", ",,\n,"),
    "titles": f"Option quotes\nSaved on 2021-03-17, at the close, by the desk\n\n{CLEAN}",
    "units in the header": HEADER.replace("bid", "Bid (USD)").replace("strike", "Strike Price") + "\n" + BODY,
    "a pandas index": TABLE[PLAIN].to_csv(),
    "a remark of two lines": TABLE[PLAIN].assign(remark="thin,\nwide").to_csv(index=False),
    "shuffled rows": TABLE[PLAIN[::-1]].sample(frac=1, random_state=0).to_csv(index=False),
    "files joined end to end": "".join(part.to_csv(index=False) for _, part in TABLE[PLAIN].groupby("date")),
}


@pytest.mark.parametrize("piece", [4_000_000, 700])
@pytest.mark.parametrize("name", SAVED_AS)
def test_a_file_as_people_save_it_gives_the_result_of_the_clean_one(tmp_path, monkeypatch, name, piece):
    monkeypatch.setattr(text_files, "PIECE_CHARACTERS", piece)
    quotes, account = read(saved(tmp_path, SAVED_AS[name]))
    assert_recovers(quotes, TABLE)
    assert account.read == len(TABLE)


def test_another_code_page_is_named(tmp_path):
    path = saved(tmp_path, CLEAN.replace("strike", "страйк").encode("cp1251"))
    assert_recovers(read(path, encoding="cp1251", columns={"strike": "страйк"})[0], TABLE)


SPELLINGS = (
    "%Y%m%d|%Y/%m/%d|%m/%d/%Y|%d/%m/%Y|%d.%m.%y|%m/%d/%y|%d-%b-%y|%d%b%Y|%B %d, %Y|%a, %d %b %Y|%Y-%m-%dT16:00:00Z"
)


@pytest.mark.parametrize("spelling", SPELLINGS.split("|"))
def test_dates_in_common_spellings(tmp_path, spelling):
    assert_recovers(read(saved(tmp_path, with_dates(spelling)))[0], TABLE)


@pytest.mark.parametrize("text", ["44270", "1615838400", "15. März 2021", "March 15th, 2021", "20,210,315"])
def test_dates_as_spreadsheets_and_other_languages_write_them(text):
    assert iso(read_date(text).key) == "2021-03-15"


@given(st.dates(datetime.date(1971, 1, 1), datetime.date(2069, 1, 1)), st.sampled_from(SPELLINGS.split("|")))
def test_any_date_reads_back_once_its_order_is_given(date, spelling):
    order = "dmy" if spelling.startswith("%d") else "mdy"
    assert iso(read_date(date.strftime(spelling), order).key) == date.isoformat()


@pytest.mark.parametrize(("spelling", "order"), [("%d/%m/%Y", "dmy"), ("%m/%d/%Y", "mdy"), ("%y-%m-%d", "ymd")])
def test_day_or_month_first_is_asked_if_no_date_shows_it(tmp_path, spelling, order):
    table = chain(["2021-03-04"], ["2021-05-07", "2021-09-10"])
    path = saved(tmp_path, with_dates(spelling, table))
    with pytest.raises(InputError, match=r"day or month may come first.*date_order"):
        read(path)
    assert_recovers(read(path, date_order=order)[0], table)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
def test_the_expiry_inside_a_symbol_settles_the_order(tmp_path, spelling):
    table = chain(["2021-03-04"], ["2021-05-07", "2021-09-10"])
    assert_recovers(read(saved(tmp_path, with_dates(spelling, table).assign(symbol=occ(table))))[0], table)


def test_a_date_in_the_last_piece_settles_the_order(tmp_path, monkeypatch):
    monkeypatch.setattr(text_files, "PIECE_CHARACTERS", 700)
    table = chain(["2021-03-04", "2021-03-05", "2021-03-15"], ["2021-05-07", "2021-09-10"])
    assert_recovers(read(saved(tmp_path, with_dates("%d/%m/%Y", table)))[0], table)


def test_both_orders_in_one_file_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"both 15/03/2021, day first, and 03/15/2021"):
        read(saved(tmp_path, pd.concat([with_dates("%d/%m/%Y"), with_dates("%m/%d/%Y")])))


def test_a_mark_that_may_be_decimal_or_thousands_is_asked(tmp_path):
    path = saved(tmp_path, "date;expiry;strike;forward;iv\n2021-03-15;2021-06-30;3,900;4,000;21\n")
    with pytest.raises(InputError, match=r"such as [34],[09]00.*decimal"):
        read(path)
    assert [read(path, decimal=mark)[0].strike.item() for mark in ".,"] == [3900, 3.9]


@pytest.mark.parametrize(
    ("text", "decimal", "number"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        ("(2.5)", ".", -2.5),
        ("12,5 %", ",", 0.125),
        ("1E-3", ",", 0.001),
    ],
)
def test_numbers(text, decimal, number):
    assert read_number(text, decimal) == number


@pytest.mark.parametrize(
    ("text", "decimal"), [("1,5", "."), ("1.5", ","), ("0,125", "."), ("1.2.3", "."), ("ca. 3", ".")]
)
def test_what_is_not_a_number_is_never_read_as_one(text, decimal):
    assert np.isinf(read_number(text, decimal))


# 2024-03-12, from 16:00:00.125 on, twice a second.
MILLISECONDS = 1710259200125 + 500 * np.arange(300)
MOMENTS = pd.Series(pd.to_datetime(MILLISECONDS, unit="ms"))
STAMPS = {
    "seconds": MILLISECONDS / 1000,
    "milliseconds": MILLISECONDS,
    "microseconds as text": (MILLISECONDS * 1000).astype(str),
    "nanoseconds": MILLISECONDS * 10**6,
    "nanoseconds as floats": MILLISECONDS * 1e6,
    "exponents": [f"{count:.12E}" for count in MILLISECONDS],
    "ISO": MOMENTS.dt.strftime("%Y-%m-%dT%H:%M:%S.%f+01:00"),
    "American": MOMENTS.dt.strftime("%b %d, %Y %I:%M:%S.%f %p"),
    "typed": MOMENTS.dt.tz_localize("Asia/Tokyo"),
}


@pytest.mark.parametrize("rows", [3, 300])
@pytest.mark.parametrize("name", STAMPS)
def test_time_stamps_keep_their_fractions_and_many_are_not_read_one_by_one(name, rows):
    read_date.cache_clear()
    keys, seconds, _ = read_dates(pa.array(STAMPS[name][:rows]), None)
    assert set(map(iso, keys)) == {"2024-03-12"}
    np.testing.assert_array_equal(seconds, 57600.125 + 0.5 * np.arange(rows))
    assert read_date.cache_info().misses < 9


@pytest.mark.parametrize("text", ["2024-03-1216:00", "20240312T160000Z", "202403121600", "1,710,259,200,000"])
def test_a_time_that_is_joined_to_its_date(text):
    stamp = read_date(text)
    assert (iso(stamp.key), stamp.seconds) == ("2024-03-12", 57600)


def test_a_unix_time_that_a_spreadsheet_cut_to_three_digits_is_no_date():
    assert not is_date("1.71E+12")


@pytest.mark.parametrize(
    ("name", "dates"),
    [
        ("option-chain-ED-NIFTY-25-Apr-2024.csv", ["2024-04-25"]),
        ("2024/03/12/fo25APR2024bhav.csv", ["2024-03-12", "2024-04-25"]),
        ("BTC-29MAR24_2024-03-12.csv", ["2024-03-29", "2024-03-12"]),
        ("top 50 march 2024-03-12.csv", ["2024-03-12"]),
        ("Apr 25, 2024.csv", ["2024-04-25"]),
        ("SX5E_Calls_Jun24_10marks20.xlsx", []),
    ],
)
def test_the_dates_in_a_name(name, dates):
    assert list(map(iso, dates_in_name(name))) == dates


@pytest.mark.parametrize(
    ("symbol", "root", "strike"),
    [
        ("SPXW 240621P4500000", "SPXW", 4500),
        (".SPY240621P450.5", "SPY", 450.5),
        ("SX5E 06/21/24 P5000 Index", "SX5E", 5000),
        ("BRK/B US 6/21/24 P412.5", "BRK/B", 412.5),
        ("XRP_USDC-21JUN24-0d625-P", "XRP", 0.625),
        ("BTC_USDC-21JUN24-60000-P", "BTC_USDC", 60000),
        ("BTC-USD-240621-60000-P", "BTC", 60000),
    ],
)
def test_contract_names(symbol, root, strike):
    found = read_symbols(pa.array([symbol]), True)
    assert (found.roots, iso(found.expiry[0]), found.type[0], found.strike[0]) == ([root], "2024-06-21", -1, strike)
