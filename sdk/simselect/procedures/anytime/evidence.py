"""The sample sizes that rare events call for, beyond those that close the bounds.

n replications miss an event whose share is up to log(1 / alpha) / n. One of size J can therefore hide
J log(1 / alpha) / n of a mean, which matters if that is more than the `room` between the mean and what is
claimed of it. More replications never void a bound, so nothing here enters the proof for normal output.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from simselect.core.arrays import Bools, Floats
from simselect.core.problem import RAREST_EVENT
from simselect.procedures.anytime.bounds.base import (
    HIDDEN_JUMP,
    HIGHEST,
    LARGEST_LOSS,
    LOWEST,
    MEAN,
    SIZE,
    SKEW,
    SPREAD,
    TIED,
    VARIANCE,
    Bounds,
)
from simselect.procedures.anytime.comparisons import Claims, Comparison
from simselect.procedures.anytime.state import SelectionState
from simselect.procedures.base import Column, Goal
from simselect.procedures.rare_events import observations_to_show

#: The skewness of a sample with one far value in ten. Above it, the sample has shown a rare event.
_RARE_SKEW = 2.5
#: Above this skewness towards gains, a rival's short sample is likely to look worse than the rival is.
_GAIN_SKEW = 1.0
#: An event that is still to come may be this many times the widest range seen.
_LARGER = 10


class Evidence:
    """What one state of a selection rests on, in the columns that have no declared range."""

    def __init__(
        self, goal: Goal, state: SelectionState, column_bounds: Sequence[Bounds], batch_size: int
    ) -> None:
        self._goal, self._state, self._batch_size = goal, state, batch_size
        self._missed = -np.log(goal.alpha)
        self._floor = observations_to_show(goal.rarest_event or RAREST_EVENT, goal.alpha, batch_size)
        simulated = len(column_bounds) - len(goal.constraints)
        objectives, constraints = column_bounds[:simulated], column_bounds[simulated:]
        self._objectives = [b for b in objectives if b.column.ends is None and len(b.sizes) > goal.top]
        self._constraints = [b for b in constraints if b.column.ends is None]
        # The intervals against a baseline are on every output, whether the question needs its own or not.
        self._counted = [*self._objectives, *self._constraints, *(column_bounds if goal.has_baseline else ())]

    @property
    def observations(self) -> int | None:
        """The fewest that a leader's bounds rest on, or any design's if none leads; None if all are exact."""
        if not self._counted:
            return None
        leaders, bounds = self._state.leaders, self._counted[0]
        sizes = bounds.sizes[leaders] if len(leaders) else bounds.sizes[bounds.sizes > 0]
        return int(sizes.min()) if len(sizes) else 0

    def sizes_needed(self, designs: int) -> Floats:
        """The observations that each of so many designs should have."""
        sizes, share, alpha = np.zeros(designs), self._goal.rarest_event, self._goal.alpha
        if share is None or self.observations is None:
            return sizes
        # Each design that has shown a rare loss might instead have hidden it and led, so they share alpha.
        shown = np.zeros(designs, dtype=np.bool_)
        for group, side in ((self._objectives, -1), (self._constraints, 1)):
            for bounds in group:
                shown |= side * bounds.summary[SKEW] > _RARE_SKEW
        shown[self._state.leaders] = False
        level = alpha / (1 + int(shown.sum())) ** 2
        sizes[self._state.leaders] = observations_to_show(share, level, self._batch_size)
        for bounds, claims in self._claims():
            unseen = np.maximum(
                self._to_show_gains(bounds, claims, True), self._to_show_jumps(bounds, claims)
            )
            needed = np.maximum(np.minimum(unseen, self._floor), self._to_size_events(bounds, claims))
            needed = np.maximum(needed, self._to_show_parting(bounds, claims))
            for row in claims.designs:
                np.maximum.at(sizes, row, needed)
        return sizes

    def in_doubt(self) -> list[Column]:
        """The columns whose skew could change the answer, at the sample sizes that they have."""
        columns = []
        for bounds, claims in self._claims():
            gains = np.minimum(self._to_show_gains(bounds, claims, False), self._floor)
            if (np.maximum(self._to_size_events(bounds, claims), gains) > claims.summary[SIZE]).any():
                columns.append(bounds.column)
        return list(dict.fromkeys(columns))

    def _to_size_events(self, bounds: Bounds, claims: Claims) -> Floats:
        """A few rare events say little of their usual size. They number about n / skewness^2."""
        summary = claims.summary
        skew = claims.side * summary[SKEW]
        if not claims.paired:
            skew = np.maximum(skew, claims.side * bounds.nonnormality.skew)
        events = np.maximum(summary[SIZE], 1) / np.maximum(skew, 1) ** 2
        jump = (summary[HIGHEST] - summary[LOWEST]) * _LARGER / np.maximum(events, 1)
        return np.where(skew > _RARE_SKEW, self._to_rule_out(jump, claims.room), 0)

    def _to_show_gains(self, bounds: Bounds, claims: Claims, on_weak_signs: bool) -> Floats | float:
        """Skew or ties suggest a gain that a rival has yet to show."""
        if claims.side < 0 or bounds not in self._objectives:
            return 0
        summary, shared = claims.summary, bounds.nonnormality
        suspect: Bools = np.full(len(claims.room), shared.skew > _GAIN_SKEW)
        if on_weak_signs:  # worth some replications, but too common to warn of
            suspect |= summary[SKEW] - np.sqrt(6 / np.maximum(summary[SIZE], 1)) > _GAIN_SKEW
            # Where nearly all the noise is the rival's, no other design vouches for its shape.
            noisier = summary[VARIANCE] > 2 * bounds.summary[VARIANCE, self._state.leaders].max(initial=0)
            suspect |= (summary[TIED] > 0) | (noisier & (summary[SKEW] > _GAIN_SKEW / 3))
        return np.where(suspect, self._to_rule_out(_LARGER * shared.widest_range, claims.room), 0)

    def _to_show_jumps(self, bounds: Bounds, claims: Claims) -> Floats | float:
        """Common noise hides a jump in a difference from each design's own sample, however long."""
        if not claims.paired:
            return 0
        # An outlier must lie HIDDEN_JUMP beyond the shared extremes, which are about as far out themselves.
        jump = 2 * HIDDEN_JUMP * bounds.summary[SPREAD, claims.designs].max(axis=0)
        if bounds.adjusts:
            # Controls take out the noise that hides a leader's loss. Rivals wait for its whole sample.
            leaders = claims.designs[0]
            is_shown = bounds.sizes[leaders] >= self._floor
            jump = np.where(is_shown, np.minimum(jump, bounds.summary[LARGEST_LOSS, leaders]), jump)
            jump[~is_shown & np.isin(leaders, self._state.leaders)] = 0
        return self._to_rule_out(jump, claims.room)

    def _to_show_parting(self, bounds: Bounds, claims: Claims) -> Floats | float:
        """Aligned designs that part ways differ as independent ones do.

        That is an ordinary replication of each design, so `rarest_event` says nothing of how rare it is.
        """
        if not (claims.paired and bounds.aligned):
            return 0
        # A leader that stays on while a rival looks nearly delta better would otherwise be run without end.
        room = np.maximum(claims.room, (self._goal.delta or 0) / 2)
        return self._to_rule_out(np.hypot(*bounds.summary[SPREAD, claims.designs]), room)

    def _to_rule_out(self, jump: Floats | float, room: Floats) -> Floats:
        sizes: Floats = np.divide(jump * self._missed, room, out=np.zeros(len(room)), where=room > 0)
        return sizes

    def _claims(self) -> Iterator[tuple[Bounds, Claims]]:
        leaders = self._state.leaders
        for bounds in self._constraints:
            room = bounds.column.tolerance - bounds.means[leaders]
            yield bounds, Claims(leaders[None], bounds.summary[:, leaders], 1, room)
        yield from ((bounds, claims) for bounds, claims in self._state.claims if bounds in self._objectives)
        for comparison in filter(None, [self._state.comparison, self._state.witnessed]):
            for bounds in self._objectives:
                yield from ((bounds, claims) for claims in _compared(bounds, comparison, self._state.delta))


def _compared(bounds: Bounds, comparison: Comparison, delta: float) -> Iterator[Claims]:
    """The claims behind a comparison: by single bounds, and by paired ones where those were needed."""
    front, back, pairs = comparison.leaders, comparison.rivals, comparison.pairs
    rival_room = delta + front.means.min() - back.means
    single = np.ones(len(rival_room), dtype=np.bool_)
    if pairs is not None:
        room = delta - pairs.summaries[MEAN]
        both = np.array([front.designs[pairs.leaders], back.designs[pairs.rivals]])
        yield Claims(both, pairs.summaries, 1, room)
        single[pairs.rivals] = False
    leader_room = delta + front.means - back.means[single].max(initial=-np.inf)
    rivals = back.designs[single]
    yield Claims(front.designs[None], bounds.summary[:, front.designs], -1, leader_room)
    yield Claims(rivals[None], bounds.summary[:, rivals], 1, rival_room[single])
