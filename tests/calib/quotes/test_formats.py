import gzip
import io
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from support.quote_chains import DATES, PLAIN, RATE, assert_recovers, chain, read, saved
from support.quote_layouts import optionmetrics
from support.quote_records import parsed
from support.sas_files import sas7bdat, xport

from smilecube.calib.quotes.files import typed
from smilecube.sim.helpers.errors import InputError

TABLE = chain()


def since_1960(dates):
    return (pd.to_datetime(dates) - pd.Timestamp("1960-01-01")).dt.days


def stata(table, **options):
    content = io.BytesIO()
    table.to_stata(content, write_index=False, **options)
    return content.getvalue()


def zipped(name, member):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, member)
    return content.getvalue()


def feather(table):
    content = io.BytesIO()
    table.to_feather(content)
    return content.getvalue()


WRDS = optionmetrics(TABLE).drop(columns="impl_volatility").assign(ss_flag=0.0, contract_size=100)
COUNTED = WRDS.assign(date=since_1960(TABLE.date), exdate=since_1960(TABLE.expiry))
DATED = WRDS.assign(date=pd.to_datetime(TABLE.date), exdate=pd.to_datetime(TABLE.expiry))
FILES = {
    "formatted.dta": lambda: stata(DATED, convert_dates={"date": "td", "exdate": "td"}, version=118),
    "counted.dta": lambda: stata(COUNTED, version=114),
    "labelled.dta": lambda: stata(WRDS.astype({"cp_flag": "category"}), version=117),
    "packed.dta.gz": lambda: gzip.compress(stata(COUNTED, version=118)),
    "formatted.sas7bdat": lambda: sas7bdat(COUNTED, dates=["date", "exdate"]),
    "counted.sas7bdat.zip": lambda: zipped("opprcd.sas7bdat", sas7bdat(COUNTED)),
    "quotes.xpt": lambda: xport(COUNTED),
    "quotes.feather": lambda: feather(DATED),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_of_wrds_is_found_in_its_folder_and_read_in_pieces(tmp_path, monkeypatch, name):
    monkeypatch.setattr(typed, "PIECE_ROWS", 40)
    saved(tmp_path, FILES[name](), name)
    quotes, account = read(tmp_path)
    assert_recovers(quotes, TABLE)
    assert (account.read, account.dropped) == (len(TABLE), {"in the money": len(TABLE) / 2})


@pytest.mark.parametrize("name", FILES)
def test_one_that_is_cut_short_is_refused(tmp_path, name):
    content = FILES[name]()
    with pytest.raises(InputError, match="cut short or damaged"):
        read(saved(tmp_path, content[: len(content) * 2 // 3], name))


def test_a_sas_file_that_ends_after_a_whole_page_is_refused(tmp_path):
    with pytest.raises(InputError, match="cut short or damaged"):
        read(saved(tmp_path, sas7bdat(COUNTED)[:-4096], "opprcd.sas7bdat"))


def test_single_precision_keeps_the_decimals_that_were_typed(tmp_path):
    table = WRDS.assign(best_bid=np.float32(422.7))
    assert set(parsed(saved(tmp_path, stata(table), "quotes.dta"))[0].bid) == {422.7}


@pytest.mark.parametrize("write", [stata, sas7bdat])
def test_a_zero_curve_and_a_forward_file_may_be_of_these_formats(tmp_path, write):
    curve = pd.DataFrame({"date": since_1960(pd.Series(DATES)), "days": 30, "rate": 100 * RATE})
    forwards = COUNTED[["secid", "date"]].assign(expiration=COUNTED.exdate, ForwardPrice=TABLE.forward)
    files = {"zero_curve": saved(tmp_path, write(curve), "zerocd"), "forward_file": saved(tmp_path, write(forwards))}
    puts = WRDS[TABLE.moneyness < 0].query("cp_flag == 'P'")
    assert_recovers(read(puts, **files)[0], TABLE[TABLE.moneyness < 0])


NOT_READ = {
    "an HDF5 file": ("quotes.h5", b"\x89HDF\r\n\x1a\n" + bytes(99)),
    "a Python pickle": ("quotes.pkl", pickle.dumps(TABLE[:2])),
    "an R data file": ("quotes.rds", gzip.compress(b"X\n\0\0\0\3" + bytes(99))),
    "a MATLAB file": ("quotes.mat", b"MATLAB 5.0 MAT-file, Platform: GLNXA64" + bytes(99)),
    "an SQLite database": ("quotes.db", b"SQLite format 3\0" + bytes(99)),
    "a JSON file": ("quotes.json", TABLE[:9].to_json(orient="records")),
    "an old or encrypted Excel file": ("quotes.xls", b"\xd0\xcf\x11\xe0" + bytes(99)),
}


@pytest.mark.parametrize("what", NOT_READ)
def test_a_format_that_is_not_read_is_named(tmp_path, what):
    name, content = NOT_READ[what]
    for source in (saved(tmp_path, content, name), tmp_path, saved(tmp_path, zipped(name, content), ".hidden/all.zip")):
        with pytest.raises(InputError, match=rf"{name} is {what}.*Save it as"):
            read(source)
    saved(tmp_path, TABLE[PLAIN])
    account = read(tmp_path)[1]
    assert any(f"{name} ({what}, which is not read)" in text for text in account.notes + account.warnings)


COMPANIONS = {
    "zerocd.csv": ("date,days,rate\n20210315,7,3.0\n", "a zero curve. Set zero_curve"),
    "fwdprd.csv": (
        "secid,date,expiration,AMSettlement,ForwardPrice\n1,20210315,20210423,0,4000\n",
        "a file of forward prices. Set forward_file",
    ),
    "distrd.csv": ("secid,record_date,ex_date,amount\n1,20210316,20210315,0.5\n", "a list of dividends. Set dividends"),
    "secprd.csv": ("secid,date,low,high,close,volume\n1,20210315,1,2,1.5,9\n", "a price history. Leave it out"),
    "idxdvd.csv": ("secid,date,rate\n1,20210315,1.5\n", "a history of rates or dividend yields. Leave it out"),
}


def test_the_companion_files_among_quotes_are_all_named_at_once(tmp_path):
    saved(tmp_path, WRDS, "opprcd.csv")
    for name, (text, _) in COMPANIONS.items():
        saved(tmp_path, text, name)
    with pytest.raises(InputError) as refusal:
        read(tmp_path)
    for name, (_, what) in COMPANIONS.items():
        assert f"{name} holds no quotes: it looks like {what}" in str(refusal.value)
