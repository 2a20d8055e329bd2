"""The summaries that all bounds on a mean rest on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.core.errors import InputError
from simselect.procedures.anytime.bounds.base import (
    LEADER_ENDS,
    PAIRED_ROWS,
    RIVAL_ENDS,
    SINGLE_ROWS,
    Bounds,
)
from simselect.procedures.anytime.bounds.ragged import Ragged, parts
from simselect.procedures.anytime.schedule import Pilots, Schedule
from simselect.procedures.base import Column
from simselect.procedures.samples import Samples

#: A sample has a usable variance once this many of its values differ from its usual one.
DISTINCT = 5
_LARGEST = 1e140
#: The pilot's residuals count only where they widen a bound by more than chance, as an outlier does.
_PILOT_DISCOUNT = 0.8


class MeanBounds(Bounds):
    """Bounds on the means of a column, and on their paired differences."""

    pairs = True

    def __init__(self, samples: Samples, index: int, column: Column, schedule: Schedule, pilot: int = 1):
        super().__init__(samples, index, column, schedule, pilot)
        self._pilots = Pilots(pilot)

    def _take(self, designs: Ints, sizes: Ints) -> None:
        for part in parts(sizes):
            values = self._values(designs[part], sizes[part])
            if not np.abs(values).max() < _LARGEST:
                raise InputError(
                    f"'{self.column.label}' has a value beyond {_LARGEST:g}, too large for its variance to "
                    "be computed. Scale the output down, or use a constraint instead of a huge penalty."
                )
            raw = Ragged(values, sizes[part])
            ragged, changed = self._adjusted([designs[part]], raw, values)
            self.nonnormality.note(designs[part], raw, ragged.skews)
            self.summary[:, designs[part]] = self._summarise(raw, ragged, changed)
            self._aim(designs[part], raw)

    def latest(self, designs: Ints) -> Floats:
        means: Floats = self._samples.means[designs, self.index]
        return means

    def differences(self, rivals: Ints, leaders: Ints) -> Floats:
        summary = np.zeros((PAIRED_ROWS, len(rivals)))
        sizes = np.minimum(self.sizes[rivals], self.sizes[leaders])
        for part in parts(sizes):
            first, second = (self._values(side[part], sizes[part]) for side in (rivals, leaders))
            ragged = Ragged(first - second, sizes[part])
            fitted = self._adjusted([rivals[part], leaders[part]], ragged, first - second)
            summary[:SINGLE_ROWS, part] = self._summarise(ragged, *fitted)
            summary[RIVAL_ENDS, part] = ragged.extremes(first)
            summary[LEADER_ENDS, part] = ragged.extremes(second)
        return summary

    def _values(self, designs: Ints, sizes: Ints) -> Floats:
        """The first `sizes` observations of `designs`, end to end."""
        return self._samples.flat(designs, sizes, self.index)

    def _adjusted(self, designs: Sequence[Ints], raw: Ragged, values: Floats) -> tuple[Ragged, Bools]:
        """The values that the bounds rest on, and which samples differ from the `raw` ones."""
        return raw, np.zeros(len(raw.sizes), dtype=np.bool_)

    def _aim(self, designs: Ints, raw: Ragged) -> None:
        """Let the first observations of `designs` say where their bounds should be tightest."""

    def _summarise(self, raw: Ragged, ragged: Ragged, changed: Bools) -> Floats:
        """Ties and outliers are judged on the `raw` values, in which they can be seen."""
        n, pilots, rounding = raw.sizes, self._pilots.at(raw.sizes), self.nonnormality.rounding
        distances = np.abs(raw.deviations)
        tied = raw.sums(distances > rounding) < np.minimum(DISTINCT, n - 1)
        later = ragged.squares - ragged.early_squares(pilots)
        variance = np.maximum(later / (n - pilots), _PILOT_DISCOUNT * ragged.squares / (n - 1))
        skews = np.where(raw.highs - raw.lows > rounding, ragged.skews, 0)
        spread = (np.pi / 2) ** 0.5 * raw.sums(distances) / n
        mean = ragged.usual + ragged.shift
        above, below = ragged.highs - mean, mean - ragged.lows
        return np.array([n, mean, variance, skews, tied, spread, raw.lows, raw.highs, changed, above, below])
