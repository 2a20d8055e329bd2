"""Warm worker processes, each of which can be killed and replaced alone."""

from __future__ import annotations

import concurrent.futures
import contextlib
import os
import signal
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Literal

import loky
import psutil

from simselect.core import compat
from simselect.core.errors import ModelError
from simselect.core.streams import Batch
from simselect.engine.execution import quick_start, worker_process
from simselect.engine.execution.runner import Outcome
from simselect.engine.execution.stuck import StackDump
from simselect.engine.execution.workers import WorkerLost, Workers
from simselect.engine.failures import CRASH_CAUSES, Failure, how_it_ended

_START_SECONDS = 300  # for imports and the model's own set-up, which `timeout` leaves out
_IMPORT_SECONDS = 5  # the least for the import of a wrapped model, however short `timeout` is
_SETTLE_SECONDS = 0.5
_CLOSE_SECONDS = 60
_LEAK_BYTES = 250_000_000
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_WorkerStep = Literal["set-up", "import", "replication"]


class _Worker:
    """One spawned process. loky starts it without importing the user's main script again."""

    def __init__(
        self, pickles: list[bytes], folder: Path | None, environment: dict[str, str], timeout: float | None
    ) -> None:
        self._timeout = timeout
        self.timed_out = self.ended = False
        self.pending = 0
        self._first_size: int | None = None
        self.executor = loky.ProcessPoolExecutor(1, initializer=quick_start.begin, env=environment)
        self._dump = StackDump() if timeout else None
        try:
            with _interrupts_blocked():
                self.started: Future[tuple[int, str | None]] = self.executor.submit(
                    worker_process.start, pickles, folder, os.getpid(), self._dump
                )
        except BaseException:
            self.kill()
            raise
        self._prepared = self._queue(worker_process.prepare, timeout and max(timeout, _START_SECONDS))
        self._imported = self._queue(worker_process.import_code, timeout and max(timeout, _IMPORT_SECONDS))
        self._step: _WorkerStep = "set-up"
        #: When the present step began, as far as this process has seen.
        self.began = time.monotonic()

    def _queue(self, task: Callable[..., Failure | None], *arguments: Any) -> Future[Failure | None]:
        try:
            future: Future[Failure | None] = self.executor.submit(task, *arguments)
        except RuntimeError:  # already dead
            future = Future()
            future.set_result(None)
        return future

    @property
    def is_ready(self) -> bool:
        """Whether the model's set-up and import have ended."""
        return self._imported.done()

    def overdue(self) -> bool:
        """Whether the present step has outlasted its own limit."""
        if not self._timeout:
            return False
        step: _WorkerStep = "set-up"
        if self._prepared.done():
            step = "replication" if self._imported.done() else "import"
        if step != self._step:
            self._step, self.began = step, time.monotonic()
        return time.monotonic() - self.began > self._limit()

    def _limit(self) -> float:
        least = {"set-up": _START_SECONDS, "import": _IMPORT_SECONDS, "replication": 0}[self._step]
        return max(self._timeout or 0, least)

    def died_while_dumping(self) -> bool:
        """Writing the stack of a running interpreter can crash it. Its time had run out by then."""
        return self._dump is not None and self._dump.is_written()

    def timeout_message(self) -> str:
        """Why it is killed, and where. Call it before `kill`."""
        place = self._dump.place(importing=self._step == "import") if self._dump else None
        where = f" It was at {place}\n" if place else " "
        if self._step == "import":
            return (
                f"the import of the model was killed at the timeout of {self._limit():g} seconds.{where}"
                'If a replication does not need that work, move it under `if __name__ == "__main__":`. '
                "Otherwise raise `timeout`."
            )
        what = "it" if self._step == "replication" else "its set-up"
        return (
            f"{what} was killed at the timeout of {self._limit():g} seconds.{where}"
            "Look for an endless loop, or raise `timeout`."
        )

    def leaks(self) -> bool:
        try:
            size = psutil.Process(self.started.result()[0]).memory_info().rss
        except psutil.Error:
            return True
        self._first_size = self._first_size or size
        return bool(size - self._first_size > _LEAK_BYTES)

    def retire(self) -> Future[Failure | None]:
        """Let the model close."""
        return self._queue(worker_process.stop)

    def kill(self) -> None:
        self.ended = True
        sender = compat.sending_thread(self.executor)
        self.executor.shutdown(wait=True, kill_workers=True)
        if sender:  # if Python ends first, loky reports the semaphores as leaked
            sender.join(_SETTLE_SECONDS)
        if self._dump:
            self._dump.remove()


