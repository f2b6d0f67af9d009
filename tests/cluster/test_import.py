import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.quote_chains import PLAIN, assert_recovers, chain, saved
from support.toy import toy_estimate

from smilecube.calib import read_quotes
from smilecube.calib.quotes.options import ReadOptions
from smilecube.cluster.importing import import_quotes
from smilecube.cluster.store.quote_table import QuoteTable
from smilecube.cluster.store.store import Store
from smilecube.sim import InputError

TABLE = chain()


def stored(path):
    return QuoteTable(Store.existing(path).arrays, "quotes").frame()


def test_import_prints_the_account_and_the_store_keeps_it(smilecube, tmp_path):
    saved(tmp_path, TABLE[PLAIN].to_csv(index=False) + "2021-03-15,2021-04-23,put,3010,2,1,0\n")
    printed = smilecube("import", "quotes.csv", "--out", "new/quotes.zarr").out
    for words in ("Read 109 rows from 1 file", "54  kept, on 2 dates", "1  dropped: crossed", "quotes.csv, line 110"):
        assert words in printed
    assert_recovers(stored("new/quotes.zarr"), TABLE)
    account = xr.open_zarr("new/quotes.zarr", group="quotes").attrs["account"]
    assert account["dropped"] == {"in the money": 54, "crossed: bid above ask": 1}
    assert "crossed" in smilecube("report", "new/quotes.zarr").out
    assert "matches its checksum" in smilecube("status", "new/quotes.zarr", "--verify").out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["new", "quotes.csv"]


def test_a_study_gives_the_same_from_the_store_and_from_the_files(smilecube, run_study, tmp_path):
    path = saved(tmp_path, TABLE[PLAIN])
    smilecube("import", path, "--out", "quotes.zarr")
    direct, _ = run_study(toy_estimate(), quotes=path)
    path.unlink()
    imported, _ = run_study(toy_estimate(), quotes=tmp_path / "quotes.zarr")
    np.testing.assert_array_equal(imported.estimate, direct.estimate)


def test_every_option_of_the_reader_is_an_option_of_the_command(smilecube, tmp_path):
    printed = smilecube("import", "--help").out
    assert not [name for name in ReadOptions.model_fields if f"--{name.replace('_', '-')}".rstrip("s") not in printed]
    saved(tmp_path, TABLE[PLAIN].rename(columns={"strike": "Basis"}))
    options = ["--column", "strike=Basis", "--filters", "gruber", "--no-drop-below-tick", "--max-days", 200]
    smilecube("import", "quotes.csv", "--out", "quotes.zarr", *options)
    assert_recovers(stored("quotes.zarr"), TABLE[TABLE.maturity < 200 / 365])
    assert Store("quotes.zarr").record("options")["drop_below_tick"] is False


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--column", "Basis"], "FIELD=NAME"), (["--min-days", "many"], "min_days"), (["--date-order", "dym"], "'dmy'")],
)
def test_bad_options_get_one_message(smilecube, tmp_path, options, message):
    saved(tmp_path, TABLE[PLAIN])
    assert message in smilecube("import", "quotes.csv", "--out", "quotes.zarr", *options, status=2).err


@pytest.mark.parametrize("content", [b"", bytes(range(256)), gzip.compress(TABLE[PLAIN].to_csv().encode())[:-40]])
def test_a_bad_file_leaves_no_store_and_spares_an_old_one(smilecube, tmp_path, content):
    saved(tmp_path, TABLE[PLAIN], "in/a.csv")
    smilecube("import", "in", "--out", "old.zarr")
    saved(tmp_path, content, "in/b.csv")
    for out in ("new.zarr", "old.zarr"):
        assert "b.csv" in smilecube("import", "in", "--out", out, status=2).err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "old.zarr"]
    assert_recovers(stored("old.zarr"), TABLE)


def test_only_imported_quotes_are_replaced(smilecube, run_study, tmp_path):
    path = saved(tmp_path, TABLE[PLAIN], "in/quotes.csv")
    smilecube("import", path, "--out", "quotes.zarr")
    smilecube("import", path, "--out", "quotes.zarr", "--min-days", 50)
    assert_recovers(stored("quotes.zarr"), TABLE[TABLE.maturity > 50 / 365])
    _, results = run_study(toy_estimate(), quotes=path)
    for out in (results, "in", path):
        assert "left alone" in smilecube("import", path, "--out", out, status=2).err


def test_read_quotes_takes_a_store(tmp_path):
    file = saved(tmp_path, chain()[PLAIN])
    store = import_quotes([str(file)], tmp_path / "quotes.zarr", ReadOptions())[0].url
    from_file, from_store = read_quotes(file), read_quotes(store)
    pd.testing.assert_frame_equal(from_store, from_file)
    assert from_store.attrs == from_file.attrs
    pd.testing.assert_frame_equal(read_quotes([store], min_days=60), read_quotes(file, min_days=60))
    (tmp_path / "quotes.zarr/quotes/iv/c/0").unlink()
    with pytest.raises(InputError, match="has lost 'quotes/iv'"):
        read_quotes(store)
