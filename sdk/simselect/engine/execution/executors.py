"""Run replications on the caller's `concurrent.futures.Executor`."""

from __future__ import annotations

import concurrent.futures
import os
import threading
import uuid
from concurrent.futures import Executor, Future
from typing import Any

from simselect.core import compat
from simselect.core.errors import SimselectError
from simselect.core.streams import Batch
from simselect.engine.execution import remote
from simselect.engine.execution.runner import Outcome, Runner
from simselect.engine.execution.workers import WorkerLost, Workers

_GRACE_SECONDS = 2  # the result does not wait longer for replications that it does not need


class OnExecutor(Workers):
    """The executor stays the caller's: it is never shut down."""

    may_straggle = True

    def __init__(self, executor: Executor, payload: Any, timeout: float | None, slots: int | None) -> None:
        self._executor, self._payload, self._timeout = executor, payload, timeout
        self._slots = slots or compat.size_of(executor) or os.cpu_count() or 1
        self._running: set[Future[Outcome]] = set()
        self.token = uuid.uuid4().hex

    @property
    def slots(self) -> int:
        return self._slots

    def submit(self, batch: Batch) -> Future[Outcome]:
        try:
            future = self._executor.submit(remote.run, self.token, self._payload, self._timeout, batch)
        except Exception as error:
            raise self._broken(error) from error
        self._running.add(future)
        return future

    def outcome(self, future: Future[Outcome]) -> Outcome:
        self._running.discard(future)
        try:
            return future.result()
        except (WorkerLost, SimselectError):
            raise
        except Exception as error:
            raise self._broken(error) from error

    def _broken(self, error: Exception) -> Exception:
        return SimselectError(
            f"The executor failed ({type(error).__name__}: {error}). With a journal, nothing finished is "
            "lost: run again on a working one. If the model crashed it, a run on local workers names "
            "the replication."
        )

    def drop_batches(self) -> None:
        self._running = {future for future in self._running if not future.cancel()}

    def close(self) -> None:
        runner = remote.LOCAL.get(self.token)
        started = [future for future in self._running if not future.cancel()]
        if runner:  # threads cannot be killed, and the model must not be closed under them
            closing = threading.Thread(target=_close_after, args=(started, runner), daemon=True)
            closing.start()
            closing.join(_GRACE_SECONDS)
        remote.release(self.token)


def _close_after(started: list[Future[Outcome]], runner: Runner) -> None:
    concurrent.futures.wait(started)
    runner.close()
