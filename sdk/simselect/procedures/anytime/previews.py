"""Under common random numbers, try the losers on the replications in which a long sample was unusual.

A surge of demand hardly shows in a design that is too small to serve it, but it is that design's best day. A
larger design that lost on ten ordinary days shows its gain there. The values were not chosen at random, so
they enter no mean and no bound: they only tell the rule for rare events how large an event can be.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.procedures.anytime.bounds import Bounds
from simselect.procedures.anytime.ranking import RELATED
from simselect.procedures.samples import Samples
from simselect.procedures.work import Preview

#: In the order of a loser's gain: the two best replications of the long sample, and its worst.
_UNUSUAL = [-1, -2, 0]
#: Losers for each claim. What one of them shows counts for all the others.
_MOST_DESIGNS = 12


class Previews:
    """The previews of one run."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._made: list[Preview] = []
        self._asked: set[tuple[int, int]] = set()

    def largest_jump(self, bounds: Bounds, side: int) -> float:
        """How far a loser went to `side` of its mean, beyond what the long sample did on that day."""
        largest, longest = 0.0, int(self._samples.counts.argmax())
        luck = self._samples.values(longest, bounds.index) - self._samples.means[longest, bounds.index]
        for preview in self._made:
            common = luck[preview.up_to - 1]  # the long sample may be another's by now, but is no shorter
            jumps = side * (preview.values[:, bounds.index] - bounds.means[preview.designs] - common)
            largest = jumps[np.isfinite(jumps)].max(initial=largest)
        return largest

    def request(self, doubts: Sequence[tuple[Bounds, int, Ints]]) -> Preview | None:
        """For columns, each with the side of a gain and the losers that might have one, the closest first."""
        samples = self._samples
        if not samples.crn or samples.available is not None:
            return None
        wanted: list[tuple[int, int]] = []
        for bounds, side, designs in doubts:
            longest = samples.values(int(samples.counts.argmax()), bounds.index)
            unusual = np.argsort(side * longest, kind="stable")[_UNUSUAL] + 1
            for design in designs[:_MOST_DESIGNS].tolist():
                if _move_together(own := samples.values(design, bounds.index), longest):
                    wanted += [(design, number) for number in unusual.tolist() if number > len(own)]
        new = [pair for pair in dict.fromkeys(wanted) if pair not in self._asked][: samples.remaining]
        if not new:
            return None
        self._asked.update(new)
        designs, numbers = np.array(sorted(new)).T
        self._made.append(Preview.of(samples, designs, numbers))
        return self._made[-1]


def _move_together(first: Floats, second: Floats) -> bool:
    """Otherwise one design's unusual replication is an ordinary one of the other."""
    size = min(len(first), len(second))
    first, second = first[:size] - first[:size].mean(), second[:size] - second[:size].mean()
    return bool(abs(first @ second) > RELATED * np.linalg.norm(first) * np.linalg.norm(second))
