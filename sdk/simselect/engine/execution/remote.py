"""The inside of a task on someone else's executor."""

from __future__ import annotations

import multiprocessing.util
import shutil
import tempfile
import threading
import time
from pathlib import Path

from simselect.core.errors import InputError
from simselect.core.streams import Batch
from simselect.engine.execution.pool import Pool
from simselect.engine.execution.runner import Outcome, Runner
from simselect.engine.execution.serialization import Payload, load
from simselect.engine.execution.workers import InProcess, Workers

_IDLE_SECONDS = 300  # an executor gives no way to tell every process that a run has ended
_BEFORE_QUEUES_CLOSE = 100  # multiprocessing closes its queues at priority 10

#: Runners of this process's own runs, by token, which its threads use without a copy.
LOCAL: dict[str, Runner] = {}


class _WarmRun:
    """What one run keeps warm in this process: its files, and a worker for each thread that is busy."""

    def __init__(self, payload: Payload, timeout: float | None, isolated: bool) -> None:
        self._pickles, self._timeout, self._isolated = payload.pickles, timeout, isolated
        self._hash_seed = payload.hash_seed
        self._root = Path(tempfile.mkdtemp(prefix="simselect-")) if payload.files else None
        self._folder = payload.unpack(self._root) if self._root else None
        self.idle: list[Workers] = []
        self.busy = 0
        self.last_used = time.monotonic()
        self.ended = threading.Event()

    def worker(self) -> Workers:
        if not self._isolated:
            return InProcess(load(self._pickles))
        # A daemon, as Dask's workers are, may have no children. Ours end with their parent regardless.
        multiprocessing.current_process().daemon = False
        return Pool(self._pickles, 1, self._timeout, self._folder, cores=1, hash_seed=self._hash_seed)

    def close(self) -> None:
        for worker in self.idle:
            worker.close()
        if self._root:
            shutil.rmtree(self._root, ignore_errors=True)


_warm_runs: dict[str, _WarmRun] = {}
_lock = threading.Lock()


def run(token: str, payload: Payload | str, timeout: float | None, batch: Batch) -> Outcome:
    """Run a batch of the run `token`. In place of a payload comes the reason why none could be made.

    The model gets a child process unless it has this one to itself, needs no timeout and is not wrapped.
    """
    if (runner := LOCAL.get(token)) is not None:
        return runner.run(batch)
    if isinstance(payload, str):
        raise InputError(payload)
    with _lock:
        if token not in _warm_runs:
            shared = threading.current_thread() is not threading.main_thread()
            is_wrapped = payload.hash_seed is not None
            isolated = shared or is_wrapped or timeout is not None or bool(payload.files)
            _warm_runs[token] = _WarmRun(payload, timeout, isolated)
            # At its exit, a process of multiprocessing waits for its children, and ours would still be warm.
            multiprocessing.util.Finalize(None, release, (token,), exitpriority=_BEFORE_QUEUES_CLOSE)
            threading.Thread(target=_release_when_idle, args=(token, _warm_runs[token]), daemon=True).start()
        warm = _warm_runs[token]
        worker = warm.idle.pop() if warm.idle else warm.worker()
        warm.busy += 1
    try:
        return worker.run(batch, warm.ended.is_set)
    finally:
        with _lock:
            warm.idle.append(worker)
            warm.busy -= 1
            warm.last_used = time.monotonic()
            last = warm.ended.is_set() and not warm.busy
        if last:
            warm.close()


def release(token: str) -> None:
    """End a run's workers in this process, and delete its files."""
    LOCAL.pop(token, None)
    with _lock:
        warm = _warm_runs.pop(token, None)
        if warm is None:
            return
        warm.ended.set()
        unused = not warm.busy
    if unused:
        warm.close()


def _release_when_idle(token: str, warm: _WarmRun) -> None:
    while not warm.ended.wait(10):
        if not warm.busy and time.monotonic() - warm.last_used > _IDLE_SECONDS:
            release(token)
