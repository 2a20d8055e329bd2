"""The rule for rare events: how many observations each claim needs, whatever its bound says.

n replications miss an event whose share is up to log(1 / alpha) / n. One of size J can therefore hide
J log(1 / alpha) / n of a mean, which matters if that is more than the claim's room. More replications never
void a bound, so nothing here enters the proof for normal output. docs/theory/rare-events.md has the reasons.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.core.problem import RAREST_EVENT
from simselect.procedures.anytime import wording
from simselect.procedures.anytime.bounds import Bounds
from simselect.procedures.anytime.bounds.base import SIZE, SKEW
from simselect.procedures.anytime.claims import Claims
from simselect.procedures.anytime.event_sizes import (
    LARGER,
    LONG_TAIL,
    RARE_SKEW,
    EventSizes,
    common_skew,
    has_shown_event,
)
from simselect.procedures.anytime.previews import Previews
from simselect.procedures.base import Decision, Goal
from simselect.procedures.rare_events import (
    observations_to_rule_out,
    observations_to_show,
    rarest_shown,
    shortfall,
)
from simselect.procedures.samples import Request, Samples


class Evidence:
    """The claims behind one answer, and the observations that each design needs for them."""

    def __init__(
        self,
        goal: Goal,
        samples: Samples,
        column_bounds: Sequence[Bounds],
        leaders: Ints,
        claims: Iterable[Claims],
        previews: Previews,
    ) -> None:
        self._goal, self._samples, self._leaders, self._previews = goal, samples, leaders, previews
        self.claims = [own for own in claims if len(own.room) and not own.bounds.distribution_free]
        self._events = EventSizes(samples, leaders, previews)
        # The intervals against a baseline are on every output, whether the question needs its own or not.
        self._counted = [b for b in column_bounds if goal.has_baseline or self._is_judged_as_normal(b)]
        #: Each leader could hide an event of its own, so they share alpha.
        self._level = goal.alpha / max(len(leaders), 1)
        #: N, the minimum for a leader and the cap on the rule.
        self._minimum = self._to_show(self._level)

    def sizes_needed(self, sizes: Ints, capped: bool = False) -> Floats:
        """For designs that have `sizes`. The minimum comes first, since the rule rests on what it shows."""
        minimum = self._minimum_sizes()
        if (minimum > sizes).any():
            return minimum
        return self._by_design(self._capped_rule if capped else self._rule)

    def preview(self) -> Request | None:
        """Try the losers that a larger event could turn, where the longest sample was unusual."""
        if self._goal.rarest_event is None:
            return None
        doubts = []
        for claims in self.claims:
            needed = self._to_rule_out(claims, LARGER * self._events.seen(claims))
            short = np.minimum(needed, self._minimum) > claims.summary[SIZE]
            short &= ~np.isin(claims.designs[-1], self._leaders)
            closest = np.argsort(-needed[short], kind="stable")
            doubts.append((claims.bounds, claims.side, claims.designs[-1, short][closest]))
        return self._previews.request(doubts)

    def added_to(self, decision: Decision, sizes: Ints) -> Decision:
        """`decision`, saying what designs with these `sizes` could have missed."""
        if not self._counted:
            return decision
        goal, batch_size, too_few = self._goal, self._samples.batch_size, []
        if goal.has_baseline or not all(bounds.distribution_free for bounds in self._counted):
            needed = np.maximum(self._minimum_sizes(), self._by_design(self._capped_rule))
            too_few = shortfall(goal, sizes, needed, batch_size)
        shown = sizes[self._leaders] if len(self._leaders) else sizes[sizes > 0]
        return replace(
            decision,
            warnings=[*decision.warnings, *too_few],
            rarest_event=rarest_shown(int(shown.min()) * batch_size if len(shown) else 0, self._level),
            provisional=bool(too_few),
        )

    def skew_warnings(self) -> list[str]:
        """For each column whose skew could change the answer, at the sample sizes that it has."""
        doubtful = []
        for claims in self.claims:
            # A leader's merely long tail is allowed for by its bound, and is too common to warn of.
            is_loser = ~np.isin(claims.designs[-1], self._leaders)
            skewed = has_shown_event(claims) | (
                common_skew(claims) > np.where(is_loser, LONG_TAIL, RARE_SKEW)
            )
            if (skewed & (self._rule(claims) > claims.summary[SIZE])).any():
                doubtful.append(claims.bounds.column)
        return [wording.skew_warning(column) for column in dict.fromkeys(doubtful)]

    def _rule(self, claims: Claims) -> Floats:
        """A sample that has shown an event is not capped, since it has yet to measure it."""
        uncapped = self._to_rule_out(claims, self._events.feared(claims))
        return np.maximum(self._capped_rule(claims), np.where(has_shown_event(claims), uncapped, 0))

    def _capped_rule(self, claims: Claims) -> Floats:
        """That aligned runs part ways is an ordinary replication of each, so N says nothing of that."""
        capped = np.minimum(self._to_rule_out(claims, self._events.feared(claims)), self._minimum)
        return np.maximum(capped, self._to_rule_out(claims, self._events.parting(claims)))

    def _to_rule_out(self, claims: Claims, jump: Floats | float) -> Floats:
        objective = self._goal.by_objective.get(claims.bounds.index)
        allowed = claims.bounds.column.tolerance if objective is None else objective.delta or 0
        # Without a least room, a claim that only just holds would be run without end.
        needed = observations_to_rule_out(jump, np.maximum(claims.room, allowed / 2), self._goal.alpha)
        return np.where(self._is_exact(claims), 0, needed)

    def _by_design(self, rule: Callable[[Claims], Floats]) -> Floats:
        sizes = np.zeros(len(self._samples))
        for claims in self.claims if self._goal.rarest_event is not None else ():
            needed = rule(claims)
            for designs in claims.designs:
                np.maximum.at(sizes, designs, needed)
        return sizes

    def _minimum_sizes(self) -> Floats:
        """What the leaders need to show `rarest_event`. If none leads, one other design stands in."""
        sizes, baseline = np.zeros(len(self._samples)), self._samples.ledger.baseline
        if self._goal.rarest_event is None or not self._counted:
            return sizes
        if not len(self._leaders):
            sizes[self._hardest_to_reject()] = self._minimum
            return sizes
        # A design that has shown a rare loss might instead have hidden it and led. With the square, the
        # levels of all that have their turn add up to little more than the first.
        turns = 1 + self._others_with_losses() / len(self._leaders)
        outputs = baseline.compared if baseline else 1
        sizes[self._leaders] = self._to_show(self._level / turns**2 / outputs)
        return sizes

    def _to_show(self, level: float) -> int:
        return observations_to_show(self._goal.rarest_event or RAREST_EVENT, level, self._samples.batch_size)

    def _is_judged_as_normal(self, bounds: Bounds) -> bool:
        """An objective is not judged at all where every design is selected."""
        is_judged = bounds.index in self._goal.constraint_columns or len(self._samples) > self._goal.top
        return is_judged and bounds.column.ends is None

    def _is_exact(self, claims: Claims) -> Bools:
        """The baseline's difference from itself is 0."""
        baseline = self._samples.ledger.baseline
        if baseline is None or baseline.subtracted(claims.bounds.index) is None:
            return np.zeros(len(claims.room), dtype=np.bool_)
        return np.asarray(self._samples.ids[claims.designs[-1]] == baseline.design)

    def _others_with_losses(self) -> int:
        shown = np.zeros(len(self._samples), dtype=np.bool_)
        for bounds in self._counted:
            harmful = 1 if bounds.index in self._goal.constraint_columns else -1
            shown |= harmful * bounds.summary[SKEW] > RARE_SKEW
        shown[self._leaders] = False
        return int(shown.sum())

    def _hardest_to_reject(self) -> list[int]:
        """The design with the longest sample, which it keeps as it is run on; of equal ones, the closest."""
        ranked = [
            (size, -room, design)
            for claims in self.claims
            for size, room, design, is_exact in zip(
                claims.summary[SIZE], claims.room, claims.designs[-1], self._is_exact(claims), strict=True
            )
            if not is_exact
        ]
        return [max(ranked)[-1]] if ranked else []
