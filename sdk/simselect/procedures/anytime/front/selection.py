"""Keep the designs that look undominated in the lead, until they match every rival and none is beaten."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.anytime.claims import Claims
from simselect.procedures.anytime.feasibility import FeasibilityCheck
from simselect.procedures.anytime.front.declared import DeclaredColumn
from simselect.procedures.anytime.front.gaps import ObjectiveGaps
from simselect.procedures.anytime.front.levels import FrontAllocator
from simselect.procedures.anytime.front.rivals import choose_comparisons, in_deltas, parts, perhaps_lucky
from simselect.procedures.anytime.known_objective import merge_roundings
from simselect.procedures.anytime.order import Order
from simselect.procedures.anytime.schedule import Schedule
from simselect.procedures.anytime.state import SelectionState
from simselect.procedures.base import Goal
from simselect.procedures.samples import Samples
from simselect.stats.dominance import undominated

#: In deltas, how much better than the others a design must look to join the front. That keeps near ties
#: off it, and leaves three quarters of a delta for the margins of every comparison.
_WORTH_SELECTING = 0.25
#: A round works on the gaps above this part of the widest, and on at least half of those that are open.
_FOCUS = 0.75
#: With directions, a round tries one design for every so many that have been tried.
_WIDENING = 12


class Front:
    """Selection on several objectives. A state's delta is that of the first, which is simulated if any is."""

    def __init__(
        self, goal: Goal, samples: Samples, schedule: Schedule, budget: int | None, orders: dict[int, Order]
    ) -> None:
        self._goal, self._samples, self._schedule, size = goal, samples, schedule, len(samples)
        simulated = {index: own for index, own in goal.by_objective.items() if own.known is None}
        self._objectives = [
            ObjectiveGaps(own, index, len(simulated), samples, schedule, budget)
            for index, own in simulated.items()
        ]
        known = [merge_roundings(own.known) for own in goal.by_objective.values() if own.known is not None]
        self._known: Floats = np.array(known).reshape(-1, size).T
        allocator = FrontAllocator(goal, size, len(simulated))
        # Every design's bounds are paid for, so a witness needs no share of the risk.
        plain = replace(goal, constraints=tuple(replace(c, directions=None) for c in goal.constraints))
        self._check, self._rejecting = (
            FeasibilityCheck(plain, samples, schedule, allocator),
            allocator.rejecting,
        )
        self.column_bounds = [*(o.bounds for o in self._objectives), *self._check.column_bounds]
        self.witnesses = [DeclaredColumn(index, order) for index, order in orders.items()]
        deltas = np.array([objective.delta for objective in self._objectives])
        self._scales = np.where(deltas > 0, deltas, 1)
        self._slack = np.concatenate([np.zeros(len(known)), _WORTH_SELECTING * deltas])
        self.out, self.admitted = np.zeros((2, size), dtype=np.bool_)
        self._needed = np.zeros(size)

    @property
    def inferred(self) -> Bools:
        """The designs that were ruled out without being simulated."""
        return ~self.admitted

    def state(self, keep: Ints | None = None) -> SelectionState:
        """Take in new observations, and say where the selection stands."""
        self._update()
        if keep is not None and self._feasibility.met[keep].all():
            kept = self._led_by(self._undominated(keep))
            if not len(kept.wanted):
                return kept
        leaders = self._undominated(np.flatnonzero(self._feasibility.likely))
        untried = np.flatnonzero(~self.admitted & (self._against < 0))
        if not len(still_open := untried[~self._look_matched(untried, leaders)]):
            return self._led_by(leaders)
        wanted = self._to_try(still_open)
        undecided = np.setdiff1d(np.flatnonzero(~self.out), leaders)
        first = self._schedule.after(self._samples.counts[wanted])
        self._needed = np.where(self.admitted, 0, np.inf)
        return SelectionState(leaders, self._feasibility.passed_by(leaders), undecided, np.inf, wanted, first)

    def forecast(self, state: SelectionState) -> Floats:
        """The sample size that each design would need to end the run, if all means stayed put."""
        return self._needed

    def _update(self) -> None:
        size = len(self._samples)
        self.admitted = (self._schedule.usable(self._samples.counts) > 0) | (not self.column_bounds)
        tried, untried = np.flatnonzero(self.admitted), np.flatnonzero(~self.admitted)
        declared = {column.index: column for column in self.witnesses}
        self._check.update(tried)
        self._feasibility = self._check.judge(tried).spread(tried, size)
        self.out = self._feasibility.out.copy()
        #: For each design, the one whose constraints would rule it out: itself, one above it, or -1.
        self._against = np.where(self.admitted, np.arange(size), -1)
        #: The same for the bounds on each simulated objective.
        self._speakers = np.tile(self._against, (len(self._objectives), 1))
        for objective, speakers in zip(self._objectives, self._speakers, strict=True):
            objective.update(tried)
            if column := declared.get(objective.index):
                speakers[untried] = column.witnesses(tried, objective.scores[tried], untried)
        for index, bounds in zip(self._goal.constraint_columns, self._check.column_bounds, strict=True):
            if column := declared.get(index):
                breaking = tried[bounds.means[tried] > bounds.column.tolerance]
                lower = bounds.means[breaking] - bounds.margin(breaking, self._rejecting, -1)
                shown = breaking[lower > -bounds.column.tolerance]
                merits = -np.where(np.isin(breaking, shown), np.inf, bounds.means[breaking])
                found = column.witnesses(breaking, merits, untried)
                self._against[untried[found >= 0]] = found[found >= 0]
                self.out[untried[np.isin(found, shown)]] = True
        scores = (o.scores[speakers] for o, speakers in zip(self._objectives, self._speakers, strict=True))
        #: Designs by objectives, the known ones first; for one that is not tried, the best that it can be.
        self._values: Floats = np.column_stack([self._known, *scores])

    def _undominated(self, designs: Ints) -> Ints:
        values, known = self._values[designs], self._known[designs]
        merits = (values[:, known.shape[1] :] / self._scales).sum(axis=1)
        room = np.zeros(len(designs)) if self._objectives else self._check.room(designs)
        order = np.lexsort((-room, ~self._feasibility.met[designs], -merits, *-known.T[::-1]))
        return np.sort(designs[undominated(values, self._slack, order)])

    def _look_matched(self, designs: Ints, leaders: Ints) -> Bools:
        reach = self._values[leaders] + self._slack
        tables = (self._values[part, None] <= reach for part in parts(designs, leaders))
        return np.concatenate([np.asarray(table.all(axis=2)).any(axis=1) for table in tables])

    def _to_try(self, designs: Ints) -> Ints:
        """Of the open `designs`: those that cannot be spared, and some that may speak for many others."""
        if self._objectives and not self.witnesses:
            return designs
        best = designs[undominated(self._known[designs])] if self._known.size else designs[:0]
        if not self.witnesses:
            return best
        count = 1 + int(self.admitted.sum()) // _WIDENING
        # Steps of the golden ratio spread evenly, and fall in with no variable's period in the list.
        places = (self.admitted.sum() + np.arange(24 * count)) * 0.6180339887 % 1 * len(designs)
        some, chosen = np.unique(designs[places.astype(np.int64)]), [best[:count]]
        below = np.logical_or.reduce([column.order.table(some, some) for column in self.witnesses])
        # A design far up speaks for many, but is likely to be too good to rule them out.
        chosen.append(some[np.argsort(-below.sum(axis=1) / below.sum(axis=0), kind="stable")[:count]])
        chosen.append(designs[places[:count].astype(np.int64)])
        return np.unique(np.concatenate(chosen))

    def _led_by(self, leaders: Ints) -> SelectionState:
        size, rivals = len(self._samples), np.flatnonzero(~self.out)
        found = [
            choose_comparisons(self._objectives, self._speakers, self._known, part, leaders)
            for part in parts(rivals, leaders)
        ]
        bounded, rows = (np.concatenate(column) for column in zip(*found, strict=True))
        #: For each design: the widest of its gaps, in deltas.
        widest, compared = np.zeros(size), []
        widest[rivals[~bounded]] = np.inf
        for number, objective in enumerate(self._objectives):
            owners, against = rows[rows[:, 2] == number, :2].T
            pairs = objective.compare(self._speakers[number, owners], against)
            np.maximum.at(widest, owners, gaps := in_deltas(pairs.gaps, objective.delta))
            compared.append((objective, owners, pairs, gaps))

        # Rivals that look better than the front, but infeasible, are settled by their constraints.
        undecided, unmatched = np.flatnonzero(widest > 1), np.zeros(size, dtype=np.bool_)
        unmatched[undecided] = ~self._look_matched(undecided, leaders)
        unsettled = np.where(self._against < 0, np.arange(size), self._against)[unmatched]
        unsettled = np.union1d(unsettled, leaders[~self._feasibility.met[leaders]])
        looks, self._needed = np.zeros(size, dtype=np.int64), np.zeros(size)
        looks[unsettled], self._needed[unsettled] = 1, self._check.sizes_needed(unsettled)
        still = np.sort(widest[(widest > 1) & ~unmatched])
        target = min(_FOCUS * still[-1], still[len(still) // 2]) if len(still) else np.inf
        if self._samples.available is not None:  # a table's forecast is for all the gaps
            target = 1
        claims: list[Claims] = []
        for objective, owners, pairs, gaps in compared:
            objective.plan(pairs, (gaps > 1) & (gaps >= target) & ~unmatched[owners], looks, self._needed)
            claims += pairs.claims

        if not looks.any() and self._samples.available is None:
            looks[perhaps_lucky(self._objectives, self._known, leaders)] = 1

        wanted, factor = np.flatnonzero(looks), float(widest.max(initial=1))
        urgency = np.where(np.isin(wanted, leaders), np.inf, widest[wanted])
        wanted = wanted[np.argsort(-urgency, kind="stable")]
        return SelectionState(
            leaders,
            self._feasibility.passed_by(leaders),
            np.setdiff1d(undecided, leaders),
            factor * (self._goal.delta or 0) if factor < np.inf else np.inf,
            wanted,
            self._schedule.after(self._samples.counts[wanted], looks[wanted]),
            claims=claims,
        )
