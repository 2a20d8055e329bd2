"""Replicate until the selected designs are shown to be feasible and within delta of every rival."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from simselect.core.arrays import Bools, Ints
from simselect.core.result import Verdict
from simselect.procedures.anytime import wording
from simselect.procedures.anytime.bounds import Bounds
from simselect.procedures.anytime.claims import of_comparison, on_limits
from simselect.procedures.anytime.contradictions import Audit
from simselect.procedures.anytime.deterministic import select_exactly
from simselect.procedures.anytime.directed import Directed
from simselect.procedures.anytime.evidence import Evidence
from simselect.procedures.anytime.front.selection import Front
from simselect.procedures.anytime.front.statements import deltas_reached, front_statement
from simselect.procedures.anytime.known_objective import KnownObjective
from simselect.procedures.anytime.order import usable_orders
from simselect.procedures.anytime.previews import Previews
from simselect.procedures.anytime.schedule import EverySize, Schedule
from simselect.procedures.anytime.settled import Settled
from simselect.procedures.anytime.simulated_objective import SimulatedObjective
from simselect.procedures.anytime.state import SelectionState, Selector
from simselect.procedures.base import Column, Decision, Goal, Procedure, Steps, Stop, Traits
from simselect.procedures.rare_events import budget_is_spent
from simselect.procedures.samples import Request, Samples

#: With no delta or no tolerance, a tie never ends, and nor does a quantile at a jump of the values.
#: Without a budget either, this many observations do.
_MOST_WITHOUT_BUDGET = 100_000
#: Looks in one round for rare events. More would be wasted when an event unseats the leader.
_MOST_LOOKS = 4


class Anytime(Procedure):
    """Select the best designs under constraints, and say something true whenever stopped.

    It keeps confidence bounds that hold at every look, on each design's means and on paired differences,
    and replicates whichever designs keep the answer in doubt. docs/theory/guarantee.md has the proof.

    Notes
    -----
    It guarantees that the selected designs meet every constraint within its tolerance, and that none is more
    than delta worse than the top-th best of the designs that meet every constraint with the tolerance to
    spare. A run that is stopped states the larger delta that it reached.

    It assumes that the replications of a design are independent and identically distributed, and close to
    normal unless the output is declared 0/1 or bounded. It allows common random numbers.

    References
    ----------
    Lan and DeMets (1983), for dividing the error among the looks; Lai (1976), for bounds at every sample
    size; Waudby-Smith and Ramdas (2024), for bounded outputs.
    """

    traits: ClassVar[Traits] = Traits(
        name="anytime",
        source="simselect",
        promise="The selected designs meet every limit within its tolerance, and none is more than delta "
        "worse than the best designs that meet the limits with the tolerance to spare.",
        assumes="Independent replications, roughly normal unless declared 0/1 or bounded.",
        constraints=True,
        top=True,
        crn=True,
        budget=True,
        known_objective=True,
        objectives=True,
        quantiles=True,
        ratios=True,
        baseline=True,
        directions=True,
        deterministic=True,
        rare_events=True,
        unpaired_rows=True,
    )

    n0: int = Field(10, ge=6, le=10**8, description="replications of a design before it is first judged")

    def run(self, goal: Goal, samples: Samples) -> Steps:  # noqa: C901
        """Ask for replications, a round at a time, until the answer is certified or the run is stopped."""
        budget, available, stopped = samples.remaining, samples.available, False
        warnings = []
        if goal.deterministic and (goal.known is None or goal.constraints):
            if (decision := (yield from select_exactly(goal, samples))) is not None:
                return decision
            warnings.append(wording.NOT_DETERMINISTIC)
        schedule = Schedule(self.n0) if available is None else EverySize(self.n0)
        goal, orders = usable_orders(goal, samples)
        try:
            if (goal.known is None and not orders) or (available is not None and goal.constraints):
                yield samples.need(np.arange(len(samples)), self.n0 if available is None else available)
        except Stop:
            stopped = True
        selector: Selector
        audit = None
        if goal.further:
            selector = front = Front(goal, samples, schedule, budget, orders)
            audit = Audit(samples, front) if orders else None
        elif orders:
            selector = directed = Directed(goal, samples, schedule, budget, orders)
            audit = Audit(samples, directed)
        elif goal.known is None:
            selector = SimulatedObjective(goal, samples, schedule, budget)
        else:
            selector = KnownObjective(goal, goal.known, samples, schedule)
        state = selector.state()
        settled: Settled | None = None
        previews = Previews(samples)
        while not stopped:
            if len(state.wanted):
                if _endless(goal, samples, state):
                    warnings.append(wording.endless_warning(goal, _MOST_WITHOUT_BUDGET))
                    break
                request = _request(samples, state)
            else:
                evidence = _evidence(goal, samples, selector, state, previews)
                more = _for_rare_events(samples, schedule, evidence, state) or _for_audit(
                    samples, audit, state
                )
                if more is None:
                    break
                request, settled = more, Settled(state, samples.counts.copy(), samples.variances.copy())
            stopped = True
            with suppress(Stop):
                yield request
                stopped = False
            state = selector.state(settled.state.leaders if settled else None)
        interrupted = stopped and not budget_is_spent(samples)
        counts = samples.counts
        if settled and len(state.wanted) and not interrupted and settled.still_stands(state, samples):
            state, counts = settled.state, settled.counts
        finished = not len(state.wanted) and not (interrupted and settled)
        decision = self._decide(goal, samples, selector, state, finished, warnings)
        if decision.statement:
            # A state that was settled earlier rests on the sample sizes of that time.
            evidence = _evidence(goal, samples, selector, state, previews)
            decision = evidence.added_to(decision, schedule.usable(counts))
            decision = replace(decision, warnings=[*decision.warnings, *evidence.skew_warnings()])
        return audit.concluded(goal, decision) if audit else decision

    def _decide(
        self,
        goal: Goal,
        samples: Samples,
        selector: Selector,
        state: SelectionState,
        finished: bool,
        warnings: list[str],
    ) -> Decision:
        selected = state.leaders.tolist()
        delta = None if state.delta == np.inf else state.delta
        if delta is not None and delta > (goal.delta or 0):
            delta = wording.rounded_up(delta)
        unsettled = [c for c, passed in zip(goal.constraints, state.passed, strict=True) if not passed]
        details: dict[str, Any] = {"open_constraints": [column.label for column in unsettled]}
        if goal.further and delta is not None and selected and len(samples) > 1:
            statement: str | None = front_statement(goal, delta, unsettled, finished)
            details["deltas"] = deltas_reached(goal, delta)
        else:
            statement = wording.statement(goal, len(samples), len(selected), delta, unsettled, finished)
        if unsettled and statement is None:
            warnings.append(wording.unsettled_warning(unsettled))
        verdicts = np.full(len(samples), "not_better", dtype=object)
        verdicts[state.undecided if delta is not None else slice(None)] = "undecided"
        verdicts[selector.out] = "infeasible"
        verdicts[state.leaders] = "selected"
        losers: dict[int, Verdict] = {i: v for i, v in enumerate(verdicts.tolist()) if v != "selected"}
        short = not finished and samples.available is not None
        return Decision(
            samples,
            selected,
            "stopped" if not finished else "certified" if selected else "infeasible",
            statement,
            goal.confidence if statement else None,
            delta if statement and selected else None,
            losers,
            self._more_needed(samples, selector, state) if short else {},
            [*warnings, *wording.constant_warnings(_never_varied(samples, selector.column_bounds))],
            details,
            adjusted={
                key: mean for bounds in selector.column_bounds for key, mean in bounds.adjusted_means()
            },
        )

    def _more_needed(self, samples: Samples, selector: Selector, state: SelectionState) -> dict[int, int]:
        counts, sizes = samples.counts, selector.forecast(state)
        sizes = np.where(sizes < 1e12, np.ceil(sizes), np.maximum(2 * counts, self.n0))
        more = (sizes.astype(np.int64) - counts) * samples.batch_size
        return {design: int(more[design]) for design in np.flatnonzero(more > 0).tolist()}


def _never_varied(samples: Samples, column_bounds: Sequence[Bounds]) -> list[Column]:
    """Where only the baseline was run, it is no news that its difference from itself never varied."""
    constant, baseline = [b for b in column_bounds if b.nonnormality.constant], samples.ledger.baseline
    if baseline and (samples.ids[samples.counts > 0] == baseline.design).all():
        constant = [bounds for bounds in constant if baseline.subtracted(bounds.index) is None]
    return [bounds.column for bounds in constant]


def _evidence(
    goal: Goal, samples: Samples, selector: Selector, state: SelectionState, previews: Previews
) -> Evidence:
    """What `state` rests on."""
    columns = selector.column_bounds
    constraints = columns[len(columns) - len(goal.constraints) :]
    # A design that is out although its own means break no limit is so by a witness, which has the claim.
    rejected = selector.out & np.any([bounds.means > 0 for bounds in constraints], axis=0)
    claims = [*on_limits(constraints, state.leaders, rejected), *state.claims]
    for comparison in filter(None, [state.comparison, state.witnessed]):
        claims += of_comparison(columns[0], comparison, state.delta)
    return Evidence(goal, samples, columns, state.leaders, claims, previews)


def _for_rare_events(
    samples: Samples, schedule: Schedule, evidence: Evidence, state: SelectionState
) -> Request | None:
    """The next round for a settled state; None if it needs none, or no look can be afforded."""
    if samples.available is not None:  # every row has been read
        return None
    sizes = schedule.usable(samples.counts)
    needed = evidence.sizes_needed(sizes)
    wanted = np.flatnonzero(needed > sizes)
    if not len(wanted):
        return evidence.preview()
    wanted = wanted[np.argsort(~np.isin(wanted, state.leaders), kind="stable")]
    counts = samples.counts[wanted]
    enough = schedule.after(np.ceil(np.minimum(needed[wanted], 1e9)).astype(np.int64) - 1)
    for looks in range(_MOST_LOOKS, 0, -1):
        up_to = np.minimum(enough, schedule.after(counts, looks))
        fits = _affordable(samples, up_to - counts)
        if fits.all() or looks == 1:
            break
    if not fits.any():
        return None
    return samples.need(wanted[fits], up_to[fits], contenders=len(state.leaders), delta=_shown_delta(state))


def _for_audit(samples: Samples, audit: Audit | None, state: SelectionState) -> Request | None:
    """The next round that tests the declared directions; None if there is none, or it cannot be afforded."""
    if audit is None or not (sizes := audit.wanted(state.leaders)):
        return None
    wanted, up_to = np.array(list(sizes.items())).T
    fits = _affordable(samples, up_to - samples.counts[wanted])
    request = samples.need(
        wanted[fits], up_to[fits], contenders=len(state.leaders), delta=_shown_delta(state)
    )
    return request if fits.any() else None


def _affordable(samples: Samples, costs: Ints) -> Bools:
    """Which of these numbers of observations the budget pays for, in order."""
    remaining = np.inf if samples.remaining is None else samples.remaining
    fits: Bools = (costs <= remaining) & (np.cumsum(costs * (costs <= remaining)) <= remaining)
    return fits


def _shown_delta(state: SelectionState) -> float | None:
    return state.delta if state.delta < np.inf and state.passed.all() else None


def _request(samples: Samples, state: SelectionState) -> Request:
    """The next round. Near the end of a budget, only what can reach its next look, since no less counts."""
    wanted, up_to = state.wanted, state.up_to
    if samples.available is None and (fits := _affordable(samples, up_to - samples.counts[wanted])).any():
        wanted, up_to = wanted[fits], up_to[fits]
    contenders = len(state.leaders) + len(state.undecided)
    return samples.need(wanted, up_to, contenders=contenders, delta=_shown_delta(state))


def _endless(goal: Goal, samples: Samples, state: SelectionState) -> bool:
    sharp = any(own.known is None and not own.delta for own in goal.by_objective.values())
    sharp |= any(not c.tolerance for c in goal.constraints)
    ledger = samples.ledger
    unlimited = ledger.max_replications is None and ledger.time_used is None and ledger.available is None
    longest = int(samples.counts[state.wanted].max())
    return (sharp or goal.has_quantiles) and unlimited and longest >= _MOST_WITHOUT_BUDGET
