"""Run a problem to its end."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from simselect.core.errors import InputError
from simselect.core.problem import Problem
from simselect.core.protocols import Probes, offers
from simselect.core.result import Result
from simselect.engine.build_result import build_result
from simselect.engine.execution.choose import choose_workers
from simselect.engine.execution.interrupts import INTERRUPTED, Interrupts
from simselect.engine.execution.pool import Pool, cores_for_each
from simselect.engine.execution.runner import Runner
from simselect.engine.execution.scheduler import Scheduler
from simselect.engine.execution.workers import InProcess, Workers
from simselect.engine.journal.fingerprint import fingerprint, fingerprints
from simselect.engine.journal.sqlite import Journal
from simselect.engine.journal.watch import ModelWatch, keeps_own_state
from simselect.engine.old_journals import verify_or_set_aside
from simselect.engine.probes.after_run import StudyProbes
from simselect.engine.probing import Prober
from simselect.engine.progress import Progress
from simselect.engine.session import Session
from simselect.engine.settling.check import OVERTIME, WarmUpCheck
from simselect.engine.study_workers import StudyWorkers
from simselect.engine.unfinished import unfinished_round, without_promise

logger = logging.getLogger("simselect")

_PROGRESS_SECONDS = 0.1


class Flag(Protocol):
    """Such as a `threading.Event`."""

    def is_set(self) -> bool: ...


@dataclass(frozen=True)
class Execution:
    """How to run. None of it changes the result, unless it stops the run."""

    workers: int | None = None
    executor: Any = None
    journal: str | os.PathLike[str] | None = None
    fresh: bool = False
    progress: Callable[[Progress], object] | None = None
    cancel: Flag | None = None
    #: Called once the question and the journal have proved sound, if anything is left to simulate.
    #: It gets the study's own worker, if that is a process on this machine.
    before_simulating: Callable[[Prober | None], None] | None = None
    #: Saved in the journal beside the result.
    origin: Mapping[str, Any] = field(default_factory=dict)
    #: Even a single worker is a process of its own.
    isolated: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.journal, str | os.PathLike | None):
            raise InputError(f"journal is {self.journal!r:.80}. Give the path of a file, or None.")
        if self.cancel is not None and not hasattr(self.cancel, "is_set"):
            raise InputError(f"cancel is {self.cancel!r:.80}. Give a threading.Event.")
        if self.workers is not None and (not isinstance(self.workers, int | np.integer) or self.workers < 1):
            raise InputError(f"workers is {self.workers!r:.80}. Give a whole number of at least 1.")


def run(problem: Problem, execution: Execution) -> Result:
    """Replay what the journal holds, simulate the rest, and build the result."""
    with contextlib.ExitStack() as stack:
        interrupts, clock = stack.enter_context(Interrupts()), _Clock(problem.selection.max_time)
        check = WarmUpCheck(execution.fresh, clock.share_used)
        driver = _Driver(problem, execution, interrupts, clock, check)
        journal = stack.enter_context(Journal(execution.journal)) if execution.journal is not None else None
        while lengthened := driver.select(journal):
            driver = _Driver(lengthened, replace(execution, before_simulating=None), interrupts, clock, check)
        result = driver.result()
        if journal and not driver.watch.change():
            journal.save(result, execution.origin)
    logger.info("%s after %d replications", result.status, result.replications)
    return result


class _Clock:
    def __init__(self, max_time: float | None) -> None:
        self.max_time, self.started = max_time, time.monotonic()

    def share_used(self) -> float:
        return (time.monotonic() - self.started) / (self.max_time or math.inf)


class _Driver:
    """One selection. A run makes another if an automatic warm-up proves too short."""

    def __init__(
        self,
        problem: Problem,
        execution: Execution,
        interrupts: Interrupts,
        clock: _Clock,
        check: WarmUpCheck,
    ) -> None:
        self._execution, self._interrupts, self._clock, self._check = execution, interrupts, clock, check
        self._reported = -math.inf
        self._scheduler: Scheduler | None = None
        self._replaying = True
        self._unfinished: dict[str, Any] = {}
        self.watch = ModelWatch(problem)
        self.session = Session(problem, time_used=clock.share_used if clock.max_time else None)
        self.workers = StudyWorkers(lambda: self._start_workers(problem))

    def select(self, journal: Journal | None) -> Problem | None:
        """Returns the problem with a longer warm-up, if that must be solved instead."""
        problem, execution, watch = self.session.problem, self._execution, self.watch
        with contextlib.closing(self.workers):
            if journal:
                self.session.attach(
                    journal, fingerprints(problem, watch.digests), execution.fresh, self.verify
                )
                journal.model_changed = watch.change
            elif not problem.adapted and (
                (execution.workers or 1) > 1 or execution.executor or problem.timeout
            ):
                with contextlib.suppress(Exception):  # only a journal needs the fingerprint to work
                    fingerprint(problem, watch.digests)  # finds the modules that a worker may import late
            watch.start()
            try:
                lengthened = self.drive(journal)
            finally:
                if not watch.finish() and journal and not problem.adapted and keeps_own_state(problem.model):
                    journal.also_known_as(fingerprint(problem, watch.digests))
        return None if watch.change() else lengthened

    def verify(self, journal: Journal) -> None:
        session = self.session
        session.findings += verify_or_set_aside(
            session.problem, journal, session.store, self.workers, self._start_workers
        )

    def drive(self, journal: Journal | None) -> Problem | None:
        session, execution = self.session, self._execution
        on_executor = execution.executor is not None
        cores = 1 if on_executor else cores_for_each(int(execution.workers or 1))
        probes = StudyProbes(session, self.workers, journal, self._is_cancelled, cores, on_executor)
        with contextlib.closing(probes), contextlib.closing(self.workers):
            self._replay_and_simulate(journal, probes)
            was_cut_short = bool(self._unfinished) and self._is_cancelled()
            if not (was_cut_short or self.watch.change()):
                probes.run()
        if self.workers.fallback:
            session.findings.append(self.workers.fallback)
        lengthened = self._check.next_problem(
            session, journal, self.watch.digests, self._start_workers, lambda: self._stop_reason(OVERTIME)
        )
        if execution.progress:
            execution.progress(self._progress())
        return lengthened

    def _replay_and_simulate(self, journal: Journal | None, probes: StudyProbes) -> None:
        session, execution = self.session, self._execution
        session.catch_up(self._stop_reason)
        self._replaying = False
        if session.ledger.used:
            logger.info("took %d replications from the journal", session.ledger.used)
        if session.work and not self._stop_reason():
            try:
                probes.start_early()
                self._simulate(journal)
            except KeyboardInterrupt:
                if session.work is None:  # a second Ctrl-C, inside the procedure
                    raise
                self._interrupts.pressed = True
        if session.work:
            self._unfinished = unfinished_round(session) | {
                "journal": bool(journal),
                "fresh": execution.fresh,
            }
            session.stop(self._stop_reason() or "it was cancelled")

    def result(self) -> Result:
        result = self._check.added_to(build_result(self.session), self.session, not self._unfinished)
        if changed := self.watch.change():  # even after the last round: its replications may be affected
            return without_promise(result, changed)
        if self._unfinished:
            result.details["unfinished_round"] = self._unfinished
        return result

    def _simulate(self, journal: Journal | None) -> None:
        session, execution = self.session, self._execution
        workers = self.workers.get()
        self.watch.may_be_missing = workers.has_files
        if execution.before_simulating:
            with self._interrupts.immediate():
                execution.before_simulating(self.workers.prober() if isinstance(workers, Pool) else None)
        self._scheduler = Scheduler(
            session, workers, journal, lambda: bool(self._stop_reason()), self.workers.heard
        )
        while (work := session.work) and (keys := self._scheduler.fetch(work)) is not None:
            session.advance(keys)
            logger.debug("%d replications of %d designs", len(keys), len(work.ids))
        self._scheduler = None

    def _start_workers(self, problem: Problem) -> Workers:
        execution = self._execution
        if self.session.ledger.available is not None and not offers(problem.model, Probes):
            return InProcess(Runner(problem), self._interrupts)  # only looking rows up
        return choose_workers(
            problem, execution.workers, execution.executor, self._interrupts, execution.isolated
        )

    def _is_cancelled(self) -> bool:
        cancel = self._execution.cancel
        return self._interrupts.pressed or (cancel is not None and cancel.is_set())

    def _stop_reason(self, overtime: float = 0.0) -> str | None:
        """Why the run must stop, if it must. Called often, so it also reports progress."""
        execution, now = self._execution, time.monotonic()
        if execution.progress and now - self._reported >= _PROGRESS_SECONDS:
            self._reported = now
            execution.progress(self._progress())
        if self._interrupts.pressed:
            return INTERRUPTED
        if self.watch.change(now=False):
            return "the model changed"
        if execution.cancel is not None and execution.cancel.is_set():
            return "it was cancelled"
        if not self._replaying and self._clock.share_used() >= 1 + overtime:
            return f"the time budget of {self._clock.max_time:g} seconds ran out"
        return None

    def _progress(self) -> Progress:
        session = self.session
        request = session.stepper.request if session.work else None
        delta = request.delta if request else None if session.work else session.stepper.decision.delta
        used = self._check.spent + session.ledger.used
        return Progress(
            replications=used + (self._scheduler.finished if self._scheduler else 0),
            contenders=int(request.contenders) if request and request.contenders is not None else None,
            delta=float(delta) if delta is not None and math.isfinite(delta) else None,
            seconds=time.monotonic() - self._clock.started,
        )
