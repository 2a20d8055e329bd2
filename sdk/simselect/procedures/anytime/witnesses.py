"""Witnesses: designs whose bound in one column rules out every design below them.

docs/theory/directions.md has the proof. Only `shown` enters it; all else here merely guides the sampling.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.anytime.bounds.base import Bounds
from simselect.procedures.anytime.comparisons import Comparer, Comparison
from simselect.procedures.anytime.error_allocation import ErrorAllocation
from simselect.procedures.anytime.order import Order
from simselect.procedures.anytime.schedule import Risk
from simselect.procedures.base import Column
from simselect.procedures.samples import OBJECTIVE, Samples

#: The part of a level that a bound keeps for its own design, in a column with directions.
_KEPT = 0.5
#: About the part of a level that one look gets.
_ONE_LOOK = 0.1


def own_risk(risk: Risk, column: Column) -> Risk:
    """Of a bound that speaks against its own design alone."""
    return risk if column.directions is None else replace(risk, level=risk.level * _KEPT)


def witness_risk(risk: Risk, order: Order, top: int) -> Risk:
    """The rest of `risk` for the `top` best, shared equally by all designs that could be above them."""
    reach = min(order.ranks.shape[1], top * order.largest_group)
    return replace(risk, level=risk.level * (1 - _KEPT) * top / reach)


class Witnesses(ABC):
    """The witnesses of one column. One is *planned* when it looks clearly out, and counts once `shown`."""

    #: A witness's mean excess must look larger than `floor`, and be shown larger than minus `slack`.
    floor: float
    slack: float
    #: Whether the excess is over the leaders, so that it changes with them.
    relative: bool

    def __init__(self, samples: Samples, index: int, bounds: Bounds, order: Order, risk: Risk) -> None:
        self.index, self.bounds, self.order = index, bounds, order
        self._samples, self._risk = samples, risk
        #: Whether each planned witness is shown to be out.
        self.planned: dict[int, bool] = {}
        #: For each design: how many planned witnesses are above it, and how many of those are shown.
        self.cover, self.shown_cover = np.zeros((2, len(samples)), dtype=np.int32)
        #: Designs that are above one which is not clearly out, and so are no use as witnesses.
        self.unclear = np.zeros(len(samples), dtype=np.bool_)
        #: Designs that proved too expensive as witnesses.
        self.failed = np.zeros(len(samples), dtype=np.bool_)

    def plan(self, design: int) -> None:
        """Count on `design` from now on."""
        if design not in self.planned:
            self.planned[design] = False
            self.cover[self.order.below(design)] += 1

    def drop(self, design: int) -> None:
        """Count on `design` no longer."""
        below = self.order.below(design)
        self.cover[below] -= 1
        self.shown_cover[below] -= self.planned.pop(design)

    def update(self, leaders: Ints) -> None:
        """Take in new observations, and judge the planned witnesses."""
        designs = np.array(sorted(self.planned), int)
        self.bounds.update(designs)
        for design, shown in zip(designs.tolist(), self.shown(designs, leaders).tolist(), strict=True):
            if shown != self.planned[design]:
                self.planned[design] = shown
                self.shown_cover[self.order.below(design)] += 1 if shown else -1

    def needed(self, design: int, leaders: Ints, errors: float = 0.0) -> float:
        """About the observations that would show `design` out, if it were so many standard errors worse."""
        values, height = self._excess(design, leaders)
        variance = float(values.var(ddof=1))
        mean = float(values.mean()) + errors * (variance / len(values)) ** 0.5
        if not mean > self.floor:
            return np.inf
        # The evidence in one observation: for a t bound, and at most for a betting one.
        distance = mean + self.slack
        gain = np.log1p(distance * distance / variance) / 2 if variance else np.inf
        if distance < height + mean < np.inf:
            gain = min(gain, -np.log1p(-distance / (height + mean)))
        return float(-np.log(self._risk.level * _ONE_LOOK) / max(gain, 1e-12))

    @abstractmethod
    def shown(self, designs: Ints, leaders: Ints) -> Bools:
        """Whether each design's bound rules out all below it."""

    @abstractmethod
    def _excess(self, design: int, leaders: Ints) -> tuple[Floats, float]:
        """Observations of how far a design is out, and how far below 0 they can lie."""


class ConstraintWitnesses(Witnesses):
    """Designs that are shown to lack a constraint's tolerance to spare."""

    relative = False

    def __init__(self, samples: Samples, index: int, bounds: Bounds, order: Order, rejecting: Risk, top: int):
        super().__init__(samples, index, bounds, order, witness_risk(rejecting, order, top))
        self.floor, self.slack = 0.0, bounds.column.tolerance

    def shown(self, designs: Ints, leaders: Ints) -> Bools:
        """The mean breaks the limit, and the lower bound is above minus the tolerance."""
        means = self.bounds.means[designs]
        return (means > 0) & (means - self.bounds.margin(designs, self._risk, -1) > -self.slack)

    def _excess(self, design: int, leaders: Ints) -> tuple[Floats, float]:
        ends = self.bounds.column.ends
        return self._samples.values(design, self.index), -ends[0] if ends else np.inf


class ObjectiveWitnesses(Witnesses):
    """Designs that are shown to beat no leader by more than delta."""

    relative = True

    def __init__(
        self, samples: Samples, bounds: Bounds, order: Order, whole: ErrorAllocation, top: int, delta: float
    ) -> None:
        upper, paired = (witness_risk(risk, order, top) for risk in (whole.upper, whole.paired))
        super().__init__(samples, OBJECTIVE, bounds, order, paired)
        self.floor, self.slack, self._top = -delta / 2, delta, top
        self._comparer = Comparer(bounds, ErrorAllocation(upper, whole.lower, paired, favours_pairs=True))
        #: Of the leaders with the planned witnesses, as of the last update.
        self.comparison: Comparison | None = None

    def shown(self, designs: Ints, leaders: Ints) -> Bools:
        """No gap over a leader is above delta."""
        self.comparison = None
        if len(leaders) < self._top or not len(designs):
            return np.zeros(len(designs), dtype=np.bool_)
        self.comparison = self._comparer.compare(np.sort(leaders), designs, self.slack)
        return self.comparison.gaps <= self.slack

    def _excess(self, design: int, leaders: Ints) -> tuple[Floats, float]:
        last, own = self._samples.values(int(leaders[-1])), self._samples.values(design)
        common, ends = min(len(last), len(own)), self.bounds.column.ends
        return last[:common] - own[:common], ends[1] - ends[0] if ends else np.inf
