"""Estimates of a column's quantile, and bounds on it. docs/theory/quantiles.md has the proof."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.procedures.anytime.bounds.base import SIZE, Bounds
from simselect.procedures.anytime.schedule import Risk, Schedule
from simselect.procedures.base import Column
from simselect.procedures.samples import Samples
from simselect.stats.order_statistics import sample_rank

#: The values beyond a quantile that a sample should hold before a tie on the limit may rule its design out.
#: Their share is then known to about a tenth of itself.
_IN_TAIL = 100


class QuantileBounds(Bounds):
    """Each estimate and bound is one of a design's observations. The summary has only SIZE and MEAN.

    There are no paired bounds, since a quantile of differences is not the difference of the quantiles.
    """

    distribution_free = True

    def __init__(self, samples: Samples, index: int, column: Column, schedule: Schedule, pilot: int = 1):
        super().__init__(samples, index, column, schedule, pilot)
        assert column.quantile is not None
        self._share, self._sign = column.quantile
        self._low = -np.inf if column.low is None else column.low
        self._high = np.inf if column.high is None else column.high
        self._tolerance = column.tolerance
        #: For each kind of answer: the size at which each design's was last found, and that answer.
        self._found: dict[tuple[float, int], tuple[Ints, Floats]] = {}

    def _take(self, designs: Ints, sizes: Ints) -> None:
        self.summary[SIZE, designs], self.means[designs] = sizes, self._estimates(designs, sizes)

    def latest(self, designs: Ints) -> Floats:
        return self._estimates(designs, self._samples.counts[designs])

    def margin(self, designs: Ints, risk: Risk, side: int, conservative: bool = False) -> Floats:
        sizes = self.sizes[designs]
        bounds = self._bounds(designs, sizes, risk.level, side)
        return np.where(sizes > 0, np.maximum(side * (bounds - self.means[designs]), 0), np.inf)

    def _estimates(self, designs: Ints, sizes: Ints) -> Floats:
        """The sample quantiles; NaN without observations."""
        return self._ranked((0, 0), designs, sizes, partial(sample_rank, self._share), self._sign)

    def _bounds(self, designs: Ints, sizes: Ints, level: float, side: int) -> Floats:
        """Upper (`side` 1) or lower (-1) bounds at looks. Too few values give the column's end."""
        share = self._share if side == self._sign else 1 - self._share
        rank = partial(self._schedule.rank, share, level)
        found = self._ranked((level, side), designs, sizes, rank, side)
        if side > 0:
            return np.where(np.isnan(found), self._high, found)
        # A tied value with just the tolerance to spare must not lose that to rounding.
        lower = np.where(np.isnan(found), self._low, found - 1e-7 * self._tolerance)
        # A tie that meets the limit is a tight bound at once, so a little bad luck would rule a design out.
        early = (-self._tolerance < lower) & (lower <= 0) & (sizes * min(share, 1 - share) < _IN_TAIL)
        inner = self._ranked((level, 0), designs[early], sizes[early], lambda n: max(rank(n) - 1, 1), side)
        lower[early] = np.where(np.isnan(found[early]) | (inner == found[early]), -np.inf, lower[early])
        return lower

    def _ranked(
        self, kind: tuple[float, int], designs: Ints, sizes: Ints, rank: Callable[[int], int], side: int
    ) -> Floats:
        """The value at `rank(n)`, counted towards `side`; NaN if there is none."""
        if kind not in self._found:
            self._found[kind] = np.zeros_like(self._samples.counts), np.full(len(self._samples), np.nan)
        known, values = self._found[kind]
        stale = known[designs] != sizes
        for n in np.unique(sizes[stale]).tolist():
            group = designs[stale & (sizes == n)]
            known[group], values[group] = n, np.nan
            if n and (place := rank(n) - 1) < n:
                block = side * self._samples.block(group, n, column=self.index)
                values[group] = side * np.partition(block, place, axis=1)[:, place]
        return values[designs]
