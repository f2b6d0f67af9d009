"""Real servers for tests, each inside a network namespace that has no way out."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import time
import uuid
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr

from smilecube.cluster.store.store import Store

from . import gated_study

DEPLOY = Path(__file__).parents[2] / "deploy"
LIMIT = 600  # Seconds for anything that is waited for: far more than it needs on a slow, busy machine.
S3_KEYS = {"AWS_ACCESS_KEY_ID": "made-up-key-id", "AWS_SECRET_ACCESS_KEY": "made-up-secret-key"}
HUB = "10.77.0.1"  # The machines that are wired to it are 10.77.0.2 and on.

# Dask's own client gives up after a time, and a refusal could not be told from a slow machine. A socket just waits.
KNOCK = """
import socket, ssl, sys

context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
for folder in sys.argv[2:]:
    context.load_cert_chain(folder + "/cert.pem", folder + "/key.pem")
with socket.create_connection(sys.argv[1].split(":")) as plain:
    try:
        print("greeted" if context.wrap_socket(plain).recv(1) else "refused")
    except (ssl.SSLError, ConnectionError) as error:
        print("not encrypted" if "WRONG_VERSION_NUMBER" in str(error) else "refused")
"""
VISIT = "import sys, urllib.request; print(urllib.request.urlopen(sys.argv[1]).read())"


def require(*programs):
    if os.geteuid():
        pytest.skip("network namespaces need root")
    for program in ("ip", *programs):
        if not shutil.which(program, path=environment()["PATH"]):
            pytest.skip(f"{program} is not installed: see .ci/run")


def environment():
    """Without the machine's proxies, cloud accounts and Dask or SLURM settings."""
    foreign = ("AWS_", "DASK_", "FSSPEC_", "SLURM_", "SBATCH_", "SGE_", "SSH_")
    kept = {key: text for key, text in os.environ.items() if not key.startswith(foreign) and "proxy" not in key.lower()}
    own = {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
    return kept | own | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin:/sbin"}


def wait_for(condition, *needed):
    """The condition's first true value. It is an error if one of the `needed` processes ends first."""
    deadline = time.monotonic() + LIMIT
    while True:
        ended = [process for process in needed if process.poll() is not None]
        if value := condition():
            return value
        assert not ended, f"{ended[0].args} ended:\n{ended[0].output()}"
        assert time.monotonic() < deadline, "waited in vain\n" + "\n".join(process.output() for process in needed)
        time.sleep(0.1)


def write_command(path, text):
    """A shell script that stands in for a program."""
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


class Process(subprocess.Popen):
    def __init__(self, command, log, **options):
        self.log = log
        with log.open("wb") as file:
            super().__init__(
                command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, start_new_session=True, **options
            )

    def output(self):
        return self.log.read_text(errors="replace")

    def says(self, words):
        wait_for(lambda: words in self.output(), self)

    def ends(self, status=0):
        wait_for(lambda: self.poll() is not None, self)
        assert self.returncode == status, f"status {self.returncode}:\n{self.output()}"
        return self.output()


class Machine:
    """A network namespace. Closing it ends everything that runs inside."""

    def __init__(self, folder):
        self.name, self.folder = f"smilecube-{uuid.uuid4().hex[:8]}", folder
        self.env = environment() | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": f"{LIMIT}s"}
        self._started = []
        made = subprocess.run(["ip", "netns", "add", self.name], env=self.env, capture_output=True, text=True)
        if made.returncode:
            pytest.skip(f"no network namespace can be made: {made.stderr}")
        self.run("ip", "link", "set", "lo", "up")

    def start(self, *command, **env):
        log = self.folder / f"{Path(command[0]).name}-{uuid.uuid4().hex[:6]}.log"
        inside = ["ip", "netns", "exec", self.name, *map(str, command)]
        self._started.append(Process(inside, log, env=self.env | env, cwd=self.folder))
        return self._started[-1]

    def run(self, *command):
        process = self.start(*command)
        assert process.wait(LIMIT) == 0, process.output()
        output = process.output()
        process.log.unlink()
        return output

    def listening(self):
        return [
            line.split()[3] for line in self.run("ss", "--listening", "--tcp", "--numeric", "--no-header").splitlines()
        ]

    def exposed(self):
        """The ports that listen beyond loopback."""
        return {int(address.rpartition(":")[2]) for address in self.listening() if not address.startswith("127.0.0.1:")}

    def knock(self, address, *certificates):
        """How a Dask server answers a client that has the certificate in that folder, or none."""
        return self.run(sys.executable, "-c", KNOCK, address, *certificates).strip()

    def dashboard(self, driver):
        """The page behind the link that the driver prints."""
        link = wait_for(lambda: re.search(r"Dashboard: (http://127\.0\.0\.1:\S+)\n", driver.output()), driver)[1]
        return self.run(sys.executable, "-c", VISIT, link)

    def processes(self, words=""):
        """Those inside the namespace, with their command lines."""
        pids = subprocess.run(["ip", "netns", "pids", self.name], env=self.env, capture_output=True, text=True).stdout
        found = {}
        for pid in pids.split():
            with contextlib.suppress(psutil.Error):
                process = psutil.Process(int(pid))
                if words in (line := " ".join(process.cmdline())):
                    found[process] = line
        return found

    def kill(self, words=""):
        """Whether any was left to kill."""
        found = self.processes(words)
        for process in found:
            with contextlib.suppress(psutil.Error):
                process.kill()
        return bool(found)

    def close(self):
        wait_for(lambda: not self.kill())
        for process in self._started:
            process.kill()
            process.wait()
        subprocess.run(["ip", "netns", "delete", self.name], env=self.env, check=True)


def wire(hub, others):
    hub.run("ip", "link", "add", "bridge", "type", "bridge")
    hub.run("ip", "address", "add", f"{HUB}/24", "dev", "bridge")
    hub.run("ip", "link", "set", "bridge", "up")
    for number, other in enumerate(others):
        hub.run("ip", "link", "add", f"port{number}", "type", "veth", "peer", "name", "wire", "netns", other.name)
        hub.run("ip", "link", "set", f"port{number}", "master", "bridge", "up")
        other.run("ip", "address", "add", f"10.77.0.{number + 2}/24", "dev", "wire")
        other.run("ip", "link", "set", "wire", "up")


class Gate:
    """A study file whose module lies beside it, where only the study's own folder lets a worker find it."""

    def __init__(self, folder, free, units=8):
        self.folder, self.units, self.store = folder / "a study", units, folder / "out.zarr"
        self.folder.mkdir()
        shutil.copy(gated_study.__file__, self.folder / "gated.py")
        self.study = self.folder / "study.toml"
        self.study.write_text(f"study = 'gated:Gated'\nfolder = '{self.folder}'\nunits = {units}\nfree = {free}\n")
        self._free = free

    def begun(self):
        """The unit and the process of each start."""
        return [tuple(map(int, path.name.split("-")[1:3])) for path in self.folder.glob("began-*")]

    def held(self):
        """The unit that waits in each process."""
        return {pid: unit for unit, pid in self.begun() if unit >= self._free}

    def done(self):
        ledger = Store(self.store).ledger
        layout = ledger.layout("draws")
        return {int(unit) for unit in ledger.done(layout).nonzero()[0]} if layout else set()

    def open(self):
        (self.folder / "go").touch()

    def assert_finished(self, once=()):
        """Every number is right to the bit, and the units in `once` were not computed again."""
        expected = np.array([gated_study.draws(unit) for unit in range(self.units)])
        np.testing.assert_array_equal(xr.open_zarr(self.store).draws, expected)
        np.testing.assert_array_equal(xr.open_zarr(self.store, group="summary").draws, expected.max(axis=0))
        starts = Counter(unit for unit, _ in self.begun())
        assert {unit: starts[unit] for unit in once} == dict.fromkeys(once, 1)


def assert_no_secret(*places, secrets=()):
    """Neither in a file nor below a folder. A key may also be hidden in Dask's encoded settings."""
    for place in places:
        for path in [place] if place.is_file() else filter(Path.is_file, place.rglob("*")):
            content = path.read_bytes()
            assert not [
                secret for secret in ("PRIVATE KEY", "INHERIT_CONFIG", *secrets) if secret.encode() in content
            ], path
