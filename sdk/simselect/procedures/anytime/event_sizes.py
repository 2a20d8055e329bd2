"""J in the rule for rare events: how large an event may be that the sample behind a claim has missed."""

from __future__ import annotations

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints
from simselect.procedures.anytime.bounds import Bounds
from simselect.procedures.anytime.bounds.base import (
    ABOVE,
    ADJUSTED,
    BELOW,
    HIDDEN_JUMP,
    HIGHEST,
    LOWEST,
    SIZE,
    SKEW,
    SPREAD,
    TIED,
    VARIANCE,
)
from simselect.procedures.anytime.claims import Claims
from simselect.procedures.anytime.previews import Previews
from simselect.procedures.samples import Samples

#: The skewness of a sample with one far value in ten. Above it, the sample has shown a rare event.
RARE_SKEW = 2.5
#: Above this skewness, a short sample is likely to have missed the tail.
LONG_TAIL = 1.0
#: An event that has hardly shown yet may be this many times the largest seen.
LARGER = 10


class EventSizes:
    """Each answer has an entry for each claim."""

    def __init__(self, samples: Samples, leaders: Ints, previews: Previews) -> None:
        self._samples, self._leaders, self._previews = samples, leaders, previews

    def seen(self, claims: Claims) -> Floats:
        """The furthest that any design has gone from its mean, in the direction that would do harm."""
        bounds, side = claims.bounds, claims.side
        tried = bounds.summary[:, bounds.sizes > 0]
        furthest = (side * tried[HIGHEST if side > 0 else LOWEST]).max(initial=-np.inf)
        if tried[ADJUSTED].any():  # noise that control variates explain is no event
            tried = tried[:, (tried[ADJUSTED] > 0) | (side * tried[SKEW] > RARE_SKEW)]
        reach = tried[ABOVE if side > 0 else BELOW].max(initial=0)
        # The swings of an overloaded queue are huge, but do not suggest a wait below all that were seen.
        largest: Floats = np.clip(furthest - side * bounds.means[claims.designs[-1]], 0, reach)
        largest = np.maximum(largest, self._previews.largest_jump(bounds, side))
        # Common noise hides a jump from each design's own values, but not from their difference.
        if claims.paired:
            leaders = bounds.summary[:, claims.designs[0]]
            largest = np.maximum(largest, leaders[BELOW] + HIDDEN_JUMP * np.sqrt(leaders[VARIANCE]))
        elif (subtracted := self.subtracted(bounds)) is not None:
            largest = np.maximum(largest, np.ptp(subtracted))
        return largest

    def feared(self, claims: Claims) -> Floats:
        """More than was `seen`, where the values suggest a long tail and have shown few events of it."""
        size, skew = claims.summary[SIZE], claims.summary[SKEW]
        # A sample with e far values has a skewness of about sqrt(n / e).
        events = np.where(has_shown_event(claims), size / np.maximum(skew * skew, 1), 1)
        factor = np.where(self._suggests_tail(claims), np.clip(LARGER / events, 1, LARGER), 1)
        return factor * self.seen(claims)

    def parting(self, claims: Claims) -> Floats | float:
        """The jump in an aligned difference where its two runs part ways, and differ as independent ones."""
        bounds = claims.bounds
        if bounds.aligned and claims.paired:
            jumps: Floats = np.hypot(*bounds.summary[SPREAD, claims.designs])
            return jumps
        if bounds.aligned and (subtracted := self.subtracted(bounds)) is not None:
            # As above, for two designs with the baseline's SPREAD.
            return float(np.pi**0.5 * np.abs(subtracted - np.median(subtracted)).mean())
        return 0

    def subtracted(self, bounds: Bounds) -> Floats | None:
        """The baseline's own observations, if the column is relative to them."""
        baseline, size = self._samples.ledger.baseline, self._samples.batch_size
        values = baseline.subtracted(bounds.index) if baseline else None
        if values is None or len(values) < size:
            return None
        means: Floats = values[: len(values) // size * size].reshape(-1, size).mean(axis=1)
        return means

    def _suggests_tail(self, claims: Claims) -> Bools:
        """By signs that are worth some replications, though too common to warn of."""
        summary, skew = claims.summary, claims.side * claims.summary[SKEW]
        beyond_chance = skew - np.sqrt(6 / np.maximum(summary[SIZE], 1)) > LONG_TAIL
        # Where nearly all the noise is this design's, no other vouches for its shape.
        usual = claims.bounds.summary[VARIANCE, self._leaders].max() if len(self._leaders) else np.inf
        on_its_own = (summary[VARIANCE] > 2 * usual) & (skew > LONG_TAIL / 3)
        skewed = has_shown_event(claims) | beyond_chance | (common_skew(claims) > LONG_TAIL)
        return np.asarray(skewed | on_its_own | (summary[TIED] > 0))


def has_shown_event(claims: Claims) -> Bools:
    """Whether the claim's own values hold a rare event on the harmful side."""
    return np.asarray(claims.side * claims.summary[SKEW] > RARE_SKEW)


def common_skew(claims: Claims) -> float:
    """The skewness towards the harmful side that all designs show together."""
    return claims.side * claims.bounds.nonnormality.skew
