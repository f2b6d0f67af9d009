"""What the runner needs of any cluster, and what each kind of cluster file supplies."""

import ipaddress
import shutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Self

from dask.utils import parse_bytes
from distributed import Client
from pydantic import AfterValidator

from ...sim.helpers.errors import InputError
from ...sim.helpers.settings import Settings


@dataclass(frozen=True)
class Connection:
    client: Client
    capacity: int = 0  # The threads to which the cluster may grow. It grows only if it sees tasks waiting for them.
    dashboard: str | None = None
    waiting: str = "Waiting for a worker to join the scheduler."  # Said now and then while there is none.
    # Called often while tasks run. It returns what the user should hear, and raises if no worker will ever come.
    news: Callable[[], Sequence[str]] = tuple


class Backend(Settings, ABC):
    """The keys of a cluster file.

    Parameters
    ----------
    kind
        "slurm", "pbs", "sge" or "lsf" for a batch system, or "ssh", "kubernetes" or "scheduler". It decides which other
        keys there are.
    """

    kind: str

    def relative_to(self, folder: Path) -> Self:
        """With the files that it names taken from the cluster file's folder."""
        return self

    @abstractmethod
    def check(self) -> None:
        """Refuse what this machine lacks, before any work starts."""

    @abstractmethod
    def connect(self) -> AbstractContextManager[Connection]: ...


def require(packages: Sequence[str] = (), programs: Sequence[str] = ()) -> None:
    for package in packages:
        if find_spec(package) is None:
            raise InputError(f"This kind of cluster needs the package {package}. Install smilecube's extra 'clusters'.")
    for program in programs:
        if shutil.which(program) is None:
            raise InputError(f"There is no command '{program}' here. Run smilecube on a machine that has it.")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _word(text: str) -> str:
    if text.split() != [text] or text.startswith("-") or set(text) & set("'\"`$;&|<>\\#"):
        raise InputError(f"{text!r} must be one word, without quotes or signs that a shell would act on.")
    return text


def _size(text: str) -> str:
    try:
        if parse_bytes(text) >= 10**8:
            return text
    except ValueError:
        pass
    raise InputError(f"'{text}' is not an amount of memory that a worker can run in. Write it like \"4GB\".")


# Text that goes into a job's header or a command line as it is.
Word = Annotated[str, AfterValidator(_word)]
Memory = Annotated[str, AfterValidator(_size)]
Table = dict[str, Any]
