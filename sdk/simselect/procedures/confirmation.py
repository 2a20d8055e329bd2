"""After a decision: replicate the selected designs, and look for what their samples may have missed."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Generator

import numpy as np
from pydantic import SerializeAsAny
from scipy.special import fdtrc, stdtrit

from simselect.core.arrays import Floats, Ints
from simselect.core.problem import RAREST_EVENT
from simselect.procedures.anytime.deterministic import varies
from simselect.procedures.anytime.wording import NOT_DETERMINISTIC
from simselect.procedures.base import Decision, Goal, Procedure, Steps, Stop, Traits
from simselect.procedures.catalog import Catalog
from simselect.procedures.rare_events import budget_is_spent, observations_to_show, rarest_shown, shortfall
from simselect.procedures.samples import OBJECTIVE, Request, Samples

#: The chance of taking normal noise for an event that the first stage missed.
_FALSE_ALARM = 1e-3
#: Replications. A NaN that is rarer still is not worth twenty times the study.
_MOST_FOR_NAN = 5000


class Confirmed(Procedure):
    """`procedure`, and then enough replications of the selected designs to show `Goal.rarest_event`.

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
        samples, selected = decision.samples, np.array(decision.selected, dtype=np.int64)
        if not samples.counts.any() or (goal.deterministic and not varies(goal, samples)):
            return decision
        if goal.deterministic:
            decision = dataclasses.replace(decision, warnings=[*decision.warnings, NOT_DETERMINISTIC])
        if decision.status != "certified" or not len(selected):
            return _reached(decision, goal, samples.counts[selected] if len(selected) else samples.counts)
        decision, values = yield from _replicated(decision, floor)
        if aligned and first_stage(procedure) < (n0 := max(floor, _to_show_parting(goal, values))):
            reason = "the first stage was too short to show the rare jumps in aligned differences"
            return _withdrawn(decision, reason, f"remove variance_reduction, or set n0 = {n0}")
        judged = [OBJECTIVE, *goal.constraint_columns] if compared else goal.constraint_columns
        for index in judged:
            for own in (columns[index] for columns in values):
                if _missed_an_event(own, first_stage(procedure)) and _in_doubt(goal, decision, index, own):
                    label = goal.columns[index].label
                    reason = (
                        f"later replications of a selected design show values of '{label}' "
                        "that the procedure's first stage missed, and they could change the answer"
                    )
                    n0 = floor or observations_to_show(RAREST_EVENT, goal.alpha, samples.batch_size)
                    return _withdrawn(decision, reason, f"or set n0 = {n0}")
        return _reached(decision, goal, np.array([columns.shape[1] for columns in values]))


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


def _to_show_parting(goal: Goal, values: list[Floats]) -> int:
    """As in `anytime`: a jump as large as an independent difference must not hide more than delta."""
    jump: float = max(2 * columns[OBJECTIVE].var() for columns in values) ** 0.5
    return math.ceil(-math.log(goal.alpha) * jump / (goal.delta or math.inf))


def _missed_an_event(values: Floats, n0: int) -> bool:
    """Whether the later values vary more than the first stage's, on which the procedure relied."""
    first, later = np.split(values, [n0])
    if len(first) < 2 or len(later) < 2 or np.ptp(later) <= 1e-13 * np.abs(later).max():
        return False
    ratio = later.var(ddof=1) / max(float(first.var(ddof=1)), 1e-100 * float(later.var()))
    return bool(fdtrc(len(later) - 1, len(first) - 1, ratio) < _FALSE_ALARM)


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
    decision, values = yield from _replicated(decision, math.ceil(most / samples.batch_size))
    if min((columns.shape[1] for columns in values), default=needed) * samples.batch_size >= needed:
        return decision
    warning = (
        f"A design was ruled out for a NaN after {late:,} replications. It would take {needed:,} to show "
        "that a selected design gives NaN less often, so a better design may have been ruled out by chance."
    )
    return dataclasses.replace(decision, warnings=[*decision.warnings, warning])


def _replicated(decision: Decision, size: int) -> Generator[Request, None, tuple[Decision, list[Floats]]]:
    """Bring the selected designs to `size` observations, and give each one's as columns by observations."""
    samples, selected = decision.samples, np.array(decision.selected, dtype=np.int64)
    parts, up_to = [(samples, selected)], np.full(len(selected), size)
    if (
        samples.ledger.last_replication
        >= samples.first_replication + samples.counts.max() * samples.batch_size
    ):
        # A later phase has used the replications that would follow.
        parts.append((samples.fresh(selected), np.arange(len(selected))))
        up_to -= samples.counts[selected]
    try:
        if not samples.ledger.stopped:  # a procedure may answer a stop with a certificate
            yield parts[-1][0].need(parts[-1][1], up_to)
    except Stop:
        if samples.available is None and not budget_is_spent(samples):
            decision = dataclasses.replace(decision, status="stopped")
    columns = range(samples.columns)
    return decision, [
        np.hstack([[part.values(designs[i], c) for c in columns] for part, designs in parts])
        for i in range(len(selected))
    ]


def _in_doubt(goal: Goal, decision: Decision, index: int, values: Floats) -> bool:
    """Whether a selected design's whole sample fails to bear out the decision."""
    margin = stdtrit(len(values) - 1, goal.confidence) * values.std(ddof=1) / len(values) ** 0.5
    margin -= math.log(goal.alpha) * np.ptp(values) / len(values)  # one or two events may stand for more
    if index != OBJECTIVE:
        return bool(values.mean() + margin > goal.columns[index].tolerance)
    samples = decision.samples
    rivals = (samples.counts > 0) & (samples.constraint_means <= 0).all(axis=1)
    rivals[list(decision.selected)] = False
    best = samples.objective_means[rivals].max(initial=-np.inf)
    return bool(values.mean() - margin < best - (goal.delta or 0))


def _with_confidence(decision: Decision, goal: Goal) -> Decision:
    text = decision.statement or ""
    if "% confidence" in text:
        return decision
    confidence = 100 * (decision.confidence or goal.confidence)
    start = text[:1].lower() if text[1:2].islower() else text[:1]
    return dataclasses.replace(decision, statement=f"With {confidence:.10g}% confidence: {start}{text[1:]}")


def _reached(decision: Decision, goal: Goal, counts: Ints) -> Decision:
    replications = int(counts.min()) * decision.samples.batch_size
    too_few = shortfall(goal, replications) if decision.selected else []
    return dataclasses.replace(
        decision,
        warnings=[*decision.warnings, *too_few],
        rarest_event=rarest_shown(replications, goal.alpha),
        provisional=bool(too_few),
    )


def _withdrawn(decision: Decision, reason: str, other_cures: str) -> Decision:
    warning = (
        f"Nothing is promised: {reason}. Use the procedure 'anytime', which allows for rare events, "
        f"{other_cures}."
    )
    warnings = [*decision.warnings, warning]
    return dataclasses.replace(
        decision, status="heuristic", statement=None, confidence=None, delta=None, warnings=warnings
    )
