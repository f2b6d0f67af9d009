"""Reading a colleague's store runs none of their code, and works without it."""

import io
import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.colleague import MODULE, STUDIES

from smilecube.analysis.report.document import Report, Table
from smilecube.analysis.report.plain import as_plain, from_plain
from smilecube.calib.estimators.registry import ESTIMATORS, load_estimator, recorded_estimator
from smilecube.cluster import run
from smilecube.cluster.store.store import Store
from smilecube.cluster.studies import own_code as facts
from smilecube.cluster.studies.base import resolved_estimator
from smilecube.sim import InputError, load_model
from smilecube.sim.helpers.lookup import own_code

HYPOTHESES = {"pull": {"pull": 0.1}, "rho": {"rho": -0.5}}
LEFT_OUT = "Left out, as the code of 'colleague:"
NEEDS_NO_FACTS = ("montecarlo", "simulate", "shapes")
SLOW = ("model", "montecarlo", "shapes", "race_of_stores", "premia")
CASES = [pytest.param(name, marks=pytest.mark.slow) if name in SLOW else name for name in STUDIES]


@pytest.fixture
def colleague(smilecube, client, tmp_path, monkeypatch):
    """Runs a study as its author. The module then lies, not imported, in the current folder and in the store."""
    (tmp_path / "colleague.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)

    def make(name, old=False, **changes):
        study, store = STUDIES[name] | changes, tmp_path / f"{name}.zarr"
        if "fit" in study or "stores" in study:
            make("model", old)
        if name in ("model", "premia"):
            study["hypotheses"] = HYPOTHESES
        with monkeypatch.context() as patch:
            if old:
                patch.setattr(facts, "WITH_FACTS", np.inf)
            run(study, store, client, progress=False)
        shutil.copy(tmp_path / "colleague.py", store)
        Path("imported").unlink()
        del sys.modules["colleague"]
        return store

    yield make
    sys.modules.pop("colleague", None)


def read_all(smilecube, store, *flags):
    """What `report` prints, and each table that `export` lists."""
    listed = [line.split()[:2] for line in smilecube("export", store, "--list", *flags).out.splitlines()]
    smilecube("export", store, *next(each for each in listed if each[0] == "--variable"), *flags)
    smilecube("export", store, "--out", "tables", *flags)
    if ["--table", "residuals"] in listed:
        smilecube("export", store, "--table", "residuals", "--out", "tables", *flags)
    tables = {path.stem: pd.read_csv(path) for path in Path("tables").iterdir()}
    shutil.rmtree("tables")
    return smilecube("report", store, *flags).out, tables


def imported():
    return Path("imported").exists() or "colleague" in sys.modules


@pytest.mark.parametrize("name", CASES)
def test_a_store_reads_without_the_module_as_it_does_with_it(smilecube, colleague, name):
    store = colleague(name)
    printed, tables = read_all(smilecube, store)
    smilecube("status", store)
    assert not imported()
    expected, expected_tables = read_all(smilecube, store, "--own-code")
    assert imported()
    if "kind" in name:
        assert "the study's figures" in " ".join(printed.split())
        assert "They grow fast." in printed
    else:
        assert printed == expected
    assert tables.keys() == expected_tables.keys()
    for key, table in tables.items():
        pd.testing.assert_frame_equal(table, expected_tables[key], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_an_old_stores_page_is_drawn_without_the_module(smilecube, colleague, name):
    smilecube("report", colleague(name, old=True), "--html", "page.html")
    page = Path("page.html").read_text("utf-8")
    assert ("<img" in page) == ("kind" not in name)
    assert ("Left out, as the code" in page) == (name not in NEEDS_NO_FACTS)
    assert not imported()


def test_an_old_estimate_keeps_its_numbers_and_says_what_is_left_out(smilecube, colleague):
    store = colleague("estimator", old=True)
    printed, tables = read_all(smilecube, store)
    assert not imported()
    assert LEFT_OUT in printed
    assert LEFT_OUT in smilecube("export", store).err
    whole = read_all(smilecube, store, "--own-code")[1]["estimates"]
    assert whole["truth"].tolist() == [0.2]
    pd.testing.assert_frame_equal(tables["estimates"], whole.drop(columns=["truth", "own coverage"]))


def test_an_old_race_keeps_its_warnings_and_refuses_only_the_residuals(smilecube, colleague):
    store = colleague("race", old=True)
    printed = smilecube("report", store).out
    assert "daily is fitted anew to each date" in printed
    assert LEFT_OUT in printed
    assert "--table residuals" in smilecube("export", store, "--list").out
    assert "--own-code" in smilecube("export", store, "--table", "residuals", status=2).err
    assert not imported()


def test_an_old_store_of_an_own_kind_gives_its_variables(smilecube, colleague, monkeypatch):
    store = colleague("kind", old=True)
    monkeypatch.chdir(store)
    assert LEFT_OUT in smilecube("report", ".").out
    assert "--variable" in smilecube("export", ".", status=2).err
    assert pd.read_csv(io.StringIO(smilecube("export", ".", "--variable", "third").out))["third"].tolist() == [0, 1, 8]
    assert not imported()


def test_an_own_kind_that_grows_saves_its_report_anew(smilecube, colleague):
    colleague("kind")
    assert pd.read_csv(io.StringIO(smilecube("export", colleague("kind", count=4)).out))["cube"].tolist() == [
        0,
        1,
        8,
        27,
    ]


@pytest.mark.parametrize("name", ["estimator", "by_date", "race", "kind"])
def test_an_unfinished_store_is_read_without_the_module(smilecube, colleague, name):
    store = colleague(name)
    ledger = Store(store).ledger
    ledger.set_complete(False)
    for layout in reversed(ledger.layouts()):
        ledger.forget(layout.name)
        assert "PARTIAL" in smilecube("report", store).out
    assert not imported()


def test_only_smilecubes_own_modules_may_be_named():
    with own_code(False):
        model = load_model("smilecube.sim.models.heston:Heston")
        assert model == load_model("heston")
        for name in ("this:s", "smilecube.simple:X", "smilecube:X"):
            with pytest.raises(InputError, match="--own-code"):
                load_estimator({"name": name}, model)
    assert "this" not in sys.modules


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_built_in_estimator_is_rebuilt_from_its_record_without_its_model(name):
    estimator = load_estimator({"name": name}, load_model("heston"))
    record = json.loads(json.dumps(resolved_estimator({"name": name}, estimator)))
    with own_code(False):
        rebuilt = recorded_estimator(record, load_model("colleague:Model"))
    assert dict(rebuilt) | {"model": None} == dict(estimator) | {"model": None}


def test_a_saved_table_keeps_its_index_types_and_digits():
    index = pd.MultiIndex.from_arrays([pd.to_datetime(["2020-01-02", "2020-01-03"]), [1, 2]], names=["date", None])
    columns = {"x": [0.1 + 0.2, np.nan], "n": [2**60 + 1, 0], "ok": [True, False], 3: ["a", 1.5]}
    table = Table("t", "T", pd.DataFrame(columns, index), "Caption.", {"x": "n"}, "x", True)
    back = from_plain(json.loads(json.dumps(as_plain(Report([table]))))).tables[0]
    pd.testing.assert_frame_equal(back.frame, table.frame, check_exact=True)
    assert vars(back) | {"frame": None} == vars(table) | {"frame": None}
