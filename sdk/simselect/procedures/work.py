"""Replications to make, and the spare ones that stand in for a NaN."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simselect.core.arrays import Floats, Ints, runs
from simselect.procedures.samples import Request, Samples

#: The spares of replication r are r + SPARE_STEP, r + 2 SPARE_STEP, and so on. Journals rest on this.
SPARE_STEP = 10_000_000
#: More would not fit in a replication number.
MOST_SPARES = 200


@dataclass(frozen=True)
class Work:
    """Replications to make: `amounts[i]` of design `ids[i]`, numbered from `firsts[i]`."""

    ids: Ints
    firsts: Ints
    amounts: Ints
    crn: bool
    #: These follow up a NaN.
    after_nan: bool = False
    #: These are a `Preview`: they enter no summary, and the procedure may ask for them again.
    preview: bool = False

    @property
    def out_of_turn(self) -> bool:
        """Whether they say nothing of what the procedure will ask for next."""
        return self.after_nan or self.preview

    @cached_property
    def row_ids(self) -> Ints:
        """The design of each replication."""
        return self.ids.repeat(self.amounts)

    @cached_property
    def row_replications(self) -> Ints:
        """The number of each replication."""
        return runs(self.firsts, self.amounts)


@dataclass(frozen=True)
class Preview(Request):
    """A request for single observations, out of turn: number `up_to[i]` of `designs[i]`.

    The rows of one design are adjacent. They go to `values`, and not into the samples.
    """

    #: Observations by columns; NaN until they are made.
    values: Floats = field(kw_only=True)

    @classmethod
    def of(cls, samples: Samples, designs: Ints, numbers: Ints) -> Preview:
        """One that is yet to be made."""
        return cls(samples, designs, numbers, values=np.full((len(designs), samples.columns), np.nan))

    @property
    def work(self) -> Work:
        """The replications behind it."""
        samples, size = self.samples, self.samples.batch_size
        firsts = samples.first_replication + (self.up_to - 1) * size
        return Work(samples.ids[self.designs], firsts, np.full(len(firsts), size), samples.crn, preview=True)


class Replacements:
    """Fills each NaN among the `values` of `work` from the first spare replication that has that column.

    Every observation has spares of its own, so observations stay independent, and paired between designs.
    """

    def __init__(self, work: Work, values: Floats) -> None:
        self.work, self.values = work, values
        self._tries = np.zeros(len(values), dtype=np.int64)

    @property
    def missing(self) -> Ints:
        """The rows that still have a NaN."""
        return np.flatnonzero(np.isnan(self.values).any(axis=1))

    def next_work(self, most: int | None) -> Work:
        """A spare for each of the first `most` missing rows."""
        rows = self.missing[:most]
        self._tries[rows] += 1
        numbers = self.work.row_replications[rows] + SPARE_STEP * self._tries[rows]
        return Work(self.work.row_ids[rows], numbers, np.ones_like(rows), self.work.crn, after_nan=True)

    def fill(self, spares: Floats) -> None:
        """Take the values of `next_work`."""
        rows = self.missing[: len(spares)]
        self.values[rows] = np.where(np.isnan(self.values[rows]), spares, self.values[rows])
