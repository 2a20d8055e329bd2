"""The selection among a search's finalists, and the words for what it covers."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from simselect.core.arrays import Ints
from simselect.procedures.base import Decision, Procedure, Steps, Stop
from simselect.procedures.confirmation import outlasting_nan
from simselect.procedures.samples import Request, Samples
from simselect.procedures.stepper import leaders
from simselect.procedures.work import Preview
from simselect.search.explorer import Explorer
from simselect.search.fallback import LIKELY, chances_within_limits
from simselect.search.finalists import FIRST_STAGE, first_stages

_FIRST_ERROR_SHARE = 0.9  # of 1 - confidence; later clean-ups halve the rest in turn
_PATIENCE = 0.6  # of a clean-up's budget


def clean_up(
    explorer: Explorer, procedure: Procedure, ids: Ints, whole: bool, reuse: bool, attempt: int | None = None
) -> Steps:
    """Select among `ids`, which may be the `whole` space, on fresh replications unless told to `reuse`.

    `attempt` counts from 0 where another clean-up may follow a failed one. Any of them could give the
    answer, so they divide the chance of error.
    """
    ids, explorer.gave_up = ids[explorer.usable(ids)], False
    if reuse:
        samples = explorer.memory.subset(explorer.remember(ids))
    else:
        samples = explorer.fresh(ids, procedure.traits.crn)
    confidence = explorer.goal.confidence
    if attempt is None:
        decision = yield from _selected(explorer, procedure, samples, confidence, 0)
    else:
        share = error_share(attempt)
        left = round((1 - _PATIENCE) * explorer.budget.until(1))
        left *= left >= least_to_go_on(explorer)
        decision = yield from _selected(explorer, procedure, samples, 1 - share * (1 - confidence), left)
        decision = _at_confidence(decision, confidence)
    if whole:
        scope = "The budget allowed every design to be compared, so this covers them all."
        return replace(decision, statement=decision.statement and f"{scope} {decision.statement}")
    count = len(decision.samples)
    return _scoped(_unpromised(decision, count) if reuse else decision, count)


def error_share(attempt: int) -> float:
    """The part of the chance of error that a clean-up may spend, counted from 0. The parts add up to 1."""
    return (1 - _FIRST_ERROR_SHARE) / 2**attempt if attempt else _FIRST_ERROR_SHARE


def least_to_go_on(explorer: Explorer) -> int:
    """The observations that another search and clean-up are worth starting with."""
    return 2 * first_stages(explorer)


def failed_finalists(explorer: Explorer, decision: Decision) -> Ints:
    """The ids of the finalists to give up, if the clean-up has found none within the limits."""
    samples = decision.samples
    if decision.status == "infeasible":
        return samples.ids
    doubtful = (samples.constraint_means > 0).any(axis=1) | (samples.counts == samples.counts.max(initial=0))
    failed: Ints = samples.ids[doubtful & explorer.gave_up]
    return failed[~np.isin(failed, explorer.ids(explorer.start))]


def _selected(
    explorer: Explorer, procedure: Procedure, samples: Samples, confidence: float, give_up_at: int
) -> Steps:
    """Run the procedure, and afresh without any design that gives NaN meanwhile.

    A design on a limit can take any number of replications. So the procedure is stopped if only
    `give_up_at` observations are left, and no design is yet likely to meet the limits.
    """
    while len(samples):
        goal = replace(explorer.catalog.goal(samples.ids), confidence=confidence)
        steps = outlasting_nan(procedure.run(goal, samples), explorer.catalog)
        try:
            if samples.counts.any():  # the constants for a first stage of two or three are enormous
                yield samples.need(np.arange(len(samples)), FIRST_STAGE)
            while not explorer.catalog.excluded or explorer.usable(samples.ids).all():
                request = next(steps)
                if give_up_at and _hopeless(explorer, request, give_up_at):
                    explorer.gave_up = True
                    steps.throw(Stop())
                try:
                    yield request
                except Stop as stop:
                    explorer.interrupted = True
                    steps.throw(stop)
        except StopIteration as end:
            decision: Decision = end.value
            return decision
        except Stop:
            return Decision(samples, leaders(samples, explorer.goal.top), "stopped")
        samples = samples.fresh(np.flatnonzero(explorer.usable(samples.ids)))
    return Decision(samples, [], "infeasible")


def _hopeless(explorer: Explorer, request: Request, give_up_at: int) -> bool:
    samples, left = request.samples, explorer.budget.until(1)
    missing = np.maximum(request.up_to - samples.counts[request.designs], 0)
    cost = len(missing) if isinstance(request, Preview) else missing.sum()
    if not left - cost < give_up_at <= left or samples.counts.sum() < give_up_at:
        return False
    return not (chances_within_limits(explorer, samples)[samples.counts > 0] >= LIKELY).any()


def _at_confidence(decision: Decision, confidence: float) -> Decision:
    """The decision, with the confidence that holds for all the clean-ups together."""
    if decision.statement is None:
        return decision
    statement = re.sub(r"[\d.]+% confidence", f"{100 * confidence:.10g}% confidence", decision.statement)
    return replace(decision, statement=statement, confidence=min(decision.confidence or 1, confidence))


def _scoped(decision: Decision, count: int) -> Decision:
    """The decision, saying that it is about `count` finalists alone."""
    warnings = list(decision.warnings)
    if decision.status == "infeasible":
        warnings.append(
            "Only the search's finalists were judged, so this does not show that no design meets the limits. "
            "Try a larger budget, or give a design that may do under `start`."
        )
    designs = f"{count:,} finalists" if count != 1 else "one finalist"
    statement = decision.statement and (
        f"This covers only the search's {designs}, compared on fresh replications. It says nothing of any "
        f"other design, whether the search tried it or not. Among the finalists: {decision.statement}"
    )
    return replace(decision, statement=statement, warnings=warnings)


def _unpromised(decision: Decision, count: int) -> Decision:
    """The decision without its promise, which assumes data that nobody has acted on."""
    warning = (
        f"The clean-up of {count:,} designs reused the data that had steered the search, so its confidence "
        "is only approximate and nothing is promised. Without reuse_data there is a guarantee."
    )
    status = "heuristic" if decision.status == "certified" else decision.status
    warnings = [*decision.warnings, warning]
    return replace(decision, status=status, statement=None, confidence=None, delta=None, warnings=warnings)