class Pool(Workers):
    """`size` local processes, started when first needed. A batch that outlasts `timeout` is killed."""

    def __init__(
        self,
        pickles: list[bytes],
        size: int,
        timeout: float | None,
        folder: Path | None = None,
        cores: int = 0,
        hash_seed: int | None = None,
    ) -> None:
        self._pickles, self._size, self._timeout, self._folder = pickles, size, timeout, folder
        # Without a limit, each worker's numpy would start a thread for every core.
        share = str(cores or cores_for_each(size))
        self._environment = {name: share for name in _THREAD_LIMITS if name not in os.environ}
        if hash_seed is not None:
            self._environment["PYTHONHASHSEED"] = str(hash_seed)
        self._workers: list[_Worker] = []  # those that take new batches
        self._busy: dict[Future[Outcome], _Worker] = {}
        #: Give the model's `close` time and raise its failure, as if it ran in the caller's process.
        self.awaits_close = False
        self.queues = timeout is None  # a deadline runs from the moment of sending

    @property
    def slots(self) -> int:
        return self._size

    @property
    def chunk_seconds(self) -> float:
        """Each batch costs this process a few milliseconds, taken from the workers' cores."""
        return 0.25

    def start(self) -> None:
        """Start one more process, without waiting for it."""
        self._workers.append(_Worker(self._pickles, self._folder, self._environment, self._timeout))

    def load_error(self) -> str | None:
        """Wait until the first process has unpickled the model. If it could not, say why."""
        started = self._workers[0].started
        while not started.done():  # in short waits, which Ctrl-C can end on Windows too
            concurrent.futures.wait([started], timeout=0.25)
        return "the process died" if started.exception() else started.result()[1]

    def submit(self, batch: Batch) -> Future[Outcome]:
        while True:
            self._workers = [worker for worker in self._workers if not worker.ended]
            if len(self._workers) < self._size and all(worker.pending for worker in self._workers):
                self.start()
            worker = min(self._workers, key=lambda worker: worker.pending)
            worker.began = time.monotonic()
            try:
                future: Future[Outcome] = worker.executor.submit(worker_process.run, batch, self._timeout)
            except loky.BrokenProcessPool:  # it has died meanwhile
                worker.kill()
            else:
                worker.pending += 1
                self._busy[future] = worker
                return future

    def wait(self, futures: Collection[Future[Outcome]], seconds: float) -> Collection[Future[Outcome]]:
        done = set(super().wait(futures, seconds))
        for future, worker in self._busy.items():
            if future in futures and not future.done() and worker.overdue():
                worker.timed_out = True
                done.add(future)
        return done

    def outcome(self, future: Future[Outcome]) -> Outcome:
        worker = self._busy.pop(future)
        worker.pending -= 1
        if worker.timed_out:
            raise _kill_for_timeout(worker)
        try:
            outcome = future.result()
        except RuntimeError as error:  # loky's errors for a dead process
            if worker.died_while_dumping():
                raise _kill_for_timeout(worker) from None
            worker.kill()
            code = compat.exit_code(error)
            how = "" if code is None else f": it {how_it_ended(code)}"
            raise WorkerLost(f"its worker process died{how}. {CRASH_CAUSES}") from None
        if not worker.ended and (worker not in self._workers or worker.leaks()):
            self._workers = [other for other in self._workers if other is not worker]
            if not worker.pending:
                concurrent.futures.wait([worker.retire()], timeout=5)
                worker.kill()
        return outcome

    def drop_batches(self) -> None:
        """A worker that is still busy after a moment is killed, since its batch may never end."""
        concurrent.futures.wait(self._busy, timeout=_SETTLE_SECONDS)
        busy, self._busy = self._busy, {}
        for future, worker in busy.items():
            worker.pending -= 1
            if not future.done() or worker not in self._workers:
                worker.kill()

    def close(self) -> None:
        workers = {*self._workers, *self._busy.values()}
        awaits = self.awaits_close and not self._busy and all(worker.is_ready for worker in workers)
        self._workers, self._busy = [], {}
        try:
            closing = [worker.retire() for worker in workers if worker.started.done()]
            concurrent.futures.wait(closing, timeout=_CLOSE_SECONDS if awaits else 1)
            for future in closing:
                if awaits and future.done() and not future.exception() and (failure := future.result()):
                    raise ModelError(failure.text)
        finally:
            for worker in workers:
                worker.kill()


def cores_for_each(workers: int) -> int:
    """Each worker's share of this machine."""
    return max(int(loky.cpu_count()) // workers, 1)


def _kill_for_timeout(worker: _Worker) -> WorkerLost:
    try:
        return WorkerLost(worker.timeout_message(), final=True)
    finally:
        worker.kill()


@contextlib.contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A child inherits the mask, so Ctrl-C during its start prints no traceback."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
