"""After a decision: replicate the selected designs, and look for what their samples may have missed."""

from __future__ import annotations

import dataclasses

import numpy as np
from pydantic import SerializeAsAny

from simselect.core.problem import RAREST_EVENT
from simselect.procedures.anytime.deterministic import varies
from simselect.procedures.anytime.wording import NOT_DETERMINISTIC
from simselect.procedures.base import Decision, Goal, Procedure, Steps, Stop, Traits
from simselect.procedures.catalog import Catalog
from simselect.procedures.rare_events import (
    budget_is_spent,
    observations_to_show,
)
from simselect.procedures.review import Continued, Review
from simselect.procedures.samples import Samples

#: Replications. A NaN that is rarer still is not worth twenty times the study.
_MOST_FOR_NAN = 5000


class Confirmed(Procedure):
    """`procedure`, and then the replications that the rule for rare events asks for.

    They can withdraw the guarantee but never change the selection, so the procedure's proof stands.
    """

    procedure: SerializeAsAny[Procedure]

    @property
    def traits(self) -> Traits:  # type: ignore[override]
        """Those of the procedure that selects."""
        return self.procedure.traits

    def run(self, goal: Goal, samples: Samples) -> Steps:
        compared = len(samples) > goal.top and goal.known is None
        floor = observations_to_show(goal.rarest_event, goal.alpha, samples.batch_size)
        # Aligned differences are mostly small and sometimes large, so a short first stage understates them.
        aligned = samples.crn and samples.ledger.controls is not None
        aligned = aligned and compared and floor > 0 and self.traits.guaranteed and self.traits.needs_delta
        procedure = _with_first_stage(self.procedure, floor) if aligned else self.procedure
        decision = yield from procedure.run(goal, samples)
        if first_stage(procedure) != first_stage(self.procedure):
            decision = dataclasses.replace(decision, details={**decision.details, "n0": floor})
        if decision.statement is None or decision.status == "heuristic" or not (compared or goal.constraints):
            return decision
        decision = _with_confidence(decision, goal)
        samples = decision.samples
        if not samples.counts.any() or (goal.deterministic and not varies(goal, samples)):
            return decision
        if goal.deterministic:
            decision = dataclasses.replace(decision, warnings=[*decision.warnings, NOT_DETERMINISTIC])
        review = Review(goal, decision, compared)
        if decision.status == "stopped":
            return review.evidence().added_to(decision, review.samples.counts)
        try:
            yield from review.run()
        except Stop:
            if not budget_is_spent(samples):
                decision = dataclasses.replace(decision, status="stopped")
        if aligned and first_stage(procedure) < (n0 := max(floor, review.to_show_parting())):
            reason = "the first stage was too short to show the rare jumps in aligned differences"
            return _withdrawn(decision, reason, f"remove variance_reduction, or set n0 = {n0}")
        if column := review.contradicted(first_stage(procedure)):
            reason = (
                f"later replications show values of '{column.label}' that the procedure's first stage "
                "missed, and they could change the answer"
            )
            n0 = floor or observations_to_show(RAREST_EVENT, goal.alpha, samples.batch_size)
            return _withdrawn(decision, reason, f"or set n0 = {n0}")
        return review.evidence().added_to(decision, review.samples.counts)


def first_stage(procedure: Procedure) -> int:
    """The observations that `procedure` begins with."""
    n0 = getattr(getattr(procedure, "procedure", procedure), "n0", None)
    return n0 if isinstance(n0, int) else 10


def _with_first_stage(procedure: Procedure, size: int) -> Procedure:
    """With an n0 of at least `size`, if it has that option and the user has left it open."""
    if isinstance(inner := getattr(procedure, "procedure", None), Procedure):
        return procedure.model_copy(update={"procedure": _with_first_stage(inner, size)})
    if "n0" not in type(procedure).model_fields or "n0" in procedure.model_fields_set:
        return procedure
    return procedure.model_copy(update={"n0": max(size, first_stage(procedure))})


def outlasting_nan(steps: Steps, catalog: Catalog) -> Steps:
    """`steps`, and then enough replications to show that the selected designs give NaN less often.

    The best designs are run most, so they are the first to be ruled out for a NaN that any design may give.
    One that gives it as often as another outlasts that one by a factor 1 / alpha - 1 with chance alpha.
    """
    decision = yield from steps
    late, samples, problem = catalog.longest_before_nan, decision.samples, catalog.problem
    if not late or decision.status != "certified" or samples.available is not None or problem.deterministic:
        return decision
    needed = round(late / (1 - problem.selection.confidence)) - late
    most = min(needed, max(2 * late, _MOST_FOR_NAN))
    continued, selected, sizes = Continued(samples), list(decision.selected), np.zeros(len(samples))
    sizes[selected] = most / samples.batch_size
    try:
        yield from continued.bring_to(sizes)
    except Stop:
        if not budget_is_spent(samples):
            decision = dataclasses.replace(decision, status="stopped")
    if (continued.samples.counts[selected] * samples.batch_size >= needed).all():
        return decision
    warning = (
        f"A design was ruled out for a NaN after {late:,} replications. It would take {needed:,} to show "
        "that a selected design gives NaN less often, so a better design may have been ruled out by chance."
    )
    return dataclasses.replace(decision, warnings=[*decision.warnings, warning])


def _with_confidence(decision: Decision, goal: Goal) -> Decision:
    text = decision.statement or ""
    if "% confidence" in text:
        return decision
    confidence = 100 * (decision.confidence or goal.confidence)
    start = text[:1].lower() if text[1:2].islower() else text[:1]
    return dataclasses.replace(decision, statement=f"With {confidence:.10g}% confidence: {start}{text[1:]}")


def _withdrawn(decision: Decision, reason: str, other_cures: str) -> Decision:
    warning = (
        f"Nothing is promised: {reason}. Use the procedure 'anytime', which allows for rare events, "
        f"{other_cures}."
    )
    warnings = [*decision.warnings, warning]
    return dataclasses.replace(
        decision, status="heuristic", statement=None, confidence=None, delta=None, warnings=warnings
    )
