"""The commands, as a user types them."""

import io
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.toy import toy_estimate, toy_study
from support.trial import Trial, write_study

from smilecube.cluster.runner import planning
from smilecube.cluster.studies.registry import load_study
from smilecube.cluster.study_file import examples, read_study

HOSTILE = '=1+1 <script>alert("x")</script> $\\bad{ & 50%_[bold]'


def test_a_run_from_a_folder_with_the_users_own_module(tmp_path):
    """With real worker processes, which must find the module too."""
    (tmp_path / "mine.py").write_text("from support.toy import MeanVol\nclass Mine(MeanVol): pass\n")
    (tmp_path / "analysis.py").write_text("raise SystemExit('shadowed')\n")
    with Trial(tmp_path, table=toy_study(6, estimators={"mine": {"name": "mine:Mine"}})) as trial:
        printed = trial.run("--workers", 2)
    assert "6 of 6 replications" in printed
    assert re.search(r"mine +sigma +0\.2 ", printed)
    assert "\x1b" not in printed
    assert (tmp_path / "trial.html").read_text().count("<img") == 1


def test_help_loads_nothing_heavy():
    heavy = "{'numpy', 'numba', 'dask', 'pandas', 'pydantic'}"
    script = f"import sys; from smilecube.cluster import cli; cli.build_app(['run']); print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("name", examples())
def test_a_printed_example_is_a_valid_study(smilecube, tmp_path, name):
    assert name in smilecube("examples").out
    (tmp_path / "mine.toml").write_text(smilecube("examples", name).out, "utf-8")
    assert load_study(read_study("mine.toml")[0]).resolved()["title"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["heston-surface"], "Did you mean 'heston-surfaces'"),
        (["heston-surfaces", "--set", "model.kapa=1"], "Did you mean 'kappa'"),
        (["heston-surfaces", "--set", "synthetic.nois=1"], "Unknown key 'synthetic.nois'. Did you mean 'noise'"),
        (["heston-surfaces", "--set", "model.rho=-1.5"], "rho"),
        (["heston-surfaces", "--set", "model.name=hestn"], "Did you mean 'heston'"),
        (["heston-surfaces", "--set", "study=simulat"], "Did you mean 'simulate'"),
        (["heston-surfaces", "--set", "paths=many"], "'paths' is 'many'"),
        (["heston-surfaces", "--set", "paths"], "KEY=VALUE"),
        (["heston-surfaces", "--quotes", "spx"], "makes its own data"),
        (["heston-surfaces", "--workers", "0"], "at least 1"),
        (["heston-gmm", "--quotes", "nowhere.csv"], "There is no file .*nowhere.csv"),
        (["heston-gmm", "--set", "estimator.metod=over"], "Did you mean 'method'"),
        (["heston-gmm", "--set", "data.quote=x"], "Did you mean 'quotes'"),
        (["heston-gmm", "spx"], "one argument too many"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(smilecube, tmp_path, arguments, message):
    printed = smilecube("run", *arguments, status=2)
    assert re.fullmatch(f"Error: .*{message}.*\n", printed.err)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("encoding", "guessed"), [("utf-8-sig", False), ("utf-16", False), ("cp1252", True)])
def test_a_study_saved_on_windows(tmp_path, recwarn, encoding, guessed):
    (tmp_path / "a.toml").write_bytes('study = "simulate"\r\ntitle = "Aït"\r\n'.encode(encoding))
    assert read_study(tmp_path / "a.toml")[0] == {"study": "simulate", "title": "Aït"}
    assert any("read as Windows-1252, which gives 'Aït'" in str(each.message) for each in recwarn) == guessed


def test_a_windows_path_gets_its_remedy(smilecube, tmp_path):
    (tmp_path / "a.toml").write_text('study = "estimate"\n[data]\nquotes = "C:\\Users\\spx"\n')
    assert "forward slashes" in smilecube("run", "a.toml", status=2).err


