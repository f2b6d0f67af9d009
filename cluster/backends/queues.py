"""Workers as the jobs of a batch system, through dask-jobqueue."""

import logging
import re
import shlex
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dask.utils import parse_bytes
from distributed import Client
from pydantic import Field, field_validator

from ...sim.helpers.errors import InputError
from . import grid_engine
from .batch import SYSTEMS
from .connection import Connection, Memory, Table, Word, require
from .hosted import Hosted, dashboard_of
from .script_values import script_values
from .tls import temporary_security
from .workers import START_SECONDS, secret_export


class JobQueue(Hosted):
    """Workers as jobs of SLURM, PBS, Grid Engine or LSF.

    Parameters
    ----------
    cores
        Of one job. Each is a worker.
    memory
        Of one job, such as "16GB".
    walltime
        Of one job, as "04:00:00" or, with days, "1-12:00:00". At least a minute.
    max_jobs
        The most jobs at once.
    min_jobs
        The jobs that are kept even without work. Default 0.
    idle_seconds
        The seconds after which a job without work is given back. Default 120.
    queue
        The queue or partition. By default the site's.
    account
        The account or project that is charged. By default the site's.
    directives
        More lines of a job's header, without "#SBATCH" or the like, such as "--qos=long".
    shared_folder
        A folder that the jobs see too. The run's key lies there while it lasts. Default "~".
    jobqueue
        Other arguments of dask-jobqueue's job class, such as `resource_spec`. They come before smilecube's own.
    """

    cores: int = Field(ge=1)
    memory: Memory
    walltime: str
    max_jobs: int = Field(ge=1)
    min_jobs: int = Field(default=0, ge=0)
    idle_seconds: int = Field(default=120, ge=1)
    queue: Word | None = None
    account: Word | None = None
    directives: tuple[str, ...] = ()
    shared_folder: str = "~"
    jobqueue: Table = Field(default_factory=dict)

    @field_validator("walltime", mode="before")
    @classmethod
    def _in_hours(cls, value: Any) -> str:
        """Every batch system takes 36:00:00, and only SLURM takes 1-12:00:00."""
        if not (parts := re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", str(value))):
            raise InputError(f"'{value}' is not a wall time. Write hours, minutes and seconds, as in \"04:00:00\".")
        days, hours, minutes, seconds = (int(part or 0) for part in parts.groups())
        if not days + hours + minutes:
            raise InputError(f"A job of {value} ends before its workers have started. Give at least a minute.")
        return f"{24 * days + hours:02}:{minutes:02}:{seconds:02}"

    @field_validator("directives")
    @classmethod
    def _single_lines(cls, lines: tuple[str, ...]) -> tuple[str, ...]:
        if any(set(line) & set("\r\n") or line.startswith("#") for line in lines):
            raise InputError('Write each as one line without its "#SBATCH", as in ["--qos=long", "--nice"].')
        return lines

    @field_validator("jobqueue")
    @classmethod
    def _fit_for_a_script(cls, table: Table) -> Table:
        script_values(table)
        return table

    def check(self) -> None:
        system = SYSTEMS[self.kind]
        require(["dask_jobqueue", "cryptography"], [system.submit, system.listing.split()[0]])
        if self.min_jobs > self.max_jobs:
            raise InputError(f"'min_jobs' is {self.min_jobs}, which is above 'max_jobs', {self.max_jobs}. Lower it.")
        if not Path(self.shared_folder).expanduser().is_dir():
            raise InputError(f"There is no folder {self.shared_folder}. Set 'shared_folder' to one that jobs see.")
        super().check()

    def job_options(self, secret: Path) -> dict[str, Any]:
        seconds = sum(int(part) * unit for part, unit in zip(self.walltime.split(":"), (3600, 60, 1), strict=True))
        stagger = min(seconds // 20, 300)  # So workers leave 5 to 15 minutes early, or 5% to 15% of a short job.
        lifetime = ["--lifetime", f"{seconds - 2 * stagger}s", "--lifetime-stagger", f"{stagger}s"]
        options: Table = {
            "job_name": "smilecube",
            "cores": self.cores,
            "processes": self.cores,
            "memory": self.memory,
            "walltime": self.walltime[:-3] if self.kind == "lsf" else self.walltime,
            "queue": self.queue,
            SYSTEMS[self.kind].account: self.account,
            "job_extra_directives": list(self.directives),
            "job_script_prologue": [f". {shlex.quote(str(secret))} || exit", *self.setup],
            "python": shlex.quote(self.python),
            "worker_extra_args": [shlex.quote(word) for word in [*self.worker_options(), *lifetime]],
            "death_timeout": START_SECONDS,
            "log_directory": self.logs,
        } | script_values(self.jobqueue)
        if self.kind == "sge":
            directives = options["job_extra_directives"] or options.get("job_extra", [])  # Its former name.
            options["job_extra_directives"] = grid_engine.with_shell(directives)
        return options

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        from .jobs import JobCluster, job_script

        security, system, logs = temporary_security(), SYSTEMS[self.kind], self.log_folder()
        shared = Path(self.shared_folder).expanduser().absolute()
        with tempfile.NamedTemporaryFile("w", prefix=".smilecube-key-", dir=shared) as secret:  # Its owner's alone.
            print(secret_export(security), file=secret, flush=True)
            options, news = self.job_options(Path(secret.name)), list[str]()
            script = job_script(system.job, options)
            if self.kind == "sge":
                further, news = grid_engine.further_directives(script, self.cores, parse_bytes(self.memory))
                options["job_extra_directives"] = [*options["job_extra_directives"], *further]
            with (
                JobCluster(
                    system.job,
                    options,
                    self.scheduler_options(security),
                    security=security,
                    silence_logs=logging.CRITICAL,
                ) as cluster,
                Client(cluster, set_as_default=False) as client,
            ):
                keeper = cluster.keep(self.min_jobs, self.max_jobs, self.idle_seconds, system.listing, logs)
                keeper.say(*news)
                waiting = f"The worker jobs are still queued or starting. Their logs go to {logs}."
                yield Connection(
                    client, self.cores * self.max_jobs, dashboard_of(cluster.scheduler), waiting, keeper.news
                )
