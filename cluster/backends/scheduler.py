"""A Dask scheduler that runs already."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from distributed import Client, Security

from ...sim.helpers.errors import InputError
from .adopted import adopt
from .connection import Backend, Connection, is_loopback

_FILES = ("ca_file", "certificate", "key")


class RunningScheduler(Backend):
    """A Dask scheduler that runs already.

    The three files are PEM, and relative to the cluster file. Without them, a tls:// address takes them from Dask's own
    settings.

    Parameters
    ----------
    address
        Such as "tls://host:8786".
    ca_file
        The certificate of the authority that signed the scheduler's.
    certificate
        The driver's own certificate.
    key
        The file of its private key.
    timeout
        The seconds to wait for an answer. Default 30.
    """

    address: str
    ca_file: str | None = None
    certificate: str | None = None
    key: str | None = None
    timeout: float = 30.0

    def relative_to(self, folder: Path) -> Self:
        named = {name: getattr(self, name) for name in _FILES}
        return self.replace(**{name: str(folder / Path(path).expanduser()) for name, path in named.items() if path})

    def check(self) -> None:
        if "@" in self.address:
            raise InputError("A scheduler's address must hold no name or password. Use TLS certificates.")
        for name in _FILES:
            # The value is not shown, as it may be the key itself.
            if (path := getattr(self, name)) and ("\n" in path or "-----" in path or not Path(path).is_file()):
                raise InputError(f"'{name}' in the cluster file must name a PEM file, and there is no such file.")
        if not self.address.startswith("tls://"):
            if any(getattr(self, name) for name in _FILES):
                raise InputError("The cluster file has certificates, so its address must begin with tls://.")
            return
        try:
            context = self._security().get_connection_args("client")["ssl_context"]
        except (ssl.SSLError, OSError) as error:
            raise InputError(
                f"The TLS files cannot be used ({error}). They must be PEM, and belong together."
            ) from None
        if context is None:
            raise InputError(
                f"{self.address} lets in only clients with a certificate. Give --cluster a file with "
                'kind = "scheduler", address, ca_file, certificate and key.'
            )

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        try:
            client = Client(self.address, timeout=self.timeout, security=self._security(), set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            tls = ", that it uses TLS and signed this certificate" if self.address.startswith("tls://") else ""
            raise InputError(
                f"No Dask scheduler answers at {self.address} ({error.__cause__ or error}). "
                f"Check the address{tls}, or start one."
            ) from None
        exposed = f"Warning: {self.address} is not encrypted, and runs code for anyone who reaches it. Use tls://."
        with client:
            yield adopt(client, [] if self._is_private() else [exposed])

    def _security(self) -> Security:
        given = {"tls_ca_file": self.ca_file, "tls_client_cert": self.certificate, "tls_client_key": self.key}
        return Security(**{name: path for name, path in given.items() if path})

    def _is_private(self) -> bool:
        parts = urlsplit(self.address if "://" in self.address else f"tcp://{self.address}")
        return parts.scheme in ("tls", "wss", "inproc") or is_loopback(parts.hostname or "")
