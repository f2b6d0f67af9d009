import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.quote_chains import DATES, PLAIN, assert_recovers, chain, outside, read, saved

from smilecube.calib.quotes import spill_buffer as spill
from smilecube.calib.quotes import stream
from smilecube.calib.quotes.files import limits, text
from smilecube.sim.helpers.errors import InputError

TABLE = chain()
CLEAN = TABLE[PLAIN].to_csv(index=False).encode()
TYPED = TABLE[PLAIN].assign(date=pd.to_datetime(TABLE.date), expiry=pd.to_datetime(TABLE.expiry).dt.date)
DAYS = {f"{date}.csv": day.to_csv(index=False).encode() for date, day in TABLE[PLAIN].groupby("date")}


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return content.getvalue()


CONTAINERS = {
    "quotes.csv.gz": lambda: gzip.compress(CLEAN),
    "quotes.csv.bz2": lambda: bz2.compress(CLEAN),
    "quotes.csv.xz": lambda: lzma.compress(CLEAN),
    "days.zip": lambda: zipped(DAYS | {"README.txt": "Hello", "__MACOSX/._x.csv": b"\0\5"}),
    "nested.zip": lambda: zipped({f"{name}.zip": zipped({name: day}) for name, day in DAYS.items()}),
    "quotes.parquet": lambda: TYPED.astype({"type": "category"}).to_parquet(),
    "quotes.xlsx": lambda: workbook(about=pd.DataFrame({"Source": ["made up"]}), quotes=TYPED),
    "misnamed.csv": lambda: gzip.compress(CLEAN),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_each_container(tmp_path, name):
    assert_recovers(read(saved(tmp_path, CONTAINERS[name](), name))[0], TABLE)


@pytest.mark.parametrize("name", CONTAINERS)
def test_a_container_that_is_cut_short_is_refused(tmp_path, name):
    content = CONTAINERS[name]()
    with pytest.raises(InputError, match=rf"{name} is cut short or damaged"):
        read(saved(tmp_path, content[: len(content) * 2 // 3], name))


def test_folders_globs_and_lists_read_each_file_once(tmp_path):
    paths = [saved(tmp_path, day, f"spx [old]/{name}") for name, day in DAYS.items()]
    saved(tmp_path, b"\0\1", "spx [old]/.hidden.csv")
    saved(tmp_path, b"\0\1", "spx [old]/plot.png")
    for given in (tmp_path, paths[0].parent, f"{tmp_path}/**/2021*.csv", [*paths[::-1], tmp_path]):
        quotes, account = read(given)
        assert_recovers(quotes, TABLE)
        assert account.files == 2
    assert "plot.png" in account.notes[0]


def test_a_header_without_rows_is_passed_over_only_beside_other_files(tmp_path):
    with pytest.raises(InputError, match="no rows below its header"):
        read(saved(tmp_path, TABLE[PLAIN][:0], "holiday.csv"))
    saved(tmp_path, CLEAN)
    quotes, account = read(tmp_path)
    assert_recovers(quotes, TABLE)
    assert "holiday.csv" in account.warnings[0]


def test_one_sheet_may_be_chosen(tmp_path):
    path = saved(tmp_path, workbook(stressed=chain(lift=0.1)[PLAIN], actual=TYPED), "book.xlsx")
    assert_recovers(read(path, sheet="actual")[0], TABLE)
    with pytest.raises(InputError, match="Did you mean 'actual'"):
        read(path, sheet="actuel")


@pytest.mark.parametrize("frame", [TABLE[PLAIN], TYPED, TYPED.set_index(["date", "expiry"]), TYPED.convert_dtypes()])
def test_a_data_frame(frame):
    assert_recovers(read(frame)[0], TABLE)


def test_a_cube_over_strikes():
    cube = outside(TABLE).set_index(["date", "expiry", "strike"])[["iv", "forward", "discount"]].to_xarray()
    assert_recovers(read(cube)[0], TABLE)


def test_a_cube_over_moneyness_keeps_its_time_and_leaves_out_its_holes():
    iv = np.linspace(0.1, 0.3, 12).reshape(2, 2, 3)
    iv[0, 1, 2] = np.nan
    coords = {"date": pd.to_datetime(DATES), "maturity": [0.02, 1.0], "moneyness": [-0.1, 0, 0.1]}
    cube = xr.DataArray(iv, coords).assign_coords(time=("date", [0, 1 / 252]))
    quotes, _ = read(cube)
    np.testing.assert_array_equal(quotes.iv, iv[np.isfinite(iv)])
    assert (set(quotes.time), set(quotes.maturity)) == ({0, 1 / 252}, {0.02, 1})
    with pytest.raises(InputError, match=r"isel\(path=0\)"):
        read(cube.expand_dims(path=2))


def test_small_pieces_a_shelf_on_disk_and_many_frames_change_nothing(tmp_path, monkeypatch):
    path = saved(tmp_path, TABLE[PLAIN].sample(frac=1, random_state=1))
    whole, account = read(path)
    monkeypatch.setattr(text, "PIECE_CHARACTERS", 500)
    monkeypatch.setattr(spill, "MEMORY_BYTES", 100)
    monkeypatch.setattr(stream, "FRAME_ROWS", 1)
    pieces = stream.QuoteStream(path)
    frames = list(pieces)
    assert [frame.date.nunique() for frame in frames] == [1, 1]
    pd.testing.assert_frame_equal(pd.concat(frames, ignore_index=True), whole, check_exact=True)
    assert pieces.log == account


REFUSED = {
    "is empty": lambda: b"",
    "is a binary file": lambda: np.random.default_rng(0).bytes(5000),
    "old or encrypted Excel": lambda: b"\xd0\xcf\x11\xe0" + bytes(600),
    "a web page": lambda: b"<html>\n<body>Too many requests</body>\n</html>",
    "no known layout": lambda: b"Error 429\nToo many requests",
    "holds no quote files": lambda: zipped({"plot.png": b""}),
    "line 2, is longer than the limit": lambda: b"date,strike\n" + b"1" * (limits.LINE_CHARACTERS + 1),
    "5,001 columns": lambda: b"a," * limits.COLUMNS + b"a\n",
    "200 times its size": lambda: zipped({"quotes.csv": b"\n" * 3 * 10**7}),
    "more than 200 times": lambda: gzip.compress(CLEAN + (b" " * 10**5 + b"\n") * 300),
    "packed more than 3 times": lambda: gzip.compress(gzip.compress(gzip.compress(gzip.compress(CLEAN)))),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_a_table_of_a_sane_size_is_refused(tmp_path, message):
    with pytest.raises(InputError, match=rf"quotes\.csv.*{message}"):
        read(saved(tmp_path, REFUSED[message]()))


def test_a_date_with_too_many_quotes_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "QUOTES_A_DATE", 10)
    with pytest.raises(InputError, match="2021-03-15 has more than the limit of 10 quotes"):
        read(TYPED)


@pytest.mark.parametrize(
    ("name", "message"), [("a.csv", "no file"), ("*.csv", "no file that matches"), ("", "no quote files")]
)
def test_a_path_without_quotes_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path / name)


def test_an_address_is_not_taken_for_a_path():
    with pytest.raises(InputError, match="Copy them here"):
        read("s3://bucket/quotes.csv")
