"""Speaking to a batch system: submitting, listing and cancelling jobs. dask-jobqueue only writes their scripts."""

import asyncio
import os
import re
import shlex
import signal
from importlib import import_module
from typing import Any, NamedTuple

from distributed.core import Status


class System(NamedTuple):
    job: str  # dask-jobqueue's class
    submit: str
    listing: str  # prints the numbers of the jobs that wait or run
    account: str  # dask-jobqueue's name for it


SYSTEMS = {
    "slurm": System("dask_jobqueue.slurm.SLURMJob", "sbatch", "squeue --me --all --noheader --format=%i", "account"),
    "pbs": System("dask_jobqueue.pbs.PBSJob", "qsub", "qstat", "account"),
    "sge": System("dask_jobqueue.sge.SGEJob", "qsub", "qstat", "project"),
    "lsf": System("dask_jobqueue.lsf.LSFJob", "bsub", "bjobs", "project"),
}

_LISTED = re.compile(r"^[ \t]*(\d+)(?!.* Eqw )", re.M)  # Grid Engine lists for ever a job that it could not start.
_NONE_LISTED = re.compile(r"No (unfinished )?job found")  # LSF's answer, with a status that may be 255.
_SLURM_CLUSTER = re.compile(r"(?:^\d+;|batch job \d+ on cluster )(\S+)", re.M)
_QUEUED_ANYWAY = re.compile(r"Your job (\d+) .* has been submitted")  # Grid Engine's, of a job that it warns of.


class _Answer(NamedTuple):
    status: int | None
    output: str
    errors: str


async def jobs_alive(listing: str, cluster: str | None) -> set[str] | None:
    """The numbers of the jobs that wait or run, or None if the batch system does not answer."""
    answer = await _ask(_command(listing, cluster))
    if answer.status and not _NONE_LISTED.search(answer.output + answer.errors):
        return None
    return set(_LISTED.findall(answer.output))


def job_class(name: str) -> Any:
    """dask-jobqueue's class, made to keep the batch system's refusal instead of raising it where nobody hears."""
    module, _, member = name.rpartition(".")
    interrupt = signal.getsignal(signal.SIGINT)
    base: Any = getattr(import_module(module), member)
    signal.signal(signal.SIGINT, interrupt)  # Importing dask-jobqueue makes Ctrl-C exit silently, with status 0.

    class Job(base):
        refusal = ""
        job_id: str | None = None
        slurm_cluster: str | None = None  # If `--clusters` sent it to one.

        async def start(self) -> None:
            command = shlex.split(self.submit_command)
            with self.job_file() as script:
                if getattr(self, "use_stdin", False):
                    answer = await _ask(command, given=script)
                else:
                    answer = await _ask([*command, script])
            if not answer.status and (number := re.search(self.job_id_regexp, answer.output)):
                self.job_id = number["job_id"]
                if cluster := _SLURM_CLUSTER.search(answer.output):
                    self.slurm_cluster = cluster[1]
            else:
                self.refusal = " ".join((answer.errors + answer.output).split()) or f"{command[0]} gives no job number."
                if number := _QUEUED_ANYWAY.search(self.refusal):
                    self.job_id = number[1]
            self.status = Status.running

        async def close(self) -> None:
            if self.job_id:  # It may have ended already, so the answer says nothing.
                await _ask([*_command(self.cancel_command, self.slurm_cluster), self.job_id])
            self.status = Status.closed

    return Job


def _command(text: str, slurm_cluster: str | None) -> list[str]:
    command = shlex.split(text)
    return [*command, f"--clusters={slurm_cluster}"] if slurm_cluster else command


async def _ask(command: list[str], given: str = os.devnull) -> _Answer:
    pipe = asyncio.subprocess.PIPE
    try:
        with open(given, "rb") as file:
            # Spared Ctrl-C, or a job could be queued whose number is never heard, and that is never cancelled.
            process = await asyncio.create_subprocess_exec(
                *command, stdin=file, stdout=pipe, stderr=pipe, start_new_session=True
            )
    except OSError as error:
        return _Answer(1, "", str(error))
    output, errors = await process.communicate()
    return _Answer(process.returncode, output.decode(errors="replace"), errors.decode(errors="replace"))
