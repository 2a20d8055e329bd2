"""The single statements about true means that an answer rests on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.anytime.bounds import Bounds
from simselect.procedures.anytime.bounds.base import MEAN, VARIANCE
from simselect.procedures.anytime.comparisons import Comparison


@dataclass(frozen=True)
class Claims:
    """That the mean behind each column of `summary` lies less than `room` to `side` of its sample mean."""

    bounds: Bounds
    #: The designs whose observations they rest on: one row, or for differences the leaders and the rivals.
    designs: Ints
    summary: Floats
    side: int
    room: Floats

    @classmethod
    def single(cls, bounds: Bounds, designs: Ints, side: int, room: Floats) -> Claims:
        """About the own means of `designs`."""
        return cls(bounds, designs[None], bounds.summary[:, designs], side, room)

    @property
    def paired(self) -> bool:
        """Whether they are about differences."""
        return len(self.designs) > 1


def on_limits(constraints: Sequence[Bounds], leaders: Ints, out: Bools) -> Iterator[Claims]:
    """That the leaders meet each limit, and that a design which is `out` lacks the tolerance to spare."""
    for bounds in constraints:
        yield Claims.single(bounds, leaders, 1, bounds.column.tolerance - bounds.means[leaders])
    if not constraints:
        return
    rejected = np.flatnonzero(out & np.any([bounds.sizes > 0 for bounds in constraints], axis=0))
    excess = np.array([bounds.means[rejected] for bounds in constraints])
    room = excess + [[bounds.column.tolerance] for bounds in constraints]
    # One broken limit is enough, so the claim is about the one that is most standard errors off.
    errors = np.sqrt([b.summary[VARIANCE, rejected] / b.sizes[rejected].clip(1) for b in constraints])
    clearest = (np.arctan2(room, errors) + np.pi * (excess > 0)).argmax(axis=0)
    for number, bounds in enumerate(constraints):
        own = clearest == number
        yield Claims.single(bounds, rejected[own], -1, room[number, own])


def of_comparison(bounds: Bounds, comparison: Comparison, delta: float) -> Iterator[Claims]:
    """That no rival leads by more than `delta`: by single bounds, and by paired ones where needed."""
    front, back, pairs = comparison.leaders, comparison.rivals, comparison.pairs
    single = np.ones(len(back.designs), dtype=np.bool_)
    if pairs is not None:
        both = np.array([front.designs[pairs.leaders], back.designs[pairs.rivals]])
        yield Claims(bounds, both, pairs.summaries, 1, delta - pairs.summaries[MEAN])
        single[pairs.rivals] = False
    yield from apart(bounds, front.designs, back.designs[single], delta)


def apart(bounds: Bounds, leaders: Ints, rivals: Ints, delta: float) -> Iterator[Claims]:
    """That none of `rivals` leads by more than `delta`, by each design's own mean."""
    ahead, behind = bounds.means[leaders], bounds.means[rivals]
    yield Claims.single(bounds, leaders, -1, delta + ahead - behind.max(initial=-np.inf))
    yield Claims.single(bounds, rivals, 1, delta + ahead.min() - behind)
