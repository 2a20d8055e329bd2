"""Selection with declared directions: witnesses rule out regions, and the rest is selected as usual."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.anytime.error_allocation import ErrorAllocator
from simselect.procedures.anytime.exploration import GLANCE, Exploration, Wanted, worth
from simselect.procedures.anytime.known_objective import KnownObjective, merge_roundings
from simselect.procedures.anytime.order import Order
from simselect.procedures.anytime.schedule import Schedule
from simselect.procedures.anytime.simulated_objective import SimulatedObjective
from simselect.procedures.anytime.state import SelectionState
from simselect.procedures.anytime.witnesses import ConstraintWitnesses, ObjectiveWitnesses, Witnesses
from simselect.procedures.base import Goal
from simselect.procedures.samples import OBJECTIVE, Samples

#: A witness is given up when it costs this many times its worth. Above 1, so that noise seldom decides.
_PATIENCE = 2


class Directed:
    """Every design ends as one of three kinds, and the question is settled when none is left over.

    It is *admitted* to the ordinary selection; or *behind* the leaders, by its known objective or by the
    declaration alone; or below a witness that is shown to be out.
    """

    def __init__(
        self,
        goal: Goal,
        samples: Samples,
        schedule: Schedule,
        budget: int | None,
        orders: Mapping[int, Order],
    ) -> None:
        self._goal, self._samples, self._schedule = goal, samples, schedule
        self.admitted: Bools = np.zeros(len(samples), dtype=np.bool_)
        self._costs = None if goal.known is None else merge_roundings(-goal.known)
        self._inner: KnownObjective | SimulatedObjective
        if goal.known is None:
            self._inner = SimulatedObjective(goal, samples, schedule, budget, self._behind)
        else:
            self._inner = KnownObjective(goal, goal.known, samples, schedule)
        self._inner.restrict(self.admitted)
        self.column_bounds = self._inner.column_bounds
        self.witnesses = list(self._make_witnesses(orders))
        self._objective = next((w for w in self.witnesses if isinstance(w, ObjectiveWitnesses)), None)
        ranks = self.witnesses[0].order.ranks.sum(axis=0, dtype=np.int64)
        priority = np.argsort(-ranks if self._costs is None else self._costs, kind="stable")
        self._exploration = Exploration(
            samples, self.witnesses, schedule.first, goal.top, priority, self._survey
        )
        self._rounds: Iterator[Wanted] | None = None
        #: Regions reopen only after another design was admitted, or the same search could repeat for ever.
        self._may_reopen = False
        self._behind_cache: tuple[list[int], Bools] = [], self.admitted.copy()
        self._last = self._inner.state()

    def _make_witnesses(self, orders: Mapping[int, Order]) -> Iterator[Witnesses]:
        goal, samples, inner = self._goal, self._samples, self._inner
        rejecting = ErrorAllocator(goal, len(samples)).rejecting
        indices = range(len(goal.columns))[-len(self.column_bounds) :]
        for index, bounds in zip(indices, self.column_bounds, strict=True):
            if (order := orders.get(index)) is None:
                continue
            if isinstance(inner, SimulatedObjective) and index == OBJECTIVE:
                yield ObjectiveWitnesses(samples, bounds, order, inner.allocation, goal.top, goal.delta or 0)
            else:
                yield ConstraintWitnesses(samples, index, bounds, order, rejecting, goal.top)

    @property
    def out(self) -> Bools:
        """Ruled out by a constraint: by the design's own bound, or by a witness's."""
        shown = [column.shown_cover > 0 for column in self.witnesses if not column.relative]
        return self._inner.out | (np.logical_or.reduce(shown) & ~self.admitted if shown else False)

    @property
    def inferred(self) -> Bools:
        """The designs that only the declaration rules out, as of the last state."""
        behind = False if self._costs is None else self._behind(self._last.leaders)
        return ~(self.admitted | behind | self._unproved(self._last.leaders))

    def state(self, keep: Ints | None = None) -> SelectionState:
        """Take in new observations, and say where the selection stands."""
        while True:
            if self._rounds is not None:
                if wanted := next(self._rounds, None):
                    return self._interim(wanted)
                self._rounds, (leaders, still_open) = None, self._survey()
                still_open[leaders] = True
                self._admit(still_open)
            if self._costs is None:
                short = np.flatnonzero(self.admitted & (self._samples.counts < self._schedule.first))
                if len(short):
                    return self._interim(dict.fromkeys(short.tolist(), self._schedule.first))
            self._last = state = self._inner.state(keep)
            wanted = self._review(state.leaders)
            if self._survey(explored=False)[1].any():
                self._rounds = self._exploration.rounds()
            elif wanted or len(state.wanted) or not (unproved := self._unproved(state.leaders)).any():
                return self._combined(state, wanted)
            elif self._objective is not None and self._may_reopen:
                # The leaders that these witnesses lost to have been ruled out, so their regions open again.
                self._may_reopen = False
                for design in list(self._objective.planned):
                    self._objective.drop(design)
            else:
                self._admit(unproved)

    def forecast(self, state: SelectionState) -> Floats:
        """As for the ordinary selection. Only a table asks, and a table uses no directions."""
        return self._inner.forecast(state)

    def _admit(self, designs: Bools) -> None:
        self._may_reopen |= bool((designs & ~self.admitted).any())
        self.admitted |= designs
        self._inner.restrict(self.admitted)

    def _behind(self, leaders: Ints) -> Bools:
        """The designs that are exactly known to beat none of a full set of leaders. Do not change it."""
        if self._behind_cache[0] != (key := leaders.tolist() if len(leaders) == self._goal.top else []):
            behind = np.zeros(len(self._samples), dtype=np.bool_)
            if key and self._costs is not None:
                behind = self._costs > self._costs[leaders].max()
            elif key and self._objective is not None:
                below = np.concatenate([self._objective.order.below(leader) for leader in key])
                behind = np.bincount(below, minlength=len(behind)) == len(key)
            self._behind_cache = key, behind
        return self._behind_cache[1]

    def _unproved(self, leaders: Ints) -> Bools:
        """The designs that are not admitted, and that nothing rules out."""
        left = ~self.admitted & ~self._behind(leaders)
        for column in self.witnesses:
            left &= column.shown_cover == 0
        return left

    def _survey(self, explored: bool = True) -> tuple[Ints, Bools]:
        """The best-looking designs, and those that would be open if they led and all plans came true."""
        leaders = self._likely_leaders(explored)
        still_open = ~self.admitted & ~self._behind(leaders)
        for column in self.witnesses:
            still_open &= column.cover == 0
        return leaders, still_open

    def _likely_leaders(self, explored: bool) -> Ints:
        """The ordinary selection's leaders, or better-looking designs that it has yet to judge."""
        samples, leaders = self._samples, self._last.leaders
        if self._costs is None and not explored:
            return leaders
        tried = np.flatnonzero(samples.counts >= GLANCE)
        likely = (samples.constraint_means[tried] <= 0).all(axis=1) & ~self._inner.out[tried]
        for column in self.witnesses:
            likely &= column.cover[tried] == 0
        if self._costs is None:
            likely &= ~self.admitted[tried]
        designs = np.union1d(tried[likely], leaders)
        costs = -samples.objective_means if self._costs is None else self._costs
        return designs[np.argsort(costs[designs], kind="stable")[: self._goal.top]]

    def _review(self, leaders: Ints) -> Wanted:
        """The next look of each planned witness that is still needed and worth its cost. Drop the others."""
        wanted, counts, first = Wanted(), self._samples.counts, self._schedule.first
        for column in self.witnesses:
            column.update(leaders)
        pending = [(c, d) for c in self.witnesses for d, shown in c.planned.items() if not shown]
        if not pending:
            return wanted
        matters = ~self.admitted & ~self._behind(self._likely_leaders(explored=False))
        for column, design in pending:
            if column.relative and len(leaders) < self._goal.top:
                continue
            below = column.order.below(design)
            below = below[matters[below]]
            alone = int((np.sum([c.cover[below] for c in self.witnesses], axis=0) == 1).sum())
            limit, count = _PATIENCE * worth(alone, first), int(counts[design])
            if not alone:
                column.drop(design)
            elif max(column.needed(design, leaders, 1) - count, count / 4) > limit or (
                column.relative and design in leaders
            ):
                column.drop(design)
                column.failed[design] = column.unclear[design] = True
            else:
                wanted[design] = size = int(self._schedule.after(counts[[design]])[0])
                if column.relative:
                    for leader in leaders.tolist():
                        wanted[leader] = max(size, wanted.get(leader, 0))
        return wanted

    def _combined(self, state: SelectionState, wanted: Wanted) -> SelectionState:
        """The ordinary selection's state, for the whole space, and with more that is `wanted`."""
        leaders, delta = state.leaders, state.delta
        unproved = np.flatnonzero(self._unproved(leaders))
        if len(unproved) and self._costs is not None and len(leaders) == self._goal.top:
            delta = max(delta, float(self._costs[leaders].max() - self._costs[unproved].min()))
        elif len(unproved):
            delta = np.inf
        sizes = dict(zip(state.wanted.tolist(), state.up_to.tolist(), strict=True))
        for design, size in wanted.items():
            if size > max(sizes.get(design, 0), self._samples.counts[design]):
                sizes[design] = size
        return replace(
            state,
            undecided=np.concatenate([state.undecided, unproved]),
            delta=delta,
            wanted=np.array(list(sizes), dtype=np.int64),
            up_to=np.array(list(sizes.values()), dtype=np.int64),
            witnessed=self._objective.comparison if self._objective else None,
        )

    def _interim(self, wanted: Wanted) -> SelectionState:
        """The state while designs are only tried, or are being brought into the ordinary selection."""
        none, leaders = np.empty(0, dtype=np.int64), self._exploration.leaders
        if self._rounds is not None and len(self._last.leaders) == self._goal.top:
            return self._combined(replace(self._last, wanted=none, up_to=none), wanted)
        passed = np.zeros(len(self._goal.constraints), dtype=np.bool_)
        sizes = np.array(list(wanted.items())).T
        return SelectionState(
            leaders, passed, np.flatnonzero(self._open_or_admitted(leaders)), np.inf, *sizes
        )

    def _open_or_admitted(self, leaders: Ints) -> Bools:
        left = (self.admitted & ~self._inner.out) | self._unproved(leaders[:0])
        left[leaders] = False
        return left
