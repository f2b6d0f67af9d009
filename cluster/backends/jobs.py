"""dask-jobqueue's jobs, scaled to the tasks that wait, and replaced when they end.

Left alone, Dask never learns that a job with several workers has ended, or that one died before its workers joined.
"""

import itertools
import math
import time
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distributed import Adaptive, Scheduler, SchedulerPlugin, SpecCluster

from ...sim.helpers.errors import InputError
from ..errors import RunStopped
from .batch import job_class, jobs_alive
from .hosted import end_of

LISTING_SECONDS = 10.0  # The batch system is asked only while a job has no worker, and no more often than this.
FAILED_STARTS = 3
REMINDER_SECONDS = 600.0  # Between two words on jobs that are queued while others work.


class JobCluster(SpecCluster):
    def __init__(self, job: str, job_options: Mapping[str, Any], scheduler: Mapping[str, Any], **options: Any) -> None:
        self.cores: int = job_options["processes"]
        self._numbers = itertools.count()
        worker = {"cls": job_class(job), "options": job_options}
        if self.cores > 1:
            worker["group"] = [f"-{number}" for number in range(self.cores)]
        super().__init__(scheduler={"cls": Scheduler, "options": scheduler}, worker=worker, **options)

    def keep(self, least: int, most: int, idle_seconds: int, listing: str, logs: Path) -> "JobKeeper":
        return self.adapt(  # type: ignore[return-value]
            JobKeeper,
            minimum=least * self.cores,
            maximum=most * self.cores,
            interval="1s",
            wait_count=idle_seconds,
            worker_key=_job_of_worker,
            listing=listing,
            logs=logs,
        )

    def new_worker_spec(self) -> dict[str, Any]:
        return {f"job{next(self._numbers)}": self.new_spec}  # Never a name again, which a dying worker may still hold.

    def scale(self, n: int = 0, memory: Any = None, cores: Any = None) -> Any:
        return super().scale(-(-n // self.cores))


class _Arrivals(SchedulerPlugin):
    """The jobs that have had a worker, however briefly."""

    def __init__(self) -> None:
        self.jobs: set[str] = set()
        self.fresh = False

    def add_worker(self, scheduler: Scheduler, worker: str) -> None:
        self.jobs.add(_job_of_worker(scheduler.workers[worker]))
        self.fresh = True


class JobKeeper(Adaptive):
    """Runs in the scheduler's thread, but for `say` and `news`."""

    cluster: JobCluster

    def __init__(self, cluster: JobCluster, listing: str, logs: Path, **options: Any) -> None:
        self._listing, self._logs = listing, logs
        self._arrivals = _Arrivals()
        self._listed, self._reminded = time.monotonic(), -math.inf
        self._failed_starts = 0
        self._said: deque[str] = deque()
        self._fault: Exception | None = None
        cluster.scheduler.add_plugin(self._arrivals)
        super().__init__(cluster, **options)  # Last, as it sets the other thread going.

    def say(self, *lines: str) -> None:
        self._said.extend(lines)

    def news(self) -> list[str]:
        if self._fault:
            raise self._fault
        return [self._said.popleft() for _ in range(len(self._said))]

    async def target(self) -> int:
        """A worker for every unfinished task. Dask's own rule asks for few, as it sees only a window of the work."""
        await self._drop_ended_jobs()
        try:
            tasks = sum(task.state not in ("memory", "erred") for task in self.cluster.scheduler.tasks.values())
        except (AttributeError, TypeError):  # These books are Dask's own, and it may come to keep them otherwise.
            tasks = await super().target()
        return -(-tasks // self.cluster.cores) * self.cluster.cores

    async def _drop_ended_jobs(self) -> None:
        working = {_job_of_worker(worker) for worker in self.cluster.scheduler.workers.values()}
        if self._arrivals.fresh:
            self._failed_starts, self._arrivals.fresh = 0, False
        absent = {name: job for name, job in self.cluster.workers.items() if name not in working}
        if absent and all(job.refusal for job in self.cluster.workers.values()):
            refusal = next(iter(absent.values())).refusal
            self._fault = InputError(f"The batch system refuses the worker jobs. Check the cluster file.\n  {refusal}")
        if not absent or time.monotonic() - self._listed < LISTING_SECONDS:
            return
        ended = await self._ended(absent)
        if working:  # Without any worker, the runner speaks.
            self._mention_queued(len(absent.keys() - ended.keys() - self._arrivals.jobs))
        for name, job in ended.items():
            self._account_for(name, job, alone=not working)
        if ended:
            await self.cluster.scale_down(list(ended))

    def _mention_queued(self, count: int) -> None:
        if count and time.monotonic() - self._reminded > REMINDER_SECONDS:
            self._reminded, verb = time.monotonic(), "is" if count == 1 else "are"
            self._said.append(f"{count} of {len(self.cluster.workers)} worker jobs {verb} still queued or starting.")

    def _account_for(self, name: str, job: Any, alone: bool) -> None:
        if job.refusal:
            self._said.append(f"The batch system refuses a further worker job: {job.refusal}")
        elif name in self._arrivals.jobs:
            self._said.append(f"Worker job {job.job_id} has ended. Another takes its place while there is work.")
        else:
            log = "".join(map(end_of, sorted(self._logs.glob(f"*{job.job_id}*"))))
            self._said.append(f"Worker job {job.job_id} ended before its workers joined.")
            self._failed_starts += alone
            if self._failed_starts >= FAILED_STARTS and len(self.cluster.workers) <= self._failed_starts:
                self._fault = RunStopped(
                    f"Worker jobs keep ending before their workers join.{log}\n"
                    "Check 'python', 'setup', 'address', 'logs' and 'shared_folder' in the cluster file."
                )

    async def _ended(self, jobs: Mapping[str, Any]) -> dict[str, Any]:
        """Of `jobs`. While a batch system does not answer, its jobs count as alive."""
        ended = {name: job for name, job in jobs.items() if job.refusal}
        for cluster in {job.slurm_cluster for job in jobs.values() if not job.refusal}:
            if (alive := await jobs_alive(self._listing, cluster)) is not None:
                there = {name: job for name, job in jobs.items() if job.slurm_cluster == cluster}
                ended |= {name: job for name, job in there.items() if job.job_id not in alive}
        self._listed = time.monotonic()
        return ended


def _job_of_worker(worker: Any) -> str:
    return str(worker.name).partition("-")[0]


def job_script(job: str, options: Mapping[str, Any]) -> str:
    """As a job would have it, but for the scheduler's address and its own name."""
    try:
        return job_class(job)("tls://scheduler", name="trial", **options).job_script()
    except (TypeError, ValueError) as error:
        raise InputError(f"dask-jobqueue refuses the cluster file: {error}. Check its [jobqueue] table.") from None
