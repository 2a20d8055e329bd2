"""Samples in which some columns are ratios of two means."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simselect.core.arrays import Floats, Ints
from simselect.procedures.samples import Samples
from simselect.stats.fieller import RatioSample


@dataclass(frozen=True)
class RatioParts:
    """How a column comes from recorded ones: a ratio, less the baseline's if there are two, less `shift`."""

    #: The columns of each numerator and its denominator. The numerators carry the column's sign.
    pairs: tuple[tuple[int, int], ...]
    shift: float = 0.0


class RatioSamples(Samples):
    """A ratio's column has its linearised values, so that `means` has the ratio and `variances` its noise.

    All that merely guides a procedure can then treat it as a mean. Those values change as a design's sample
    grows, so a bound rests on `recorded` instead. That has the rows as they come: a ratio's numerator in the
    ratio's own column, and its other parts after the first `columns`.
    """

    def __init__(self, recorded: Samples, columns: int, ratios: Mapping[int, RatioParts]) -> None:
        crn, size, ledger = recorded.crn, recorded.batch_size, recorded.ledger
        super().__init__(len(recorded), columns, crn=crn, batch_size=size, ledger=ledger, ids=recorded.ids)
        self.recorded, self.ratios = recorded, ratios
        self.first_replication, self.constraint_slice = recorded.first_replication, recorded.constraint_slice
        self._linearise(np.flatnonzero(recorded.counts))

    def parts(self, designs: Ints, sizes: Ints, column: int) -> list[RatioSample]:
        """The first `sizes` observations behind a ratio's column: the designs' own, then any baseline's."""
        flat = self.recorded.flat
        return [
            RatioSample(flat(designs, sizes, numerator), flat(designs, sizes, denominator), sizes)
            for numerator, denominator in self.ratios[column].pairs
        ]

    def linearised(self, designs: Ints, sizes: Ints, column: int) -> Floats:
        """What `flat` gave of a ratio's column when the designs had `sizes` observations."""
        own, *baseline = self.parts(designs, sizes, column)
        return own.linearised - (baseline[0].linearised if baseline else 0) - self.ratios[column].shift

    def seen_from(self, designs: Ints, rows: Floats) -> Floats:
        """Further `rows` of `designs`, linearised around the samples as they are, which they do not enter."""
        values, means = rows[:, : self.columns].copy(), self.recorded.means[designs]
        for column, parts in self.ratios.items():
            values[:, column] = -parts.shift
            for sign, (a, b) in zip((1, -1), parts.pairs, strict=False):
                usual = np.where(means[:, b] > 0, means[:, b], np.nan)
                ratios = means[:, a] / usual
                with np.errstate(invalid="ignore"):
                    values[:, column] += sign * (ratios + (rows[:, a] - ratios * rows[:, b]) / usual)
        return values

    def record(self, designs: Ints, amounts: Ints, values: Floats) -> None:
        self.recorded.record(designs, amounts, values)
        self._linearise(designs)

    def fresh(
        self, designs: ArrayLike | None = None, *, crn: bool | None = None, batch_size: int | None = None
    ) -> Samples:
        recorded = self.recorded.fresh(designs, crn=crn, batch_size=batch_size)
        return RatioSamples(recorded, self.columns, self.ratios)

    def subset(self, designs: ArrayLike) -> Samples:
        return RatioSamples(self.recorded.subset(designs), self.columns, self.ratios)

    def append(self, ids: ArrayLike) -> Ints:
        self.recorded.append(ids)
        return super().append(ids)

    def _linearise(self, designs: Ints) -> None:
        if not len(designs):
            return
        counts = self.recorded.counts[designs]
        columns = [
            (self.linearised if column in self.ratios else self.recorded.flat)(designs, counts, column)
            for column in range(self.columns)
        ]
        self._moments.forget(np.bincount(designs, minlength=len(self)) > 0)
        super().record(designs, counts, np.column_stack(columns))


def ratio_samples(counts: Ints, rows: Floats) -> RatioSamples:
    """Of one ratio, from `counts` rows for each design: numerator, denominator, and any baseline's two."""
    recorded, filled = Samples(len(counts), rows.shape[1]), np.flatnonzero(counts)
    recorded.record(filled, counts[filled], rows)
    pairs = tuple((first, first + 1) for first in range(0, rows.shape[1], 2))
    return RatioSamples(recorded, 1, {0: RatioParts(pairs)})


def as_recorded(samples: Samples) -> Samples:
    """`samples` in the columns that `record` takes."""
    return samples.recorded if isinstance(samples, RatioSamples) else samples
