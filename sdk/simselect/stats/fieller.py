"""The ratio of two means, and the bounds of Fieller (1954) on it. docs/theory/ratios.md has the proof."""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from simselect.core.arrays import Floats, Ints

#: A residual this small beside its numerator is only floating point.
_ROUNDING = 1e-12
#: In standard errors. A mean denominator that is nearer to 0 gives no bound, and must not blow up residuals.
_CLEAR_OF_ZERO = 2


class RatioSample:
    """Samples of pairs (A, B), of `sizes` >= 1 each, end to end.

    To first order, the error of a sample's ratio is the mean of its `residuals` at the true ratio.
    """

    def __init__(self, numerators: Floats, denominators: Floats, sizes: Ints) -> None:
        self.numerators, self.denominators, self.sizes = numerators, denominators, sizes
        self._starts = sizes.cumsum() - sizes
        means = self._sums(denominators) / sizes
        #: Whether the mean of B is above 0. If not, there is no ratio, and `ratios` and `residuals` have 0.
        self.defined = means > 0
        means = np.where(self.defined, means, np.inf)
        #: mean(A) / mean(B).
        self.ratios: Floats = self._sums(numerators) / sizes / means
        #: B / mean(B) - 1.
        self.weights: Floats = denominators / means.repeat(sizes) - 1
        errors = np.sqrt(self.covariance(self.weights, self.weights) / sizes)
        #: Whether the mean of B is far enough above 0 for any bound.
        self.clear = self.defined & (_CLEAR_OF_ZERO * errors <= 1)
        residuals = numerators - self.ratios.repeat(sizes) * denominators
        residuals[np.abs(residuals) <= _ROUNDING * np.abs(numerators)] = 0
        #: (A - ratio B) / mean(B), which have a mean of 0 in each sample.
        self.residuals: Floats = residuals / (means * np.maximum(_CLEAR_OF_ZERO * errors, 1)).repeat(sizes)

    @property
    def linearised(self) -> Floats:
        """Values whose mean is the ratio, and whose noise is that of the ratio."""
        return self.ratios.repeat(self.sizes) + self.residuals

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """Within each sample, of values that lie as the residuals do and have a mean of 0."""
        return self._sums(first * second) / np.maximum(self.sizes - 1, 1)

    def _sums(self, values: Floats) -> Floats:
        sums: Floats = np.add.reduceat(values, self._starts)
        return sums


def linearised(parts: Floats) -> Floats:
    """For one sample, as rows of A and B. It is NaN where a part is missing, or there is no ratio."""
    values, given = np.full(len(parts), np.nan), np.isfinite(parts).all(axis=1)
    if given.any():
        sample = RatioSample(parts[given, 0], parts[given, 1], np.array([given.sum()]))
        values[given] = np.where(sample.defined, sample.linearised, np.nan)
    return values


#: The rows of `ratio_moments`: those of the main bound, and of the two that a difference also needs.
_MAIN, _SECOND_RATIO, _DENOMINATORS = slice(0, 3), slice(3, 6), slice(6, 9)
MOMENT_ROWS = 9
#: The part of a difference's level that each end of those two gets. They matter only in the second order.
SIDE_SHARE = 0.025


def ratio_moments(first: RatioSample, second: RatioSample | None = None) -> Floats:
    """What bounds on each ratio of `first`, less the paired one of `second`, rest on; a column for each."""

    def of(residuals: Floats, own: RatioSample) -> list[Floats]:
        spread = np.where(own.clear, own.covariance(own.weights, own.weights), np.inf)
        return [own.covariance(residuals, residuals), own.covariance(residuals, own.weights), spread]

    if second is None:
        return np.vstack([*of(first.residuals, first), np.zeros((MOMENT_ROWS - 3, len(first.sizes)))])
    main = of(first.residuals - second.residuals, first)
    return np.array([*main, *of(second.residuals, second), *of(first.weights - second.weights, second)])


def ratio_margin(moments: Floats, reach: Floats, side: int, slack: Floats | float = 0.0) -> Floats:
    """The distance from a ratio to its upper (`side` 1) or lower (-1) bound; infinite if there is none.

    `reach` is the critical value over the root of the sample size. With u for the residuals and b for the
    weights, the margin is the x at which x = slack + reach sd(side u - x b).
    """
    variance, covariance, spread = moments[_MAIN]
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        squared = reach * reach
        # Where this is not above 0, the denominator's own lower bound is not, and the ratio may be anything.
        a = 1 - squared * spread
        half_b, c = slack - squared * side * covariance, slack * slack - squared * variance
        margins = (half_b + np.sqrt(np.maximum(half_b * half_b - a * c, 0))) / a
    return np.where((a > 0) & ~np.isnan(margins), np.maximum(margins, 0), np.inf)


def difference_slack(moments: Floats, reach: Floats, side_reach: Floats) -> Floats:
    """The `slack` that makes `ratio_margin` hold for a difference. It is 0 for equal denominators."""
    second, denominators = moments[_SECOND_RATIO], moments[_DENOMINATORS]
    m, q = (
        np.maximum(*(ratio_margin(own, side_reach, s) for s in (1, -1))) for own in (second, denominators)
    )
    with np.errstate(invalid="ignore"):
        spreads = q * np.sqrt(second[0]) + m * np.sqrt(denominators[0]) + m * q * np.sqrt(second[2])
        slack = m * q + reach * spreads
    return np.where(np.isnan(slack), np.inf, slack)


def ratio_interval(first: RatioSample, second: RatioSample | None, confidence: float) -> Floats:
    """For samples of fixed sizes: each ratio, less that of any `second`, and its low and high end, as rows.

    A ratio that is not defined is NaN, and an end that cannot be given is infinite.
    """
    sizes, level = first.sizes, (1 - confidence) / 2

    def reach(share: float) -> Floats:
        return np.where(sizes > 1, -stdtrit(np.maximum(sizes - 1, 1), share * level) / np.sqrt(sizes), np.inf)

    moments, middle = ratio_moments(first, second), np.where(first.defined, first.ratios, np.nan)
    main, slack = reach(1), np.zeros(len(sizes))
    if second is not None:
        middle -= np.where(second.defined, second.ratios, np.nan)
        main = reach(1 - 4 * SIDE_SHARE)
        slack = difference_slack(moments, main, reach(SIDE_SHARE))
    low, high = (middle + side * ratio_margin(moments, main, side, slack) for side in (-1, 1))
    return np.column_stack([middle, low, high])
