"""A cluster that the Dask operator makes for one run, asked for through the `kubectl` command.

The operator's Python client cannot speak TLS to its scheduler, so it is not used.
"""

import json
import re
import subprocess
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dask
from dask.utils import parse_bytes
from distributed import Client
from pydantic import Field

from ...sim.helpers.errors import InputError
from ..errors import RunStopped
from .connection import Backend, Connection, Memory, Table, Word, require
from .tls import temporary_security
from .workers import PRELOAD, SECRET_VARIABLE, WORKER_OPTIONS, secret_config

_PORTS = {"tcp-comm": 8786, "http-dashboard": 8787}  # The operator looks for these names.
_ROUTES = {"distributed.scheduler.http.routes": ["distributed.http.health", f"{__package__}.idle_route"]}


class Kubernetes(Backend):
    """A cluster that the Dask operator makes for one run.

    Parameters
    ----------
    image
        The container image of the scheduler and the workers, with the same smilecube as the driver's.
    workers
        The number of pods, of one core each.
    memory
        Of one pod. Default "4GiB".
    namespace
        The namespace of the cluster. By default kubectl's.
    context
        The context of kubectl. By default its current one.
    secrets
        The names of Kubernetes Secrets, whose entries become the workers' environment.
    pod
        A table that is laid over the spec of every pod.
    container
        A table that is laid over a worker's container.
    timeout
        The seconds to wait for the scheduler's pod. Default 600.
    idle_seconds
        The seconds after which the operator removes a cluster that lost its driver. Default 3600.
    """

    image: Word
    workers: int = Field(ge=1)
    memory: Memory = "4GiB"
    namespace: Word | None = None
    context: Word | None = None
    secrets: tuple[Word, ...] = ()
    pod: Table = Field(default_factory=dict)
    container: Table = Field(default_factory=dict)
    timeout: float = Field(default=600, gt=0)
    idle_seconds: int = Field(default=3600, ge=1)

    def check(self) -> None:
        require(["cryptography"], ["kubectl"])

    def manifest(self, name: str) -> Table:
        """The DaskCluster. Its pods take the run's key from the Secret of the same name."""
        worker = self._container(name, "worker", [f"tls://{name}-scheduler:8786", "--name", "$(DASK_WORKER_NAME)"])
        worker["args"] += ["--nthreads", "1", "--memory-limit", str(parse_bytes(self.memory)), *WORKER_OPTIONS]
        worker["envFrom"] += [{"secretRef": {"name": secret}} for secret in self.secrets]
        scheduler = self._container(
            name, "scheduler", ["--protocol", "tls", "--no-dashboard", "--preload", PRELOAD]
        ) | {
            "ports": [{"name": port, "containerPort": number, "protocol": "TCP"} for port, number in _PORTS.items()],
            "readinessProbe": {"httpGet": {"port": "http-dashboard", "path": "/health"}, "periodSeconds": 2},
        }
        service = {
            "type": "ClusterIP",
            "selector": {"dask.org/cluster-name": name, "dask.org/component": "scheduler"},
            "ports": [{"name": port, "port": number, "targetPort": port} for port, number in _PORTS.items()],
        }
        return {
            "apiVersion": "kubernetes.dask.org/v1",
            "kind": "DaskCluster",
            "metadata": {"name": name},
            "spec": {
                "idleTimeout": self.idle_seconds,
                "worker": {
                    "replicas": self.workers,
                    "spec": {"containers": [dask.config.merge(worker, self.container)], **self.pod},
                },
                "scheduler": {"spec": {"containers": [scheduler], **self.pod}, "service": service},
            },
        }

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        name, security = f"smilecube-{uuid.uuid4().hex[:8]}", temporary_security()
        with ExitStack() as stack:
            created = json.loads(self._create(self.manifest(name)))
            stack.callback(self._kubectl, "delete", "daskcluster", name, "--wait=false")
            self._create(_secret(created, secret_config(security, _ROUTES)))
            self._wait_for_scheduler(name)
            port = stack.enter_context(self._forwarded(name))
            try:
                client = Client(f"tls://127.0.0.1:{port}", security=security, timeout=60, set_as_default=False)
            except OSError as error:
                raise RunStopped(f"The scheduler of {name} does not answer: {error}.") from None
            waiting = f"The worker pods are still pending. See: kubectl get pods -l dask.org/cluster-name={name}"
            yield Connection(stack.enter_context(client), self.workers, waiting=waiting)

    def _container(self, name: str, role: str, arguments: list[str]) -> Table:
        size = {"memory": str(parse_bytes(self.memory))}
        return {
            "name": role,
            "image": self.image,
            "command": ["dask", role],
            "args": arguments,
            "envFrom": [{"secretRef": {"name": name}}],
            "resources": {"requests": size | {"cpu": "1"}, "limits": size},
        }

    def _command(self, *arguments: str) -> list[str]:
        scope = {"--namespace": self.namespace, "--context": self.context}
        return ["kubectl", *(f"{option}={value}" for option, value in scope.items() if value), *arguments]

    def _kubectl(self, *arguments: str, given: str = "") -> "subprocess.CompletedProcess[str]":
        return subprocess.run(self._command(*arguments), input=given, capture_output=True, text=True)

    def _create(self, manifest: Table) -> str:
        done = self._kubectl("create", "--filename=-", "--output=json", given=json.dumps(manifest))
        if done.returncode:
            cause = re.sub(r"[\w+/=-]{200,}", "...", done.stderr.strip())  # It may quote the Secret.
            raise InputError(
                f"Kubernetes refuses the {manifest['kind']}: {cause}\n"
                "Check the cluster file, your rights, and that the Dask operator is installed."
            )
        return done.stdout

    def _wait_for_scheduler(self, name: str) -> None:
        deadline = time.monotonic() + self.timeout
        while self._kubectl("rollout", "status", f"deployment/{name}-scheduler", "--timeout=10s").returncode:
            if time.monotonic() > deadline:
                pods = self._kubectl("get", "pods", f"--selector=dask.org/cluster-name={name}")
                raise InputError(
                    f"The scheduler's pod is not ready after {self.timeout:g} seconds.\n{pods.stdout}{pods.stderr}"
                    "Check 'image' and that the Dask operator runs, or raise 'timeout'."
                )
            time.sleep(1)

    @contextmanager
    def _forwarded(self, name: str) -> Iterator[int]:
        """A port on loopback that leads to the scheduler."""
        command = self._command("port-forward", "--address=127.0.0.1", f"service/{name}-scheduler", ":8786")
        with (
            tempfile.TemporaryDirectory() as folder,
            (log := Path(folder, "log")).open("w") as output,
            subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
            ) as process,
        ):
            try:
                while not (port := re.search(r"Forwarding from 127\.0\.0\.1:(\d+) ", log.read_text())):
                    if process.poll() is not None:
                        raise InputError(f"kubectl cannot forward a port: {log.read_text().strip()} Check your rights.")
                    time.sleep(0.1)
                yield int(port[1])
            finally:
                process.kill()


def _secret(cluster: Table, config: str) -> Table:
    """Owned by the cluster, so that it goes when the cluster does."""
    owner = {key: cluster[key] for key in ("apiVersion", "kind")} | {
        key: cluster["metadata"][key] for key in ("name", "uid")
    }
    metadata = {"name": owner["name"], "ownerReferences": [owner]}
    return {"apiVersion": "v1", "kind": "Secret", "metadata": metadata, "stringData": {SECRET_VARIABLE: config}}
