"""The main study and the commands around it, which `make test-lowest` runs on the lowest versions that are allowed."""

import io
import os
import subprocess
import sys
import tomllib
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from packaging.requirements import Requirement
from packaging.version import Version

pytestmark = [
    pytest.mark.parts,
    pytest.mark.skipif(not os.environ.get("SMILECUBE_LOWEST"), reason="for `make test-lowest`"),
]


def smilecube(*arguments, status=0):
    done = subprocess.run([Path(sys.executable).with_name("smilecube"), *arguments], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done.stdout


def test_each_stated_bound_is_installed_and_nothing_that_only_tests_need():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    for requirement in map(Requirement, project["dependencies"] + project["optional-dependencies"]["clusters"]):
        (bound,) = (each.version for each in requirement.specifier if each.operator == ">=")
        assert Version(version(requirement.name)) == Version(bound), requirement
    assert not find_spec("statsmodels")


def test_the_commands_explain_themselves():
    assert "export" in smilecube("--help")
    assert "--cluster" in smilecube("run", "--help")
    smilecube("status", status=2)


def test_the_main_study_runs_and_is_reported_verified_and_exported(tmp_path):
    store = tmp_path / "study.zarr"
    smaller = ["--set", "replications=2", "--set", "synthetic.dates=40"]
    smilecube("run", "market-study", *smaller, "--workers", "2", "--out", store)
    estimates = xr.open_zarr(store)["estimate"].sel(estimator="nlls", parameter="rho")
    assert estimates.values == pytest.approx([-0.62, -0.62], abs=0.03)  # The study's own rho.

    smilecube("status", store, "--verify")
    assert "nlls" in smilecube("report", store)
    assert "data:image/png" in (tmp_path / "study.html").read_text()
    table = pd.read_csv(io.StringIO(smilecube("export", store)))
    assert set(table["estimator"]) == {"gmm", "indirect", "nlls", "ekf"}
    smilecube("export", store, "--out", tmp_path / "table.parquet")
    assert pd.read_parquet(tmp_path / "table.parquet").shape == table.shape
