"""What is too large to work gets one message, whether it comes by --set, in a file or in a dict."""

import functools
import types

import psutil
import pytest

from smilecube.calib.optimise.search import Search
from smilecube.cluster import running
from smilecube.cluster.study_file import parse_assignment, read_study
from smilecube.sim import InputError
from smilecube.sim.helpers.settings import Settings

COUNTS = [
    ("heston-surfaces", "synthetic.dates=N"),
    ("heston-surfaces", "synthetic.substeps=N"),
    ("heston-surfaces", "synthetic.moneyness.count=N"),
    ("heston-surfaces", "sweep.model.xi={start=0.1,stop=0.2,count=N}"),
    ("heston-gmm-study", "replications=N"),
    ("heston-gmm-study", "synthetic.dates=N"),
    ("heston-gmm", "bootstrap.replications=N"),
    ("heston-gmm", "cube.days={start=1,stop=9,count=N}"),
    ("heston-gmm", "estimator.regression.terms=[[0,0],[-N,1]]"),
    ("heston-daily", "estimator.search.population=N"),
    ("nonparametric", "estimator.points=N"),
    ("short-smile", "estimator.points=N"),
    ("cumulant-smiles", "estimator.smiles=N"),
    ("model-shapes", "draws=N"),
]
TEXTS = {
    "brackets": ("title = " + "[" * 5000 + "]" * 5000, "more than 50 deep"),
    "open brackets": ("title = " + "[" * 5000, "more than 50 deep"),
    "fewer brackets": ("title = " + "[" * 200 + "]" * 200, "more than 50 deep"),
    "tables": ("title = " + "{a=" * 5000 + "1" + "}" * 5000, "more than 50 deep"),
    "dots": ("a." * 100_000 + "a = 1", "more than 50 deep"),
    "quoted dots": ("title = {" + '"a" . ' * 100_000 + "a = 1}", "more than 50 deep"),
    "fewer dots": ("a." * 200 + "a = 1", "more than 50 deep"),
    "digits": ("seed = " + "9" * 5000, "more than 308 digits"),
    "fewer digits": ("model.kappa = " + "9" * 400, "more than 308 digits"),
    "hexadecimal digits": ("paths = 0x" + "f" * 5000, "more than 308 digits"),
}


def refusal(smilecube, tmp_path, *arguments):
    message = smilecube("run", *arguments, "--out", "out.zarr", status=2).err.splitlines()[-1]
    assert len(message) < 400
    assert not (tmp_path / "out.zarr").exists()
    return message


@pytest.mark.parametrize("count", [10**12, 10**30])
@pytest.mark.parametrize(("study", "setting"), COUNTS)
def test_a_huge_count_is_refused_by_its_name(smilecube, tmp_path, study, setting, count):
    message = refusal(smilecube, tmp_path, study, "--set", setting.replace("N", str(count)))
    assert "beyond the limit" in message
    assert setting.partition("=")[0].rpartition(".")[2] in message or "'count'" in message


@pytest.mark.parametrize("name", TEXTS)
def test_deep_or_long_text_is_refused_in_a_setting_and_in_a_file(smilecube, tmp_path, name):
    text, words = TEXTS[name]
    assert words in refusal(smilecube, tmp_path, "heston-surfaces", "--set", text)
    (tmp_path / "study.toml").write_text(f'study = "simulate"\n{text}\n')
    assert words in refusal(smilecube, tmp_path, "study.toml")


def test_an_endless_index_is_refused(smilecube, tmp_path):
    assert "Unknown" in smilecube("run", "heston-surfaces", "--set", f"title[{'9' * 5000}]=1", status=2).err


def test_a_dict_is_held_to_the_same_limits(run_study):
    circle = []
    circle.append(circle)
    nested = functools.reduce(lambda inner, _: {"a": inner}, range(5000), {})
    for value, words in [(circle, "deep"), (nested, "deep"), (10**5000, "digits"), (range(1, 10**30), "values")]:
        with pytest.raises(InputError, match=rf"'synthetic\.days.*{words}"):
            read_study({"study": "simulate", "synthetic": {"days": value}})
        with pytest.raises(InputError, match=rf"'synthetic\.days.*{words}"):
            run_study("heston-surfaces", settings={"synthetic.days": value})


@pytest.mark.parametrize("study", ["heston-gmm", "heston-gmm-study"])
def test_a_panel_larger_than_the_memory_is_refused_before_it_is_made(smilecube, tmp_path, monkeypatch, study):
    memory = psutil.virtual_memory()._replace(total=10**9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr(psutil, "swap_memory", lambda: types.SimpleNamespace(total=0))
    message = refusal(smilecube, tmp_path, study, "--set", "synthetic.dates=1000000")
    assert "120,000,000 quotes of one simulated path need about 2.9 GB of memory, and there are 1.0 GB" in message


def test_memory_that_runs_out_all_the_same_gets_one_message(smilecube, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "wanted_studies", lambda _: bytes(2**62))
    assert "The memory does not suffice" in refusal(smilecube, tmp_path, "heston-surfaces")


def test_pricing_paths_are_limited_only_where_they_are_drawn(run_study):
    study = {"study": "simulate", "model": {"name": "heston"}, "synthetic": {"dates": 2, "pricing_paths": 10**12}}
    assert run_study(study)[0].sizes["date"] == 2
    with pytest.raises(InputError, match="pricing_paths is beyond the limit"):
        run_study(study | {"model": {"name": "garch_sv"}})


def test_caps_and_the_keys_of_a_users_own_class_may_be_huge():
    class Own(Settings):
        points: int

    assert Own.read({"points": 10**12}).points == 10**12
    assert Search.read(dict([parse_assignment(f"generations={10**30}")])).generations == 10**30
