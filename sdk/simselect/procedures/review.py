"""Hold the decision of a published procedure or a plug-in to the rule for rare events."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Generator

import numpy as np
from scipy.special import fdtrc, stdtrit

from simselect.core.arrays import Bools, Floats
from simselect.procedures.anytime.bounds import bounds_for
from simselect.procedures.anytime.bounds.base import HIGHEST, LOWEST, MEAN, SIZE, VARIANCE
from simselect.procedures.anytime.claims import Claims, apart, on_limits
from simselect.procedures.anytime.evidence import Evidence
from simselect.procedures.anytime.previews import Previews
from simselect.procedures.anytime.schedule import EverySize
from simselect.procedures.base import Column, Decision, Goal
from simselect.procedures.rare_events import (
    observations_to_rule_out,
)
from simselect.procedures.samples import OBJECTIVE, Request, Samples

#: The chance of taking normal noise for an event that the first stage missed.
_FALSE_ALARM = 1e-3


class Continued:
    """A procedure's samples, and further observations after them."""

    def __init__(self, samples: Samples) -> None:
        self.samples = self._source = samples
        following = samples.first_replication + samples.counts.max() * samples.batch_size
        if samples.ledger.last_replication >= following:
            # A later phase has used the replications that would follow. New ones pair with none of the old.
            self._source, self.samples = samples.fresh(), samples.subset(np.arange(len(samples)))
            self.samples.crn = False

    def bring_to(self, sizes: Floats) -> Generator[Request, None, None]:
        """Run each design that is short of its size, as far as the run and a table allow."""
        samples, source = self.samples, self._source
        more = np.ceil(np.minimum(sizes, 1e9)).astype(np.int64) - samples.counts
        if source.available is not None:
            more = np.minimum(more, source.available - source.counts)
        if samples.ledger.stopped:  # a procedure may answer a stop with a certificate
            return
        designs, before = np.flatnonzero(more > 0), source.counts.copy()
        try:
            yield source.need(designs, (before + more)[designs])
        finally:
            for design in np.flatnonzero(source.counts > before).tolist() if source is not samples else ():
                rows = np.array([source.values(design, c)[before[design] :] for c in range(source.columns)]).T
                samples.record(np.array([design]), np.array([len(rows)]), rows)


class Review(Continued):
    """The claims of another procedure's decision, under the rule for rare events that `anytime` has."""

    def __init__(self, goal: Goal, decision: Decision, compared: bool) -> None:
        super().__init__(decision.samples)
        self._goal, self._previews = goal, Previews(self.samples)
        self._leaders = np.array(decision.selected, dtype=np.int64)
        self._out: Bools = np.asarray((decision.samples.constraint_means > 0).any(axis=1))
        for design, verdict in decision.verdicts.items():
            self._out[design] = verdict == "infeasible"
        self._out[self._leaders] = False
        self._delta = decision.delta or goal.delta or 0.0
        # These procedures take every output as normal, so a declared range spares it nothing.
        plain = [dataclasses.replace(column, low=None, high=None) for column in goal.columns]
        judged = [OBJECTIVE, *goal.constraint_columns] if compared else goal.constraint_columns
        self._bounds = [bounds_for(self.samples, index, plain[index], EverySize(2)) for index in judged]

    def run(self) -> Generator[Request, None, None]:
        """Add replications until the rule is met, or no more can be had."""
        while not self.samples.ledger.stopped:
            evidence, before = self.evidence(), self.samples.counts.copy()
            yield from self.bring_to(evidence.sizes_needed(before, capped=True))
            if (self.samples.counts == before).all():
                if (preview := evidence.preview()) is None:
                    return
                yield preview

    def evidence(self) -> Evidence:
        """As of all the observations so far."""
        goal, leaders, columns = self._goal, self._leaders, self._bounds
        for bounds in columns:
            bounds.update(np.arange(len(self.samples)))
        objectives = columns[: len(columns) - len(goal.constraints)]
        claims = list(on_limits(columns[len(objectives) :], leaders, self._out))
        for bounds in objectives if len(leaders) else ():
            rivals = np.setdiff1d(np.flatnonzero(~self._out & (bounds.sizes > 0)), leaders)
            claims += apart(bounds, leaders, rivals, self._delta)
            if self.samples.crn:
                last = np.full(len(rivals), leaders[bounds.means[leaders].argmin()])
                summary = bounds.differences(rivals, last)
                claims.append(
                    Claims(bounds, np.array([last, rivals]), summary, 1, self._delta - summary[MEAN])
                )
        return Evidence(goal, self.samples, columns, leaders, claims, self._previews)

    def to_show_parting(self) -> int:
        """As in `anytime`: a jump as large as an independent difference must not hide more than delta."""
        jump = np.sqrt(2 * self.samples.objective_variances[self._leaders].max(initial=0))
        room = np.array([self._goal.delta or 0.0])
        return math.ceil(observations_to_rule_out(jump, room, self._goal.alpha).item())

    def contradicted(self, n0: int) -> Column | None:
        """A column with an event that the first stage missed, if the whole sample leaves a claim in doubt."""
        goal = self._goal
        for claims in self.evidence().claims:
            summary, n = claims.summary, np.maximum(claims.summary[SIZE], 2)
            margins = stdtrit(n - 1, goal.confidence) * np.sqrt(summary[VARIANCE] / n)
            # One or two events may stand for more.
            margins -= math.log(goal.alpha) * (summary[HIGHEST] - summary[LOWEST]) / n
            for designs in claims.designs[:, margins > claims.room].T:
                size = self.samples.counts[designs].min()
                *leader, values = self.samples.block(designs, size, column=claims.bounds.index)
                if _missed_an_event(values - sum(leader), n0, _FALSE_ALARM / len(claims.room)):
                    return claims.bounds.column
        return None


def _missed_an_event(values: Floats, n0: int, level: float) -> bool:
    """Whether the later values vary more than the first stage's, on which the procedure relied."""
    first, later = np.split(values, [n0])
    if len(first) < 2 or len(later) < 2 or np.ptp(later) <= 1e-13 * np.abs(later).max():
        return False
    ratio = later.var(ddof=1) / max(float(first.var(ddof=1)), 1e-100 * float(later.var()))
    return bool(fdtrc(len(later) - 1, len(first) - 1, ratio) < level)
