"""Critical values for a one-sided t bound that holds at every sample size at once."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.special import stdtr, stdtrit

from simselect.core.arrays import Floats, Ints

_VARIANCES = np.array([0.03, 0.3, 3, 30])
_WEIGHTS = np.array([0.35, 0.35, 0.2, 0.1])
_LARGEST_T = 1e6
#: The part of a level that `finite_criticals` keeps for samples of a few values.
_FOR_FEW = 0.05


@lru_cache(maxsize=4096)
def mixture_critical(level: float, n: int) -> float:
    """The t value of `n` normal values that is exceeded, at any n, with probability <= `level`.

    It is infinite where so few values can show nothing. The scale-invariant Bayes factor for a positive
    effect is a martingale with mean 1 (Lai, 1976), so by Ville's inequality it seldom reaches 1 / level.
    """
    if n < 2 or _log_bayes_factor(_LARGEST_T, n) < -np.log(level):
        return np.inf
    low, high = 1e-3, _LARGEST_T
    for _ in range(24):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if _log_bayes_factor(middle, n) < -np.log(level) else (low, middle)
    return high


def finite_criticals(level: float, counts: Ints) -> Floats:
    """As `mixture_critical`, for many counts of 2 or more at once, and never infinite.

    A small part of the level goes to ordinary t bounds: to the one at n values, 1 / (n (n - 1)) of it.
    """
    sizes, positions = np.unique(counts.astype(np.float64), return_inverse=True)
    low, high = np.ones(len(sizes)), -stdtrit(sizes - 1, _FOR_FEW * level / (sizes * (sizes - 1)))
    for _ in range(14):
        middle = np.sqrt(low * high)
        short = _log_bayes_factor(middle[:, None], sizes[:, None]) < -np.log((1 - _FOR_FEW) * level)
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    criticals: Floats = high[positions]
    return criticals


def _log_bayes_factor(t: float | Floats, n: int | Floats) -> Floats:
    """For a mixture of half-normal priors on the mean over the standard deviation. Arrays are columns."""
    freedom, spread = n - 1, 1 + n * _VARIANCES
    two_sided = n / 2 * (np.log1p(t * t / freedom) - np.log1p(t * t / freedom / spread)) - np.log(spread) / 2
    positive = stdtr(n, t * np.sqrt(n * _VARIANCES / spread * n / (freedom + t * t / spread)))
    factors: Floats = np.logaddexp.reduce(two_sided + np.log(2 * positive * _WEIGHTS), axis=-1)
    return factors
