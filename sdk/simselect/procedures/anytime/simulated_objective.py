"""Selection on an objective that must be simulated."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.anytime.allocation import next_looks, sizes_needed
from simselect.procedures.anytime.comparisons import Comparer
from simselect.procedures.anytime.error_allocation import ErrorAllocator
from simselect.procedures.anytime.feasibility import FeasibilityCheck, FeasibilityState
from simselect.procedures.anytime.objective_bounds import can_pair, objective_bounds
from simselect.procedures.anytime.ranking import Ranking
from simselect.procedures.anytime.schedule import Schedule
from simselect.procedures.anytime.state import SelectionState
from simselect.procedures.anytime.witnesses import own_risk
from simselect.procedures.base import Goal
from simselect.procedures.samples import OBJECTIVE, Samples


class SimulatedObjective:
    """Keeps the best-looking designs in the lead until no rival can be more than delta better.

    Made after the first stage. No design is dropped for its objective: it gets no replications while
    its gaps are closed, and gets more if the leaders change. `behind` tells which designs are declared to
    beat none of some leaders.
    """

    def __init__(
        self,
        goal: Goal,
        samples: Samples,
        schedule: Schedule,
        budget: int | None,
        behind: Callable[[Ints], Bools] | None = None,
    ) -> None:
        self._behind = behind
        self._top, self._delta = goal.top, goal.delta or 0.0
        self._samples, self._schedule = samples, schedule
        allocator = ErrorAllocator(goal, len(samples), can_pair(goal.objective, samples))
        objective, allocation = objective_bounds(goal, OBJECTIVE, samples, schedule, allocator, budget)
        self._feasibility = FeasibilityCheck(goal, samples, schedule, allocator)
        self.column_bounds = [objective, *self._feasibility.column_bounds]
        self.out: Bools = np.zeros(len(samples), dtype=np.bool_)
        self.allocation = allocation
        upper, paired = (own_risk(risk, goal.objective) for risk in (allocation.upper, allocation.paired))
        self._comparer = Comparer(objective, replace(allocation, upper=upper, paired=paired))
        self.restrict(~self.out)
        #: Designs whose constraints are the thing to settle.
        self._unsettled = self.out.copy()

    def restrict(self, admitted: Bools) -> None:
        """Select among the `admitted` designs alone, as if there were no others."""
        self._designs = np.flatnonzero(admitted)
        self._ranking = Ranking(
            self._samples, self._schedule.first, self._designs, self.column_bounds[OBJECTIVE]
        )

    def state(self, keep: Ints | None = None) -> SelectionState:
        """Take in new observations, and say where the selection stands."""
        counts = self._samples.counts
        for bounds in self.column_bounds:
            bounds.update(self._designs)
        feasibility, scores = self._feasibility.judge(self._designs), self._ranking.scores()
        feasibility = feasibility.spread(self._designs, len(counts))
        likely = np.flatnonzero(feasibility.likely & (counts > 0))
        if len(likely) > self._top:
            likely = likely[scores[likely] >= np.partition(scores[likely], -self._top)[-self._top]]
        leaders = likely[np.argsort(-scores[likely], kind="stable")[: self._top]]
        if keep is not None and feasibility.met[keep].all() and not np.isin(leaders, keep).all():
            kept = self._led_by(keep[np.argsort(-scores[keep], kind="stable")], feasibility, scores)
            if not len(kept.wanted):
                return kept
        return self._led_by(leaders, feasibility, scores)

    def _led_by(self, leaders: Ints, feasibility: FeasibilityState, scores: Floats) -> SelectionState:
        counts = self._samples.counts
        self.out, others = feasibility.out, np.zeros(len(counts), dtype=np.bool_)
        others[self._designs] = ~self.out[self._designs]
        if self._behind is not None:
            others &= ~self._behind(leaders)
        others[leaders] = False
        rivals = np.flatnonzero(others)
        looks, urgency = np.zeros_like(counts), np.full(len(counts), np.inf)
        comparison, self._unsettled = None, others
        if len(rivals) and len(leaders) == self._top:
            comparison = self._comparer.compare(np.sort(leaders), rivals, self._delta)
            urgency[rivals] = comparison.gaps
            # Rivals that look better but infeasible are settled by their constraints, all at once.
            self._unsettled = (
                others & ~feasibility.likely & (scores > scores[leaders[-1]]) & (urgency > self._delta)
            )
            moves = next_looks(comparison, ~self._unsettled[rivals], self._delta)
            looks[comparison.leaders.designs], looks[rivals] = moves
        self._unsettled[leaders] = ~feasibility.met[leaders]
        looks = np.maximum(looks, self._unsettled)
        wanted = np.flatnonzero(looks)
        wanted = wanted[np.argsort(-urgency[wanted], kind="stable")]
        gaps = urgency[rivals]
        return SelectionState(
            leaders,
            feasibility.passed_by(leaders),
            rivals[gaps > self._delta],
            float(gaps.max(initial=self._delta)),
            wanted,
            self._schedule.after(counts[wanted], looks[wanted]),
            comparison,
        )

    def forecast(self, state: SelectionState) -> Floats:
        """The sample size that each design would need to end the run, if all means stayed put."""
        sizes = np.zeros(len(self._samples))
        unsettled: Ints = np.flatnonzero(self._unsettled)
        sizes[unsettled] = self._feasibility.sizes_needed(unsettled)
        if (comparison := state.comparison) is not None:
            leaders, rivals = comparison.leaders, comparison.rivals
            # Designs without a bound yet come first; what the others need depends on them.
            bounded = ~self._unsettled[rivals.designs] & (comparison.gaps < np.inf)
            with np.errstate(divide="ignore", invalid="ignore"):
                needed = sizes_needed(comparison, bounded, self._delta, stepwise=False)[:2]
            for side, size in zip((leaders, rivals), needed, strict=True):
                sizes[side.designs] = np.fmax(sizes[side.designs], size)
                if state.delta == np.inf:
                    sizes[side.designs[np.isinf(side.margins)]] = np.inf
        return sizes
