"""Feeds Dask a bounded window of tasks, and sorts their faults from their bugs."""

import itertools
import logging
import math
import queue
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from distributed import Client, Future, KilledWorker
from distributed.protocol.pickle import dumps

from ...calib.context import Task
from ...calib.wording import plural
from ...sim.helpers.errors import InputError
from ..backends.connection import Connection
from ..errors import RunStopped, StorageError
from ..store.retry import is_network_error
from . import housekeeping, worker
from .progress import COMPILING, Progress

STORAGE_TRIES = 3


@dataclass
class Call:
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    tag: Any = None
    tries: int = 0


class Pool:
    """Connects when it is first needed, so that a finished store starts no cluster."""

    def __init__(
        self,
        connect: Callable[[], AbstractContextManager[Connection]],
        address: worker.Address,
        progress: Progress,
        watch: Callable[[], None],
    ) -> None:
        self._connect, self._address, self._progress, self.watch = connect, address, progress, watch
        self._closing = ExitStack()
        self._connection: Connection | None = None
        self._keys = itertools.count()
        self._name = f"smilecube-{uuid.uuid4().hex}"
        self._threads, self._counted, self._waiting_since = 0, -math.inf, time.monotonic()

    def close(self) -> None:
        # Dask logs tracebacks as it lets go of busy workers or a lost scheduler, and they would bury our message.
        level = logging.root.manager.disable
        logging.disable(logging.CRITICAL)
        try:
            self._closing.close()
        finally:
            logging.disable(level)

    @property
    def client(self) -> Client:
        if self._connection is None:
            self._connection = self._closing.enter_context(self._connect())
            with self._scheduler():
                self._greet(self._connection)
        return self._connection.client

    @property
    def threads(self) -> int:
        """How many tasks can run at once, or soon could."""
        client = self.client
        assert self._connection is not None
        if time.monotonic() - self._counted > 2:
            with self._scheduler():
                self._threads, self._counted = sum(client.nthreads().values()), time.monotonic()
        return max(self._threads, self._connection.capacity, 1)

    def worker_memory(self) -> float:
        """The bytes that the smallest worker may use for a task."""
        with self._scheduler():
            workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        return min(
            (each["memory_limit"] / each["nthreads"] for each in workers if each["memory_limit"]), default=math.inf
        )

    def run(
        self, calls: Iterable[Call], depth: Callable[[], int] = lambda: 3, meanwhile: Callable[[], object] = tuple
    ) -> Iterator[tuple[Any, Any]]:
        """Each call's tag and result, as they finish. The result of one that kills workers is the `KilledWorker`.

        The scheduler holds `depth()` calls for each worker. `meanwhile` is called often while they run.
        """
        suspects = []
        for call, result in self._stream(iter(calls), lambda: depth() * self.threads, meanwhile):
            if isinstance(result, KilledWorker):
                suspects.append(call)
            else:
                yield call.tag, result
        # A call may only have shared a worker with the culprit, or been unlucky, so each is tried once more, alone.
        for call, result in self._stream(iter(suspects), lambda: 1, meanwhile):
            yield call.tag, result

    def map(self, address: worker.Address, dates: slice, task: Task, items: Sequence[Any]) -> list[Any]:
        return self._in_order(worker.run_tasks, (address, dates, dumps(task)), items)

    def spread(self, address: worker.Address, task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Like `map`, for a task that needs no panel."""
        return self._in_order(worker.run_plain, (address, dumps(task)), items) if items else []

    def each(
        self, address: worker.Address, dates: slice, task: Task, items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Each item's position and result, as they finish."""
        batches = self._batches(worker.run_tasks, (address, dates, dumps(task)), items, 1)
        return ((at, result) for at, (result,) in batches)

    def _in_order(self, function: Callable[..., Any], shared: tuple[Any, ...], items: Sequence[Any]) -> list[Any]:
        size = -(-len(items) // (2 * self.threads)) or 1
        found = dict(self._batches(function, shared, items, size))
        return [result for at in sorted(found) for result in found[at]]

    def _batches(
        self, function: Callable[..., Any], shared: tuple[Any, ...], items: Sequence[Any], size: int
    ) -> Iterator[tuple[int, list[Any]]]:
        calls = (Call(function, (*shared, dumps(items[at : at + size])), at) for at in range(0, len(items), size))
        for at, batch in self.run(calls):
            if isinstance(batch, KilledWorker):
                raise RunStopped("An evaluation keeps killing its worker. Give the workers more memory.")
            yield at, batch

    def _stream(
        self, calls: Iterator[Call], window: Callable[[], int], meanwhile: Callable[[], object]
    ) -> Iterator[tuple[Call, Any]]:
        finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        running: dict[Future, Call] = {}
        again: deque[Call] = deque()
        try:
            while True:
                while (call := again.popleft() if again else next(calls, None)) is not None:
                    room = window()
                    future = self._submit(call)
                    running[future] = call
                    future.add_done_callback(finished.put)
                    if len(running) >= room:
                        break
                if not running:
                    return
                future = self._next(finished, meanwhile)
                call = running.pop(future)
                try:
                    result = self._result(future, call)
                except Exception as error:
                    call.tries += 1
                    if not (isinstance(error, StorageError) or is_network_error(error)):
                        raise
                    if call.tries == STORAGE_TRIES:
                        raise StorageError(str(error)) from error
                    again.append(call)
                else:
                    yield call, result
        finally:
            for future in running:
                future.release()

    def _submit(self, call: Call) -> Future:
        number = next(self._keys)
        with self._scheduler():
            if number and not number % housekeeping.TASKS_BETWEEN:
                housekeeping.forget_finished(self.client, self._name)
            return self.client.submit(call.function, *call.arguments, key=(self._name, number))

    def _next(self, finished: "queue.SimpleQueue[Future]", meanwhile: Callable[[], object]) -> Future:
        assert self._connection is not None
        while True:
            self.watch()
            meanwhile()
            for line in self._connection.news():
                self._progress.say(line)
            try:
                return finished.get(timeout=1)
            except queue.Empty:
                self._mention_waiting()

    def _result(self, future: Future, call: Call) -> Any:
        try:
            # A unit's result is in the store. Asking its worker for the None would wait on a worker that is cut off.
            return None if call.function is worker.run_unit and future.status == "finished" else future.result()
        except KilledWorker as error:
            return error
        except CancelledError:
            raise RunStopped("The scheduler was lost.") from None
        finally:
            future.release()

    def _mention_waiting(self) -> None:
        assert self._connection is not None
        if self.threads and self._threads:
            self._waiting_since = time.monotonic()
        elif time.monotonic() - self._waiting_since > 5:
            self._progress.say(self._connection.waiting)
            self._waiting_since = time.monotonic() + 55

    def _greet(self, connection: Connection) -> None:
        client = connection.client
        client.subscribe_topic(worker.COMPILING, lambda _: self._progress.say_once(COMPILING))
        self._closing.callback(_unsubscribe, client)
        try:
            answers = client.run(worker.check, self._address, on_error="return")
        except ImportError as error:
            answers = {"A worker": error}
        for name, answer in answers.items():
            if isinstance(answer, InputError | StorageError):
                raise answer
            if isinstance(answer, ImportError | AttributeError):
                raise InputError(f"{name} cannot load smilecube ({answer}). Install the same version on every machine.")
        if answers:
            self._progress.say(f"Running on {len(answers)} {plural('worker', len(answers))}")
        if connection.dashboard:
            self._progress.say(f"Dashboard: {connection.dashboard}")

    @contextmanager
    def _scheduler(self) -> Iterator[None]:
        try:
            yield
        except (InputError, StorageError):
            raise
        except Exception as error:
            assert self._connection is not None
            if isinstance(error, OSError | CancelledError) or self._connection.client.status != "running":
                raise RunStopped("The scheduler was lost.") from error
            raise


def _unsubscribe(client: Client) -> None:
    with suppress(Exception):  # The scheduler may be gone.
        client.unsubscribe_topic(worker.COMPILING)
