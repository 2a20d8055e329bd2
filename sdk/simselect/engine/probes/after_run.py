"""Probe the model of a finished session, unless the journal says that this has been done."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import replace

from simselect.core.design import key_of
from simselect.core.findings import Finding, voiding
from simselect.core.problem import Problem
from simselect.core.protocols import Probes, offers
from simselect.engine.execution.runner import BATCH_USES_GLOBALS
from simselect.engine.journal.sqlite import Journal
from simselect.engine.probes.rows import VariableEffect
from simselect.engine.probes.same_as_plain_run import PlainRuns, WarmRow
from simselect.engine.probes.value_matters import ValueMatters, tie_warning
from simselect.engine.probing import Abandoned
from simselect.engine.session import Session
from simselect.engine.study_workers import StudyWorkers

_ROWS_BEFORE = 3
_UNFINISHED = Finding(
    "not-probed",
    "The run was stopped during the last tests of the model, so nothing is certified. Run it again.",
    voids_guarantee=True,
)


class StudyProbes:
    """The probes of one run. `cores` are those of each worker; `on_executor` if that is the caller's."""

    def __init__(
        self,
        session: Session,
        workers: StudyWorkers,
        journal: Journal | None,
        should_stop: Callable[[], bool],
        cores: int,
        on_executor: bool,
    ) -> None:
        self._session, self._workers, self._journal = session, workers, journal
        self._should_stop, self._on_executor = should_stop, on_executor
        problem = session.problem
        self._applies = (
            offers(problem.model, Probes) and bool(problem.wanted) and session.ledger.available is None
        )
        self._plain = PlainRuns(problem, cores, should_stop)
        self._question = _digest(problem) if self._applies and journal else ""

    def start_early(self) -> None:
        """Before the first replication: start what can start beside the study."""
        if self._applies and not self._has_passed("same_as_plain_run"):
            self._plain.start_early()

    def run(self) -> None:
        """Add the findings to the session."""
        if not self._applies or self._session.last_round is None:
            return
        self._session.is_probed = True
        try:
            self._test_values()
            self._test_plain_run()
        except (Abandoned, KeyboardInterrupt):
            self._session.findings.append(_UNFINISHED)

    def close(self) -> None:
        """End the processes that were started early."""
        self._plain.close()

    def _test_values(self) -> None:
        if self._has_passed("value_matters"):
            return
        session = self._session
        probe = ValueMatters(
            session.problem, lambda: self._workers.prober(self._should_stop), _is_random(session)
        )
        found = [probe.test(name, _effect(session, name)) for name in session.problem.space.variables]
        self._conclude("value_matters", [finding for finding in found if finding])

    def _test_plain_run(self) -> None:
        session, decision = self._session, self._session.stepper.decision
        if decision.statement is None or decision.status == "heuristic":
            return
        if self._has_passed("same_as_plain_run") or self._workers.fallback:
            return
        # The cause of a difference would be known already, and be reported twice.
        if voiding(session.store.findings) or BATCH_USES_GLOBALS in session.store.findings:
            return
        self._workers.close()  # they may hold the only licence
        finding = self._plain.test(self._late_row())
        self._conclude("same_as_plain_run", [finding] if finding else [])

    def _late_row(self) -> WarmRow:
        session = self._session
        assert session.last_round is not None
        work, values = session.last_round
        ids, replications = work.row_ids[-1 - _ROWS_BEFORE :], work.row_replications[-1 - _ROWS_BEFORE :]
        batch = session.batch(ids, replications, work.crn)
        designs = [batch.designs[index] for index in batch.index]
        *earlier, last = zip(designs, batch.seeds.tolist(), replications.tolist(), strict=True)
        outputs = {name: float(values[session.store.names.index(name)]) for name in session.problem.wanted}
        from_journal = session.keys(ids, replications, work.crn)[-1] in session.store.loaded_keys
        return WarmRow(last, outputs, earlier, is_local=not (from_journal or self._on_executor))

    def _has_passed(self, probe: str) -> bool:
        return self._journal is not None and self._journal.is_known_as(f"{probe} {self._question}")

    def _conclude(self, probe: str, findings: list[str | Finding]) -> None:
        self._session.findings += findings
        if self._journal and not findings and not self._journal.model_changed():
            self._journal.also_known_as(f"{probe} {self._question}")


def tie_warnings(session: Session) -> Iterator[str]:
    """For a model that was not probed: a warning for each variable that may never have reached it."""
    if not session.is_probed:
        yield from (
            tie_warning(name) for name in session.problem.space.variables if _effect(session, name).all_tie
        )


def _effect(session: Session, name: str) -> VariableEffect:
    """Without noise, designs can tie for many good reasons."""
    effect = session.shared_seed_rows.effect_of(name, session.runs.designs)
    if effect.all_tie and not _is_random(session):
        return replace(effect, all_tie=False)
    return effect


def _is_random(session: Session) -> bool:
    return bool((session.summary.moments.variances > 0).any())


def _digest(problem: Problem) -> str:
    """Of all that the probes' verdicts depend on, beside the model."""
    space = problem.space
    parts = [
        space.json_schema(),
        [key_of(design) for design in space.listed or ()],
        [rule.text for rule in space.rules],
        [str(limit) for limit in problem.constraints if limit.output in problem.known_names],
        problem.wanted,
    ]
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()
