"""One pass for many underlyings gives each what a pass of its own does."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest
from support.quote_chains import DATES, EXPIRIES, PLAIN, assert_recovers, chain, saved
from support.quote_layouts import LAYOUTS, optionmetrics

from smilecube.calib.quotes import gather, stream
from smilecube.calib.quotes import spill_buffer as spill
from smilecube.calib.quotes.files import text
from smilecube.calib.quotes.market import companions
from smilecube.calib.quotes.options import ReadOptions
from smilecube.calib.quotes.stream import QuoteStream, streams_by_underlying
from smilecube.sim.helpers.errors import InputError

TRUTH = {"SPX": chain(), "ABC": chain(lift=0.1), "XYZ": chain(DATES[1:], lift=0.2)}
SECIDS = {"SPX": 108105, "ABC": 7, "XYZ": 8}


def market(layout):
    """The three underlyings in one table, shuffled."""
    tables = []
    for name, truth in TRUTH.items():
        table = LAYOUTS[layout](truth)
        renamed = table if name == "SPX" else table.replace(r"SPXW?", name, regex=True)
        if "secid" in table:
            renamed = renamed.assign(secid=SECIDS[name])
        if not table.astype(str).stack().str.contains("SPX").any():
            renamed = renamed.assign(ticker=name)
        tables.append(renamed)
    return pd.concat(tables, ignore_index=True).sample(frac=1, random_state=0)


def outcome(quotes):
    """All that a caller can see, with numbers as bytes and with the order of the reasons."""
    try:
        frames = list(quotes)
    except InputError as refusal:
        return str(refusal)
    contents = [
        [
            (name, cells.dtype, cells.tolist() if name == "settlement" else cells.values.tobytes())
            for name, cells in each
        ]
        for each in map(pd.DataFrame.items, frames)
    ]
    return contents, quotes.log, quotes.log.lines(), quotes.files


def same_outcomes(sources, underlyings, **given):
    options = ReadOptions.read(given)
    with streams_by_underlying(sources, options, underlyings) as streams:
        found = {name: outcome(each) for name, each in streams.items()}
    assert found == {name: outcome(QuoteStream(sources, options.replace(underlying=name))) for name in underlyings}
    return found


@pytest.fixture(autouse=True)
def in_small_pieces(monkeypatch):
    monkeypatch.setattr(text, "PIECE_CHARACTERS", 8000)
    monkeypatch.setattr(spill, "MEMORY_BYTES", 100)
    monkeypatch.setattr(stream, "FRAME_ROWS", 1)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_underlying_gets_its_own_quotes_in_every_layout(tmp_path, layout):
    path = saved(tmp_path, market(layout))
    found = same_outcomes(path, [*TRUTH, "QQQ"])
    assert found["QQQ"] == "There are no quotes of 'QQQ'. Set underlying to one of: ABC, SPX, XYZ."
    with streams_by_underlying(path, ReadOptions(settlement="pm"), TRUTH) as streams:
        for name, truth in TRUTH.items():
            assert_recovers(pd.concat(streams[name]), truth)
            assert streams[name].log.dropped["another underlying"] == sum(map(len, TRUTH.values())) - len(truth)


@pytest.mark.parametrize("layout", ["plain", "plain with calls beside puts", "optionmetrics"])
def test_faulty_rows_and_files_of_several_kinds_are_accounted_alike(tmp_path, layout):
    table = market(layout).astype(str)
    for row, column in enumerate(table):
        table.loc[row, column] = "?"
    saved(tmp_path, table[:60].to_csv(index=False) + "too,short\n", "a.csv")
    saved(tmp_path, table[:0], "b.csv")
    saved(tmp_path, "Read me", "notes.md")
    table[60:].to_parquet(tmp_path / "c.parquet", index=False)
    later = chain(["2021-03-17"])[["date", "expiry", "type", "strike", "mid"]].assign(ticker="ABC")
    found = same_outcomes([tmp_path, later], [*TRUTH, "^spx", "SPXW", 7, "7"], filters="gruber")
    assert found["ABC"][1].dates == 3
    assert len(found["ABC"][1].examples) > 2


def test_one_underlying_is_refused_alone_and_a_bad_file_refuses_the_rest(tmp_path):
    swapped = TRUTH["ABC"].replace({"call": "put", "put": "call"})
    renamed = optionmetrics(chain()).assign(
        secid=9, ticker=lambda t: t.date.map({"20210315": "OLD", "20210316": "NEW"})
    )
    good = [TRUTH["SPX"][PLAIN].assign(ticker="SPX"), swapped[PLAIN].assign(ticker="ABC"), renamed]
    found = same_outcomes(good, ["ABC", 9, "SPX", "OLD"])
    assert "which prices cannot do" in found["ABC"]
    assert "several underlyings, among them NEW, OLD" in found[9]
    assert (found["SPX"][1].dates, found["OLD"][1].dates) == (2, 1)
    for number, content in enumerate([*good, *good, *good, ""]):
        saved(tmp_path, content, f"{number}.csv")
    found = same_outcomes(tmp_path, ["ABC", "SPX"])
    assert "which prices cannot do" in found["ABC"]
    assert "is empty" in found["SPX"]


def test_every_file_is_opened_and_parsed_once_and_only_when_needed(tmp_path, monkeypatch):
    path = saved(tmp_path, market("optionmetrics"))
    forwards = [each.assign(secid=SECIDS[name], expiration=each.expiry) for name, each in TRUTH.items()]
    forwards = pd.concat(forwards)[["secid", "date", "expiration", "forward"]].drop_duplicates()
    files = {
        "forward_file": saved(tmp_path, forwards.rename(columns={"forward": "ForwardPrice"}), "forwards.csv"),
        "zero_curve": saved(tmp_path, f"date,days,rate\n{DATES[0]},30,3.0\n", "zero.csv"),
    }
    expected = same_outcomes(path, TRUTH, **files)
    opened, rows = Counter(), []
    tables_in, read_records = gather.tables_in, gather.read_records

    def counted_tables(source, options):
        opened[source] += 1
        return tables_in(source, options)

    def counted_records(piece, *others):
        rows.append(len(piece.lines))
        return read_records(piece, *others)

    monkeypatch.setattr(gather, "tables_in", counted_tables)
    monkeypatch.setattr(companions, "tables_in", counted_tables)
    monkeypatch.setattr(gather, "read_records", counted_records)
    with streams_by_underlying(path, ReadOptions.read(files), TRUTH) as streams:
        assert not opened
        for name in [*TRUTH, *TRUTH]:
            assert outcome(streams[name]) == expected[name]
    assert opened == dict.fromkeys([path, *files.values()], 1)
    assert sum(rows) == sum(map(len, TRUTH.values()))


def test_hundreds_of_underlyings_share_one_open_file_also_among_threads():
    one = chain(DATES[:1], EXPIRIES[:1])[PLAIN]
    names = [f"U{number}" for number in range(200)]
    table = pd.concat(one.assign(ticker=name, strike=one.strike + at) for at, name in enumerate(names))
    before = psutil.Process().num_fds()
    with streams_by_underlying(table.drop(columns="spot"), None, names) as streams, ThreadPoolExecutor(4) as pool:
        strikes = list(pool.map(lambda name: pd.concat(streams[name]).strike.min(), names[::10]))
        assert psutil.Process().num_fds() <= before + 1
    assert strikes == list(range(3600, 3800, 10))
