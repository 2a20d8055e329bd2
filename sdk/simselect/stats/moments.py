"""Running means and variances for many designs at once."""

from __future__ import annotations

import numpy as np

from simselect.core.arrays import Bools, Floats, Ints


class Moments:
    """Count, mean and variance of each column of each design (Chan, Golub and LeVeque, 1983).

    Values are taken relative to a design's first one, so huge means lose no precision and a
    constant has a variance of exactly 0. Means are NaN until there is a value, variances until two.
    """

    def __init__(self, size: int, columns: int) -> None:
        self.counts: Ints = np.zeros(size, dtype=np.int64)
        self.means: Floats = np.full((size, columns), np.nan)
        self.variances: Floats = np.full((size, columns), np.nan)
        self._sums: Floats = np.zeros((size, 3, columns))  # origin, shifted mean, squared deviations

    def enlarge(self, size: int, columns: int) -> None:
        """Make room. A new column is NaN for the designs that already have values."""
        larger = Moments(size, columns)
        rows, known = self.means.shape
        larger.counts[:rows] = self.counts
        larger.means[:rows, :known] = self.means
        larger.variances[:rows, :known] = self.variances
        larger._sums[:rows, :, :known] = self._sums
        larger._sums[:rows, :, known:][self.counts > 0] = np.nan
        self.counts, self.means, self.variances = larger.counts, larger.means, larger.variances
        self._sums = larger._sums

    def add(self, designs: Ints, amounts: Ints, values: Floats) -> None:
        """Take `amounts[i]` >= 1 consecutive rows of `values` for each of the distinct `designs`."""
        starts = amounts.cumsum() - amounts
        before = self.counts[designs][:, None]
        sums = self._sums[designs]
        added = amounts[:, None]
        total = before + added
        origin = sums[:, 0] = np.where(before == 0, values[starts], sums[:, 0])
        with np.errstate(invalid="ignore", over="ignore"):
            shifted = values - origin.repeat(amounts, axis=0)
            mean = np.add.reduceat(shifted, starts) / added
            shifted -= mean.repeat(amounts, axis=0)
            step = mean - sums[:, 1]
            sums[:, 1] += step * added / total
            sums[:, 2] += np.add.reduceat(shifted * shifted, starts) + step * step * before * added / total
            self.variances[designs] = sums[:, 2] / (total - 1)
            self.means[designs] = origin + sums[:, 1]
        self._sums[designs] = sums
        self.counts[designs] = total[:, 0]

    def forget(self, designs: Bools) -> None:
        """Drop the values of some designs."""
        self.counts[designs] = self._sums[designs] = 0
        self.means[designs] = self.variances[designs] = np.nan


class Shapes(Moments):
    """`Moments`, and also the least value, the greatest and the skewness. These three pass over a NaN."""

    def __init__(self, size: int, columns: int) -> None:
        super().__init__(size, columns)
        # Origin, least value, greatest value, and summed cubes around the origin.
        self._shapes: Floats = np.full((4, size, columns), np.nan)

    def enlarge(self, size: int, columns: int) -> None:
        """Make room. A new column is NaN for the designs that already have values."""
        rows, known = self.means.shape
        if (rows, known) != (size, columns):
            super().enlarge(size, columns)
            more = ((0, 0), (0, size - rows), (0, columns - known))
            self._shapes = np.pad(self._shapes, more, constant_values=np.nan)

    def add(self, designs: Ints, amounts: Ints, values: Floats) -> None:
        """Take `amounts[i]` >= 1 consecutive rows of `values` for each of the distinct `designs`."""
        super().add(designs, amounts, values)
        starts = amounts.cumsum() - amounts
        origins, lows, highs, cubes = self._shapes[:, designs]
        lows = np.fmin(lows, np.fmin.reduceat(values, starts))
        highs = np.fmax(highs, np.fmax.reduceat(values, starts))
        new = np.isnan(origins)
        origins[new], cubes[new] = lows[new], 0
        with np.errstate(invalid="ignore", over="ignore"):
            shifted = values - origins.repeat(amounts, axis=0)
            shifted[np.isnan(values)] = 0
            cubes += np.add.reduceat(shifted * shifted * shifted, starts)
        self._shapes[:, designs] = origins, lows, highs, cubes

    def forget(self, designs: Bools) -> None:
        """Drop the values of some designs."""
        super().forget(designs)
        self._shapes[:, designs] = np.nan

    def shapes(self, designs: Ints, counts: Ints) -> Floats:
        """The least values, the greatest and the skewness, each as designs by columns.

        `counts` says how many values of each were not NaN. The skewness is 0 where nothing shows it.
        """
        origins, lows, highs, cubes = self._shapes[:, designs]
        with np.errstate(all="ignore"):
            shift, spread = self.means[designs] - origins, self.variances[designs] * (counts - 1) / counts
            skews = (cubes / counts - shift * (3 * spread + shift * shift)) / (spread * np.sqrt(spread))
        return np.array([lows, highs, np.where(np.isfinite(skews), skews, 0)])
