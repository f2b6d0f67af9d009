"""Batch systems that cannot run here, as commands that give their answers. No job ever starts."""

import os
import subprocess
from contextlib import contextmanager

import pytest
from distributed import Adaptive
from support.parts import wait_for, write_command

from smilecube.cluster.backends import jobs
from smilecube.cluster.backends.batch import SYSTEMS
from smilecube.cluster.backends.choice import choose_backend, read_cluster_file
from smilecube.cluster.errors import RunStopped
from smilecube.sim.helpers.errors import InputError

pytestmark = pytest.mark.parts

KEYS = "cores = 1\nmemory = '4GB'\nwalltime = '01:00:00'\naddress = '127.0.0.1'\nshared_folder = '.'\n"


@pytest.fixture
def connect(tmp_path, monkeypatch):
    pytest.importorskip("dask_jobqueue")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr(jobs, "LISTING_SECONDS", 0)

    @contextmanager
    def connect(kind, keys, **commands):
        for name, text in commands.items():
            write_command(tmp_path / name, f'echo "$@" >>{name}.calls\n{text}')
            (tmp_path / f"{name}.calls").touch()
        (tmp_path / "cluster.toml").write_text(f"kind = '{kind}'\n{KEYS}{keys}")
        with choose_backend(None, None, None, "cluster.toml")() as connection:
            yield connection

    return connect


def calls(command):
    with open(f"{command}.calls") as file:
        return file.read().splitlines()


def listen(connection):
    """Until it raises."""
    wait_for(lambda: connection.news() is None)


def test_slurm_jobs_are_listed_and_cancelled_on_the_cluster_that_took_them(connect):
    sbatch = 'mkdir first 2>/dev/null && echo "Submitted batch job 7 on cluster east" || echo "7;west"'
    squeue = 'case "$*" in *=east) echo 7 ;; *=west) [ -e ended ] || printf "CLUSTER: west\\n7\\n" ;; esac'
    keys = "min_jobs = 2\nmax_jobs = 2\ndirectives = ['--clusters=east,west']"
    with connect("slurm", keys, sbatch=sbatch, squeue=squeue, scancel="") as connection:
        wait_for(lambda: len(calls("squeue")) >= 4 or calls("scancel"))
        assert (connection.news(), calls("scancel")) == ([], [])
        os.mkdir("ended")
        assert wait_for(connection.news)[0] == "Worker job 7 ended before its workers joined."
        assert wait_for(lambda: calls("scancel"))[0] == "--clusters=west 7"
    assert calls("scancel").count("--clusters=east 7") == 1


@pytest.mark.parametrize(
    ("kind", "commands"),
    [
        (
            "lsf",
            {
                "bsub": 'echo "Job <7> is submitted to default queue <normal>."',
                "bjobs": 'echo "No unfinished job found" >&2; exit 255',
                "bkill": "exit 255",
            },
        ),
        (
            "sge",
            {
                "qsub": 'echo "Your job 7 (\\"smilecube\\") has been submitted"',
                "qstat": 'echo "      7 0.50000 smilecube  me           Eqw   01/05/2026 08:58:41      1"',
                "qdel": "",
            },
        ),
    ],
)
def test_jobs_that_are_gone_or_can_never_start_stop_the_run(connect, kind, commands):
    with (
        connect(kind, "min_jobs = 3\nmax_jobs = 3", **commands) as connection,
        pytest.raises(RunStopped, match="keep ending"),
    ):
        listen(connection)


def test_jobs_count_as_alive_while_the_batch_system_is_down(connect):
    bjobs = 'echo "LSF is down. Please wait ..." >&2; exit 255'
    with connect("lsf", "min_jobs = 1\nmax_jobs = 1", bsub='echo "Job <7>"', bjobs=bjobs, bkill="") as connection:
        wait_for(lambda: len(calls("bjobs")) >= 2)
        assert (connection.news(), calls("bkill")) == ([], [])


@pytest.mark.parametrize("use_stdin", ["true", "false"])
def test_a_refusal_by_lsf_is_given_in_its_own_words(connect, use_stdin):
    bsub = 'sed -n "s/^#BSUB -q \\(.*\\)/\\1: No such queue. Job not submitted./p" "$@" >&2; exit 255'
    keys = f"min_jobs = 1\nmax_jobs = 1\nqueue = 'absent'\n[jobqueue]\nuse_stdin = {use_stdin}"
    with (
        connect("lsf", keys, bsub=bsub, bjobs="") as connection,
        pytest.raises(InputError, match="absent: No such queue"),
    ):
        listen(connection)
    assert (calls("bsub")[0] == "") == (use_stdin == "true")


def test_a_scheduler_that_keeps_its_tasks_otherwise_is_scaled_by_dasks_own_rule(connect, monkeypatch):
    async def two(self):
        return 2

    monkeypatch.setattr(Adaptive, "target", two)
    with connect("slurm", "max_jobs = 3", sbatch="echo 7", squeue="echo 7", scancel="") as connection:
        tasks = connection.client.cluster.scheduler.tasks
        tasks["unknown"] = object()
        try:
            wait_for(lambda: len(calls("sbatch")) == 2)
        finally:
            del tasks["unknown"]
    assert calls("scancel") == ["7", "7"]


def test_odd_values_reach_the_worker_as_they_were_written(tmp_path):
    pytest.importorskip("dask_jobqueue")
    write_command(tmp_path / "my python", 'printf "%s\\n" "$@"')
    keys = f"""kind = 'pbs'\n{KEYS}max_jobs = 1\npython = './my python'\ninterface = 'ib(0)*'
        [jobqueue]\ninterface = 'lo; touch ran $(touch ran)'\nlocal_directory = '~/$SCRATCH/my files'"""
    (tmp_path / "cluster.toml").write_text(keys)
    (tmp_path / "key").touch()
    options = read_cluster_file(tmp_path / "cluster.toml").job_options(tmp_path / "key")
    script = jobs.job_script(SYSTEMS["pbs"].job, options | {"log_directory": str(tmp_path)})
    environment = {"HOME": "/home/me", "SCRATCH": "a b", "PATH": os.defpath}
    printed = subprocess.check_output(["bash", "-c", script], cwd=tmp_path, env=environment, text=True)
    for option in ("--interface\nib(0)*\n", "--interface\nlo; touch ran $(touch ran)\n", "\n/home/me/a b/my files\n"):
        assert option in printed
    assert not (tmp_path / "ran").exists()
