"""Where replications run: the interface, and the simplest case."""

from __future__ import annotations

import concurrent.futures
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from concurrent.futures import Future

from simselect.core.findings import Finding
from simselect.core.streams import Batch
from simselect.engine.execution.interrupts import Interrupts
from simselect.engine.execution.runner import Outcome, Runner

POLL_SECONDS = 0.05


class WorkerLost(Exception):
    """A worker died or was killed during a batch. The message says how, in the user's terms."""

    def __init__(self, message: str, final: bool = False) -> None:
        super().__init__(message)
        #: A second try of a single replication would be pointless.
        self.final = final


class Workers(ABC):
    """Runs up to `slots` batches at a time."""

    #: A batch may be late because of its machine, so that a second copy is worth a free slot.
    may_straggle = False
    #: A slot takes a second batch while it runs one, and so does not wait in between.
    queues = False
    #: The workers were sent copies of the model's files.
    has_files = False
    #: Why a wrapped model runs in the caller's process, if it does.
    fallback: Finding | None = None

    @property
    def chunk_seconds(self) -> float:
        """Long enough to hide the cost of sending a batch, short enough to share out a round."""
        return 0.1

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many batches can run at once."""

    @abstractmethod
    def submit(self, batch: Batch) -> Future[Outcome]:
        """Start a batch on a free slot, or queue it on a busy one."""

    def wait(self, futures: Collection[Future[Outcome]], seconds: float) -> Collection[Future[Outcome]]:
        """The futures that are done, after waiting up to `seconds` for one."""
        return concurrent.futures.wait(futures, seconds, concurrent.futures.FIRST_COMPLETED).done

    def is_stalled(self, future: Future[Outcome]) -> bool:
        """Whether a batch may never end, since a machine has stopped answering."""
        return False

    def outcome(self, future: Future[Outcome]) -> Outcome:
        """The outcome of a future that is done. Raises `WorkerLost`."""
        return future.result()

    def run(self, batch: Batch, abandoned: Callable[[], bool] = lambda: False) -> Outcome:
        """Run one batch to its end. Raises `WorkerLost`."""
        future = self.submit(batch)
        while not self.wait([future], 5 * POLL_SECONDS):  # a process may have dozens of threads here
            if abandoned():
                raise WorkerLost("its run has ended.")
        return self.outcome(future)

    def drop_batches(self) -> None:  # noqa: B027
        """Give up the batches whose outcome was not taken, so that the next one need not wait for them."""

    @abstractmethod
    def close(self) -> None:
        """Stop what still runs, and release everything."""


class InProcess(Workers):
    """Runs each batch at once, in the caller's thread."""

    slots = 1

    def __init__(self, runner: Runner, interrupts: Interrupts | None = None) -> None:
        self._runner = runner
        self._interrupts = interrupts or Interrupts()

    def submit(self, batch: Batch) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        with self._interrupts.immediate():
            future.set_result(self._runner.run(batch))
        return future

    def wait(self, futures: Collection[Future[Outcome]], seconds: float) -> Collection[Future[Outcome]]:
        return list(futures)

    def close(self) -> None:
        self._runner.close()
