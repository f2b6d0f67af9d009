"""The spare process that compiles a fit's kernels on a first run."""

import os
import subprocess
import sys

import pytest

from smilecube.cluster.backends import choice
from smilecube.cluster.runner.opening import wanted_studies
from smilecube.cluster.runner.rehearsal import compiling_ahead
from smilecube.cluster.running import prepare
from smilecube.sim.kernels.cache import compile_listeners

FIT = """
from support.calibration_panels import built_in
from smilecube.calib.optimise.objective import PanelProblem
from smilecube.sim.kernels.cache import compile_listeners

estimator, panel, truth = built_in("majd-ekf")
compile_listeners.append(print)
problem = PanelProblem(estimator.objective(), panel)
assert problem.evaluate(problem.objective.space.point(truth))
"""


def resolved(name):
    return wanted_studies(prepare(name, None, {}))[0].record["study"]


def miss_the_cache():
    compile_listeners[-1]("a_kernel")


@pytest.mark.parametrize("name", ["majd-nlls", "majd-ekf", "thesis-race"])
def test_one_process_starts_at_the_first_miss_and_ends_with_the_run(name):
    with compiling_ahead(resolved(name)) as started:
        assert not started
        miss_the_cache()
        miss_the_cache()
    assert [process.returncode is not None for process in started] == [True]


@pytest.mark.parametrize(
    "estimator", [{"name": "gmm", "model": {"name": "heston"}}, {"name": "nlls", "model": {"name": "mine:Model"}}]
)
def test_small_estimators_and_users_code_are_not_rehearsed(estimator):
    with compiling_ahead({"estimator": estimator}) as started:
        miss_the_cache()
    assert not started


@pytest.mark.parametrize(
    ("cores", "workers", "scheduler", "spare"),
    [
        (2, None, None, True),
        (8, 4, None, True),
        (8, 1, None, False),
        (1, 4, None, False),
        (8, None, "tcp://127.0.0.1:1", False),
    ],
)
def test_only_a_local_run_on_several_cores_has_one_to_spare(monkeypatch, cores, workers, scheduler, spare):
    monkeypatch.setattr(choice, "CPU_COUNT", cores)
    monkeypatch.setattr(choice, "isolate_tls_errors", tuple)
    assert choice.has_spare_core(choice.choose_backend(None, workers, scheduler, None)) == spare


@pytest.mark.slow
def test_after_a_rehearsal_the_filter_compiles_nothing(monkeypatch, tmp_path):
    study = resolved("majd-ekf")
    with compiling_ahead(study) as started, monkeypatch.context() as patch:
        patch.setenv("SMILECUBE_CACHE", str(tmp_path))
        miss_the_cache()
        assert started[0].wait() == 0
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        fit = subprocess.run([sys.executable, "-c", FIT], env=environment, capture_output=True, text=True, check=True)
    assert fit.stdout == ""
