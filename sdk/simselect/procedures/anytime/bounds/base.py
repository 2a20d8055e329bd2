"""What every kind of bound offers, and the summary of the observations that it keeps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.procedures.anytime.bounds.nonnormality import Nonnormality
from simselect.procedures.anytime.schedule import Risk, Schedule
from simselect.procedures.base import Column
from simselect.procedures.samples import Samples

#: The rows of a summary. TIED is 1 where nearly all values are equal. SPREAD is the standard deviation as
#: the mean absolute deviation estimates it, which a few far values inflate less. ADJUSTED is 1 where control
#: variates have changed the mean, the variance and the skewness. ABOVE and BELOW are how far the adjusted
#: values reach from their mean.
SIZE, MEAN, VARIANCE, SKEW, TIED, SPREAD, LOWEST, HIGHEST, ADJUSTED, ABOVE, BELOW = range(11)
SINGLE_ROWS = 11
#: A summary of differences goes on with the extremes of its two designs, over the replications they share.
RIVAL_ENDS, LEADER_ENDS = slice(11, 13), slice(13, 15)
PAIRED_ROWS = 15
#: In standard deviations, about the largest jump that a design's ordinary noise hides in a hundred values.
HIDDEN_JUMP = 2.5


class Bounds(ABC):
    """Each design's observations in one column, as of its latest look, and the bounds that they give."""

    #: Whether the difference of two designs has a bound of its own, where common random numbers pay.
    pairs: ClassVar[bool] = False
    #: Whether the variation among the first `pilot` observations may guide the choice of risks.
    takes_pilot: ClassVar[bool] = False
    #: Whether the bounds hold for any distribution, so that no rare event can make them wrong.
    distribution_free: ClassVar[bool] = False
    #: The rows of a summary of `differences`.
    paired_rows: ClassVar[int] = PAIRED_ROWS

    def __init__(self, samples: Samples, index: int, column: Column, schedule: Schedule, pilot: int = 1):
        self._samples, self.index, self.column, self._schedule = samples, index, column, schedule
        #: Whether the model has aligned streams, and whether their control variates are used.
        self.aligned = self.adjusts = False
        self.nonnormality = Nonnormality(len(samples))
        #: A column for each design; all 0 before its first look.
        self.summary = np.zeros((SINGLE_ROWS, len(samples)))
        self.sizes: Ints = np.zeros(len(samples), dtype=np.int64)
        #: Each design's estimate of what the column is judged by.
        self.means: Floats = self.summary[MEAN]

    def update(self, designs: Ints) -> None:
        """Take in the new observations of `designs`."""
        sizes = self._schedule.usable(self._samples.counts[designs])
        moved = sizes > self.sizes[designs]
        designs, sizes = designs[moved], sizes[moved]
        self.sizes[designs] = sizes
        self._take(designs, sizes)

    @abstractmethod
    def _take(self, designs: Ints, sizes: Ints) -> None:
        """Summarise the first `sizes` observations of `designs`."""

    @abstractmethod
    def latest(self, designs: Ints) -> Floats:
        """Each design's plain estimate, with the observations since its look; NaN without any."""

    @abstractmethod
    def margin(self, designs: Ints, risk: Risk, side: int, conservative: bool = False) -> Floats:
        """The distance from each design's estimate to its upper (`side` 1) or lower (-1) bound."""

    def differences(self, rivals: Ints, leaders: Ints) -> Floats:
        """The summary of each rival minus its leader, over the replications that both have."""
        raise NotImplementedError(f"{type(self).__name__} has no paired bounds")

    def paired_margin(self, rivals: Ints, leaders: Ints, summary: Floats, risk: Risk) -> Floats:
        """The distance from each mean of `differences` to its upper bound."""
        raise NotImplementedError(f"{type(self).__name__} has no paired bounds")

    def adjusted_means(self) -> Iterator[tuple[tuple[int, int], tuple[float, float]]]:
        """The entries of `Decision.adjusted` for this column."""
        for design in np.flatnonzero(self.summary[ADJUSTED]).tolist():
            size, mean, variance = self.summary[[SIZE, MEAN, VARIANCE], design].tolist()
            yield (design, self.index), (mean, (variance / size) ** 0.5)
