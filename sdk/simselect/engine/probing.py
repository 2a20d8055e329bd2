"""Single replications, outside any selection."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simselect.core.design import Design
from simselect.core.findings import Finding, texts_of
from simselect.core.model import CONTROL
from simselect.core.problem import Problem
from simselect.core.protocols import VariableUse
from simselect.core.streams import Batch
from simselect.engine.execution.choose import choose_workers
from simselect.engine.execution.interrupts import Interrupts
from simselect.engine.execution.runner import Outcome, Runner, StandInRun
from simselect.engine.execution.workers import InProcess, WorkerLost, Workers
from simselect.engine.failures import Failure


@dataclass(frozen=True)
class ProbeResult:
    """One replication made by `probe`."""

    outputs: dict[str, float]
    seconds: float
    #: Every text, those of `findings` included.
    warnings: Sequence[str]
    follows_seed: bool
    #: The control variates, which are not among `outputs`.
    controls: dict[str, float]
    findings: Sequence[Finding] = ()


class Abandoned(Exception):
    """The user has stopped the run that a `Prober` serves."""


class Prober:
    """Makes single replications on workers that belong to someone else."""

    def __init__(self, workers: Workers, should_stop: Callable[[], bool] = lambda: False) -> None:
        self._workers, self._should_stop = workers, should_stop
        #: What those replications have warned of, in order.
        self.heard: dict[str | Finding, None] = {}

    def __call__(self, design: Design, seed: int, replication: int = 1) -> ProbeResult:
        """One replication. A failure is raised."""
        made = self.attempt(design, seed, replication)
        if isinstance(made, Failure):
            raise made.error(design, replication, seed)
        return made

    def attempt(self, design: Design, seed: int, replication: int = 1) -> ProbeResult | Failure:
        """One replication, or its failure."""
        outcome = self._run(Batch([design], np.array([0]), np.array([seed]), np.array([replication])))
        if outcome.failure:
            return outcome.failure
        outputs = dict(zip(outcome.names, outcome.values[0].tolist(), strict=True))
        controls = {name: outputs.pop(name) for name in outcome.names if name.startswith(CONTROL)}
        findings = [finding for _, finding in outcome.findings]
        self.heard |= dict.fromkeys([*outcome.warnings, *findings])
        texts = texts_of([*outcome.warnings, *findings])
        return ProbeResult(outputs, outcome.seconds, texts, outcome.follows_seed, controls, findings)

    def use_of(self, name: str, design: Design, seed: int) -> VariableUse | None:
        """What one run of a `Probes` model does with the value of a variable; None if the run fails."""
        return self._run(StandInRun([design], np.array([0]), np.array([seed]), np.array([1]), name)).use

    def _run(self, batch: Batch) -> Outcome:
        if self._should_stop():
            raise Abandoned
        try:
            return self._workers.run(batch, self._should_stop)
        except WorkerLost as lost:
            if self._should_stop():
                raise Abandoned from None
            return Outcome(failure=Failure(str(lost)))


@contextlib.contextmanager
def probe(problem: Problem, isolated: bool | None = True) -> Iterator[Prober]:
    """A function of (design, seed, replication=1) that makes single replications, all in one process.

    `isolated` makes that a worker, so that a crash or a timeout is a `ModelError` like any other failure.
    With None, the process is the one that a study with one worker would use.
    """
    if isolated is False:
        workers: Workers = InProcess(Runner(problem))
    else:
        workers = choose_workers(problem, 1, None, Interrupts(), bool(isolated))
    with contextlib.closing(workers):
        yield Prober(workers)