def test_tables_and_arrays_are_exported(smilecube, tmp_path):
    smilecube("run", write_study(tmp_path / "fit.toml", toy_estimate(5)))
    results, cube = xr.open_zarr("fit.zarr"), xr.open_zarr("fit.zarr", group="cube")
    table = pd.read_csv(io.StringIO(smilecube("export", "fit.zarr").out), dtype=str)
    assert list(map(float, table["estimate"])) == results["estimate"].values.tolist()
    smilecube("export", "fit.zarr", "--variable", "cube/model_iv", "--out", "cube.parquet")
    rows = pd.read_parquet("cube.parquet").set_index(["date", "maturity", "moneyness"])
    np.testing.assert_array_equal(rows.to_xarray()["model_iv"], cube["model_iv"])
    smilecube("export", "fit.zarr", "--table", "quotes", "--out", "quotes.csv")
    assert len(pd.read_csv("quotes.csv")) == 60
    smilecube("export", "fit.zarr", "--out", "tables", "--format", "latex")
    written = {file.name for file in (tmp_path / "tables").iterdir()}
    assert written == {"account.tex", "estimates.tex", "quotes_by_delta.tex", "quotes_by_moneyness.tex"}
    assert "--variable bootstrap " in smilecube("export", "fit.zarr", "--list").out
    assert "Did you mean 'estimates'" in smilecube("export", "fit.zarr", "--table", "estimate", status=2).err
    assert "no smilecube store" in smilecube("export", "tables", status=2).err


def test_a_users_text_stays_text(smilecube, tmp_path):
    study = toy_study(4, title=HOSTILE, estimators={HOSTILE: {"name": "support.toy:MeanVol"}})
    assert HOSTILE in smilecube("run", write_study(tmp_path / "a.toml", study)).out
    page = (tmp_path / "a.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert not re.search("https?:", page)
    assert pd.read_csv(io.StringIO(smilecube("export", "a.zarr").out))["estimator"][0] == f"'{HOSTILE}"
    latex = smilecube("export", "a.zarr", "--format", "latex").out
    assert r"\$\textbackslash{}bad\{ \& 50\%\_{[}bold]" in latex


def test_an_unfinished_store_says_so_everywhere(smilecube, tmp_path, monkeypatch):
    monkeypatch.setattr(planning, "BLOCK_UNITS", 4)
    study = write_study(
        tmp_path / "a.toml", toy_study(9, estimators={"m": {"name": "support.toy:MeanVol", "pause": 0.06}})
    )
    smilecube("run", study)
    assert "a.zarr: finished" in smilecube("status", "a.zarr").out
    assert "matches its checksum" in smilecube("status", "a.zarr", "--verify").out
    shutil.rmtree(tmp_path / "a.zarr/estimate/c/0")
    assert "damaged: 'estimate' at replication 0 to" in smilecube("status", "a.zarr", "--verify", status=1).out
    assert "0 failed, 4 left; 5 of 9 replications" in smilecube("status", "a.zarr").out
    printed = smilecube("report", "a.zarr").out
    assert "PARTIAL" in printed
    assert "5 replications;" in printed
    smilecube("report", "a.zarr", "--html", "page.html")
    assert "PARTIAL" in (tmp_path / "page.html").read_text()
    assert pd.read_csv(io.StringIO(smilecube("export", "a.zarr").out))["partial"].all()
    assert "not finished" in smilecube("export", "a.zarr", "--variable", "estimate", status=2).err


def test_a_dry_run_predicts_and_writes_nothing(smilecube, tmp_path):
    study = write_study(
        tmp_path / "a.toml", toy_study(36_000, estimators={"m": {"name": "support.toy:MeanVol", "pause": 0.1}})
    )
    printed = " ".join(smilecube("run", study, "--dry-run").out.split())
    assert float(re.search(r"In all: ([\d.]+) core-hours", printed)[1]) >= 1  # The pauses alone take an hour.
    assert "a store of at most 2.0 MB" in printed  # Seven values of eight bytes for each replication.
    assert list(tmp_path.iterdir()) == [study]
    assert "the disk has" in smilecube("run", "heston-surfaces", "--set", f"paths={10**12}", "--dry-run", status=2).err
