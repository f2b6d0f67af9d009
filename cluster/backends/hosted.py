"""Clusters whose scheduler lives in the driver, while their workers run on other machines."""

import socket
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from distributed import Security
from distributed.utils import get_ip, get_ip_interface

from ...sim.helpers.errors import InputError
from .connection import Backend, Word, is_loopback
from .workers import WORKER_OPTIONS

_LOG_LINES = 8


class Hosted(Backend):
    """The keys that batch systems and SSH share. The scheduler runs inside the driver.

    Parameters
    ----------
    address
        Of the driver's machine, as the workers reach it. By default that of its default route.
    interface
        In place of `address`: a network interface such as "ib0", on this machine and the workers.
    port
        The scheduler's port. The default, 0, takes any free one.
    python
        The path of the workers' Python. By default the driver's.
    setup
        Shell lines that run before the workers start. By default none.
    logs
        A folder for the workers' output, relative to where you run. Default "smilecube-logs".
    """

    address: Word | None = None
    interface: Word | None = None
    port: int = 0
    python: str = sys.executable
    setup: tuple[str, ...] = ()
    logs: Word = "smilecube-logs"

    def check(self) -> None:
        if self.address and self.interface:
            raise InputError("The cluster file has both 'address' and 'interface'. Keep one.")
        try:
            with socket.create_server((self._host(), self.port)):
                pass
        except (OSError, ValueError, OverflowError) as error:
            raise InputError(
                f"The scheduler cannot listen on {self.address or self.interface or 'this machine'}: {error}. "
                "In the cluster file, 'address', 'interface' and 'port' must be this machine's own, and free."
            ) from None

    def scheduler_options(self, security: Security) -> dict[str, Any]:
        listening = {"host": self._host(), "port": self.port, "protocol": "tls", "security": security}
        return listening | {"dashboard": find_spec("bokeh") is not None, "dashboard_address": "127.0.0.1:0"}

    def worker_options(self) -> list[str]:
        if self.interface:
            return [*WORKER_OPTIONS, "--interface", self.interface]
        if is_loopback(self.address or ""):  # Workers on this machine alone need not listen beyond it.
            return [*WORKER_OPTIONS, "--host", self._host()]
        return list(WORKER_OPTIONS)

    def log_folder(self) -> Path:
        try:
            Path(self.logs).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {self.logs}: {error.strerror}. Set 'logs' to another.") from None
        return Path(self.logs)

    def _host(self) -> str:
        return get_ip_interface(self.interface) if self.interface else self.address or get_ip()


def dashboard_of(scheduler: Any) -> str | None:
    return f"http://127.0.0.1:{scheduler.http_server.port}/status" if find_spec("bokeh") else None


def end_of(log: Path) -> str:
    """A log's last lines, to follow a message."""
    lines = log.read_text(errors="replace").strip().splitlines()[-_LOG_LINES:] if log.is_file() else []
    return "".join(f"\n  {line}" for line in [f"{log} ends with:", *lines]) if lines else ""
