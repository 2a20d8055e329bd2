"""How much a t bound is widened for a long tail that its sample may have missed."""

from __future__ import annotations

import numpy as np

from simselect.core.arrays import Floats, Ints

#: Samples understate their skewness, most of all when they miss the tail and so mislead.
UNDERSTATED = 1.5


def presumed_skew(observations: Floats | Ints | float) -> Floats | float:
    """The skewness that so few observations can hide. It starts at a lognormal's, and is gone by 300."""
    return 6 / (1 + (observations / 40) ** 2)


def skew_widening(skew: Floats | float, level: float, n: Floats | Ints) -> Floats:
    """What to add to the critical value of a bound on `n` values: the first Cornish-Fisher term."""
    widening: Floats = skew * (5 - 4 * np.log(level)) / 6 / np.sqrt(n)
    return widening
