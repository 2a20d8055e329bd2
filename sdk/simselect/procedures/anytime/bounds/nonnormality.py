"""What the designs together show of an output's departure from the normal: jumps and skew."""

from __future__ import annotations

import numpy as np

from simselect.core.arrays import Floats, Ints
from simselect.procedures.anytime.bounds.ragged import Ragged
from simselect.stats.skew import UNDERSTATED, presumed_skew

#: An output that is the same this often is taken as exact: a 1% event shows by then, 19 times in 20.
_STEADY = 300


class Nonnormality:
    """Grounds for widening t bounds. Nothing here narrows one, so the proof for normal output stands."""

    def __init__(self, size: int) -> None:
        #: The largest range within one design.
        self.widest_range = 0.0
        #: The skewness that all designs show together, less what chance explains.
        self.skew = 0.0
        #: Values this close are equal but for floating point.
        self.rounding = 0.0
        self._lowest, self._highest, self._longest = np.inf, -np.inf, 0
        self._cubes, self._weights = np.zeros(size), np.zeros(size)
        self._cube_sum = self._weight = 0.0

    @property
    def constant(self) -> bool:
        """No design has given two different values."""
        return self._longest > 0 and not self.widest_range

    def note(self, designs: Ints, ragged: Ragged, skews: Floats) -> None:
        """Take all the observations so far of `designs`, and the skewness of what their bounds rest on."""
        n, lows, highs = ragged.sizes, ragged.lows, ragged.highs
        self._lowest = min(self._lowest, float(lows.min()))
        self._highest = max(self._highest, float(highs.max()))
        self._longest = max(self._longest, int(n.max()))
        self.rounding = 1e-13 * max(-self._lowest, self._highest)
        ranges = highs - lows
        varied = (ranges > self.rounding) & (ragged.squares > 0)
        if not varied.any():
            return
        self.widest_range = max(self.widest_range, float(ranges.max()))
        weights = n * varied
        cubes = weights * skews
        self._cube_sum += float((cubes - self._cubes[designs]).sum())
        self._weight += float((weights - self._weights[designs]).sum())
        self._cubes[designs], self._weights[designs] = cubes, weights
        self.skew = _beyond_chance(self._cube_sum, self._weight)

    def tail(self, designs: Ints, side: int, conservative: bool) -> Floats:
        """The skewness towards `side` to allow for in each design: the common one, or clearly its own.

        If `conservative`, other designs can raise the allowance but never lower it.
        """
        n = np.maximum(self._weights[designs], 1)
        own = side * self._cubes[designs] / n - (0 if conservative else 2 * np.sqrt(6 / n))
        skew = np.maximum(own, max(side * self.skew, 0))
        return UNDERSTATED * skew + presumed_skew(n if conservative else self._weight)

    def paired_tail(self, imbalance: Floats, skew: Floats, n: Floats) -> Floats:
        """The skewness to allow for in differences whose `n` values show `skew`.

        Two tails of one shape cancel, as far as the designs are equally noisy. `imbalance` runs from -1,
        where all the noise is the leader's, to 1. Some is always assumed, since the samples may hide it.
        """
        left_over = np.maximum(imbalance * self.skew, abs(self.skew) / 3)
        presumed = np.maximum(np.abs(imbalance), 0.5) * presumed_skew(self._weight)
        # With few designs, the sum over pairs has no slack to absorb a skew that is put down to chance.
        own = skew - np.clip(len(self._cubes) / 2 - 1, 0, 2) * np.sqrt(6 / n)
        tail: Floats = UNDERSTATED * np.maximum(left_over, own) + presumed
        return tail

    def unseen_jump(self, n: Floats) -> Floats | float:
        """The size of a jump that samples of `n` nearly equal values may not have shown yet."""
        if self.widest_range:
            return self.widest_range
        between = self._highest - self._lowest
        if between <= self.rounding:
            between = 0 if self._longest >= _STEADY else np.inf
        return np.where(n < _STEADY, between, 0)


def _beyond_chance(cubes: float, n: float) -> float:
    """The skewness of `n` values with that sum of standardised cubes, less one standard error."""
    return float(np.sign(cubes) * max(abs(cubes) / n - (6 / n) ** 0.5, 0)) if n else 0.0
