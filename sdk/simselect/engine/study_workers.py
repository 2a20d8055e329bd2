"""The workers of one run. They start when first needed, and serve its probes and its replications alike."""

from __future__ import annotations

from collections.abc import Callable

from simselect.core.findings import Finding
from simselect.engine.execution.workers import Workers
from simselect.engine.probing import Prober


class StudyWorkers:
    """After `close`, the next use starts new ones, which get the model as it is then."""

    def __init__(self, start: Callable[[], Workers]) -> None:
        self._start = start
        self._workers: Workers | None = None
        self._probers: list[Prober] = []
        #: Why a wrapped model ran in the caller's process, if it did.
        self.fallback: Finding | None = None

    def get(self) -> Workers:
        """The workers."""
        if self._workers is None:
            self._workers = self._start()
            self.fallback = self.fallback or self._workers.fallback
        return self._workers

    def prober(self, should_stop: Callable[[], bool] = lambda: False) -> Prober:
        """Single replications on them."""
        workers = self.get()
        workers.drop_batches()
        self._probers.append(Prober(workers, should_stop))
        return self._probers[-1]

    @property
    def heard(self) -> list[str | Finding]:
        """What the single replications on the present workers have warned of."""
        return [warning for prober in self._probers for warning in prober.heard]

    def close(self) -> None:
        """End them, if they were started."""
        workers, self._workers, self._probers = self._workers, None, []
        if workers is not None:
            workers.close()
