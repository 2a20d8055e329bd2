"""t bounds on the mean of a column, widened for what its values show of ties, skew and outliers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.anytime.bounds.adjustment import FITS, adjusted
from simselect.procedures.anytime.bounds.base import (
    HIDDEN_JUMP,
    HIGHEST,
    LEADER_ENDS,
    LOWEST,
    RIVAL_ENDS,
    SIZE,
    SKEW,
    SPREAD,
    TIED,
    VARIANCE,
)
from simselect.procedures.anytime.bounds.means import MeanBounds
from simselect.procedures.anytime.bounds.ragged import Ragged
from simselect.procedures.anytime.schedule import EverySize, Pilots, Risk, Schedule
from simselect.procedures.base import Column
from simselect.procedures.samples import Samples
from simselect.stats.skew import skew_widening

#: From this sample size on, a constraint's bounds are aimed by the variation among so many first values.
_AIMED = (24, 10)
#: In tolerances, the margin that they aim at. A design on its limit needs 1, and a safe one 2 at the least.
_AIMED_MARGIN = 2
#: Most designs lie much further from a limit than that, and are decided sooner.
_BROAD = 0.3


class StudentBounds(MeanBounds):
    """Exact for normal values. No bound rests on the variation among the first `pilot` observations."""

    takes_pilot = True

    def __init__(self, samples: Samples, index: int, column: Column, schedule: Schedule, pilot: int = 1):
        super().__init__(samples, index, column, schedule, pilot)
        guidable, controls = not isinstance(schedule, EverySize), samples.ledger.controls
        self.aligned = guidable and controls is not None
        self.adjusts = guidable and controls is not None and controls.usable
        aims = guidable and column.tolerance > 0
        if self.adjusts:
            self._pilots = Pilots(pilot, FITS, aimed_from=FITS[0][0] if aims else 0)
        elif aims:
            self._pilots = Pilots(pilot, (_AIMED,), aimed_from=_AIMED[0])
        #: For each design, the observations that a margin of one standard error would need; 0 if not known.
        self._aims: Floats = np.zeros(len(samples))

    def margin(self, designs: Ints, risk: Risk, side: int, conservative: bool = False) -> Floats:
        summary = self.summary[:, designs]
        t = self._schedule.critical(risk, summary[SIZE], self._pilots)
        aims = self._aims[designs]
        for aim in np.unique(aims[aims > 0]):
            aimed = Risk(risk.level, float(-2 * np.log(risk.level) * aim), _BROAD)
            t[aims == aim] = self._schedule.critical(aimed, summary[SIZE, aims == aim], self._pilots)
        return self._student(summary, risk, t, self.nonnormality.tail(designs, side, conservative))

    def paired_margin(self, rivals: Ints, leaders: Ints, summary: Floats, risk: Risk) -> Floats:
        rival, leader, n = self.summary[:, rivals], self.summary[:, leaders], np.maximum(summary[SIZE], 1)
        apart = np.sqrt(rival[VARIANCE]) - np.sqrt(leader[VARIANCE])
        imbalance = apart / np.maximum(np.sqrt(summary[VARIANCE] + 1e-300), np.abs(apart))
        jump = np.maximum(
            _unshared_outlier(rival, summary[RIVAL_ENDS]), _unshared_outlier(leader, summary[LEADER_ENDS])
        )
        tail = self.nonnormality.paired_tail(imbalance, summary[SKEW], n)
        t = self._schedule.critical(risk, summary[SIZE], self._pilots)
        return self._student(summary, risk, t, tail, least_variance=jump * jump / n)

    def _adjusted(self, designs: Sequence[Ints], raw: Ragged, values: Floats) -> tuple[Ragged, Bools]:
        if not self.adjusts:
            return super()._adjusted(designs, raw, values)
        values, changed = adjusted(self._samples, designs, raw.sizes, values)
        return Ragged(values, raw.sizes) if changed.any() else raw, changed

    def _aim(self, designs: Ints, raw: Ragged) -> None:
        """Once for each design, from the first pilot that may guide its bounds."""
        if not self._pilots.aimed_from:
            return
        start, pilot = self._pilots.later[0]
        new = (raw.sizes >= start) & (self._aims[designs] == 0)
        if new.any():
            variances = raw.early_squares(np.minimum(raw.sizes, pilot))[new] / (pilot - 1)
            aims = variances / (_AIMED_MARGIN * self.column.tolerance) ** 2
            most = self._samples.ledger.max_replications or 1e8
            # Rounding lets critical values be reused.
            self._aims[designs[new]] = 3 ** np.round(np.log(np.clip(aims, 9, max(most / 20, 9))) / np.log(3))

    def _student(
        self,
        summary: Floats,
        risk: Risk,
        t: Floats,
        tail: Floats | float,
        least_variance: Floats | float = 0.0,
    ) -> Floats:
        sizes, variance, tied = summary[SIZE], summary[VARIANCE], summary[TIED]
        n = np.maximum(sizes, 1)
        if tied.any():
            variance = variance + np.where(tied, self.nonnormality.unseen_jump(n) ** 2 / n, 0)
        widened = t + skew_widening(tail, risk.level, n)
        with np.errstate(invalid="ignore"):
            margins = np.maximum(widened * np.sqrt(variance / n), t * np.sqrt(least_variance / n))
        return np.where((sizes > 0) & (t < np.inf), margins, np.inf)


def _unshared_outlier(whole: Floats, shared_ends: Floats) -> Floats:
    """How far a design's `whole` sample reaches beyond its shared replications, if that is an outlier.

    Nothing says that the other design moves with it there, so the difference may jump by as much.
    """
    beyond = np.maximum(shared_ends[0] - whole[LOWEST], whole[HIGHEST] - shared_ends[1])
    return np.where(beyond > HIDDEN_JUMP * whole[SPREAD], beyond, 0)
