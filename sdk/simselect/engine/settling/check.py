"""After each selection of a run: keep its warm-up, lengthen it, or withhold the promise."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace

from simselect.core.findings import voiding
from simselect.core.problem import Problem
from simselect.core.result import Result
from simselect.engine.build_result import build_result
from simselect.engine.execution.interrupts import INTERRUPTED
from simselect.engine.execution.workers import Workers
from simselect.engine.journal.fingerprint import FileDigests
from simselect.engine.journal.sqlite import Journal
from simselect.engine.probing import Abandoned
from simselect.engine.session import Session
from simselect.engine.settling import findings
from simselect.engine.settling.claims import baseline_claims, claims_of
from simselect.engine.settling.paired_runs import PairedRuns
from simselect.engine.settling.verdict import find_change
from simselect.engine.warm_up import longer_warm_up, with_longer_warm_up

logger = logging.getLogger("simselect")

#: Each makes the runs three times as long, and a design that never settles would go on for ever.
_MOST_LENGTHENINGS = 3
#: The share of max_time by which the check may overrun it, since a search uses all of it.
OVERTIME = 0.5


class WarmUpCheck:
    """One for the whole run. `time_used` gives the share of max_time that is gone."""

    def __init__(self, fresh: bool, time_used: Callable[[], float]) -> None:
        self._fresh, self._time_used = fresh, time_used
        #: The replications of the selections that were discarded. They count in the budget.
        self.spent = 0
        self._too_short: list[float] = []
        self._replications = 0
        self._has_passed = False
        self._stopped_by: str | None = None

    def next_problem(
        self,
        session: Session,
        journal: Journal | None,
        digests: FileDigests,
        start_workers: Callable[[Problem], Workers],
        stop_reason: Callable[[], str | None],
    ) -> Problem | None:
        """The problem to solve instead of a finished session's. If none, the session may get a finding."""
        problem = session.problem
        if problem.warm_up is None or not _would_promise(session):
            return None
        length, longer = problem.warm_up["length"], longer_warm_up(problem)
        runs = PairedRuns(problem, start_workers, lambda: bool(stop_reason()))
        size = None if problem.deterministic else int(session.summary.counts.max(initial=0))
        result = build_result(session)
        try:
            with runs.opened(journal, digests, self._fresh):
                in_promise = find_change(claims_of(problem, result), runs, size)
                change = in_promise or find_change(baseline_claims(problem, result), runs, size)
        except (Abandoned, KeyboardInterrupt):
            self._stopped_by = stop_reason() or INTERRUPTED
            session.findings.append(findings.stopped(self._stopped_by))
            return None
        finally:
            self._replications += runs.replications
        if change is None:
            self._has_passed = True
            return None
        may_lengthen = len(self._too_short) < _MOST_LENGTHENINGS
        if not (may_lengthen and self._can_select_again(session)):
            # Today's design may well be overloaded, and that says nothing against the selected ones.
            self._has_passed = in_promise is None
            session.findings.append(
                findings.too_short(change, length, longer, may_lengthen)
                if in_promise
                else findings.baseline_unsettled(change, longer)
            )
            return None
        seen = findings.in_words(change, longer)
        logger.warning(f"A warm-up of {length:.10g} is too short. {seen} Selecting again.")
        self._too_short.append(length)
        self.spent += session.ledger.used
        selection = problem.selection.model_copy(update={"max_replications": session.ledger.remaining})
        return replace(with_longer_warm_up(problem), selection=selection)

    def _can_select_again(self, session: Session) -> bool:
        """With much less of the budget than this selection took, the next would end without an answer."""
        ledger = session.ledger
        has_replications = ledger.remaining is None or ledger.remaining > ledger.used / 2
        return has_replications and self._time_used() < 1 / 2

    def added_to(self, result: Result, last: Session, is_finished: bool) -> Result:
        """The `last` selection's result, as that of the run. It `is_finished` unless the driver ended it."""
        if last.problem.warm_up is None:
            return result
        result.details["warm_up"] |= {
            "checked": self._has_passed,
            "too_short": self._too_short,
            "check_replications": self._replications,
        }
        if self.spent and (left := last.problem.selection.max_replications):
            result.details["settings"]["max_replications"] = budget = left + self.spent
            if result.stop_reason and is_finished:
                result = replace(result, stop_reason=f"the budget of {budget:,} replications ran out")
        if self._stopped_by:
            result = replace(result, status="stopped", stop_reason=self._stopped_by)
        history = [(self.spent + used, delta) for used, delta in result.history]
        return replace(result, replications=self.spent + result.replications, history=history)


def _would_promise(session: Session) -> bool:
    """What the model has against the selected designs does not count: a longer warm-up may select others."""
    decision = session.stepper.decision
    is_void = voiding([*session.findings, *session.store.findings])
    return decision.statement is not None and decision.status != "heuristic" and not is_void
