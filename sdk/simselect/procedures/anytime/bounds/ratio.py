"""Fieller's bounds on a ratio of two means, or a difference of two. docs/theory/ratios.md has the proof."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.anytime.bounds.base import PAIRED_ROWS, SIZE, TIED, VARIANCE
from simselect.procedures.anytime.bounds.means import DISTINCT
from simselect.procedures.anytime.bounds.ragged import Ragged, parts
from simselect.procedures.anytime.bounds.student import StudentBounds
from simselect.procedures.anytime.schedule import Pilots, Risk, Schedule
from simselect.procedures.base import Column
from simselect.procedures.ratio_samples import RatioSamples
from simselect.procedures.samples import Samples
from simselect.stats.fieller import (
    MOMENT_ROWS,
    SIDE_SHARE,
    RatioSample,
    difference_slack,
    ratio_margin,
    ratio_moments,
)

_ROUNDING = 1e-12


class RatioBounds(StudentBounds):
    """Exact for jointly normal parts. The summaries are of the linearised values.

    Whatever the guards for ties, skew and outliers add to a t bound on those values, they add here too.
    """

    # The noise of a ratio depends on the means, so the variation in a pilot says too little of it.
    takes_pilot = False
    paired_rows = PAIRED_ROWS + MOMENT_ROWS

    def __init__(self, samples: Samples, index: int, column: Column, schedule: Schedule, pilot: int = 1):
        super().__init__(samples, index, column, schedule)
        assert isinstance(samples, RatioSamples)
        self._ratios, self._pilots, self.adjusts = samples, Pilots(), False
        self._is_relative = len(samples.ratios[index].pairs) > 1
        self._moments = np.zeros((MOMENT_ROWS, len(samples)))

    def _values(self, designs: Ints, sizes: Ints) -> Floats:
        return self._ratios.linearised(designs, sizes, self.index)

    def _take(self, designs: Ints, sizes: Ints) -> None:
        super()._take(designs, sizes)
        for part in parts(sizes):
            ratios = self._ratios.parts(designs[part], sizes[part], self.index)
            self._moments[:, designs[part]] = ratio_moments(*ratios)
            self.summary[TIED, designs[part][_tied(*ratios)]] = 1

    def differences(self, rivals: Ints, leaders: Ints) -> Floats:
        summary = np.vstack([super().differences(rivals, leaders), np.zeros((MOMENT_ROWS, len(rivals)))])
        sizes = np.minimum(self.sizes[rivals], self.sizes[leaders])
        for part in parts(sizes):
            ratios = [
                self._ratios.parts(side[part], sizes[part], self.index)[0] for side in (rivals, leaders)
            ]
            summary[-MOMENT_ROWS:, part] = ratio_moments(*ratios)
            summary[TIED, part[_tied(*ratios)]] = 1
        return summary

    def margin(self, designs: Ints, risk: Risk, side: int, conservative: bool = False) -> Floats:
        guarded = super().margin(designs, _main(risk, self._is_relative), side, conservative)
        summary, moments = self.summary[:, designs], self._moments[:, designs]
        return self._fieller(summary, moments, guarded, risk, side, self._is_relative)

    def paired_margin(self, rivals: Ints, leaders: Ints, summary: Floats, risk: Risk) -> Floats:
        guarded = super().paired_margin(rivals, leaders, summary, _main(risk, True))
        return self._fieller(summary, summary[-MOMENT_ROWS:], guarded, risk, 1, True)

    def _fieller(
        self, summary: Floats, moments: Floats, guarded: Floats, risk: Risk, side: int, is_difference: bool
    ) -> Floats:
        """`guarded` is the margin that the linearised values would have as a mean."""

        def reach(own: Risk) -> Floats:
            return self._schedule.critical(own, summary[SIZE], self._pilots) / roots

        roots: Floats = np.sqrt(np.maximum(summary[SIZE], 1))
        main = reach(_main(risk, is_difference))
        with np.errstate(invalid="ignore"):
            slack = np.maximum(guarded - main * np.sqrt(summary[VARIANCE]), 0)
        if is_difference:
            slack += difference_slack(moments, main, reach(replace(risk, level=risk.level * SIDE_SHARE)))
        return ratio_margin(moments, main, side, slack)


def _main(risk: Risk, is_difference: bool) -> Risk:
    """The risk that is left for the main bound, once a difference has paid for its four others."""
    return replace(risk, level=risk.level * (1 - 4 * SIDE_SHARE)) if is_difference else risk


def _tied(first: RatioSample, second: RatioSample | None = None) -> Bools:
    """Whether nearly all replications have the same ratio of their own, or difference of two.

    One short day in twenty moves the linearised values of all the others, so those hide such ties.
    A replication with nothing to count says nothing.
    """
    starts = first.sizes.cumsum() - first.sizes
    own, counted = np.zeros(len(first.numerators)), np.zeros(len(first.numerators), dtype=np.bool_)
    counted[starts] = True
    for sign, sample in ((1, first), (-1, second)):
        if sample is not None:
            own += sign * sample.numerators / np.where(sample.denominators == 0, 1, sample.denominators)
            counted |= (sample.numerators != 0) | (sample.denominators != 0)
    ragged = Ragged(own[counted], np.add.reduceat(counted, starts))
    rounding = _ROUNDING * np.abs(first.ratios).repeat(ragged.sizes)
    return ragged.sums(np.abs(ragged.deviations) > rounding) < np.minimum(DISTINCT, first.sizes - 1)
