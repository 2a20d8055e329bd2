"""Whether one design shows an event more or less often than the others."""

from __future__ import annotations

import numpy as np
from scipy.special import gammaln

from simselect.core.arrays import Floats, Ints


def of_the_others(events: Ints, counts: Ints, common: bool) -> tuple[Floats, Floats]:
    """For each design: the share of the event in all the others, and how many replications that is worth.

    With `common` random numbers, their r-th replications may all have one outcome. Ten replications of
    each of 100 designs are then worth only ten.
    """
    rest = (counts.sum() - counts).astype(np.float64)
    shares = (events.sum() - events) / rest
    if not common:
        return shares, rest
    ordered = np.sort(counts)
    fewer = ordered.searchsorted(counts)
    # The replication numbers that each design shares with each design, itself included, added up.
    shared = np.append(0, ordered.cumsum())[fewer] + (len(counts) - fewer) * counts
    return shares, rest * rest / (shared.sum() - 2 * shared + counts)


def chance_of_so_many(events: int, count: int, other_events: int, other_count: int) -> float:
    """The chance of `events` or more in the first sample, if both have one share: Fisher's exact test."""
    total = events + other_events
    own = np.arange(max(total - other_count, 0), min(total, count) + 1)
    ways = -sum(gammaln(cell + 1) for cell in (own, count - own, total - own, other_count - total + own))
    chances = np.exp(ways - np.max(ways))
    return float(chances[own >= events].sum() / chances.sum())
