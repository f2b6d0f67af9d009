"""A broken peer harms no other TLS connection. `make test-image` runs these on a Python in which it otherwise does."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml
from support import kubectl
from support.parts import DEPLOY, require, wait_for, write_command

from smilecube.cluster.backends.tls import temporary_security

pytestmark = pytest.mark.parts

UNGUARDED = "from support.broken_peer import harm; print(harm('certificates'))"
SURVEY = """
import json
from functools import partial
from pathlib import Path

from smilecube.cluster.backends.choice import choose_backend
from support.broken_peer import harm

probe = partial(harm, str(Path("certificates").absolute()))
with choose_backend(None, None, None, "cluster.toml")() as connection:
    client = connection.client
    Path("connected").touch()
    client.wait_for_workers(1)
    found = {"driver": probe(), "scheduler": client.run_on_scheduler(probe)}
    (found["worker"],), (found["nanny"],) = client.run(probe).values(), client.run(probe, nanny=True).values()
    (found["pauses"],) = client.run(lambda dask_worker: dask_worker.memory_manager.memory_pause_fraction).values()
Path("found.json").write_text(json.dumps(found))
"""
UNHARMED = {"driver": [], "scheduler": [], "worker": [], "nanny": []}
HOSTED = "address = '127.0.0.1'\n"
# For each kind: the keys of its file, and the commands that stand in for its own and start the workers here.
LAUNCHED = {
    "slurm": (
        f"{HOSTED}cores = 1\nmemory = '4GB'\nwalltime = '01:00:00'\nmin_jobs = 1\nmax_jobs = 1\nshared_folder = '.'",
        {"sbatch": 'bash -c "$(cat "$1")" >job.log 2>&1 &\necho 1', "squeue": "echo 1", "scancel": ""},
    ),
    "ssh": (f"{HOSTED}hosts = ['here']\nworkers = 1", {"ssh": "exec bash -s"}),
    "kubernetes": ("image = 'smilecube'\nworkers = 1", {"kubectl": kubectl.COMMAND}),
}


@pytest.fixture
def certified(machine):
    require("openssl")
    machine.run("sh", DEPLOY / "make-certificates.sh", "certificates")
    machine.env |= {"PYTHONPATH": str(Path(__file__).parents[1]), "PATH": f"{machine.folder}:{machine.env['PATH']}"}
    return machine


def findings(machine, survey):
    survey.ends()
    return json.loads((machine.folder / "found.json").read_text())


@pytest.mark.skipif(not os.environ.get("SMILECUBE_IMAGE_PYTHON"), reason="for `make test-image`")
def test_this_is_the_dockerfiles_python_and_it_has_the_fault(certified):
    assert "FROM python:{}.{}-".format(*sys.version_info) in (DEPLOY / "Dockerfile").read_text()
    assert certified.run(sys.executable, "-c", UNGUARDED).strip() == "['send', 'recv recv', 'recv send']"


@pytest.mark.parametrize("kind", LAUNCHED)
def test_every_process_that_smilecube_starts_is_guarded_and_no_worker_pauses(certified, kind):
    keys, commands = LAUNCHED[kind]
    (certified.folder / "cluster.toml").write_text(f"kind = '{kind}'\n{keys}")
    for name, text in commands.items():
        write_command(certified.folder / name, text)
    assert findings(certified, certified.start(sys.executable, "-c", SURVEY)) == UNHARMED | {"pauses": False}


def start_service(machine, name, preloaded):
    """With its command in the Compose file."""
    command = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"][name]["command"]
    words = command.replace("/deploy/", "").replace("//scheduler", "//127.0.0.1").split()
    if not preloaded:
        words = [word for word in words if "preload" not in word]
    return machine.start(sys.executable, "-m", *words, "--host=127.0.0.1", "--no-dashboard")


def start_survey(machine):
    keys = (DEPLOY / "scheduler.toml").read_text().replace("//scheduler", "//127.0.0.1")
    (machine.folder / "cluster.toml").write_text(keys)
    return machine.start(sys.executable, "-c", SURVEY)


def test_a_worker_of_the_compose_file_is_guarded_though_it_joins_late(certified):
    start_service(certified, "scheduler", preloaded=True).says("Scheduler at")
    survey = start_survey(certified)
    wait_for((certified.folder / "connected").exists, survey)
    start_service(certified, "worker", preloaded=True)
    assert findings(certified, survey) == UNHARMED | {"pauses": False}


def test_the_driver_guards_processes_that_were_started_without_the_preload(certified):
    start_service(certified, "scheduler", preloaded=False)
    start_service(certified, "worker", preloaded=False).says("Registered to")
    assert findings(certified, start_survey(certified)) == UNHARMED | {"pauses": 0.8}


@pytest.mark.parametrize(("hours", "accepted"), [(-26, True), (24 * 360, True), (24 * 370, False)])
def test_certificates_hold_on_a_clock_that_is_a_day_behind_and_for_a_year(certified, hours, accepted):
    (certified.folder / "run.pem").write_text(temporary_security().tls_worker_cert)
    for authority, certificate in [("run.pem", "run.pem"), ("certificates/ca.pem", "certificates/cert.pem")]:
        command = ["openssl", "verify", "-attime", str(int(time.time()) + 3600 * hours), "-CAfile", authority]
        done = subprocess.run([*command, certificate], cwd=certified.folder, capture_output=True, text=True)
        assert (done.returncode == 0) == accepted, done.stderr
