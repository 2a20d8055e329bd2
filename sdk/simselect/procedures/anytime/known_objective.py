"""Selection on an objective that is known, such as a cost: only the constraints are simulated."""

from __future__ import annotations

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.anytime.error_allocation import ErrorAllocator
from simselect.procedures.anytime.feasibility import FeasibilityCheck, FeasibilityState
from simselect.procedures.anytime.schedule import Schedule
from simselect.procedures.anytime.state import SelectionState
from simselect.procedures.base import Goal
from simselect.procedures.samples import Samples


class KnownObjective:
    """Tries designs from the best objective down, so none worse than the answer is ever simulated.

    A round's work depends only on the designs in contention, however many have been ruled out or lie ahead.
    """

    def __init__(self, goal: Goal, known: Floats, samples: Samples, schedule: Schedule) -> None:
        self._goal, self._samples, self._schedule = goal, samples, schedule
        self._costs = merge_roundings(-known)
        self._by_cost = self._order = np.argsort(self._costs, kind="stable")
        self._sorted_costs = self._costs[self._order]
        self._feasibility = FeasibilityCheck(goal, samples, schedule, ErrorAllocator(goal, len(samples)))
        self.column_bounds = self._feasibility.column_bounds
        self.out: Bools = np.zeros(len(samples), dtype=np.bool_)
        self._counts_when_out = np.zeros_like(samples.counts)
        self._entered = 0
        self._contenders: Ints = self._order[:0]

    def restrict(self, admitted: Bools) -> None:
        """Select among the `admitted` designs alone, as if there were no others."""
        self._order = self._by_cost[(admitted & ~self.out)[self._by_cost]]
        self._sorted_costs, self._entered, self._contenders = self._costs[self._order], 0, self._order[:0]

    def state(self, keep: Ints | None = None) -> SelectionState:
        """Take in new observations, and say where the selection stands."""
        if keep is not None:
            self._readmit()
        feasibility, top = self._eliminate(), self._goal.top
        contenders, costs, counts = self._contenders, self._costs[self._contenders], self._samples.counts
        # Among equally cheap designs, those that look feasible come first, by the room that they leave.
        kept = feasibility.met & np.isin(contenders, [] if keep is None else keep)
        ranked = np.lexsort((-self._feasibility.room(contenders), ~kept, ~feasibility.likely, costs))
        front = ranked[:top]
        asked = np.zeros(len(contenders), dtype=np.bool_)
        asked[front] = ~feasibility.met[front]
        if len(front) and self.column_bounds:
            last = costs == costs[front[-1]]
            if asked[last].any():
                asked |= last & ~feasibility.met
        chosen = ranked[feasibility.likely[ranked]][:top]
        others = np.delete(contenders, chosen)
        delta = np.inf if len(others) or self._entered < len(self._order) else 0.0
        if len(chosen) == top:
            others = others[self._costs[others] < costs[chosen[-1]]]
            delta = float(costs[chosen[-1]] - self._costs[others].min(initial=costs[chosen[-1]]))
        wanted = contenders[ranked[asked[ranked]]]
        return SelectionState(
            contenders[chosen],
            feasibility.passed_by(chosen),
            others,
            max(delta, self._goal.delta or 0),
            wanted,
            self._schedule.after(counts[wanted]),
        )

    def forecast(self, state: SelectionState) -> Floats:
        """The sample size that each design would need to end the run, if all means stayed put."""
        sizes = np.zeros(len(self._samples))
        unsettled = state.wanted
        if len(state.leaders) == self._goal.top or self._samples.available is not None:
            unsettled = np.concatenate([state.leaders, state.undecided])
        sizes[unsettled] = self._feasibility.sizes_needed(unsettled)
        return sizes

    def _readmit(self) -> None:
        """Judge again the designs that were ruled out, and have since been run for rare events."""
        again = np.flatnonzero(self.out & (self._samples.counts > self._counts_when_out))
        self.out[again] = False
        self._contenders = np.concatenate([self._contenders, again])

    def _eliminate(self) -> FeasibilityState:
        """Drop the designs that are ruled out, and bring in the next, with all that are as cheap."""
        while True:
            lacking = self._goal.top - len(self._contenders)
            if self._samples.available is not None:  # finished runs cost nothing to look at
                lacking = len(self._order)
            if lacking > 0 and self._entered < len(self._order):
                cost = self._sorted_costs[min(self._entered + lacking, len(self._order)) - 1]
                end = int(self._sorted_costs.searchsorted(cost, side="right"))
                self._contenders = np.concatenate([self._contenders, self._order[self._entered : end]])
                self._entered = end
            self._feasibility.update(self._contenders)
            feasibility = self._feasibility.judge(self._contenders)
            if not feasibility.out.any():
                return feasibility
            out = self._contenders[feasibility.out]
            self.out[out], self._counts_when_out[out] = True, self._samples.counts[out]
            self._contenders = self._contenders[~feasibility.out]


def merge_roundings(costs: Floats) -> Floats:
    """Make costs equal that differ only by floating point, as 0.1 + 0.2 and 0.3 do."""
    values, places = np.unique(costs, return_inverse=True)
    new = np.diff(values, prepend=-np.inf) > 4 * np.spacing(np.abs(values))
    merged: Floats = values[new][new.cumsum() - 1][places]
    return merged
