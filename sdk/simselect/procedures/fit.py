"""Check a procedure against the question, by what it declares."""

from __future__ import annotations

from simselect.core.errors import InputError
from simselect.core.settings import located
from simselect.procedures.base import Goal, Procedure, Traits
from simselect.procedures.confirmation import Confirmed
from simselect.procedures.published.feasibility import BaturKim, require_tolerances
from simselect.procedures.published.feasibility_first import FeasibilityFirst
from simselect.procedures.published.stages import Published
from simselect.procedures.registry import PROCEDURES

_OFFERED = 4


def fitted(
    procedure: Procedure, goal: Goal, *, crn: bool | None, budget: int | None, limited: bool
) -> Procedure:
    """The procedure to run for `goal`, or an `InputError` that names one that fits.

    `crn` is the user's explicit choice, `budget` is in replications, and `limited` says that
    replications, time or the data will end the run.
    """
    traits = procedure.traits
    if fault := _mismatch(traits, goal, crn, budget):
        raise InputError(f"procedure '{traits.name}' {fault} {_alternatives(goal, crn, budget, limited)}")
    for own in goal.by_objective.values() if goal.further and not goal.deterministic else ():
        if own.known is None and not own.delta:
            raise InputError(
                f"the objective {own.objective.label} needs a delta above 0, even with a budget: the "
                "smallest difference in it that matters. `simselect check` suggests one."
            )
    if _lacks_delta(traits, goal, limited):
        raise InputError(
            f"the objective needs a delta above 0: the smallest difference in {goal.objective.label} "
            "that matters. `simselect check` suggests one. "
            "With 'anytime', a budget (max_replications or max_time) will also do."
        )
    first = bool(goal.constraints) and not traits.constraints
    with located(f"procedure '{traits.name}'"):
        if isinstance(procedure, Published):
            procedure.check(goal)
        if first or isinstance(procedure, BaturKim):
            require_tolerances(goal)
    if first:
        return Confirmed(procedure=FeasibilityFirst(procedure=procedure))
    return procedure if traits.rare_events else Confirmed(procedure=procedure)


def takes_constraints(traits: Traits) -> bool:
    """By itself, or after `feasibility`: a promise can share its error with that, and a heuristic cannot."""
    return traits.constraints or traits.guaranteed


def abilities(traits: Traits) -> list[str]:
    """What a procedure takes, in words for a listing."""
    takes = {
        "constraints" if traits.constraints else "constraints (checked first)": takes_constraints(traits),
        "top": traits.top,
        "CRN": traits.crn,
        "a budget (required)" if traits.needs_budget else "a budget": traits.budget,
        "a known objective": traits.known_objective,
    }
    return [words for words, able in takes.items() if able]


def _mismatch(traits: Traits, goal: Goal, crn: bool | None, budget: int | None) -> str | None:
    if goal.further and not traits.objectives:
        return "cannot take several objectives."
    if goal.has_quantiles and not traits.quantiles:
        return "compares means, and cannot take a quantile."
    if any(column.ratio for column in goal.columns) and not traits.ratios:
        return "compares means, and cannot take a ratio of two."
    if goal.constraints and not takes_constraints(traits):
        return "cannot take constraints."
    if not goal.constraints and traits is BaturKim.traits:
        return "needs a constraint on a simulated output."
    if goal.top > 1 and not traits.top:
        return f"cannot select the top {goal.top}."
    if crn and not traits.crn:
        return "cannot use common random numbers. Leave out crn, or choose another."
    if goal.known is not None and not traits.known_objective:
        return "cannot take an objective that is known without simulation."
    if traits.needs_budget and budget is None:
        return "needs a budget. Set max_replications, or choose another."
    return None


def _lacks_delta(traits: Traits, goal: Goal, limited: bool) -> bool:
    if goal.deterministic and traits.deterministic:
        return False
    return traits.needs_delta and goal.known is None and not goal.delta and not (traits.budget and limited)


def _alternatives(goal: Goal, crn: bool | None, budget: int | None, limited: bool) -> str:
    """Names some that fit. 'anytime' always does, given a delta."""
    fitting = [
        name
        for name, kind in PROCEDURES.loadable().items()
        if kind is not BaturKim
        and not _mismatch(kind.traits, goal, crn, budget)
        and not _lacks_delta(kind.traits, goal, limited)
    ]
    names = list(dict.fromkeys(["anytime", *fitting]))
    return f"What fits this question: {', '.join(repr(name) for name in names[:_OFFERED])}."
