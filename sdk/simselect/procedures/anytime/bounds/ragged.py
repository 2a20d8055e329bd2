"""Samples of unequal sizes, end to end, so that one pass serves them all."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints, runs

_PART = 250_000  # observations handled at once, which bounds memory
_HEAD = np.arange(9)


class Ragged:
    """Samples of `sizes` >= 1 values each, held as deviations from each sample's usual value."""

    def __init__(self, values: Floats, sizes: Ints) -> None:
        self.sizes = sizes
        self.starts = sizes.cumsum() - sizes
        head = values[self.starts[:, None] + np.minimum(_HEAD, sizes[:, None] - 1)]
        #: The median of the first nine: if all but four values of a sample are equal, it is that value.
        self.usual: Floats = np.sort(head, axis=1)[:, 4]
        self.deviations: Floats = values - self.usual.repeat(sizes)
        self.lows, self.highs = self.extremes(values)
        self.shift = self.sums(self.deviations) / sizes
        centred = self.deviations - self.shift.repeat(sizes)
        #: Summed squares around each sample's mean.
        self.squares = self.sums(centred * centred)
        centred /= np.sqrt(np.maximum(self.squares / sizes, 1e-300)).repeat(sizes)
        self.skews = self.sums(centred * centred * centred) / sizes

    def sums(self, values: Floats | Bools) -> Floats:
        """Add up `values`, which lie as the deviations do, within each sample."""
        sums: Floats = np.add.reduceat(values, self.starts)
        return sums

    def early_squares(self, counts: Ints) -> Floats:
        """The summed squares of each sample's first `counts` values, around their own mean."""
        early, starts = self.deviations[runs(self.starts, counts)], counts.cumsum() - counts
        squares: Floats = (
            np.add.reduceat(early * early, starts) - np.add.reduceat(early, starts) ** 2 / counts
        )
        return squares

    def extremes(self, values: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest of `values`, which lie as the deviations do, within each sample."""
        return np.minimum.reduceat(values, self.starts), np.maximum.reduceat(values, self.starts)


def parts(sizes: Ints) -> Iterator[Ints]:
    """The positions of the samples that are not empty, in parts small enough to hold."""
    filled = sizes.nonzero()[0]
    if sizes.sum() > _PART:
        yield from np.split(filled, 1 + np.diff(sizes[filled].cumsum() // _PART).nonzero()[0])
    elif len(filled):
        yield filled
