"""On one simulated objective: by how much chosen designs can be better than leaders, and what to run next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.anytime.bounds.base import MEAN
from simselect.procedures.anytime.claims import Claims
from simselect.procedures.anytime.comparisons import Comparer
from simselect.procedures.anytime.front.levels import FrontAllocator
from simselect.procedures.anytime.objective_bounds import can_pair, objective_bounds
from simselect.procedures.anytime.ranking import Ranking
from simselect.procedures.anytime.schedule import Schedule
from simselect.procedures.base import Goal
from simselect.procedures.samples import Samples

_MOST_LOOKS = 3


@dataclass(frozen=True)
class Pairs:
    """Rivals and leaders, with the gap of each pair."""

    rivals: Ints
    leaders: Ints
    gaps: Floats
    #: The margin of the paired bound, where that gives the gap; otherwise NaN.
    paired: Floats
    claims: list[Claims]


class ObjectiveGaps:
    """The bounds on the objective of `goal`, which is the column of `Samples` at `index`."""

    def __init__(
        self, goal: Goal, index: int, simulated: int, samples: Samples, schedule: Schedule, budget: int | None
    ) -> None:
        self.index, self.delta, self._samples, self._first = index, goal.delta or 0.0, samples, schedule.first
        size = len(samples)
        allocator = FrontAllocator(goal, size, simulated, can_pair(goal.objective, samples))
        self.bounds, self._risks = objective_bounds(goal, index, samples, schedule, allocator, budget)
        self._comparer = Comparer(self.bounds, self._risks)
        #: Each design's estimate, and the margins of its bounds. The last entry stands for no design.
        self.scores, self._above, self._below, self._means = np.full((4, size + 1), np.inf)

    def update(self, tried: Ints) -> None:
        """Take in the new observations of the designs that have had a look."""
        bounds = self.bounds
        bounds.update(tried)
        self.scores[tried] = Ranking(self._samples, self._first, tried, bounds).scores()[tried]
        self._means[tried] = bounds.means[tried]
        self._above[tried] = bounds.margin(tried, self._risks.upper, 1)
        self._below[tried] = bounds.margin(tried, self._risks.lower, -1)

    def single(self, rivals: Ints, leaders: Ints) -> Floats:
        """The gaps by single bounds. The arguments broadcast, and a rival of -1 has no bound."""
        upper, lower = self._means[rivals] + self._above[rivals], self._means[leaders] - self._below[leaders]
        return np.where(rivals == leaders, 0, upper - lower)

    def compare(self, rivals: Ints, leaders: Ints) -> Pairs:
        """The gaps of these pairs, by a paired bound too where single ones leave them above delta."""
        bounds, size = self.bounds, len(self._samples)
        gaps, paired = self.single(rivals, leaders), np.full(len(rivals), np.nan)
        claims, singly = [], rivals != leaders
        if self._risks.paired.level and (wide := np.flatnonzero(gaps > self.delta)).size:
            codes, places = np.unique(leaders[wide] * size + rivals[wide], return_inverse=True)
            front, back = np.divmod(codes, size)
            summaries = self._comparer.differences(back, front)
            margins = bounds.paired_margin(back, front, summaries, self._risks.paired)
            # Single bounds that contradict a paired one have seen something that shared replications lack.
            least = self._means[back] - self._above[back] - self._means[front] - self._below[front]
            margins[summaries[MEAN] + margins < least] = np.inf
            upper = (summaries[MEAN] + margins)[places]
            paired[wide] = np.where(upper < gaps[wide], margins[places], np.nan)
            gaps[wide], singly[wide] = np.minimum(gaps[wide], upper), False
            claims.append(Claims(bounds, np.array([front, back]), summaries, 1, self.delta - summaries[MEAN]))
        room = self.delta + self._means[leaders] - self._means[rivals]
        for designs, side, counted in ((leaders, -1, rivals != leaders), (rivals, 1, singly)):
            least = np.full(size, np.inf)
            np.minimum.at(least, designs[counted], room[counted])
            own = np.flatnonzero(least < np.inf)
            claims.append(Claims.single(bounds, own, side, least[own]))
        return Pairs(rivals, leaders, gaps, paired, claims)

    def plan(self, pairs: Pairs, chosen: Bools, looks: Ints, needed: Floats) -> None:
        """Raise `looks` to close the `chosen` gaps, and `needed` to the sample sizes that may do that."""
        both, paired = np.array([pairs.rivals[chosen], pairs.leaders[chosen]]), pairs.paired[chosen]
        sizes, margins = self.bounds.sizes[both], np.array([self._above[both[0]], self._below[both[1]]])
        room = np.maximum(self.delta - (self.scores[both[0]] - self.scores[both[1]]), self.delta / 2)
        singly = np.isnan(paired)
        # One more observation narrows a margin by about margin / 2n, in each gap that the design is part of.
        gains = np.bincount(both[:, singly].ravel(), minlength=len(looks))[both] * margins / sizes
        with np.errstate(all="ignore"):
            moves = np.where(
                singly, (gains >= gains[::-1] / 2) | (margins > room), sizes == sizes.min(axis=0)
            )
            short = np.where(singly, margins.sum(axis=0), paired) / room
            least = np.where(singly, margins, paired) / room
            steps = np.clip(np.nan_to_num(np.log(least), nan=1, posinf=1), 1, _MOST_LOOKS).astype(np.int64)
        np.maximum.at(looks, both[moves], np.broadcast_to(steps, both.shape)[moves])
        np.fmax.at(needed, both.ravel(), np.tile(sizes.min(axis=0) * short**2, 2))
