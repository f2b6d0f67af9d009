"""Workers on a few machines, started through the `ssh` command, so that the user's SSH settings all apply.

Dask's own SSH launcher would put the run's key, and every Dask setting, on a command line that other users can read.
"""

import logging
import math
import re
import shlex
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from distributed import Client, Scheduler, Security, SpecCluster
from pydantic import Field, PositiveInt

from ...sim.helpers.errors import InputError
from ..errors import RunStopped
from .connection import Connection, Memory, Word, require
from .hosted import Hosted, dashboard_of, end_of
from .tls import temporary_security
from .workers import START_SECONDS, secret_export

RETRY_SECONDS = 15.0
GIVE_UP_SECONDS = 1800.0  # Without any worker.
_SSH = ["ssh", "-T", "-o", "BatchMode=yes", "-o", "ServerAliveInterval=30", "-o", "ConnectTimeout=30"]


class SshHosts(Hosted):
    """Workers on a few machines, started through `ssh`.

    Parameters
    ----------
    hosts
        At least one, as `ssh` takes them.
    workers
        The number on each host, or a table of numbers by host. By default one for each core.
    memory
        Of one worker, such as "4GB". By default its core's share of the host's.
    ssh_options
        More arguments of `ssh`. By default none.
    """

    hosts: tuple[Word, ...] = Field(min_length=1)
    workers: PositiveInt | dict[str, PositiveInt] | None = None
    memory: Memory | None = None
    ssh_options: tuple[str, ...] = ()

    def check(self) -> None:
        require(["cryptography"], ["ssh"])
        if isinstance(self.workers, dict) and (strangers := set(self.workers) - set(self.hosts)):
            raise InputError(f"'workers' names {min(strangers)}, which is not among 'hosts'. Add it there.")
        super().check()

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        security, logs = temporary_security(), self.log_folder()
        scheduler = {"cls": Scheduler, "options": self.scheduler_options(security)}
        with ExitStack() as stack:
            cluster = stack.enter_context(SpecCluster({}, scheduler, security=security, silence_logs=logging.CRITICAL))
            sessions = []
            for number, host in enumerate(self.hosts):
                script = self._script(host, f"host{number}", cluster.scheduler_address, security)
                log = logs / f"{re.sub(r'[^A-Za-z0-9.-]', '_', host)}-{number}.log"
                command = [*_SSH[:2], *self.ssh_options, *_SSH[2:], host, "bash -s"]  # An option's first value counts.
                sessions.append(stack.enter_context(closing(_Session(host, f"host{number}", command, script, log))))
            hosts = _Hosts(sessions, cluster)
            hosts.wait_for_all()
            client = stack.enter_context(Client(cluster, set_as_default=False))
            yield Connection(client, 0, dashboard_of(cluster.scheduler), "Waiting for a host to come back.", hosts.news)

    def _script(self, host: str, name: str, scheduler: str, security: Security) -> str:
        count = self.workers.get(host) if isinstance(self.workers, dict) else self.workers
        worker = [self.python, "-m", "distributed.cli.dask_worker", scheduler, "--name", name]
        worker += ["--nworkers", str(count or -1), "--nthreads", "1", "--memory-limit", self.memory or "auto"]
        worker += ["--death-timeout", str(START_SECONDS), *self.worker_options()]
        # The braces make bash read all of it first. The input then stays open, and its end, however the driver or the
        # link went, ends the session's processes.
        watch = "exec 3<&0 </dev/null\n(read -r _ <&3; kill 0) >/dev/null 2>&1 &"
        return "\n".join(["{", secret_export(security), watch, *self.setup, f"exec {shlex.join(worker)}", "}\n"])


class _Session:
    def __init__(self, host: str, name: str, command: list[str], script: str, log: Path) -> None:
        self.host, self.name, self.log, self._command, self._script = host, name, log, command, script
        self.start()

    def start(self) -> None:
        self.started = time.monotonic()
        with self.log.open("ab") as log:
            # In a session of its own, ssh is spared Ctrl-C, so that the driver closes it in order.
            self._ssh = subprocess.Popen(
                self._command, 0, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True
            )
        assert self._ssh.stdin
        with suppress(BrokenPipeError):  # The log says why.
            self._ssh.stdin.write(self._script.encode())

    @property
    def ended(self) -> bool:
        return self._ssh.poll() is not None

    def close(self) -> None:
        assert self._ssh.stdin
        self._ssh.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._ssh.wait(10)
        self._ssh.kill()
        self._ssh.wait()


class _Hosts:
    def __init__(self, sessions: list[_Session], cluster: SpecCluster) -> None:
        self._sessions, self._cluster = sessions, cluster
        self._lost: set[str] = set()
        self._looked = self._last_worker = -math.inf

    def wait_for_all(self) -> None:
        while absent := self._absent():
            for session in absent:
                if session.ended:
                    raise InputError(
                        f"No worker starts on {session.host}.{end_of(session.log)}\nCheck that 'ssh {session.host}' "
                        "asks nothing, and 'python', 'setup' and 'address' in the cluster file."
                    )
            time.sleep(0.1)
        self._last_worker = time.monotonic()

    def news(self) -> list[str]:
        if (now := time.monotonic()) - self._looked < 1:
            return []
        self._looked, absent = now, self._absent()
        if len(absent) < len(self._sessions):
            self._last_worker = now
        elif now - self._last_worker > GIVE_UP_SECONDS:
            raise RunStopped(f"No host has had a worker for {GIVE_UP_SECONDS / 60:.0f} minutes.")
        back = self._lost - {session.host for session in absent}
        self._lost -= back
        news = [f"{host} is back." for host in sorted(back)]
        for session in absent:
            if session.ended and now - session.started > RETRY_SECONDS:
                if session.host not in self._lost:
                    news.append(f"{session.host} was lost, and is tried again. See {session.log}.")
                self._lost.add(session.host)
                session.close()
                session.start()
        return news

    def _absent(self) -> list[_Session]:
        working = {str(worker.name).partition("-")[0] for worker in list(self._cluster.scheduler.workers.values())}
        return [session for session in self._sessions if session.name not in working]
