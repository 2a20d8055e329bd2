"""Compare the leading designs with all their rivals on an objective that must be simulated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.procedures.anytime.bounds.base import MEAN, SIZE, Bounds
from simselect.procedures.anytime.error_allocation import MOST_PAIRS, ErrorAllocation

#: So few pairs are worth comparing even where the allocation expects little of it.
_FEW_PAIRS = 500


@dataclass(frozen=True)
class Side:
    """The leaders or the rivals, with the margins of their bounds that face the other side."""

    designs: Ints
    sizes: Ints
    means: Floats
    margins: Floats


@dataclass(frozen=True)
class PairedGaps:
    """Pairs that single bounds leave open, as positions in the two sides, with their paired margins."""

    leaders: Ints
    rivals: Ints
    #: Of each rival minus its leader.
    summaries: Floats
    margins: Floats
    gaps: Floats


@dataclass(frozen=True)
class Comparison:
    """A pair's gap is the most by which its rival can be better than its leader."""

    leaders: Side
    rivals: Side
    #: None where there are too many to compare, or replications cannot be paired.
    pairs: PairedGaps | None
    #: The largest gap of each rival; exact only above the delta that the comparison was made for.
    gaps: Floats


class Comparer:
    """Compares leaders with rivals, and keeps paired differences from one to the next."""

    def __init__(self, bounds: Bounds, allocation: ErrorAllocation) -> None:
        self._bounds, self._allocation = bounds, allocation
        # The pairs of the last comparison in ascending order, after an entry that every search can fall on.
        self._codes: Ints = np.array([-1])
        self._summaries: Floats = np.zeros((bounds.paired_rows, 1))

    def compare(self, leaders: Ints, rivals: Ints, delta: float) -> Comparison:
        """Bound each rival's advantage over each leader. Both are in ascending order, and not empty."""
        bounds, allocation = self._bounds, self._allocation
        front = Side(
            leaders,
            bounds.sizes[leaders],
            bounds.means[leaders],
            bounds.margin(leaders, allocation.lower, -1),
        )
        back = Side(
            rivals, bounds.sizes[rivals], bounds.means[rivals], bounds.margin(rivals, allocation.upper, 1)
        )
        lower, upper = front.means - front.margins, back.means + back.margins
        gaps = upper - lower.min()
        rows, columns = np.flatnonzero(upper.max() - lower > delta), np.flatnonzero(gaps > delta)
        most = MOST_PAIRS if allocation.favours_pairs else _FEW_PAIRS
        if len(rows) * len(columns) > most or not allocation.paired.level:
            return Comparison(front, back, None, gaps)
        table = upper[columns] - lower[rows, None]
        row, column = open_pairs = np.nonzero(table > delta)
        pairs = rivals[columns[column]], leaders[rows[row]]
        summaries = self.differences(*pairs)
        margins = bounds.paired_margin(*pairs, summaries, allocation.paired)
        # Single bounds that contradict a paired one have seen something that the shared replications lack.
        at_least = (back.means - back.margins)[columns[column]] - (front.means + front.margins)[rows[row]]
        margins[summaries[MEAN] + margins < at_least] = np.inf
        table[open_pairs] = least = np.minimum(table[open_pairs], summaries[MEAN] + margins)
        gaps[columns] = table.max(axis=0, initial=-np.inf)
        return Comparison(
            front, back, PairedGaps(rows[row], columns[column], summaries, margins, least), gaps
        )

    def differences(self, rivals: Ints, leaders: Ints) -> Floats:
        """As `Bounds.differences`, for distinct pairs in ascending order of leader and then rival."""
        sizes = self._bounds.sizes
        codes = leaders * len(sizes) + rivals
        places = self._codes.searchsorted(codes, side="right") - 1
        summaries = self._summaries[:, places]
        stale = (self._codes[places] != codes) | (
            summaries[SIZE] != np.minimum(sizes[rivals], sizes[leaders])
        )
        summaries[:, stale] = self._bounds.differences(rivals[stale], leaders[stale])
        self._codes = np.concatenate([self._codes[:1], codes])
        self._summaries = np.concatenate([self._summaries[:, :1], summaries], axis=1)
        return summaries
