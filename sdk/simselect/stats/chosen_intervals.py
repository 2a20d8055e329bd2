"""Intervals that hold at whichever sample size a run stops, for a design that the data have chosen."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtr, stdtrit

from simselect.core.arrays import Bools, Floats, Ints
from simselect.stats.betting import betting_margin
from simselect.stats.looks import Boundary, look_sizes
from simselect.stats.mixture_t import finite_criticals
from simselect.stats.order_statistics import every_size_rank, look_rank
from simselect.stats.skew import UNDERSTATED, presumed_skew, skew_widening

#: Values this close, relative to their size, are equal but for floating point.
_ROUNDING = 1e-13
#: The part of a level that goes to the end of the first stage, where a tight budget leaves every design.
_FOR_FIRST = 0.25


@dataclass(frozen=True)
class Spread:
    """What the replications show of one output. Each array has an entry for each design."""

    counts: Ints
    means: Floats
    variances: Floats
    lows: Floats
    highs: Floats
    skews: Floats

    @cached_property
    def usable(self) -> Bools:
        """The designs that have a mean and a variance."""
        return (self.counts > 1) & np.isfinite(self.means) & np.isfinite(self.variances)

    @cached_property
    def varied(self) -> Bools:
        """The usable designs whose values differ."""
        with np.errstate(invalid="ignore"):
            apart = self.highs - self.lows > _ROUNDING * np.maximum(self.highs, -self.lows)
        return self.usable & apart & (self.variances > 0)

    @cached_property
    def widest_range(self) -> float:
        """The largest range within one design."""
        varied = self.varied
        return float((self.highs[varied] - self.lows[varied]).max(initial=0))


@dataclass(frozen=True)
class Stopping:
    """Where a run may stop. One end of an interval fails at any such size with at most `level`."""

    level: float
    #: The replications that every design begins with; 0 for a table, which has no first stage.
    first: int = 0
    #: The run can stop only at `look_sizes(first)`. Any sample size at all costs a few percent of width.
    on_looks: bool = False

    def criticals(self, counts: Ints) -> Floats:
        """The t value at each count."""
        if not self.on_looks:
            part = _FOR_FIRST if self.first > 1 else 0
            criticals = finite_criticals((1 - part) * self.level, counts)
            at_first = counts == self.first
            criticals[at_first] = np.fmin(criticals[at_first], -stdtrit(self.first - 1, part * self.level))
            return criticals
        looks = look_sizes(self.first).searchsorted(counts)
        return Boundary(self.level, self.first).criticals(int(looks.max(initial=0)) + 1)[looks]

    def quantile_ends(self, values: Floats, share: float) -> tuple[float | None, float | None]:
        """Two of the sorted `values`, around their true `share` quantile. None while they are too few."""
        n = len(values)
        below, above = (
            look_rank(own, self.level, self.first, n)
            if self.on_looks
            else every_size_rank(own, self.level, n)
            for own in (1 - share, share)
        )
        low = float(values[n - below]) if below <= n else None
        high = float(values[above - 1]) if above <= n else None
        return low, high


def bounded_ends(spread: Spread, rows: Ints, level: float, low: float, high: float) -> Floats:
    """The low and the high ends for some designs, exact for any values from `low` to `high`."""
    n, means = spread.counts[rows].astype(np.float64), spread.means[rows]
    squares = spread.variances[rows] * (n - 1) / n
    below, above = (betting_margin(height, squares, n, level) for height in (means - low, high - means))
    return np.array([means - below, means + above])


def student_ends(
    spread: Spread, rows: Ints, stopping: Stopping, limited: tuple[int, ...], freedom: Ints
) -> Floats:
    """The low and the high ends for some designs, widened for skew as the bounds of `anytime` are.

    On the sides in `limited` (1 is above), other designs can raise that allowance but never lower it.
    `freedom` has the degrees of freedom of each variance, which control variates reduce.
    """
    n, means, level = spread.counts[rows], spread.means[rows], stopping.level
    criticals = -stdtrit(freedom, stdtr(n - 1, -stopping.criticals(n)))
    errors, varied, ends = np.sqrt(spread.variances[rows] / n), spread.varied[rows], []
    for side in (-1, 1):
        widening = skew_widening(_tail(spread, rows, side, side in limited), level, n)
        margins = np.where(varied, (criticals + widening) * errors, _unseen(spread, rows, side, level))
        ends.append(means + side * margins)
    return np.array(ends)


def _tail(spread: Spread, rows: Ints, side: int, alone: bool) -> Floats:
    """The skewness towards `side` to allow for: that of all designs, or clearly a design's own."""
    counts, n = spread.counts * spread.varied, spread.counts[rows]
    total = max(int(counts.sum()), 1)
    common = side * float(counts @ spread.skews) / total - (6 / total) ** 0.5
    own = side * spread.skews[rows] - (0 if alone else 2 * np.sqrt(6 / n))
    tail: Floats = UNDERSTATED * np.maximum(own, max(common, 0)) + presumed_skew(n if alone else total)
    return tail


def _unseen(spread: Spread, rows: Ints, side: int, level: float) -> Floats:
    """The margin of a design whose values are all equal. It may have missed a jump that others show."""
    varied = spread.varied
    furthest = (side * (spread.highs if side > 0 else spread.lows)[varied]).max(initial=-np.inf)
    jumps = np.clip(furthest - side * spread.means[rows], 0, spread.widest_range)
    margins: Floats = jumps * -np.expm1(np.log(level) / spread.counts[rows])
    return margins
