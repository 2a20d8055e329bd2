"""Warm worker processes, each of which can be killed and replaced alone."""

from __future__ import annotations

import concurrent.futures
import contextlib
import os
import signal
import time
from collections.abc import Collection, Iterator
from concurrent.futures import Future
from pathlib import Path

import loky
import psutil

from simselect.core import compat
from simselect.core.streams import Batch
from simselect.engine.execution import worker_process
from simselect.engine.execution.runner import Outcome
from simselect.engine.execution.workers import WorkerLost, Workers

_START_SECONDS = 300  # for imports and the model's own set-up, which `timeout` leaves out
_LEAK_BYTES = 250_000_000
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Worker:
    """One spawned process. loky starts it without importing the user's main script again."""

    def __init__(self, pickles: list[bytes], folder: Path | None, threads: dict[str, str]) -> None:
        self.executor = loky.ProcessPoolExecutor(1, env=threads)
        with _interrupts_blocked():
            self.ready: Future[int] = self.executor.submit(worker_process.start, pickles, folder, os.getpid())
        self.born = self.began = time.monotonic()
        self.ready.add_done_callback(lambda _: setattr(self, "began", time.monotonic()))
        self.timed_out = self.ended = False
        self.pending = 0
        self._first_size: int | None = None

    def overdue(self, timeout: float) -> bool:
        if not self.ready.done():
            return time.monotonic() - self.born > max(timeout, _START_SECONDS)
        return time.monotonic() - self.began > timeout

    def leaks(self) -> bool:
        try:
            size = psutil.Process(self.ready.result()).memory_info().rss
        except psutil.Error:
            return True
        self._first_size = self._first_size or size
        return bool(size - self._first_size > _LEAK_BYTES)

    def retire(self) -> Future[None]:
        """Let the model close."""
        try:
            closing: Future[None] = self.executor.submit(worker_process.stop)
        except RuntimeError:  # already dead
            closing = Future()
            closing.set_result(None)
        return closing

    def kill(self) -> None:
        self.ended = True
        self.executor.shutdown(wait=True, kill_workers=True)


class Pool(Workers):
    """`size` local processes, started when first needed. A batch that outlasts `timeout` is killed."""

    def __init__(
        self,
        pickles: list[bytes],
        size: int,
        timeout: float | None,
        folder: Path | None = None,
        cores: int = 0,
    ) -> None:
        self._pickles, self._size, self._timeout, self._folder = pickles, size, timeout, folder
        # Without a limit, each worker's numpy would start a thread for every core.
        share = str(cores or max(loky.cpu_count() // size, 1))
        self._threads = {name: share for name in _THREAD_LIMITS if name not in os.environ}
        self._workers: list[_Worker] = []  # those that take new batches
        self._busy: dict[Future[Outcome], _Worker] = {}
        self.queues = timeout is None  # a deadline runs from the moment of sending

    @property
    def slots(self) -> int:
        return self._size

    @property
    def chunk_seconds(self) -> float:
        """Each batch costs this process a few milliseconds, taken from the workers' cores."""
        return 0.25

    def submit(self, batch: Batch) -> Future[Outcome]:
        while True:
            self._workers = [worker for worker in self._workers if not worker.ended]
            if len(self._workers) < self._size and all(worker.pending for worker in self._workers):
                self._workers.append(_Worker(self._pickles, self._folder, self._threads))
            worker = min(self._workers, key=lambda worker: worker.pending)
            worker.began = time.monotonic()
            try:
                future: Future[Outcome] = worker.executor.submit(worker_process.run, batch)
            except loky.BrokenProcessPool:  # it has died meanwhile
                worker.kill()
            else:
                worker.pending += 1
                self._busy[future] = worker
                return future

    def wait(self, futures: Collection[Future[Outcome]], seconds: float) -> Collection[Future[Outcome]]:
        done = set(super().wait(futures, seconds))
        for future, worker in self._busy.items():
            if self._timeout and not future.done() and worker.overdue(self._timeout):
                worker.timed_out = True
                done.add(future)
        return done

    def outcome(self, future: Future[Outcome]) -> Outcome:
        worker = self._busy.pop(future)
        worker.pending -= 1
        if worker.timed_out:
            worker.kill()
            raise WorkerLost(
                f"it was killed at the timeout of {self._timeout:g} seconds. "
                "Look for an endless loop, or raise `timeout`.",
                final=True,
            )
        try:
            outcome = future.result()
        except RuntimeError as error:  # loky's errors for a dead process
            worker.kill()
            codes = compat.exit_codes(error)
            raise WorkerLost(
                f"its worker process died{f' ({codes})' if codes else ''}. "
                "The model crashed the interpreter, or ran out of memory."
            ) from None
        if not worker.ended and (worker not in self._workers or worker.leaks()):
            self._workers = [other for other in self._workers if other is not worker]
            if not worker.pending:
                concurrent.futures.wait([worker.retire()], timeout=5)
                worker.kill()
        return outcome

    def close(self) -> None:
        workers = {*self._workers, *self._busy.values()}
        self._workers, self._busy = [], {}
        try:
            concurrent.futures.wait([worker.retire() for worker in workers if worker.ready.done()], timeout=1)
        finally:
            for worker in workers:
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
